"""The reduced trajectory, its start and its integrators, against SciPy and exact solutions."""

import functools

import numpy as np
import pytest
import sympy as sp
from generated_support import assert_close, both_ways, compiled, example
from kernel_models import IMPLICIT_EXPONENTIAL, a, eps, planar, x, y
from oracles import full_system, measured_order, true_trajectory
from scipy.integrate import solve_ivp

from cspgen import Model, Reaction

SLIME_MOLD = example("slime_mold")
STARTS = [(1.0, 0.8, 0.6, 0.4), (1.2, 0.5, 1.4, 0.4)]  # the paper's
TIGHT = {"rtol": 1e-11, "atol": 1e-13}


@functools.cache
def slime_mold_truth(start, size):
    t = np.array([0, 1, 1.5, 2]) / size
    return t, true_trajectory(SLIME_MOLD, start, t, "Radau", 1e-10, eps=size)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("order", range(4))
def test_trajectory_error_has_order_j_plus_one(order, start):
    reduced, sizes = compiled(SLIME_MOLD, order), [0.02, 0.04]

    def error(size):
        t, truth = slime_mold_truth(start, size)
        solution = reduced.simulate(start, t, reduced.parameters(eps=size), 1e-10, 1e-12)
        return abs(solution.z - truth)[1:].max()

    assert measured_order(sizes, list(map(error, sizes))) == pytest.approx(order + 1, abs=0.3)


@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize(
    ("model", "start", "span"),
    [
        (example("parabola"), (0.5, 1.2), 0.15),
        (example("michaelis_menten"), (2, 0), 1),
        (IMPLICIT_EXPONENTIAL, (0.8, 1.6), 0.5),
    ],
    ids=["parabola", "enzyme", "exponential"],
)
def test_project_then_solve_ivp_tracks_the_full_system(model, start, span, order):
    reduced, sizes = compiled(model, order), [0.002, 0.004]

    def errors(size):
        p, t = reduced.parameters(eps=size), [0, span / size]
        truth = true_trajectory(model, start, t, rtol=1e-13, eps=size)[-1]
        path = solve_ivp(reduced.rhs, t, reduced.project(start, p), "DOP853", args=(p,), **TIGHT)
        ends = reduced.lift(path.y[:, -1], p), reduced.simulate(start, t, p, **TIGHT).z[-1]
        return [abs(end - truth).max() for end in ends]

    for error in zip(*map(errors, sizes), strict=True):
        assert measured_order(sizes, error) == pytest.approx(order + 1, abs=0.3)


@pytest.mark.parametrize("order", [0, 2])
def test_project_follows_the_bent_fibers_of_an_exact_manifold(order):
    model = example("modified_circle")
    reduced, end = compiled(model, order), true_trajectory(model, [0.9, 1.2], [0, 20])[-1]
    exact = np.cos(np.arctan2(*end[::-1]) - 0.1 * 20)
    assert_close(reduced.project([0.9, 1.2], reduced.parameters()), [exact], 1e-8)


@both_ways
def test_project_leaves_a_state_on_the_manifold_alone(build):
    reduced = build(SLIME_MOLD, 3)
    p = reduced.parameters(eps=0.1)
    assert_close(reduced.project(reduced.lift([1.1, 0.7], p), p), [1.1, 0.7], 1e-12)


@pytest.mark.parametrize("name", ["parabola", "circle", "van_der_pol", "slime_mold"])
def test_at_eps_zero_project_follows_the_layer_flow_and_simulate_rests(name):
    reduced = compiled(example(name), 2)
    p = reduced.parameters(eps=0)
    end = true_trajectory(example(name), reduced.INITIAL, [0, 100], eps=0)[-1]
    assert_close(reduced.project(reduced.INITIAL, p), reduced.CHART @ end, 1e-9)
    assert_close(reduced.simulate(reduced.INITIAL, [0, 1, 1e6], p).z, [end] * 3, 1e-5)


