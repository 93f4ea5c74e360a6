"""States that sink far below any usual atol, and grow back."""

import numpy as np
import pytest
import sympy as sp
from generated_support import assert_close, both_ways, compiled
from scipy.integrate import quad, solve_ivp

from cspgen import Model
from cspgen.codegen.unreduced import solve_steps, unreduced_program

s, i, v, r, x, y, c, eps = sp.symbols("s i v r x y c eps")

# x = exp(t^2 / 2 - c t), so it is back at 1 when t = 2 c.
DIP = Model([x, y], rhs=[x * (y - c), 1], parameters={c: 15}, initial=[1, 0])
# The cells s return slowly after each wave of the virus v, which infected cells i make.
WAVES = Model(
    [s, i, v, r],
    rhs=[(1 - s) / 400 - 6 * s * v, 6 * s * v - i, (i - v) / eps, i - r],
    eps=eps,
    parameters={eps: 1e-3},
    initial=[1, 1e-3, 1e-3, 0],
)


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        ([s * (1 - s), -i, i - v, 0], [[0]]),
        ([s * (1 - i), i * (s - 1), s - v, i - r], [[0], [1]]),
        ([-s * v, s * v - i, i - v, v], [[1, 2]]),
        ([-s * v * r, s * v * r - i, i - v, -r], [[1, 2]]),
        ([1 - s, 1e-30 + s * i / (1 + i) - i, 0, 0], [[1]]),
        ([s * (1 - s) - s / 9, i * (r - 1) + s / 9, 0, 1 - r], [[0], [1]]),
        ([-s, s - i, i - v, v], []),
        ([i - s * v, s * v - i, i - s * v, 0], []),
        ([i, -s - i / 9, 0, 0], []),
        ([s**2 - s, sp.sqrt(i) - i, 0, 0], []),
    ],
    ids=str,
)
def test_which_states_can_grow_from_a_trace(field, expected):
    model = Model([s, i, v, r], rhs=field, initial=[1, 1, 1, 1])
    assert unreduced_program(model).populations == expected


@pytest.mark.parametrize("seed", range(10))
def test_a_cycle_is_a_population_just_if_it_gains_more_than_it_loses(seed):
    rng = np.random.default_rng(seed)
    states, gain = sp.symbols(f"z:{rng.integers(2, 9)}"), [0.9, 1.0, 1.1][seed % 3]
    rates, units = (10 ** rng.uniform(-6, 6, len(states)) for _ in range(2))
    flows = [rate * z / unit for rate, z, unit in zip(rates, states, units, strict=True)]
    field = [unit * (gain * flows[k - 1] - flows[k]) for k, unit in enumerate(units)]
    found = unreduced_program(Model(states, rhs=field, initial=list(units))).populations
    assert found == [list(range(len(states)))] * (gain > 1)


@both_ways
def test_a_state_returns_from_fifty_decades_down(build):
    module, t = build(DIP, 0, fast_modes=0), np.linspace(0, 30, 7)
    solution = module.simulate_full(module.INITIAL, t, module.parameters())
    np.testing.assert_allclose(solution["x"], np.exp(t * t / 2 - 15 * t), rtol=1e-3)


def test_only_the_members_that_rebound_pay_for_it():
    module, depths = compiled(DIP, 0, fast_modes=0), np.r_[np.arange(13.0, 22), 200]
    ensemble = module.simulate_ensemble([1, 0], [0, 30], depths[:, None], method="full")
    np.testing.assert_allclose(ensemble["x"][:-1, 1], np.exp(450 - 30 * depths[:-1]), rtol=1e-3)
    assert ensemble.steps[-1] < 200 < ensemble.steps[0]


def test_a_host_step_and_the_analysis_follow_it_too():
    module, Z = compiled(DIP, 0, fast_modes=0), np.array([[1.0, 0.0]])
    assert module.advance_full(Z, 30, module.parameters(), 1e-6) == 0
    steps = solve_steps(DIP, 30.0, 1e-6)
    assert (np.diff(steps.t) > 0).all()
    assert_close([Z[0, 0], steps.z[-1, 0]], [1, 1], 1e-3)


def test_no_row_of_a_first_try_outlasts_a_failure_of_the_second():
    """v blows up once x is under 1e-45, at t = 10.8, which only the second try sees."""
    rates = [x * (y - 15), 1, sp.Piecewise((1e3 * v * v, abs(x) < 1e-45), (0, True))]
    module = compiled(Model([x, y, v], rhs=rates, initial=[1, 0, 1]), 0, fast_modes=0)
    solution = module.simulate_full(module.INITIAL, np.arange(31.0), [])
    assert not solution.success
    assert np.isfinite(solution.z[:11]).all() and np.isnan(solution.z[11:]).all()


@pytest.mark.parametrize("method", ["simulate", "simulate_full", "simulate_hybrid"])
def test_the_second_wave_of_an_infection_comes_on_time(method):
    def in_logarithms(_, z):
        i, v = np.exp(z[1:])
        return [(1 - z[0]) / 400 - 6 * z[0] * v, 6 * z[0] * v / i - 1, 1e3 * (i / v - 1)]

    module, t = compiled(WAVES, 2), np.linspace(0, 200, 41)
    start = [1, np.log(1e-3), np.log(1e-3)]
    truth = solve_ivp(in_logarithms, t[[0, -1]], start, "Radau", t, rtol=1e-10, atol=1e-10).y
    assert truth[1].min() < np.log(1e-14) and truth[1, truth[1].argmin() :].max() > np.log(1e-3)
    solution = getattr(module, method)(module.INITIAL, t, module.parameters())
    assert solution.success, solution.message
    assert_close(np.log(solution["i"][1:]), truth[1, 1:], 3e-4)


def test_the_hybrid_delays_the_jump_past_a_transcritical_point():
    """On its manifold x is exactly zero, from where it could never grow."""
    model = Model(
        [x, y], rhs=[x * (y - x) / eps, 1], eps=eps, parameters={eps: 0.01}, initial=[1e-2, -1]
    )
    module, t = compiled(model, 1), np.linspace(0, 2.5, 26)

    def exact(time):
        def growth(u):
            return np.exp(50 * u * (u - 2))

        return growth(time) / (100 + 100 * quad(growth, 0, time)[0])

    solution = module.simulate_hybrid(module.INITIAL, t, module.parameters())
    assert_close(solution["x"], list(map(exact, t)), 1e-3)
