"""Every supported function, in N, f and G, against a series computed with mpmath."""

import functools

import numpy as np
import pytest
import sympy as sp
from generated_support import assert_close, compiled, interpreted
from kernel_models import a, eps, planar, x, y
from oracles import differences, full_system, invariant_series, partial_sum

ORDER, EPS, X = 3, 0.5, 0.3
HALF, TENTH = sp.Rational(1, 2), sp.Rational(1, 10)


def shifted(function, shift):
    return lambda u: function(u + shift)


def branches(u):
    return sp.Piecewise((sp.sqrt(-u), u < 0), (u**3, (u < 2) & ~(u > 1)), (sp.log(u - 1), True))


def logic(u):
    return sp.Piecewise(
        (u, sp.Xor(u > 0, u < 3)),
        (u**2, sp.ITE(u > 0, sp.Eq(a, 7), u < 5)),
        (sp.exp(u), sp.Or(u > 4, sp.Ne(a, 7))),
    )


# Each takes an argument between 0.2 and 0.8. The parameter a is 2.5.
FAMILIES = {
    "exponential": [sp.exp, sp.log, sp.sqrt, sp.erf, sp.erfc, lambda u: sp.pi * sp.E * u],
    "trigonometric": [sp.sin, sp.cos, sp.tan, sp.sec, sp.csc, sp.cot],
    "hyperbolic": [sp.sinh, sp.cosh, sp.tanh, sp.sech, sp.csch, sp.coth],
    "inverse trigonometric": [
        *(sp.asin, sp.acos, sp.atan, sp.acot, shifted(sp.acot, -2)),
        *(shifted(sp.asec, 1), shifted(sp.acsc, 1), shifted(sp.asec, -2), shifted(sp.acsc, -2)),
        lambda u: sp.atan2(u, u**2 - 1),
    ],
    "inverse hyperbolic": [
        *(sp.asinh, sp.atanh, sp.asech, sp.acsch, shifted(sp.acsch, -2)),
        *(shifted(sp.acosh, 1), shifted(sp.acoth, 1)),
    ],
    "powers": [
        *(lambda u, c=c: u**c for c in (-3, 7, -HALF, 3 * HALF, sp.Rational(1, 3), a, -a)),
        lambda u: (u - 2) ** (2 * a),  # a negative base, and an exponent that happens to be whole
        lambda u: u**u,
        lambda u: a**u,
        lambda u: u**a / (1 + u**a),
        lambda u: u * sp.gamma(a) / sp.factorial(a),
    ],
    "corners": [
        *(sp.Abs, shifted(sp.Abs, -2), branches, logic),
        lambda u: sp.Min(u**2, u, 1) + sp.Max(u**3, -u, -1),
        lambda u: u**2 * (sp.sign(u - 2) + 3 * sp.Heaviside(u) + sp.Heaviside(-u)),
        lambda u: u**2 * sp.floor(u - 2) + u**3 * sp.ceiling(u + 2),
        lambda u: sp.Mod(u - 3, 3 + u**2) + sp.Mod(u + 5, -2),
    ],
}


@functools.cache
def model_with(*families):
    functions = [function for family in families for function in FAMILIES[family]]

    def blend(u):
        """Unequal weights, so that a function and its complement do not cancel."""
        return sum(function(u) / (i + 2) for i, function in enumerate(functions))

    u = HALF + x * y / 10 + x / 4
    term = sp.sin(blend(u))
    f, N = 1 - y + term / 20, [TENTH * term, 1]
    return planar(f, [1 + blend(u + eps * TENTH) / 10, x], [X, 1], N=N, a=2.5)