def test_the_first_row_is_the_projected_state_and_rows_in_the_layer_are_on_the_manifold():
    reduced = compiled(SLIME_MOLD, 3)
    p, t = reduced.parameters(), [5, 5.01, 5.5, 7, 50]
    path = solve_ivp(
        reduced.rhs, (5, 50), reduced.project(STARTS[1], p), "DOP853", t, args=(p,), **TIGHT
    )
    solution = reduced.simulate(STARTS[1], t, p, **TIGHT)
    assert_close(solution.z, [reduced.lift(row, p) for row in path.y.T], 1e-8)
    assert solution.t.tolist() == t
    assert_close(reduced.simulate(STARTS[1], t[:2], p, **TIGHT).z, solution.z[:2], 1e-9)
    assert_close(reduced.simulate(STARTS[1], t[:1], p, **TIGHT).z, solution.z[:1], 1e-9)


@pytest.mark.parametrize(
    ("method", "terms", "order"),
    [("simulate", 0, 7), ("simulate", 4, 5), ("simulate_full", 0, 5)],
    ids=["Taylor", "Dormand-Prince", "Rodas5P"],
)
def test_integrators_converge_at_their_order_also_between_steps(method, terms, order):
    reduced, t = compiled(example("davis_skodje"), terms), np.linspace(0, 5, 38)
    exact, steps, errors = np.c_[np.exp(-t), 1 / (1 + np.exp(t))], [], []
    p = reduced.parameters(eps=1)
    for tolerance in (1e-8, 1e-12):
        solution = getattr(reduced, method)([1, 0.5], t, p, tolerance, 1e-20)
        steps.append(solution.steps)
        errors.append(abs(solution.z - exact).max())
        assert errors[-1] < 30 * tolerance
    assert -measured_order(steps, errors) == pytest.approx(order, abs=0.4)


@pytest.mark.parametrize("size", [1, 1e-2, 1e-5, 1e-10])
def test_simulate_full_is_accurate_and_its_cost_does_not_grow_with_stiffness(size):
    reduced = compiled(SLIME_MOLD, 3)
    t = np.r_[0, np.geomspace(0.01, 5 / size, 30)]
    solution = reduced.simulate_full(STARTS[1], t, reduced.parameters(eps=size))
    assert_close(solution.z, true_trajectory(SLIME_MOLD, STARTS[1], t, rtol=1e-9, eps=size), 1e-5)
    assert solution.steps < 250


@pytest.mark.parametrize("size", [1e-4, 1e-8, 1e-14])
def test_tiny_eps(size):
    reduced, t = compiled(SLIME_MOLD, 3), np.linspace(0, 3, 4)
    limit = reduced.simulate(STARTS[1], t / 1e-7, reduced.parameters(eps=1e-7), **TIGHT).z
    solution = reduced.simulate(STARTS[1], t / size, reduced.parameters(eps=size))
    assert_close(solution.z, limit, 1e-5 + size)
    assert solution.steps < 200


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_reported_error_estimate_is_near_the_true_distance(order):
    reduced, t = compiled(SLIME_MOLD, order), np.linspace(0, 300, 31)
    p = reduced.parameters()
    start = compiled(SLIME_MOLD, 5).lift([1.5, 0.4], p)
    truth = true_trajectory(SLIME_MOLD, start, t)
    distance = max(abs(z - reduced.lift(reduced.CHART @ z, p)).max() for z in truth)
    assert 0.2 < reduced.simulate(start, t, p).error_estimate.max() / distance < 5


def test_the_circle_is_followed_for_many_turns():
    reduced, turns = compiled(example("circle"), 2), 200
    t = np.linspace(0, turns * 20 * np.pi, 1777)
    solution = reduced.simulate([0.9, 1.2], t, reduced.parameters(), 1e-9, 1e-9)
    angle = np.arctan2(1.2, 0.9) + 0.1 * t
    assert_close(solution.z, np.c_[np.cos(angle), np.sin(angle)], 1e-5)
    assert abs(np.hypot(*solution.z.T) - 1).max() < 1e-12


@pytest.mark.parametrize("start", [(1, 0), (-2, 0), (0, -0.3), (1e-6, -1e-6), (30, 40)])
def test_the_circle_is_reached_from_anywhere_even_outside_the_chart(start):
    reduced, t = compiled(example("circle"), 2), np.linspace(0, 100, 6)
    solution = reduced.simulate(start, t, reduced.parameters())
    angle = np.arctan2(*start[::-1]) + 0.1 * t
    assert_close(solution.z, np.c_[np.cos(angle), np.sin(angle)], 1e-4)


