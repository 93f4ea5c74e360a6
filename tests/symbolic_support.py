"""Models and comparisons shared by the tests of the closed forms."""

from functools import cache
from pathlib import Path

import numpy as np
import sympy as sp

import cspgen
from cspgen.split import locate, split_model

EXAMPLES = Path(__file__).parent.parent / "examples"
x, y, eps = sp.symbols("x y eps")


@cache
def example(name):
    return cspgen.load(EXAMPLES / f"{name}.py")


def reduction_of(model, saddle=False):
    return locate(split_model(model), slow=model.slow, saddle=saddle)


def derived(model, order, saddle=False, fixed=()):
    model = example(model) if isinstance(model, str) else model
    return cspgen.derive(model, order, saddle=saddle, fixed=fixed)


def planar(f, start, N=(0, 1), G=(-y, x), parameters=None):
    return cspgen.Model(
        states=[x, y],
        N=list(N),
        f=[f],
        G=list(G),
        eps=eps,
        parameters={**(parameters or {}), eps: 0.01},
        initial=dict(zip((x, y), start, strict=True)),
        slow=[x],
    )


def base_values(model, series, saddle=False):
    """Numbers for every symbol of the closed forms but eps, at the numeric base point."""
    reduction = reduction_of(model, saddle)
    values = dict(zip(model.states, reduction.base_point, strict=True))
    values |= {total: float(value.subs(values)) for total, value in series.totals.items()}
    return values | {s: v for s, v in reduction.system.parameters.items() if s != series.eps}


def numbers(matrix, values):
    replaced = matrix.xreplace({symbol: sp.Float(value) for symbol, value in values.items()})
    return np.array(replaced.evalf(), dtype=float)


def coefficients(matrix, order, values):
    """The Taylor coefficients in eps of a matrix, at the given numbers."""
    matrix = matrix.xreplace({symbol: sp.Float(value, 30) for symbol, value in values.items()})
    terms = []
    for b in range(order + 1):
        matrix = matrix.diff(eps) / b if b else matrix
        terms.append(matrix.xreplace({eps: 0}))
    return np.array([term.evalf().tolist() for term in terms], dtype=float)


def same(a, b):
    """Whether two matrices of algebraic functions are identical."""
    return sp.Matrix(a).shape == sp.Matrix(b).shape and all(
        sp.expand(sp.numer(sp.together(entry))) == 0 for entry in sp.Matrix(a) - sp.Matrix(b)
    )
