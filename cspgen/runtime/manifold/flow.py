"""The reduced flow, by Dormand and Prince's method, or by Rodas4 where it is stiff.

The state is the base point w, which moves along f = 0. So no stage solves an equation, and no
chart has to hold for long. Rows are lifted to the slow manifold afterward.
"""

from collections.abc import Callable
from typing import NamedTuple

from cspgen.runtime.manifold.attraction import attracts
from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.lifting import lift_rows
from cspgen.runtime.manifold.stiffness import Stiffness
from cspgen.runtime.manifold.trust import Flow, Survey, survey
from cspgen.runtime.solve.clock import (
    DIVERGES,
    DONE,
    FOREVER,
    REPELS,
    RUNNING,
    SWITCHED,
    Controller,
)
from cspgen.runtime.solve.dense import factored, solved
from cspgen.runtime.solve.dormand_prince import DORMAND_PRINCE
from cspgen.runtime.solve.method import Method, Problem
from cspgen.runtime.solve.rows import BASE_POINT_ROW, LIFTED_ROW
from cspgen.runtime.solve.scales import learn_from_error
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.trace.control import count, loop, when
from cspgen.runtime.trace.memory import Array, Record, Variable, zeros
from cspgen.runtime.trace.routines import formula, routine, with_lanes
from cspgen.runtime.trace.values import (
    Condition,
    Number,
    Vector,
    equal,
    maximum,
    negation,
    where,
)
from cspgen.runtime.trace.vectors import all_of, any_of, combine, minus, plus, polynomial

_LAGGED, _EXPLICIT, _IMPLICIT = range(3)
_STABLE_STEP = 3.0  # h |eigenvalue| at which stability limits the explicit step
_COSTLY_LAG = 10.0  # a ratio of square errors at which lagging loses more steps than it saves


class _Pace(Record):
    def __init__(self, flow: Flow, kind: Number) -> None:
        self.kind, self.start = kind, flow.run.clock.t
        self.controller, self.stiffness = Controller(), Stiffness()
        self.lag_rate = zeros(len(flow.point.w))
        self.explicit_step: Number = 0.0  # while implicit: the step that stability allowed before


class _Trial(NamedTuple):
    method: Method
    w: Vector
    found: Survey
    error: Number
    errors: Vector  # of each state
    dense: Callable[[], list[Vector]]
    decays: Vector  # at the stages
    work: int = 1


@formula
def _velocity(
    manifold: Manifold, part: str, w: Vector, parameters: Parameters
) -> tuple[Vector, ...]:
    series = manifold.path_series(w, parameters.q)
    return getattr(series, part), series.stability[1:]


def _explicit_step(flow: Flow, pace: _Pace, h: Number, lagged: bool) -> _Trial:
    """If lagged, the drift's small higher terms are only extrapolated in time."""
    point, parameters = flow.point, flow.run.parameters
    decays: list[Number] = []
    ends: list[Survey] = []

    def field(w: Vector, elapsed: Number) -> Vector:
        slope, decay = _velocity(flow.manifold, "lead" if lagged else "drift", w, parameters)
        decays.extend(decay)
        return combine([1, 1, elapsed], [slope, point.lag, pace.lag_rate]) if lagged else slope

    def end_field(w: Vector, elapsed: Number) -> Vector:
        ends.append(survey(flow.manifold, w, parameters))
        lag = combine([1, elapsed], [point.lag, pace.lag_rate]) if lagged else ends[0].lag
        return plus(ends[0].lead, lag)

    step = DORMAND_PRINCE.step(Problem(point.w, point.slope, field, end_field), h)
    w = combine([1, 1, 1], [point.w, step.change, ends[0].back])
    norm = flow.run.tolerance.norm(point.w, w)
    # The distance by which the step left f = 0 is an error too, and one that is known.
    error = norm(step.error) + norm(ends[0].back)
    assert step.probe is not None
    rise, run = map(norm, step.probe)
    pace.stiffness.count(h * h * rise > _STABLE_STEP**2 * run, error <= 1)
    if not lagged:
        return _Trial(DORMAND_PRINCE, w, ends[0], error, step.error, step.dense, decays)

    # What the extrapolation missed is added, as the integral of a parabola, and counts as error.
    missed = combine([1, -1, -h], [ends[0].lag, point.lag, pace.lag_rate])
    weight = h * (1 / 2 - abs(h) / (6 * (abs(h) + pace.controller.last_step)))
    added = weight * weight * norm(missed)
    costly = (added > maximum(0.1, _COSTLY_LAG * error)) & (pace.controller.last_root > 0)
    pace.kind = where(costly, _EXPLICIT, pace.kind)

    def dense() -> list[Vector]:
        terms = step.dense()
        terms[2] = combine([1, weight], [terms[2], missed])
        return terms

    w = combine([1, weight], [w, missed])
    return _Trial(DORMAND_PRINCE, w, ends[0], error + added, step.error, dense, decays)