def check(reduced, model):
    lift, rhs = invariant_series(model, [X], [1], ORDER)
    p = reduced.parameters(eps=EPS)
    assert_close(reduced.lift([X], p), partial_sum(lift, EPS, ORDER), 1e-13)
    assert_close(reduced.rhs(0, [X], p), EPS * partial_sum(rhs, EPS, ORDER), 1e-13)
    expected = differences(lambda x: reduced.rhs(0, x, p), np.array([X]), 2e-4)
    assert_close(reduced.jacobian(0, [X], p), expected, 1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_series_of_each_function(family):
    check(interpreted(model_with(family), ORDER), model_with(family))


def test_numba_gives_each_function_its_value_and_slope_alone_and_in_lanes():
    functions = [function for family in FAMILIES.values() for function in family]
    total = sum(function(x) / (i + 2) for i, function in enumerate(functions))
    model = planar(total - y, [1, 0], [X, 1], a=2.5)
    reduced, X_rows = compiled(model, 1), np.linspace(0.21, 0.79, 11)[:, None]
    exact = sp.lambdify([x, a], total, "mpmath")
    value = np.vectorize(lambda u: float(exact(u, 2.5)))
    expected = value(X_rows) - EPS * differences(lambda d: value(X_rows + d), [0], 1e-4)[..., 0]
    p = reduced.parameters(eps=EPS)
    assert_close([reduced.lift(row, p)[1:] for row in X_rows], expected, 1e-10)
    assert_close(reduced.lift_batch(X_rows, p)[:, 1:], expected, 1e-10)


@pytest.mark.parametrize(
    "term", [x**2, x**3, x**a, x**a / (1 + x**a), x**4 / (1 + x**4), (x * y) ** a + y**2]
)
def test_whole_powers_at_zero(term):
    model = planar(term - y, [1 + y, x * y], [0, 0], a=2)
    reduced = interpreted(model, 4)
    for power in (1, 2, 3):
        lift, rhs = invariant_series(model.with_values({"a": power}), [0], [0], 4)
        p = reduced.parameters(a=power, eps=EPS)
        assert reduced.lift([0], p) == pytest.approx(partial_sum(lift, EPS, 4), abs=1e-11)
        assert_close(reduced.rhs(0, [0], p), EPS * partial_sum(rhs, EPS, 4))
        expected = differences(lambda x, p=p: reduced.rhs(0, x, p), np.zeros(1), 1e-4)
        assert reduced.jacobian(0, [0], p) == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("power", [0.5, 1.5, 2.5])
def test_a_fractional_hill_term_at_rest_at_zero(power):
    """Its higher derivatives are infinite, but nothing moves, so every correction is zero."""
    reduced = interpreted(planar(1 - y, [-x, x**a / (1 + x**a)], [1, 1], a=2.5), 3)
    p = reduced.parameters(a=power)
    assert_close(reduced.lift([0], p), [0, 1])
    assert_close(reduced.rhs(0, [0], p), [0])


def test_a_fractional_hill_term_has_the_orders_that_exist_at_zero():
    reduced = interpreted(planar(x**a / (1 + x**a) - y, [1, 0], [1, 1], a=2.5), 2)
    assert_close(reduced.lift([0], reduced.parameters()), [0, 0])
    assert_close(reduced.rhs(0, [0], reduced.parameters()), [0.01])


@pytest.mark.parametrize("function", [sp.log, sp.sqrt, lambda u: u**a, sp.acosh])
def test_outside_its_domain_a_function_gives_nan(function):
    reduced = interpreted(planar(function(x) - y, [y, 0], [2, 1], a=2.5), 1)
    assert np.isnan(reduced.psi([-1], reduced.parameters())).all()
    assert np.isnan(reduced.rhs(0, [-1], reduced.parameters())).all()


def test_saturated_functions_are_right_where_exp_overflows():
    model = planar(1 / (1 + sp.exp(-x)) + sp.tanh(x) + sp.sech(x) - y, [1, 0], [0, 1])
    reduced = interpreted(model, 2)
    p = reduced.parameters()
    assert_close(reduced.psi([400], p), [2])
    assert_close(reduced.psi([-400], p), [-1])
    assert_close(reduced.psi([-800], p), [-1])
    assert_close(reduced.jacobian(0, [-800], p), [[0]])
    with_tanh = interpreted(planar((1 + sp.tanh(x / 2)) / 2 - y, [1, 0], [0, 1]), 2)
    assert_close(with_tanh.psi([8000], p), [1])


def test_full_kernels_match_sympy():
    model = model_with("trigonometric")
    reduced, (field, jacobian) = interpreted(model, ORDER), full_system(model, eps=EPS)
    p, z = reduced.parameters(eps=EPS), [0.2, 0.7]
    assert_close(reduced.full_rhs(0, z, p), field(0, z))
    assert_close(reduced.full_jacobian(0, z, p), jacobian(0, z))
