"""Small states, states that run out, and what a failure says."""

import itertools
import re
import warnings

import numpy as np
import pytest
import sympy as sp
from generated_support import assert_close, compiled
from oracles import full_system, true_trajectory
from scipy.integrate import solve_ivp

from cspgen import CspgenWarning, Model, Reaction

S, E, C, P, A, B, x, y, k = sp.symbols("S E C P A B x y k")
UNITS = sp.symbols("u:5")
START, T = np.array([1e-8, 1e-9, 0, 0, 3e-3]), np.linspace(0, 2000, 21)


def kinase():
    """Nanomolar species beside a millimolar one, each in a unit that is a parameter."""
    states = S, E, C, P, A
    s, e, c, p, a = (state / unit for state, unit in zip(states, UNITS, strict=True))
    rates = [1e9 * s * e - 10 * c, 0.1 * c * a / (1e-4 + a), 1e-3 * p]
    changes = [(-1, -1, 1, 0, 0), (0, 1, -1, 1, -1), (1, 0, 0, -1, 0)]
    eps = sp.Symbol("eps")
    rates[0] /= eps
    rhs = [
        UNITS[i] * sum(x[i] * rate for x, rate in zip(changes, rates, strict=True))
        for i in range(5)
    ]
    parameters = {**dict.fromkeys(UNITS, 1), eps: 1}
    return Model(states, rhs=rhs, eps=eps, parameters=parameters, initial=list(START))


KINASE = kinase()


@pytest.fixture(scope="module")
def kinase_truth():
    field, jacobian = full_system(KINASE)
    return solve_ivp(field, T[[0, -1]], START, "Radau", T, jac=jacobian, rtol=1e-9, atol=1e-22).y.T


@pytest.mark.parametrize("seed", range(40))
def test_no_unit_changes_a_result(kinase_truth, seed):
    module, rng = compiled(KINASE, 3), np.random.default_rng(seed)
    method = ["simulate", "simulate_full", "simulate_hybrid", "simulate_ensemble"][seed % 4]
    units = np.where(
        np.arange(5) == seed % 5, 10.0 ** rng.choice([-15, 15, rng.uniform(-15, 15)]), 1
    )
    solution = getattr(module, method)(START * units, T, np.r_[units, 1])
    assert np.all(solution.success), solution.message
    errors = (solution.z / units - kinase_truth) / kinase_truth.max(axis=0)
    assert abs(errors[..., 1:, :]).max() < 2e-5
    assert solution.steps < 300


def test_a_given_atol_is_honored():
    module = compiled(Model([x], rhs=[-x], initial=[1]), 0, fast_modes=0)
    loose, tight = (module.simulate_full([1], [0, 60], [], 1e-6, atol) for atol in (1e-7, 1e-40))
    assert tight.z[1, 0] == pytest.approx(np.exp(-60), rel=1e-4, abs=0)
    assert loose.steps < module.simulate_full([1], [0, 60], []).steps < tight.steps / 2


def test_a_long_chain_from_zero_is_controlled_to_its_end():
    states = sp.symbols("x:12")
    rhs = [-states[0], *(1e-3 * a - b for a, b in itertools.pairwise(states))]
    module = compiled(Model(states, rhs=rhs, initial=[1] + [0] * 11), 0, fast_modes=0)
    solution = module.simulate_full(module.INITIAL, [0, 10], [])
    exact = [1e-2**i * np.exp(-10) / float(sp.factorial(i)) for i in range(12)]
    np.testing.assert_allclose(solution.z[1], exact, rtol=1e-4)
    assert solution.steps < 1000


def test_a_state_that_holds_only_rounding_error_does_not_stall_the_run():
    rhs = [y, -x, (x + y) ** 2 - x**2 - 2 * x * y - y**2, A]
    model = Model([x, y, A, B], rhs=rhs, initial=[1, 0.3, 0, 0])
    solution = compiled(model, 0, fast_modes=0).simulate_full([1, 0.3, 0, 0], [0, 20], [])
    assert_close(
        solution.z[1], [np.cos(20) + 0.3 * np.sin(20), 0.3 * np.cos(20) - np.sin(20), 0, 0], 1e-4
    )
    assert solution.steps < 3000


@pytest.mark.parametrize("rtol", [1e-8, 1e-12])
def test_a_feed_that_rises_out_of_rounding_error_does_not_stop_a_tight_run(rtol):
    module = compiled(
        Model([x, y], rhs=[1, 1 + sp.tanh(30 * (x - 2))], initial=[0, 0]), 0, fast_modes=0
    )
    solution = module.simulate_full([0, 0], [0, 3], [], rtol)
    assert_close(solution.z[1], [3, 2], 100 * rtol)
    assert solution.steps < 5000


