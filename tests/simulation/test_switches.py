"""Switches, inputs in time and events, in every simulator, against exact solutions and SciPy."""

import functools
import itertools

import numpy as np
import pytest
import sympy as sp
from generated_support import assert_all_nan, assert_close, compiled, interpreted
from scipy.integrate import solve_ivp

from cspgen import Event, Model, Reaction

L, R, C, P, x, v, t, a, b = sp.symbols("L R C P x v t a b")
METHODS = ["simulate", "simulate_full", "simulate_hybrid", "reduced", "full", "hybrid"]


def run(module, method, times, z0=None, **values):
    """The rows of that function, or of an ensemble by that method."""
    start, p = module.setup(**values)
    start = start if z0 is None else z0
    if method.startswith("simulate"):
        solution = getattr(module, method)(start, times, p)
    else:
        solution = module.simulate_ensemble(start, times, p, method=method)
    assert np.all(solution.success), solution.message
    return solution.z.reshape(len(times), -1)


@functools.cache
def receptor(supply=sp.S.Zero, dose=None):
    """At rest until a ligand comes, which binds fast."""
    reactions = [
        Reaction("supply", {}, {L: 1}, supply),
        Reaction("bind", {L: 1, R: 1}, {C: 1}, 1000 * (L * R - C), fast=True),
        Reaction("clear", {L: 1}, {}, L),
        Reaction("make", {}, {P: 1}, C),
    ]
    events = [] if dose is None else [Event(dose, {L: L + 1})]
    options = {"parameters": {a: 5, b: 6}, "initial": {L: 0, R: 1, C: 0, P: 0}}
    return Model(reactions=reactions, time=t, events=events, **options)


def receptor_truth(times, pieces, max_step=np.inf):
    """Each piece is its start, the ligand added then, and the supply as a function of time."""
    z, rows = np.array([0.0, 1, 0, 0]), []
    for (start, added, supply), (end, *_) in itertools.pairwise([*pieces, (times[-1] + 1e-9,)]):

        def field(time, z, supply=supply):
            bind = 1000 * (z[0] * z[1] - z[2])
            return [supply(time) - bind - z[0], -bind, bind, z[2]]

        options = {"rtol": 1e-9, "atol": 1e-12, "max_step": max_step, "dense_output": True}
        path = solve_ivp(field, (start, end), z + np.eye(4)[0] * added, "LSODA", **options)
        rows += [path.sol(time) for time in times if start <= time < end]
        z = path.y[:, -1]
    return np.array(rows)


PULSE = receptor(sp.Piecewise((1, (t > a) & (t < b)), (0, True)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("on", "off"), [(5, 6), (2.03, 2.0301)])
def test_a_pulse_is_not_stepped_over(method, on, off):
    times = np.linspace(0, 10, 11)
    truth = receptor_truth(
        times, [(0, 0, lambda _: 0), (on, 0, lambda _: 1), (off, 0, lambda _: 0)]
    )
    found = run(compiled(PULSE, 2), method, times, a=on, b=off)
    assert_close(found[:, 3], truth[:, 3], 2e-5)
    assert_close(found[:, :4], truth, 1e-3)  # the rows at 5 and 6 lie at the start of a layer


def test_a_reduced_run_returns_to_the_manifold_after_each_switch():
    module = compiled(PULSE, 2)
    solution = module.simulate_hybrid(module.INITIAL, [0, 4, 5.5, 7, 10], module.parameters())
    assert solution.reduced[2:].all()
    ensemble = module.simulate_ensemble(
        module.INITIAL, solution.t, module.parameters(), method="hybrid"
    )
    assert ensemble.reduced.tolist() == [solution.reduced.tolist()]


def test_members_that_switch_at_different_times_equal_single_runs():
    module, rng, times = compiled(PULSE, 2), np.random.default_rng(0), np.linspace(0, 10, 6)
    P = np.array([module.parameters(a=on, b=on + rng.random()) for on in rng.uniform(0, 11, 21)])
    for method, alone in (("reduced", module.simulate), ("full", module.simulate_full)):
        ensemble = module.simulate_ensemble(module.INITIAL, times, P, method=method)
        assert_close(ensemble.z, [alone(module.INITIAL, times, p).z for p in P], 1e-8)


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        (sp.Piecewise((1, sp.Mod(t, 0.5) < 1e-3), (0, True)), 2),
        (
            sp.Piecewise((1, sp.sin(2 * sp.pi * t) > 0.999), (0, True)),
            1000 * np.arccos(0.999) / np.pi,
        ),
        (sp.Heaviside(1e-8 - (t - 317) ** 2), 2e-4),
        (sp.Piecewise((1, abs(t - 600) < 0.01), (0, True)), 0.02),
        (
            sp.Piecewise((1, sp.exp(-((t - 40) ** 2) * 1e4) > 0.5), (0, True)),
            0.02 * np.log(2) ** 0.5,
        ),
        (sp.Max(0, 1 - 1e4 * (t - 700) ** 2), 0.04 / 3),
        (1 - sp.sign(t - 10) * sp.sign(t - 10.001), 2e-3),
        (sp.floor(t) - sp.floor(t - 0.001), 1),
        (sp.ceiling(t / 100), 5500),
    ],
    ids=str,
)
def test_every_kind_of_switch_is_located_however_brief_or_frequent(rate, total):
    module = compiled(Model([x], rhs=[rate], initial=[0], time=t), 0, fast_modes=0)
    assert run(module, "simulate_full", [0, 1000])[1, 0] == pytest.approx(total, rel=1e-5)


