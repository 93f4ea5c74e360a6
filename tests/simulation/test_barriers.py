"""Saturated rates, which stay level until their substrate is all but gone."""

import functools

import numpy as np
import pytest
import sympy as sp
from generated_support import assert_close, compiled, interpreted

from cspgen import CspgenWarning, Model

x, y, K, n, eps = sp.symbols("x y K n eps")
TIMES = np.linspace(0, 5, 11)
LAWS = {
    "Michaelis-Menten": lambda u: u / (K + u),
    "inverted": lambda u: 1 / (1 + K / u),
    "Hill": lambda u: u**n / (K**n + u**n),
    "cubic": lambda u: u**3 / (K**3 + u**3),
}


@functools.cache
def depleting(law, is_complement):
    """The substrate is x, or what x leaves of a total of 1. It runs out at t = 1."""
    rate = LAWS[law](1 - x) if is_complement else -LAWS[law](x)
    parameters, start = {K: 1e-6, n: 2, eps: 1e-12}, [0 if is_complement else 1] * 2
    return Model([x, y], rhs=[rate, (x - y) / eps], eps=eps, parameters=parameters, initial=start)


@pytest.mark.parametrize("is_complement", [False, True])
@pytest.mark.parametrize("law", LAWS)
def test_a_saturated_reaction_stops_when_its_substrate_runs_out(law, is_complement):
    module = compiled(depleting(law, is_complement), 2)
    for constant in 10 ** np.random.default_rng(0).uniform(-6, -4, 8):
        for method in (module.simulate, module.simulate_full, module.simulate_hybrid):
            for rtol in (1e-3, 1e-6):
                solution = method(module.INITIAL, TIMES, module.parameters(K=constant), rtol)
                assert abs(solution["x"][3:] - is_complement).max() < 1e-3
                assert solution.steps < 3000


@pytest.mark.parametrize("method", ["reduced", "full", "hybrid"])
def test_so_it_does_in_each_lane(method):
    module = compiled(depleting("Michaelis-Menten", True), 2)
    P = [module.parameters(K=constant) for constant in np.geomspace(1e-9, 1e-3, 11)]
    ensemble = module.simulate_ensemble(module.INITIAL, TIMES, P, method=method)
    assert_close(ensemble["x"][:, -1], np.ones(11), 1e-6)


def test_so_it_does_in_a_host_step_and_in_plain_python():
    module = interpreted(depleting("Michaelis-Menten", True), 2)
    X, Z = np.array([[0.3]]), np.array([[0.3, 0.3]])
    assert module.advance(X, 4, module.parameters(), 1e-4) == 0
    assert module.advance_full(Z, 4, module.parameters(), 1e-4) == 0
    assert_close([*X[0], *Z[0]], [1, 1, 1], 1e-4)


@pytest.mark.parametrize(
    "rate",
    [
        sp.sin(x - 0.3) / (x - 0.3),
        1 / (1 + (x - 0.3) ** 2),
        sp.Piecewise((1 / (x - 0.3), x > 0.8), (2, True)),
    ],
    ids=str,
)
def test_a_harmless_zero_is_passed_again_and_again_at_no_cost(rate):
    """x is sin t, and y adds up the rate."""
    v, t = sp.Symbol("v"), np.linspace(0, 20 * np.pi, 400_001)
    module = compiled(Model([x, v, y], rhs=[v, -x, rate], initial=[0, 1, 0]), 0, fast_modes=0)
    solution = module.simulate_full(module.INITIAL, t[[0, -1]], [])
    with np.errstate(all="ignore"):
        area = np.trapezoid(sp.lambdify(x, rate)(np.sin(t)), t)
    assert solution["y"][1] == pytest.approx(area, rel=1e-4)
    assert solution.steps < 700


def test_a_pole_that_draws_the_solution_in_ends_the_run():
    """Its terms are huge there, but must not pass for rounding error that widens the atol."""
    rate = x / (K + x)
    model = Model([x, y], rhs=[y, rate - 3], parameters={K: 1}, initial=[1, 0])
    module, P = compiled(model, 0, fast_modes=0), np.geomspace(0.5, 50, 64)[:, None]
    for rtol in (1e-6, 1e-9):
        assert not module.simulate_ensemble([1, 0], [0, 100], P, rtol).success.any()


def test_a_layer_does_not_end_on_a_branch_beyond_a_pole():
    """The rate of x also vanishes at -0.03, where Newton's method leads from the start."""
    v = sp.Symbol("v")
    uptake = y * x * (15 + 0.4 / (x + 3e-4))
    rates = [-uptake, -15 * x * y + 5 * y * (1 - y / 3), uptake + 1]
    model, t = Model([x, y, v], rhs=rates, initial=[1, 1.8, 0]), TIMES / 5
    with pytest.warns(CspgenWarning, match="initial layer lasts"):
        module = compiled(model, 2, t_end=1, fast_modes=1)
    truth = module.simulate_full(module.INITIAL, t, module.parameters(), 1e-9)
    assert_close(module.simulate(module.INITIAL, t, module.parameters()).z[3:], truth.z[3:], 1e-5)


def test_no_landing_or_leaving_carries_a_fast_state_past_its_ceiling():
    rates = [30 * y * (1 - x) / (1.00001 - x) - 4 * x * x / (x + 2e-5), 10 * (0.7 - y)]
    module = compiled(Model([x, y], rhs=rates, initial=[0, 0]), 2, t_end=50, fast_modes=1)
    Z0 = np.random.default_rng(0).uniform([0, 0.05], [1, 0.3], (200, 2))
    for method in ("reduced", "hybrid"):
        ensemble = module.simulate_ensemble(
            Z0, 10 * TIMES, module.parameters(), 1e-3, method=method
        )
        assert ensemble.success.all()
        assert abs(ensemble["x"][:, -1] - 1).max() < 1e-2


@pytest.mark.filterwarnings("ignore::cspgen.CspgenWarning")
def test_a_notch_in_a_fast_rate_is_not_leapt_either():
    """Off the manifold, as a step's chord is, the reduced flow knows nothing of that rate."""
    v = sp.Symbol("v")
    uptake, back, binding = 6 * x**4 / (1e-10 + x**4), 0.7 * v + 0.76 * y * v, 50 * (v - y / 9)
    rates = [back - uptake, 0.3 - 0.76 * y * v + binding, uptake - back - binding]
    module = compiled(Model([x, y, v], rhs=rates, initial=[20, 5, 0.6]), 1, t_end=200, fast_modes=2)
    Z0 = [200, 5, 0.6] * np.random.default_rng(0).uniform(0.2, 1, (64, 3))
    ensemble = module.simulate_ensemble(Z0, [0, 200], module.parameters())
    assert 0 < ensemble["x"][ensemble.success, 1].min() < 1e-2


def test_a_layer_that_outlasts_the_analysis_leaves_the_full_rows():
    """A large x is used up at a saturated rate, and is fast only once it is small."""
    rates = [0.5 - x / (1e-4 + x), x / (1e-4 + x) - y / 1e3]
    model, t = Model([x, y], rhs=rates, initial=[1e-4, 1]), np.linspace(0, 10, 11)
    module = compiled(model, 2, t_end=10)
    for start in ([3, 1], [25, 1]):
        solution = module.simulate(start, t, module.parameters())
        assert_close(solution.z, module.simulate_full(start, t, module.parameters()).z, 1e-4)
        assert solution.success and "may be the full system's" in solution.message
