"""Folds, bifurcations, blow-ups and saddles, and the hybrid that passes through them."""

import re

import numpy as np
import pytest
import sympy as sp
from generated_support import assert_all_nan, assert_close, compiled, example
from kernel_models import CUBIC, a, cubic_branch, feedback_loop, hopf_gain, planar, x, y
from oracles import true_trajectory
from scipy.integrate import solve_ivp

from cspgen import CspgenError, Model

# From (x, y) = (2/3, 2), in slow time.
FOLD_TIME = 1.5 - np.log(2)


def stopping_time(solution):
    """The time in the message, which must be where the rows turn to NaN."""
    assert solution.success is False
    time = float(re.search(r"t = ([-+.\de]+)", solution.message)[1])
    assert np.isfinite(solution.z[solution.t < time]).all()
    assert_all_nan(solution.z[solution.t > time])
    return time


@pytest.mark.parametrize("size", [1e-2, 1e-5])
@pytest.mark.parametrize("order", range(4))
def test_simulate_stops_at_a_fold(order, size):
    reduced = compiled(CUBIC, order)
    for rtol in (1e-2, 1e-6):
        p = reduced.parameters(eps=size)
        solution = reduced.simulate([2 / 3, 2], np.linspace(0, 3 / size, 200), p, rtol)
        delay = 5 * size ** (2 / 3) + 3 * rtol
        assert stopping_time(solution) * size == pytest.approx(FOLD_TIME, abs=delay)
        assert "fold" in solution.message
        assert np.nanmin(solution.z[:, 1]) > 0.9


def test_one_long_step_does_not_jump_over_a_fold():
    """The slow flow is constant and the fold narrow, so that nothing else limits the step."""
    reduced = compiled(planar(x - y**3 / 3 + a * y, [-1, 0], [1, 2], a=1), 0)
    for width in (1, 0.1, 0.01):
        for rtol in (1e-2, 1e-4):
            start = [30, cubic_branch(30, 1, width)]
            solution = reduced.simulate(start, [0, 6000], reduced.parameters(a=width), rtol)
            assert stopping_time(solution) == pytest.approx(3000, rel=0.05), (width, rtol)


@pytest.mark.parametrize("order", [0, 2])
def test_simulate_stops_where_a_flat_manifold_starts_to_repel(order):
    reduced = compiled(planar(x * y, [1, 0], [-1, 0.1]), order)
    solution = reduced.simulate([-1, 0], np.linspace(0, 300, 8), reduced.parameters())
    assert stopping_time(solution) == pytest.approx(100, rel=1e-3)
    assert "attract" in solution.message


def test_a_stretch_that_repels_is_not_stepped_over():
    reduced = compiled(planar((1 - x**2) * y, [1, 0], [-5, 0.1]), 1)
    solution = reduced.simulate([-5, 0], [0, 200, 1000], reduced.parameters())
    assert stopping_time(solution) == pytest.approx(400, rel=1e-3)


@pytest.mark.parametrize("size", [3, 5])
def test_simulate_stops_at_a_hopf_bifurcation(size):
    reduced = compiled(feedback_loop(size), 1)
    solution = reduced.simulate(reduced.INITIAL, np.linspace(0, 1e5, 12), reduced.parameters())
    assert stopping_time(solution) == pytest.approx(1e4 * (hopf_gain(size) - 1), rel=1e-3)
    assert "attract" in solution.message


def test_each_start_lands_on_the_branch_that_it_flows_to():
    reduced, rng = compiled(CUBIC, 2), np.random.default_rng(0)
    p, t = reduced.parameters(eps=1e-4), [0, 100]
    starts = np.r_[rng.uniform(-3, 3, (40, 2)), [[0, 1e-3], [0, -1e-3], [-0.7, 1], [0.3, -0.31]]]
    for start in starts:
        solution = reduced.simulate(start, t, p)
        assert solution.success, (start, solution.message)
        error = solution.z[1] - true_trajectory(CUBIC, start, t, rtol=1e-8, eps=1e-4)[1]
        assert abs(error).max() < 2e-5 + 3 * solution.error_estimate.max(), start


def test_a_start_on_a_repelling_equilibrium_fails():
    reduced = compiled(CUBIC, 2)
    solution = reduced.simulate([0, 0], [0, 1], reduced.parameters())
    assert not solution.success
    assert "attracting" in solution.message
    assert_all_nan(solution.z[1:])


@pytest.mark.parametrize("method", ["simulate", "simulate_full", "simulate_hybrid"])
def test_a_blow_up_keeps_the_rows_before_it(method):
    reduced, t = compiled(planar(x - y, [x**2, 0], [1, 1], eps=1e-6), 1), np.linspace(0, 2e6, 8)
    solution = getattr(reduced, method)([1, 1], t, reduced.parameters(), 1e-4)
    assert stopping_time(solution) == pytest.approx(1e6, rel=1e-3)
    assert "blows up" in solution.message
    assert_close(solution.z[:4, 0], 1 / (1 - t[:4] / 1e6), 1e-3)


@pytest.mark.parametrize("method", ["simulate", "simulate_full", "simulate_hybrid"])
def test_leaving_the_domain_ends_with_a_message(method):
    reduced = compiled(planar(1 - y, [-1, sp.sqrt(x)], [1, 1]), 0)
    solution = getattr(reduced, method)([1, 1], [0, 50, 150], reduced.parameters(), 1e-4)
    assert stopping_time(solution) == pytest.approx(100, rel=1e-3)
    assert not getattr(reduced, method)([-1, 1], [0, 50], reduced.parameters()).success