def _implicit_step(flow: Flow, h: Number) -> _Trial:
    """For one lane, with a Jacobian from differences."""
    run, point, n = flow.run, flow.point, len(flow.point.w)

    def field(w: Vector, _: Number = 0.0) -> Vector:
        return _velocity(flow.manifold, "drift", w, run.parameters)[0]

    slope, matrix, moved, nudges = field(point.w), Array(n, n), Array(n), Array(n)
    moved.write(point.w)
    sizes = combine(
        [1e-8, 1e-11, 1e-8], [[*map(abs, point.w)], run.tolerance.peak, run.tolerance.atol]
    )
    nudges.write(sizes)
    for j in count(0, n):
        before = moved[j]
        moved[j] = after = before + nudges[j]
        per_nudge = 1 / (after - before)
        for i, fall in enumerate(minus(slope, field(moved.read(n)))):
            matrix[i, j] = fall * per_nudge
        matrix[j, j] += 1 / (run.method.gamma * h)
        moved[j] = before
    factors = factored(matrix)
    step = run.method.step(Problem(point.w, slope, field, field, lambda x: solved(factors, x)), h)
    new = plus(point.w, step.change)
    found, error = (
        survey(flow.manifold, new, run.parameters),
        run.tolerance.norm(point.w, new)(step.error),
    )
    return _Trial(
        run.method,
        plus(new, found.back),
        found,
        error,
        step.error,
        step.dense,
        found.stability[1:],
        n,
    )


def _find_switch(
    flow: Flow, h: Number, trial: _Trial, accepted: Condition
) -> tuple[Number, Number]:
    """The time of the first switch in the step, and the size of a step to take instead, or 0."""
    run, point, start = flow.run, flow.point, flow.run.clock.t
    if not run.switching:
        return FOREVER, 0.0
    time = Variable(FOREVER)
    with when(accepted & (h > 0)):
        w, first, *rest = trial.dense()
        change = combine(
            [1, 1, -1, -1, 1], [trial.found.lift, trial.found.back, trial.w, point.lift, w]
        )
        time.value = run.switching.first_change(
            run, start, h, h, [point.lift, plus(first, change), *rest]
        )
    # The lift is known only at a step's ends, so a switch that reads it must lie near one.
    share = (time.value - start) / h
    inside = run.switching.reads_states & (share > 0.01) & (share < 0.99)
    return time.value, where(inside, 1.003 * share * h, 0.0)


