import sys

import pytest
import sympy as sp
from symbolic_support import derived, eps, planar, same, x, y

from cspgen import Model
from cspgen.errors import LimitError
from cspgen.symbolic import budget, polynomials


@pytest.fixture
def small_budget(monkeypatch):
    monkeypatch.setattr(budget, "STEPS", 1_000_000)


def test_the_refusal_names_the_ways_out(small_budget):
    with pytest.raises(LimitError, match=r"1,000,000 steps.*cspgen compile.*--set"):
        derived("slime_mold", 2)
    assert derived("slime_mold", 2, fixed=True).psi.shape == (2, 1)


def test_one_huge_polynomial_is_refused(monkeypatch):
    monkeypatch.setattr(budget, "TERMS", 1000)
    k = sp.symbols("k:12")
    model = planar(sum(k, x) ** 12 - y, (0.5, 1), parameters=dict.fromkeys(k, 0.01))
    with pytest.raises(LimitError, match="terms in one polynomial"):
        derived(model, 1)


def test_a_refusal_leaves_the_series_usable(small_budget):
    series = derived("parabola", 1)
    step = series.iteration().two_step().two_step().two_step()
    with pytest.raises(LimitError, match="CSP step 3"):
        _ = step.Lambda
    assert same(series.Pi * series.Pi, series.Pi)
    assert series.text() == derived("parabola", 1).text()


def test_large_fibers_are_refused_before_they_are_built():
    z = sp.symbols("z:60")
    model = Model(
        states=z,
        N=sp.eye(60)[:, 1:],
        f=[z[0] - state for state in z[1:]],
        G=[-z[0]] + [0] * 59,
        eps=eps,
        parameters={eps: 0.1},
        initial=dict.fromkeys(z, 1),
    )
    series = derived(model, 2)
    assert same(series.psi[:1, :], [z[0] * (1 + eps + eps**2)])
    with pytest.raises(LimitError, match="fibers"):
        _ = series.fibers


def test_factoring_gives_up_at_the_same_point_each_time(monkeypatch):
    """It splits into 16 quadratics modulo every prime, so SymPy tries all their subsets."""
    monkeypatch.setattr(budget, "CALLS", 50_000)
    ring = polynomials.integer_ring(1)
    hard = ring.from_dense(sp.swinnerton_dyer_poly(5, polys=True).all_coeffs())
    tracer, budgets = sys.gettrace(), [budget.Budget("a test") for _ in range(2)]
    for each in budgets:
        assert polynomials.factorize(hard, each) == [(hard, 1)]
    assert budgets[0].spent == pytest.approx(budgets[1].spent, rel=1e-3)
    assert sys.gettrace() is tracer


def test_results_hold_when_nothing_is_factored(monkeypatch):
    expected = derived("michaelis_menten", 1).rhs
    monkeypatch.setattr(polynomials, "_FACTOR_TERMS", 0)
    assert same(derived("michaelis_menten", 1).rhs, expected)


def test_deeply_nested_conditions_are_refused():
    corner = sp.Max(*(x**i + i * x for i in range(2, 14)), evaluate=False)
    with pytest.raises(LimitError, match="budget"):
        derived(planar(corner - y, (0.5, 1)), 1)