def test_a_state_with_a_constant_rate_serves_as_time():
    model = Model(
        [x, v], rhs=[sp.Heaviside(1e-6 - (v - 3) ** 2), a], parameters={a: 2}, initial=[0, 1]
    )
    module = interpreted(model, 0, fast_modes=0)
    assert run(module, "simulate_full", [0, 50], a=4)[1, 0] == pytest.approx(2e-3 / 4)


@pytest.mark.parametrize("method", ["simulate_full", "full"])
def test_a_condition_on_a_state_that_holds_only_within_one_step(method):
    """The solver is exact on a parabola, so its steps are far longer than the time at the top."""
    rates = [v, -2, sp.Piecewise((1, x > 1 - a**2), (0, True))]
    module = compiled(
        Model([x, v, P], rhs=rates, parameters={a: 1}, initial=[0, 2, 0]), 0, fast_modes=0
    )
    for width in (0.1, 1e-4):
        assert run(module, method, [0, 100], a=width)[1, 2] == pytest.approx(2 * width, rel=1e-4)


@pytest.mark.parametrize("method", METHODS[:4])
def test_a_switch_on_a_fast_state_is_crossed_where_the_true_state_crosses_it(method):
    """The fast state lags by eps, so it passes 1 at t = 1 + eps."""
    eps = sp.Symbol("eps")
    rates = [1, (x - v) / eps, sp.Heaviside(v - 1)]
    model = Model([x, v, P], rhs=rates, eps=eps, parameters={eps: 0.01}, initial=[0, -0.01, 0])
    assert run(compiled(model, 2), method, [0, 3])[1, 2] == pytest.approx(1.99, abs=1e-6)


def test_a_branch_that_is_undefined_past_its_switch():
    rates = [-1, sp.Piecewise((sp.sqrt(x), x > 0), (0, True))]
    module = compiled(Model([x, P], rhs=rates, initial=[1, 0]), 0, fast_modes=0)
    assert_close(run(module, "simulate_full", [0, 3])[1], [-2, 2 / 3], 1e-5)


def test_states_that_rest_on_a_threshold_do_not_trip_it():
    rates = [0.3 - 3 * x, (0.1 - v) * 3, sp.Piecewise((x - v, x > v), (0, True))]
    module = compiled(Model([x, v, P], rhs=rates, initial=[1, 1, 1]), 0, fast_modes=0)
    solution = module.simulate_full(module.INITIAL, [0, 1e3], [])
    assert_close(solution.z[1], [0.1, 0.1, 1], 1e-6)
    assert solution.steps < 300


@pytest.mark.parametrize("method", METHODS[:4])
@pytest.mark.parametrize(
    "supply",
    [sp.exp(-(((t - 70) / 0.2) ** 2)), sp.tanh(20 * (t - 69.8)) - sp.tanh(20 * (t - 70.2))],
    ids=["bell", "two steps"],
)
def test_a_smooth_input_that_shows_at_an_output_time_is_not_missed(method, supply):
    times, shape = np.linspace(0, 100, 101), sp.lambdify(t, supply)
    truth = receptor_truth(times, [(0, 0, shape), (68, 0, shape)], max_step=0.5)
    assert_close(run(compiled(receptor(supply), 2), method, times)[:, 3], truth[:, 3], 1e-4)


def test_max_step_finds_an_input_that_no_output_time_shows():
    rate = sp.exp(-(((t - 70.5) / 0.01) ** 2))
    module = compiled(Model([x], rhs=[rate], initial=[1], time=t), 0, fast_modes=0)
    solution = module.simulate_full(module.INITIAL, [0, 100], [], max_step=0.01)
    assert solution.steps >= 10_000
    assert solution["x"][1] == pytest.approx(1 + 0.01 * np.sqrt(np.pi), rel=1e-5)
    with pytest.raises(ValueError, match=r"max_step.*-1"):
        module.simulate_full(module.INITIAL, [0, 100], [], max_step=-1)


def test_chatter_ends_the_run_and_names_the_condition():
    model = Model([x], rhs=[sp.Piecewise((-1, x > 1), (1, True))], initial=[3])
    solution = compiled(model, 0, fast_modes=0).simulate_full([3], [0, 1, 4], [])
    assert "t = 2: the condition x > 1 chatters" in solution.message
    assert solution["x"][1] == pytest.approx(2)
    assert_all_nan(solution.z[2])