def test_a_layer_that_blows_up_has_no_projection():
    reduced = compiled(planar(y * (y - 1), [1, 0], [0, 0.5]), 1)
    solution = reduced.simulate([0, 2], [0, 10], reduced.parameters(), 1e-3)
    assert not solution.success
    assert "blows up" in solution.message


@pytest.mark.parametrize("size", [1e-2, 1e-3, 1e-5])
def test_the_hybrid_follows_relaxation_oscillations(size):
    reduced, periods = compiled(CUBIC, 2), 10
    p, t = reduced.parameters(eps=size), np.linspace(0, periods * 1.7 / size, 2001)
    solution = reduced.simulate_hybrid(reduced.INITIAL, t, p, model_tol=1e-4)
    truth = true_trajectory(CUBIC, reduced.INITIAL, t, rtol=1e-9, eps=size)
    assert solution.success
    assert_close(solution.z[:, 0], truth[:, 0], 5e-3)
    assert np.quantile(abs(solution.z[:, 1] - truth[:, 1]), 0.9) < 5e-3
    assert not solution.reduced[0]
    assert solution.reduced.mean() > 0.25
    jumps = np.count_nonzero(np.diff(np.sign(truth[:, 1])))
    assert np.count_nonzero(np.diff(solution.reduced)) <= 2 * jumps + 2
    assert solution.error_estimate.max() < 2.5 * 1e-4


@pytest.mark.parametrize("order", [0, 3])
def test_the_hybrid_meets_model_tol_at_any_order(order):
    reduced, t = compiled(CUBIC, order), np.linspace(0, 2000, 41)
    truth = true_trajectory(CUBIC, reduced.INITIAL, t, rtol=1e-9, eps=1e-3)
    for model_tol in (1e-3, 1e-5):
        solution = reduced.simulate_hybrid(
            reduced.INITIAL, t, reduced.parameters(eps=1e-3), model_tol=model_tol
        )
        assert_close(solution.z[:, 0], truth[:, 0], 10 * model_tol)


def test_the_hybrid_stays_with_the_full_system_where_there_is_no_gap():
    reduced, t = compiled(CUBIC, 2), np.linspace(0, 30, 50)
    solution = reduced.simulate_hybrid(reduced.INITIAL, t, reduced.parameters(eps=1))
    assert not solution.reduced.any()
    assert_close(solution.z, true_trajectory(CUBIC, reduced.INITIAL, t, eps=1), 1e-4)


def test_a_manifold_that_does_not_attract_needs_saddle():
    with pytest.raises(CspgenError, match="saddle"):
        compiled(example("fitzhugh_nagumo"), 2)


def test_simulate_follows_a_saddle_manifold_to_its_fold():
    reduced, t = compiled(example("fitzhugh_nagumo"), 3, saddle=True), np.linspace(0, 40, 5)
    p = reduced.parameters()
    start = reduced.lift([0.01], p)
    path = solve_ivp(reduced.rhs, (0, 40), [0.01], t_eval=t, args=(p,), rtol=1e-9, atol=1e-12)
    solution = reduced.simulate(start, t, p, 1e-8)
    assert_close(solution.z, reduced.lift_batch(path.y.T, p), 1e-6)
    assert_close(reduced.project(start, p), [0.01])
    speed = (reduced.lift([0.01 + 1e-6], p) - reduced.lift([0.01 - 1e-6], p)) / 2e-6
    assert_close(speed * reduced.rhs(0, [0.01], p), reduced.full_rhs(0, start, p), 1e-4)
    assert 40 < stopping_time(reduced.simulate(start, np.linspace(0, 200, 30), p)) < 110
    assert_all_nan(reduced.lift([0.2], p))


def test_simulate_follows_a_repelling_manifold():
    model = planar(y - x**2, [-x, 0], [1, 1], eps=0.1)
    reduced, t = compiled(model, 10, saddle=True), np.linspace(0, 30, 4)
    solution = reduced.simulate([1, 1 / 1.2], t, reduced.parameters())
    assert_close(solution.z, np.c_[np.exp(-0.1 * t), np.exp(-0.2 * t) / 1.2], 1e-5)


def test_with_saddle_the_base_point_is_the_nearest_root():
    reduced = compiled(CUBIC.with_values({x: 0.1, y: 0.2}), 1, saddle=True)
    for strength in (1, 1.5):
        middle = np.sort(np.roots([-1 / 3, 0, strength, 0.5]))[1]
        assert_close(reduced.psi([0.5], reduced.parameters(eps=0, a=strength)), [middle])
    assert_all_nan(reduced.psi([0.7], reduced.parameters()))
    assert_close(reduced.psi([0.5], reduced.parameters(eps=0), [0.5, 2]), [cubic_branch(0.5, 1)])


def test_the_hybrid_holds_model_tol_over_many_small_oscillations():
    """Each turn adds to the error in phase, and the states move by a hundredth of their size."""
    u, eps = sp.symbols("u eps")
    G = [u - 100, 100 - y, 0]
    model = Model(
        [x, u, y],
        N=[0, 0, 1],
        f=[x - y],
        G=G,
        eps=eps,
        parameters={eps: 0.05},
        initial=[101, 100, 101],
    )
    reduced, t = compiled(model, 1), np.linspace(0, 1000, 51)
    truth = true_trajectory(model, reduced.INITIAL, t, rtol=1e-11)
    arguments = reduced.INITIAL, t, reduced.parameters(), 1e-9
    for model_tol in (3e-2, 1e-3):
        error = abs(reduced.simulate_hybrid(*arguments, model_tol=model_tol).z - truth)
        assert (error / np.ptp(truth, axis=0)).max() < 3 * model_tol
    assert abs(reduced.simulate(*arguments).z - truth).max() > 3e-2 * np.ptp(truth)
