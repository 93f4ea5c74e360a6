"""Small models and numeric views of systems, for the tests of the split."""

from pathlib import Path

import numpy as np
import sympy as sp

from cspgen import Model, Reaction
from cspgen.split import locate, split_model

EXAMPLES = Path(__file__).parents[1] / "examples"
x, y, z, w, a, b, eps = sp.symbols("x y z w a b eps")


def factorized(initial, N, f, G=None, **options):
    G = G or [1] * len(initial)
    parameters = {a: 2, eps: 0.01}
    return Model(
        list(initial), N=N, f=f, G=G, eps=eps, parameters=parameters, initial=initial, **options
    )


def plain(initial, rhs, **options):
    parameters = {a: 2, b: 3, eps: 0.01}
    return Model(list(initial), rhs=rhs, eps=eps, parameters=parameters, initial=initial, **options)


def network(initial, *reactions):
    named = [Reaction(f"r{index}", *reaction) for index, reaction in enumerate(reactions)]
    return Model(list(initial), reactions=named, parameters={a: 2, b: 3}, initial=initial)


def reduction_of(model, saddle=False, **options):
    return locate(split_model(model, **options), slow=model.slow, saddle=saddle)


def fast_part(system):
    return system.N * sp.Matrix(system.f) + sp.Matrix(system.remainder)


def at(system, expressions, point):
    values = {**system.parameters, **dict(zip(system.states, point, strict=True))}
    return np.array(sp.Matrix(expressions).subs(values), float)


def slow_velocity(reduction):
    """The reduced field of order 0 at the base point, from the textbook projector."""
    system, point = reduction.system, reduction.base_point
    N = at(system, system.N, point)
    Df = at(system, sp.Matrix(system.f).jacobian(system.states), point)
    G = at(system, [g.subs(system.eps, 0) for g in system.G], point).ravel()
    return G - N @ np.linalg.solve(Df @ N, Df @ G)