@pytest.mark.parametrize("method", METHODS)
def test_repeated_doses(method):
    times = np.linspace(0, 10, 21)
    truth = receptor_truth(
        times, [(0, 0, lambda _: 0), *((s, 1, lambda _: 0) for s in (1, 4, 7, 10))]
    )
    found = run(compiled(receptor(dose=(sp.Mod(t, 3) >= 1) & (sp.Mod(t, 3) < 2)), 2), method, times)
    assert_close(found[:, :4], truth, 2e-5)


@pytest.mark.parametrize(
    ("trigger", "at_threshold"), [(t >= 0.3, 1), (t > 0.3, 0), (sp.Eq(t, 0.3), 1)], ids=str
)
def test_a_row_at_the_threshold_shows_whether_the_trigger_holds_there(trigger, at_threshold):
    model = Model([x], rhs=[0], initial=[0], time=t, events=[Event(trigger, {x: 1})])
    module = compiled(model, 0, fast_modes=0)
    for time in (np.nextafter(0.3, 0), 0.3, 0.1 + 0.2):
        assert run(module, "simulate_full", [0, 0.2, time, 0.4])[:, 0].tolist() == [
            0,
            0,
            at_threshold,
            1,
        ]
        assert run(module, "simulate_full", [0, time])[1, 0] == at_threshold


@pytest.mark.parametrize("method", ["simulate_full", "full"])
def test_delays_priorities_and_persistence(method):
    early, late, dropped, order, first = states = sp.symbols("early late dropped order first")
    events = [
        Event(t >= 1, {early: t}, delay=2),
        Event(t >= 1, {late: t}, delay=2, values_from_trigger_time=False),
        Event((t >= 1) & (t < 2), {dropped: 1}, delay=2, persistent=False),
        *(
            Event(t >= 2, {order: 10 * order + i}, priority=rank, values_from_trigger_time=False)
            for i, rank in ((1, 1), (2, 3), (3, 2))
        ),
        Event(t >= 0, {first: first + 1}, initial_value=False),
        Event(t >= 0, {first: first + 10}),
    ]
    model = Model(states, rhs=[0] * 5, initial=[0] * 5, time=t, events=events)
    rows = run(compiled(model, 0, fast_modes=0), method, [0, 2.5, 3])[:, :5]
    assert_close(rows, [[0, 0, 0, 0, 1], [0, 0, 0, 231, 1], [1, 3, 0, 231, 1]])


def test_a_ball_bounces_until_its_bounces_cannot_be_told_apart():
    bounce = Event(x < 0, {v: -v / 2}, name="bounce")
    module = compiled(
        Model([x, v], rhs=[v, -1], initial=[0.5, 0], events=[bounce]), 0, fast_modes=0
    )
    solution = module.simulate_full(module.INITIAL, [0, 1.5, 2.25, 4], [])
    assert_close(solution["x"][:3], [0.5, 1 / 8, 1 / 32], 1e-9)
    assert "t = 3: the event bounce chatters" in solution.message


def test_an_endless_cascade_names_its_event_and_keeps_the_rows():
    events = [Event((t >= 1) & (x < 1), {x: 1}, name="up"), Event(x >= 1, {x: 0}, name="down")]
    module = compiled(Model([x], rhs=[0], initial=[0.5], time=t, events=events), 0, fast_modes=0)
    solution = module.simulate_full(module.INITIAL, [0, 0.5, 2], [])
    assert solution.message.startswith(
        ("stopped at t = 1: the event up", "stopped at t = 1: the event down")
    )
    assert "cascade" in solution.message
    assert solution["x"][1] == 0.5


def test_too_many_waiting_events_stop_the_run():
    event = Event(sp.sin(100 * t) > 0, {x: x + 1}, delay=100, name="tick")
    module = compiled(Model([x], rhs=[0], initial=[0], time=t, events=[event]), 0, fast_modes=0)
    assert "tick was triggered while too many" in module.simulate_full([0, 0], [0, 50], []).message


def test_a_dose_meets_infinitely_fast_reactions_at_once():
    module = compiled(receptor(dose=t >= 1), 2)
    rows = run(module, "simulate", [0, 1, 2], eps=0)
    bound = (3 - np.sqrt(5)) / 2
    assert_close(rows[1, :3], [1 - bound, 1 - bound, bound], 1e-5)
    assert_close(rows[2], run(module, "simulate_full", [0, 1, 2], eps=1e-5)[2], 1e-4)


def test_a_trigger_that_infinitely_fast_reactions_turn_true_fires_then():
    bind = Reaction("bind", {L: 1}, {C: 1}, L - C, fast=True)
    events = [Event(t >= 1, {L: L + 1}), Event(C > 0.25, {P: t})]
    model = Model(reactions=[bind], initial={L: 0, C: 0, P: 0}, time=t, events=events)
    assert_close(run(compiled(model, 1), "simulate", [0, 3], eps=0)[1], [0.5, 0.5, 1, 3], 1e-5)
