"""The closed forms against the invariance equations, exact solutions and reference values."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from symbolic_support import (
    base_values,
    coefficients,
    derived,
    eps,
    example,
    numbers,
    planar,
    reduction_of,
    same,
    x,
    y,
)

from cspgen import CspgenError, Model, Reaction

n, K = sp.symbols("n K")


def assert_invariant(model, series, values, order):
    """H = D(lift) x' on a planar model's manifold, by SymPy's own differentiation."""
    slope = -model.f[0].diff(x) / model.f[0].diff(y) if series.implicit else 0
    real = {x: sp.Dummy(real=True), y: sp.Dummy(real=True)}
    psi, values = series.psi[0].xreplace(real), {real.get(s, s): v for s, v in values.items()}
    total = psi.diff(real[x]) + psi.diff(real[y]) * sp.S(slope).xreplace(real)
    numeric = {symbol: sp.Float(value, 30) for symbol, value in values.items()}
    H = sp.Matrix(model.rhs).xreplace({x: real[x], y: psi.xreplace(numeric)})
    speed = series.rhs[0].xreplace(real)
    left, right = (coefficients(v, order, values) for v in (H, sp.Matrix([speed, total * speed])))
    assert left == pytest.approx(right, rel=1e-9, abs=1e-10)


@pytest.mark.parametrize(
    ("f", "start", "leading"),
    [
        (x - y**2, (2, 1), sp.sqrt(x)),
        (y**2 - x, (2, -1), -sp.sqrt(x)),
        (x - y**3, (-2, -1), -sp.cbrt(-x)),
        (y * (x - y), (2, 1), x),
        (y * (x - y), (-2, 1), 0),
        (-y * (y - 1) * (y - x), (3, 2), x),
        (-y * (y - 1) * (y - x), (3, 0.5), 0),
        (1 - x * y - y**2, (1, 1), (sp.sqrt(x**2 + 4) - x) / 2),
        (x - sp.exp(2 * y), (2, 1), sp.log(x) / 2),
        (x - sp.tanh(y - 1), (0.5, 1), 1 + sp.atanh(x)),
        (x - y**n / (K + y**n), (0.5, 1), (K * x / (1 - x)) ** (1 / n)),
        (x**n / (K**n + x**n) - y, (0.5, 1), x**n / (K**n + x**n)),
        (sp.sin(x) - y * sp.sqrt(1 + x**2), (0.5, 1), sp.sin(x) / sp.sqrt(1 + x**2)),
        (x ** sp.Rational(7, 3) - y, (0.5, 1), x ** sp.Rational(7, 3)),
        (x - y - y**3, (1, 1), None),
        (sp.exp(-y) - x * y, (1, 1), None),
    ],
)
def test_the_branch_that_the_initial_state_flows_to(f, start, leading):
    model = planar(f, start, G=(-y - x, x), parameters={n: 2.5, K: 1.3})
    series = derived(model, 2)
    values = base_values(model, series)
    assert series.implicit == (leading is None)
    if leading is not None:
        assert not series.psi.has(y)
        moved = values | {x: values[x] * 1.1}
        assert numbers(series.terms("psi")[0], moved) == pytest.approx(
            numbers(sp.Matrix([leading]), moved)
        )
    assert_invariant(model, series, values, 2)


@pytest.mark.parametrize(
    "corner", [sp.Abs(x) ** 3, sp.Max(x, x**2), sp.Piecewise((x**2, x < 0), (sp.sin(x), True))]
)
def test_formulas_hold_on_both_sides_of_a_corner(corner):
    series = derived(planar(corner - y, (0.5, 1)), 2)
    for at in (0.5, -0.7):
        smooth = corner.subs(sp.Abs(x), x * sp.sign(at)).rewrite(sp.Piecewise)
        if smooth.is_Piecewise:
            smooth = next(value for value, condition in smooth.args if condition.subs(x, at))
        expected = derived(planar(smooth - y, (at, 1)), 2)
        for name in ("psi", "rhs", "fibers", "projector"):
            ours, theirs = (coefficients(getattr(s, name), 2, {x: at}) for s in (series, expected))
            assert ours == pytest.approx(theirs)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.lists(st.integers(-3, 3), min_size=6, max_size=6))
def test_random_systems_are_invariant(c):
    f = c[0] * x**2 + c[1] * x**3 - y * (2 + x**2)
    model = planar(f, (0.1, 0), N=(c[2] * x * y, 1), G=(1 + c[3] * y, c[4] * x * y + c[5] * eps))
    series = derived(model, 2)
    assert_invariant(model, series, {x: 0.3}, 2)