def _conclude(flow: Flow, pace: _Pace, h: Number, trial: _Trial, lagged: bool) -> None:
    """Keep an accurate step if the manifold holds there; else close in on where it fails."""
    run, point, clock, found = flow.run, flow.point, flow.run.clock, trial.found
    accurate, (quick, decay), start = trial.error <= 1, found.stability, clock.t
    same_side = all_of(x * point.decay > 0 for x in [*trial.decays, decay])
    attracting = attracts(flow.manifold, run.parameters, trial.w, quick, accurate & same_side)
    valid = flow.holds(trial.w, found.omitted, found.spread, attracting)
    # Stages that came much nearer to a fold might have crossed two.
    abrupt = any_of(abs(x) > 4 * abs(point.decay) for x in trial.decays)
    hasty = abrupt & (clock.h > 1e-3 * abs(start - pace.start) + flow.decay_time())
    accepted = valid & negation(hasty)
    switch_time, shorter = _find_switch(flow, h, trial, accepted)
    accepted &= equal(shorter, 0.0)
    size = pace.controller.next_size(accepted, h, trial.error, trial.method.error_order)
    size = where(accurate & negation(accepted), where(shorter > 0, shorter, 0.4 * abs(h)), size)
    clock.move(accepted, h, size)
    learn_from_error(run, trial.error, point.w, trial.w, trial.errors)
    resolution = where((clock.direction > 0) & flow.trust.lenient, 1e-6, 1e-2)
    stuck = (clock.h <= resolution * abs(start - pace.start)) | negation(clock.has(RUNNING))
    failure = where(attracting, DIVERGES, REPELS)
    clock.status = where(accurate & negation(valid) & stuck, failure, clock.status)
    with when(accepted):
        run.write_step(start, h, trial.dense, BASE_POINT_ROW, switch_time)
        if lagged:
            pace.lag_rate = combine([1 / h, -1 / h], [found.lag, point.lag])
        point.w, point.slope, point.decay = trial.w, plus(found.lead, found.lag), decay
        point.lag = found.lag if lagged else point.lag
        if run.switching:
            point.lift = plus(found.lift, found.back)
            with when(clock.has(SWITCHED)):
                point.w = polynomial(trial.dense(), (switch_time - start) / h)
        flow.note_progress(point.w, found.omitted)
    run.watchdog.count(trial.work * len(trial.w))


@routine
def _take_steps(flow: Flow, pace: _Pace, kind: int) -> None:
    clock = flow.run.clock
    with loop() as proceed:
        h = flow.run.next_step()
        if kind == _IMPLICIT:
            _conclude(flow, pace, h, _implicit_step(flow, h), False)
            pace.kind = where(clock.h < 0.2 * pace.explicit_step, _EXPLICIT, _IMPLICIT)
        else:
            lagged = kind == _LAGGED
            _conclude(flow, pace, h, _explicit_step(flow, pace, h, lagged), lagged)
            pace.kind = where(pace.stiffness.crawls(flow.run), _IMPLICIT, pace.kind)
        proceed(clock.has(RUNNING) & equal(pace.kind, kind))


@routine
def _take_implicit_steps(flow: Flow, pace: _Pace) -> None:
    pace.explicit_step, pace.stiffness.limited_steps = flow.run.clock.h, 0.0
    with_lanes(1, _take_steps, flow, pace, _IMPLICIT)


@routine
def _follow_by_stages(flow: Flow) -> None:
    manifold, run, point = flow.manifold, flow.run, flow.point
    lags, clock = manifold.order > 0 and manifold.first_steps is None, run.clock
    if manifold.first_steps is not None:
        flow.stand_on_lift()
    # Lagging is tried unless the lagged terms move w by hundreds of tolerances in a step.
    moved = clock.h * clock.h * run.tolerance.norm(point.w)(point.lag)
    pace = _Pace(flow, where(lags & (moved < 4000 * _COSTLY_LAG), _LAGGED, _EXPLICIT))
    first_row = run.rows.row
    with loop() as proceed:
        for kind in (_LAGGED, _EXPLICIT, _IMPLICIT)[not lags :]:
            with when(clock.has(RUNNING) & equal(pace.kind, kind)):
                if kind == _IMPLICIT:
                    _take_implicit_steps(flow, pace)
                else:
                    _take_steps(flow, pace, kind)
        proceed(clock.has(RUNNING))
    with when(negation(equal(first_row, run.rows.row))):
        lift_rows(flow, first_row)
    if run.switching:
        with when(clock.has(SWITCHED)):
            flow.stand_on_lift()


@routine
def follow_reduced(flow: Flow) -> None:
    """Integrate from the point, on which the flow has just landed, until the clock stops.

    If that is at a switch, the point's `lift` is the state there.
    """
    clock = flow.run.clock
    flow.run.rows.write_present(clock, flow.point.lift, LIFTED_ROW)
    clock.status = where((clock.end - clock.t) * clock.direction > 0, RUNNING, DONE)
    for steps in filter(None, (flow.manifold.first_steps, _follow_by_stages)):
        with when(clock.has(RUNNING)):
            steps(flow)
