"""The projector, and the three properties of the new factorization."""

import numpy as np
import pytest
import sympy as sp
from symbolic_support import base_values, coefficients, derived, eps, example, numbers, same

from cspgen import Model


def with_totals():
    model = example("michaelis_menten")
    parts = {name: getattr(model, name) for name in ("states", "N", "f", "G", "eps", "initial")}
    return Model(**parts, parameters=model.parameters)


CASES = pytest.mark.parametrize(
    ("name", "order"),
    [("parabola", 0), ("parabola", 2), ("van_der_pol", 2), ("slime_mold", 1), ("totals", 1)],
)


def prepared(name, order):
    model = with_totals() if name == "totals" else example(name)
    series = derived(model, order, fixed=True)
    return model, series, base_values(model, series)


def tangent_of(model, series):
    """D(lift), by SymPy's own differentiation."""
    if not series.implicit:
        return series.lift.jacobian(series.slow)
    f = sp.Matrix(model.f)
    slope = -f.jacobian(series.fast).inv() * f.jacobian(series.slow)
    return series.lift.jacobian(series.slow) + series.lift.jacobian(series.fast) * slope


def product(left, right):
    return np.array([sum(left[i] @ right[b - i] for i in range(b + 1)) for b in range(len(left))])


@CASES
def test_projector(name, order):
    model, series, values = prepared(name, order)
    P, A, T = (
        coefficients(matrix, order, values)
        for matrix in (series.projector, series.fibers, tangent_of(model, series))
    )
    assert product(P, T) == pytest.approx(T, abs=1e-10)
    assert product(P, A) == pytest.approx(0, abs=1e-10)
    assert same(series.terms("projector")[0], series.Pi)


@CASES
def test_refactorization(name, order):
    model, series, values = prepared(name, order)
    new = series.refactorization
    at_base = {new.base[y]: values[y] for y in new.base}

    anywhere = {symbol: 1.1 * value for symbol, value in values.items() if symbol in model.states}
    anywhere = values | anywhere | at_base | {eps: 0.3}
    H = numbers(sp.Matrix(model.rhs), anywhere)
    assert numbers(new.N * new.f + eps * new.G, anywhere) == pytest.approx(H)

    # One order more stands in for the true slow manifold.
    finer = derived(model, order + 1, fixed=True)
    lift = finer.lift.xreplace({symbol: sp.Float(value, 30) for symbol, value in values.items()})
    lifted = dict(zip(model.states, lift, strict=True))

    def on_manifold(matrix, degree):
        return coefficients(matrix.xreplace(lifted), degree, at_base)

    assert on_manifold(new.f, order + 1) == pytest.approx(0, abs=1e-10)
    fibers = coefficients(series.fibers, order, values)
    assert on_manifold(new.N, order) == pytest.approx(fibers, abs=1e-10)
    G = on_manifold(new.G, order)
    assert product(coefficients(series.projector, order, values), G) == pytest.approx(G, abs=1e-10)