def test_a_stiff_reduced_system_does_not_crawl():
    u = sp.Symbol("u")
    model = Model(
        [x, u, y],
        N=[0, 0, 1],
        f=[x * u - y - y**3],
        G=[1, a * (sp.cos(x) + y / 100 - u), 0],
        eps=eps,
        parameters={a: 1e5, eps: 1e-9},
        initial=[0, 1, 0.5],
    )
    reduced, t = compiled(model, 1), np.linspace(0, 6e9, 13)
    p, truth = reduced.parameters(), true_trajectory(model, [0, 1, 0.5], t, rtol=1e-9)
    for method in (reduced.simulate, reduced.simulate_hybrid):
        solution = method(reduced.INITIAL, t, p)
        assert_close(solution.z[1:], truth[1:], 1e-5)
        assert solution.steps < 1500


def oscillator():
    v = sp.Symbol("v")
    return Model(
        [x, y, v],
        N=[[0, 0], [1, 0], [0, 1]],
        f=[v, x**2 - y - a * v],
        G=[-y, 0, 0],
        eps=eps,
        parameters={a: 0.1, eps: 1e-3},
        initial=[1, 0.5, 0],
    )


def test_weakly_damped_fast_oscillations():
    model = oscillator()
    reduced, t = compiled(model, 2), np.linspace(0, 3000, 7)
    p, truth = reduced.parameters(), true_trajectory(model, [1, 0.5, 0], t, rtol=1e-10)
    solution = reduced.simulate(reduced.INITIAL, t, p, 1e-5)
    assert_close(solution.z[1:], truth[1:], 1e-4)
    on_manifold = reduced.simulate(reduced.lift([1], p), 1000 * t, p)
    assert on_manifold.success
    assert on_manifold.steps < 200  # for 500,000 periods


@pytest.mark.parametrize("method", ["simulate", "simulate_full", "simulate_hybrid"])
def test_totals_are_conserved_to_rounding(method):
    model = example("enzyme_chain")
    reduced, t = compiled(model, 2), np.linspace(0, 8, 17)
    laws = np.array([v.T for v in model.stoichiometry.T.nullspace()], dtype=float)[:, 0]
    solution = getattr(reduced, method)(reduced.INITIAL, t, reduced.parameters(), 1e-4)
    # Rodas5P's coefficients reach 165, and magnify rounding over a whole run of its steps.
    rounding = 3e-14 if method == "simulate_full" else 1e-14
    assert_close(solution.z @ laws.T, [laws @ reduced.INITIAL] * len(t), rounding)
    assert_close(solution.z[1:], true_trajectory(model, reduced.INITIAL, t)[1:], 1e-3)


def test_atol_may_differ_by_state():
    model = Model(
        [x, a, y],
        N=[0, 0, 1],
        f=[x - y],
        G=[0, -5 * a * y, 0],
        eps=eps,
        parameters={eps: 0.01},
        initial=[1, 1e-12, 1],
    )
    reduced, t = compiled(model, 1), np.linspace(0, 200, 5)
    for method in (reduced.simulate, reduced.simulate_full):
        solution = method(reduced.INITIAL, t, reduced.parameters(), 1e-7, [1e-9, 1e-25, 1e-9])
        np.testing.assert_allclose(solution.z[:, 1], 1e-12 * np.exp(-0.05 * t), rtol=1e-5)


def test_with_no_slow_coordinate_the_manifold_is_a_point():
    reactions = [
        Reaction("exchange", {}, {y: 1}, 2 - y**2, fast=True),
        Reaction("growth", {}, {y: 1}, y / 100),
    ]
    reduced = compiled(Model(reactions=reactions, initial={y: 1}), 6)
    rest = (0.01 + np.sqrt(8.0001)) / 2
    p = reduced.parameters()
    assert reduced.CHART.shape == (0, 1)
    assert reduced.rhs(0, [], p).shape == reduced.project([5], p).shape == (0,)
    assert reduced.jacobian(0, [], p).shape == (0, 0)
    assert_close(reduced.projector([], p), [[0]])
    assert_close(reduced.lift_batch(np.empty((2, 0)), p), [[rest]] * 2)
    assert_close(reduced.simulate([5], [0, 1, 1e9], p).z, [[rest]] * 3)
    assert_close(reduced.simulate_hybrid([5], [0, 100], p).z, [[5], [rest]], 1e-6)