TITRATION = Model(
    reactions=[
        Reaction("quench", {A: 1, B: 1}, {C: 1}, k * A * B),
        Reaction("feed", {}, {B: 1}, 1e-5),
    ],
    parameters={k: 1e9},
    initial={A: 1e-3, B: 0, C: 0},
)


@pytest.mark.parametrize("atol", [None, 1e-9])
@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
def test_a_reagent_that_runs_out_stays_out(rtol, atol):
    module, t = compiled(TITRATION, 0, fast_modes=0), np.linspace(0, 200, 9)
    rates = np.geomspace(1e8, 1e14, 13)[:, None]
    ensemble = module.simulate_ensemble(module.INITIAL, t, rates, rtol, atol)
    for z in (*ensemble.z, module.simulate_full(module.INITIAL, t, [1e9], rtol, atol).z):
        assert_close(z[-1], [0, 1e-3, 1e-3], 10 * rtol)
        assert z.min() > -3e-3 * rtol
        assert_close(z[:, 0] + z[:, 2], np.full(9, 1e-3), rtol)


def test_a_parameter_that_really_drives_a_state_negative_is_followed():
    module = compiled(Model([x], rhs=[k - x], parameters={k: 1}, initial=[1]), 0, fast_modes=0)
    assert module.simulate_full([1], [0, 3], [-1]).z[1, 0] == pytest.approx(2 * np.exp(-3) - 1)
    assert module.simulate_full([-1], [0, 3], [0]).z[1, 0] == pytest.approx(-np.exp(-3), rel=1e-5)


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ([-x, y**2], "the solution blows up: y has reached"),
        ([-1, sp.log(x)], r"the rate of y has no finite value .*log"),
        ([-1, sp.sqrt(x)], r"the rate of y has no finite value .*sqrt"),
        ([-1 / x, 0], "the rate of x grows without bound"),
        ([1e5 * y, -1e5 * x], r"steps did not reach the next output time; [xy] was changing"),
    ],
    ids=str,
)
def test_a_failure_names_its_cause_and_its_state(rates, words):
    module = compiled(Model([x, y], rhs=rates, initial=[1, 1]), 0, fast_modes=0)
    solution = module.simulate_full([1, 1], [0, 1e-9, 1e3], [])
    assert not solution.success
    assert np.isfinite(solution.z[1]).all()
    assert re.search(words, solution.message), solution.message


def test_a_module_whose_split_is_in_doubt_warns_of_it():
    model = Model([x, y], rhs=[y, 30 * (1 - x**2) * y - x], initial=[2, 0])
    with pytest.warns(CspgenWarning):
        module = compiled(model, 2, t_end=100)
    arguments = module.INITIAL, [0, 5], module.parameters()
    for method in (module.simulate, module.simulate_ensemble):
        with pytest.warns(CspgenWarning, match="simulate_hybrid") as caught:
            method(*arguments)
        assert caught[0].filename == __file__
    assert_close(module.simulate_hybrid(*arguments).z, true_trajectory(model, [2, 0], [0, 5]), 1e-3)


def test_values_that_strain_an_accurate_split_are_warned_of():
    model = Model([x, y, A], rhs=[y, -x, k * (x - A)], parameters={k: 300}, initial=[1, 0, 1])
    module, t = compiled(model, 2, t_end=10), np.linspace(0, 30, 11)
    with warnings.catch_warnings(action="error"):
        module.simulate(module.INITIAL, t, module.parameters(k=100))
        module.simulate_hybrid(module.INITIAL, t, module.parameters(k=3))
    with pytest.warns(CspgenWarning, match="own values.*simulate_hybrid") as caught:
        solution = module.simulate(module.INITIAL, t, module.parameters(k=3))
    assert solution.success and caught[0].filename == __file__
    truth = module.simulate_full(module.INITIAL, t, module.parameters(k=3))
    assert abs(solution.z - truth.z).max() > 1e-2
    P = [module.parameters(k=rate) for rate in (300, 4, 3, 100)]
    with pytest.warns(CspgenWarning, match="2 of 4 members, most in member 2"):
        module.simulate_ensemble(module.INITIAL, t, P)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-6])
def test_traces_that_start_just_below_zero_pull_each_other_down_without_crawling(rtol):
    """A host code's rounding leaves such states."""
    u, v, w = sp.symbols("u v w")
    chain = Model([u, v, w], rhs=[-u, u - v / 9, v - w / 7], parameters={}, initial=[1, 0, 0])
    module, start = compiled(chain, 2, fast_modes=0), [-1e-18, -1e-19, -1e-20]
    run = module.simulate_full(start, [0, 5], module.parameters(), rtol)
    assert run.success and run.steps < 200
    assert abs(run.z).max() < 1e-17