def test_reference_values_of_the_slime_mold():
    """From a 50-digit solution of the invariance equations, at p = 1 and d = 0.8."""
    series = derived("slime_mold", 3, fixed=True)
    values = dict(zip(series.slow, (1, 0.8), strict=True))
    psi = [
        [0.7, 0.13125, -0.0040869140625, 0.0054739265441894535],
        [0.7, -0.04125, 0.0324775390625, 0.022059069061279298],
    ]
    rhs = [
        [0.175, -0.02490234375, 0.010581832885742187, 0.0006669167995452881],
        [-0.19, 0.102859375, -0.03161990966796875, -0.009958355674743652],
    ]
    for name, expected in (("psi", psi), ("rhs", rhs)):
        terms = np.hstack([numbers(term, values) for term in series.terms(name)])
        assert terms == pytest.approx(np.array(expected), rel=1e-11)


def test_the_exact_manifold_of_davis_and_skodje():
    assert same(derived("davis_skodje", 5).psi, [x / (1 + x)])


def test_the_field_is_in_the_time_of_the_model():
    def series(rhs):
        model = Model(states=[x, y], rhs=rhs, eps=eps, parameters={eps: 0.1}, initial={x: 1, y: 2})
        return derived(model, 2)

    fast, slow = series([-eps * y, x**2 - y]), series([-y, (x**2 - y) / eps])
    assert sp.degree(sp.expand(slow.rhs[0]), eps) == 2
    assert same(fast.rhs, eps * slow.rhs) and fast.terms("rhs") == slow.terms("rhs")


def test_totals_get_symbols():
    A, B, k = sp.symbols("A B k", positive=True)
    reactions = [
        Reaction("swap", {A: 1}, {B: 1}, k * A - B, fast=True),
        Reaction("decay", {B: 1}, {}, B),
    ]
    model = Model(states=[A, B], reactions=reactions, parameters={k: 3}, initial={A: 1, B: 0})
    series = derived(model, 0)
    (total,) = series.slow
    assert series.totals == {total: A + B}
    assert same(series.lift, [total / (k + 1), k * total / (k + 1)])
    assert same(series.rhs, [-k * total / (k + 1)])


def test_a_field_with_no_closed_factorization():
    f = x - y - y**3
    h = [y * sp.sin(f), sp.exp(f) - 1]
    rhs = [h[0] - eps * y, h[1] + eps * x]
    model = Model(
        states=[x, y], rhs=rhs, eps=eps, parameters={eps: 0.01}, initial={x: 2, y: 1.1}, slow=[x]
    )
    assert any(reduction_of(model).system.remainder)
    series = derived(model, 1)
    values = base_values(model, series)
    psi = series.psi[0]
    H = sp.Matrix(rhs).subs(y, psi)
    slope = psi.diff(x) + psi.diff(y) / (1 + 3 * y**2)
    expected = coefficients(sp.Matrix([1, slope]) * series.rhs[0], 1, values)
    assert coefficients(H, 1, values) == pytest.approx(expected, abs=1e-10)
    literal = series.iteration().two_step().manifold()
    assert coefficients(literal, 1, values) == pytest.approx(coefficients(series.psi, 1, values))


@pytest.mark.parametrize("unit", [sp.Rational(1, 10**9), 10**9])
def test_the_branch_does_not_depend_on_units(unit):
    f = y * (x**2 + unit**2 - y**2) / unit**2
    series = derived(planar(f, (float(unit), -0.1 * float(unit))), 0)
    assert float(series.psi[0].subs(x, unit) / unit) == pytest.approx(-np.sqrt(2))


def test_a_quadratic_whose_leading_coefficient_is_zero_stays_implicit():
    series = derived(planar(x - y - K * y**2, (1, 1), parameters={K: 0}), 1)
    assert series.implicit


def test_named_terms_are_the_same_terms():
    for name in ("parabola", "van_der_pol", "michaelis_menten"):
        series = derived(name, 2)
        assert series.denominators
        for part in ("psi", "rhs", "fibers"):
            for plain, named in zip(series.terms(part), series.terms(part, True), strict=True):
                assert same(plain, named.xreplace(series.denominators))


def test_fixed_parameters():
    model = example("michaelis_menten").with_values({"k1": 0.1})
    k1 = sp.Symbol("k1")
    free, fixed = derived(model, 1), derived(model, 1, fixed=["k1"])
    assert same(fixed.psi, free.psi.subs(k1, sp.Rational(1, 10)))
    assert derived(model, 1, fixed=True).psi.free_symbols == {model.states[0], eps}
    for names, message in ((["k11"], "Did you mean"), ("eps", "series"), ({k1: 2}, "with_values")):
        with pytest.raises(CspgenError, match=message):
            derived(model, 1, fixed=names)
    with pytest.raises(CspgenError, match="Choose from psi"):
        free.terms("phi")


def test_an_exponent_with_many_digits():
    model = planar(x**n / (K**n + x**n) - y, (0.5, 1), parameters={n: 1 / 3, K: 12})
    series = derived(model, 1, fixed=True)
    assert_invariant(model, series, {x: 0.5, n: 1 / 3, K: 12}, 1)


def test_symbolic_powers_have_a_value_at_zero():
    series = derived(planar(x**n - y, (0.5, 1), G=(1, 0), parameters={n: 3}), 2)
    assert series.terms("psi")[1] == sp.Matrix([-n * x ** (n - 1)])