def test_a_start_at_zero_or_at_rest():
    reduced = compiled(planar(x - y - y**3, [a - x, 0], [0, 0], a=2), 2)
    for method in (reduced.simulate, reduced.simulate_full, reduced.simulate_hybrid):
        assert_close(method([0, 0], [0, 1, 1e9], reduced.parameters(a=0)).z, np.zeros((3, 2)))
        assert_close(method([0, 0], [0, 1e4], reduced.parameters()).z[-1], [2, 1], 1e-5)


def test_a_step_input_in_the_slow_field_is_crossed():
    model = planar(x - y, [sp.Piecewise((1, x < 1), (3, True)), 0], [0, 0])
    reduced = compiled(model, 0)
    assert_close(
        reduced.simulate([0, 0], [0, 50, 200], reduced.parameters()).z[:, 0], [0, 0.5, 4], 1e-4
    )


@pytest.mark.parametrize("f", [x - sp.sqrt(y), sp.sqrt(x - 1) - y], ids=str)
def test_a_start_where_the_field_has_an_infinite_slope(f):
    model = planar(f, [1, 0], [2, 1])
    reduced, field = compiled(model, 2), full_system(model)[0]
    truth = solve_ivp(field, (0, 200), [1, 0], rtol=1e-8, atol=1e-10).y[:, -1]
    for method in (reduced.simulate_full, reduced.simulate_hybrid, reduced.simulate):
        assert_close(method([1, 0], [0, 200], reduced.parameters()).z[-1], truth, 1e-3)


def test_an_explosive_mode_is_not_damped_away():
    reduced = compiled(planar(x * y * (1 - y), [y, 0], [1, 1]), 2)
    for method in (reduced.simulate_full, reduced.simulate_hybrid, reduced.simulate):
        assert method([1, 1e-8], [0, 200], reduced.parameters()).z[-1, 1] == pytest.approx(1, 1e-4)


def test_a_step_input_in_the_fast_field_is_crossed_or_left_to_the_hybrid():
    reduced = compiled(planar(sp.Piecewise((1, x < 1), (3, True)) - y, [1, 0], [0, 1]), 1)
    arguments, exact = ([0, 1], [0, 50, 200], reduced.parameters()), [[0, 1], [0.5, 1], [2, 3]]
    assert_close(reduced.simulate_hybrid(*arguments).z, exact, 1e-5)
    solution = reduced.simulate(*arguments)
    rows = 3 if solution.success else 2
    assert_close(solution.z[:rows], exact[:rows], 1e-5)
    assert solution.success or "simulate_hybrid" in solution.message


@pytest.mark.parametrize("size", [0.1, 1e-3])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_a_stiff_reduced_flow_is_still_the_reduced_flow(order, size):
    """Its steps use the full system's Jacobian, but must not drift toward its solution."""
    u = sp.Symbol("u")
    G, start = [1, a * (sp.cos(x) - u), 0], [0, 1, 0]
    model = Model(
        [x, u, y],
        N=[0, 0, 1],
        f=[sp.sin(x) - y - y**3],
        G=G,
        eps=eps,
        parameters={a: 1e4, eps: size},
        initial=start,
        slow=[x, u],
    )
    reduced, t = compiled(model, order), np.linspace(0, 6 / size, 13)
    p, options = reduced.parameters(), {"jac": reduced.jacobian, "rtol": 1e-9, "atol": 1e-11}
    path = solve_ivp(reduced.rhs, t[[0, -1]], [0, 1], "LSODA", t, args=(p,), **options)
    solution = reduced.simulate(reduced.lift([0, 1], p), t, p)
    assert_close(solution.z, reduced.lift_batch(path.y.T, p), 3e-5)
    assert solution.steps < 2500
