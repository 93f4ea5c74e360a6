"""Taylor steps give the reduced flow's own solution, and give way where they would not."""

import numpy as np
import pytest
import sympy as sp
from generated_support import assert_close, compiled, example
from kernel_models import a, eps, planar, x, y
from scipy.integrate import quad, solve_ivp

from cspgen import Model

u, b, c = sp.symbols("u b c")
OSCILLATOR = Model(
    [x, u, y],
    N=[0, 0, 1],
    f=[a * x * u + sp.sin(x) - (1 + x**2) * y],
    G=[u, b * (1 - x**2) * u - x + y / sp.sqrt(1 + u**2), c * u],
    eps=eps,
    parameters={a: 1, b: 1, c: 1, eps: 0.01},
    initial=[1, 0, 0],
    slow=[x, u],
)


def reduced_flow(reduced, start, t, p):
    options = {"args": (p,), "rtol": 1e-12, "atol": 1e-14}
    path = solve_ivp(reduced.rhs, t[[0, -1]], start, "DOP853", t, **options)
    return np.array([reduced.lift(row, p) for row in path.y.T])


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("size", [1e-1, 1e-2, 1e-3, 1e-6])
@pytest.mark.parametrize("seed", range(5))
def test_the_error_follows_the_tolerance_whatever_eps(seed, size, rtol):
    rng = np.random.default_rng([seed, round(1 / size), round(1 / rtol)])
    reduced, (*start, k, damping, push) = compiled(OSCILLATOR, 2), rng.uniform(-1, 1, 5)
    p = reduced.parameters(a=k / 2, b=damping / 2, c=push, eps=size)
    t = np.linspace(0, 4 / size, 23)
    exact = reduced_flow(reduced, start, t, p)
    solution = reduced.simulate(exact[0], t, p, rtol, rtol)
    assert reduced._MANIFOLD.jets
    assert abs(solution.z - exact).max() < 30 * rtol * max(1, abs(exact).max())


@pytest.mark.parametrize("size", [1e-150, 1e-290, 1e-308, 1e-320])
def test_states_that_nearly_underflow(size):
    reduced = compiled(OSCILLATOR, 2)
    p, t = reduced.parameters(a=0, b=0, c=0), np.linspace(0, 400, 5)
    exact = size * reduced_flow(reduced, [0, 1e-6], t, p) / 1e-6  # the flow is linear there
    solution = reduced.simulate(exact[0], t, p)
    assert solution.success, solution.message
    assert abs(solution.z - exact).max() < max(1e-4 * size, 1e-298)


def test_a_tolerance_far_below_the_error_of_the_series_does_not_crawl():
    reduced = compiled(OSCILLATOR, 2)
    p, t = reduced.parameters(eps=0.1), np.linspace(0, 40, 5)
    exact = reduced_flow(reduced, [1, 0], t, p)
    solution = reduced.simulate(exact[0], t, p, 1e-12, 1e-12)
    assert solution.error_estimate.max() > 1e-4
    assert_close(solution.z, exact, 1e-10)
    assert solution.steps < 1000


@pytest.mark.parametrize("rate", [x**9, sp.sin(x) ** 8, x**7 / (1 + x**7)], ids=str)
def test_a_start_at_which_every_coefficient_vanishes(rate):
    model = Model(
        [x, u, y],
        N=[0, 0, 1],
        f=[x - y],
        G=[1, rate, 0],
        eps=eps,
        parameters={eps: 1e-3},
        initial=[0, 1, 0],
    )
    reduced = compiled(model, 0)
    solution = reduced.simulate([0, 1, 0], [0, 3000], reduced.parameters())
    assert reduced._MANIFOLD.jets
    assert solution.z[1, 1] == pytest.approx(1 + quad(sp.lambdify(x, rate), 0, 3)[0], rel=1e-5)


@pytest.mark.parametrize(
    "pulse", [sp.exp(-(x**2)), sp.tanh(x + 1) - sp.tanh(x), sp.Max(0, 1 - x**2)], ids=str
)
def test_a_model_that_can_hide_a_pulse_takes_none(pulse):
    assert not compiled(planar(x - y, [1 + pulse, 0], [-9, -9]), 1)._MANIFOLD.jets


def test_a_high_order_takes_none():
    degrees = [compiled(example("parabola"), order)._MANIFOLD.jets for order in (3, 4)]
    assert degrees[0] and not degrees[1]
