"""A large constant fast block: steps of the slow coordinates alone give the reduced flow."""

import numpy as np
import pytest
import sympy as sp
from generated_support import assert_close, compiled
from oracles import true_trajectory
from scipy.integrate import solve_ivp

from cspgen import Model

x, v, a, b, eps = sp.symbols("x v a b eps")
CELLS = sp.symbols("y:24")
TIMES = np.linspace(0, 10, 11)
# An oscillator that feels its force through a rod. With b = 2 the first pivot vanishes.
ROD = Model(
    states=[x, v, *CELLS],
    rhs=[
        v,
        a * (1 - x**2) * v - CELLS[12],
        ((b - 2) * CELLS[0] + (1 - 3 * b) * CELLS[1] + x + 2 * b * x) / eps,
        *((CELLS[i - 1] - 2 * CELLS[i] + [*CELLS, x][i + 1]) / eps for i in range(1, 24)),
    ],
    eps=eps,
    parameters={a: 1, b: 0, eps: 1e-5},
    initial=[1, 1, *[0] * 24],
    slow=[x, v],
)


def reduced_flow(reduced, start, p):
    path = solve_ivp(
        reduced.rhs, (0, 10), start, "DOP853", TIMES, args=(p,), rtol=1e-12, atol=1e-14
    )
    return np.array([reduced.lift(row, p) for row in path.y.T])


@pytest.mark.parametrize("rtol", [1e-4, 1e-8])
@pytest.mark.parametrize("gain", [0, 0.5, 2])
def test_the_error_follows_the_tolerance_whatever_the_pivots(gain, rtol):
    reduced = compiled(ROD, 2)
    exact = reduced_flow(reduced, [1, 1], p := reduced.parameters(b=gain))
    assert reduced._MANIFOLD.special_steps.__name__ == "take_charted_steps"
    assert_close(reduced.simulate(exact[0], TIMES, p, rtol, rtol).z, exact, 50 * rtol)


def test_a_run_from_off_the_manifold_follows_the_full_system():
    reduced = compiled(ROD, 2)
    p, z0 = reduced.parameters(), reduced.INITIAL
    true = true_trajectory(ROD, z0, TIMES, "Radau", 1e-9)
    assert_close(reduced.simulate(z0, TIMES, p, 1e-8, 1e-8).z[1:], true[1:], 1e-6)


def test_members_and_cells_move_as_single_runs_do():
    reduced = compiled(ROD, 2)
    P = np.array([reduced.parameters(a=damping, b=damping) for damping in (0, 0.5, 1, 2, 1.5)])
    exact = np.array([reduced_flow(reduced, [1, 1], p) for p in P])
    assert_close(reduced.simulate_ensemble(exact[:, 0], TIMES, P, 1e-8, 1e-8).z, exact, 1e-6)
    cells = exact[1, :-1, :2].copy()
    reduced.advance(cells, 1.0, P[1], 1e-8)
    assert_close(cells, exact[1, 1:, :2], 1e-6)


def test_a_series_that_diverges_stops_the_run():
    reduced = compiled(ROD, 2)
    p = reduced.parameters(eps=1e-3, a=30)
    run = reduced.simulate(reduced.lift([2.0, -0.02], p), np.linspace(0, 60, 4), p)
    assert not run.success
    assert "simulate_hybrid" in run.message
