"""Runge-Kutta and Rosenbrock steps of the base point w, which moves along f = 0.

So no stage solves an equation, and no chart has to hold for long. Rows are lifted afterward.
"""

from cspgen.runtime.manifold.lifting import lift_rows
from cspgen.runtime.manifold.pace import DENSE, EXPLICIT, LAGGED, Pace
from cspgen.runtime.manifold.trials import Trial, conclude
from cspgen.runtime.manifold.trust import Flow, Survey, survey
from cspgen.runtime.solve.clock import SWITCHED
from cspgen.runtime.solve.dense import factored, solved
from cspgen.runtime.solve.dormand_prince import DORMAND_PRINCE
from cspgen.runtime.solve.method import Method, Problem, Step
from cspgen.runtime.trace.control import count, loop, when
from cspgen.runtime.trace.memory import Array, Values, zeros
from cspgen.runtime.trace.routines import routine
from cspgen.runtime.trace.values import Number, Vector, equal, maximum, negation, where
from cspgen.runtime.trace.vectors import combine, minus, plus

COSTLY_LAG = 10.0  # a ratio of square errors at which lagging loses more steps than it saves


def _trial(flow: Flow, method: Method, step: Step, found: Survey, decays: Vector) -> Trial:
    w = combine([1, 1, 1], [flow.point.w, step.change, found.back])
    norm = flow.run.tolerance.norm(flow.point.w, w)

    def keep() -> None:
        flow.point.slope = plus(found.lead, found.lag)

    # The distance by which the step left f = 0 is an error too, and one that is known.
    errors = norm(step.error) + norm(found.back), step.error, method.error_order
    series = found.omitted, found.spread, found.attraction[0], [*decays, *found.decay]
    return Trial(w, *series, *errors, step.dense, keep, plus(found.lift, found.back))


def _explicit_trial(flow: Flow, pace: Pace, h: Number, lag_rate: Values | None) -> Trial:
    """With a `lag_rate`, the drift's small higher terms are only extrapolated in time."""
    point, parameters = flow.point, flow.run.parameters
    decays: list[Number] = []
    ends: list[Survey] = []

    def lag(elapsed: Number) -> Vector:
        return (
            combine([1, elapsed], [point.lag, lag_rate.values]) if lag_rate else zeros(len(point.w))
        )

    def field(w: Vector, elapsed: Number) -> Vector:
        slope, decay = flow.series("lead decay" if lag_rate else "drift decay", w)
        decays.extend(decay)
        return plus(slope, lag(elapsed))

    def end_field(w: Vector, elapsed: Number) -> Vector:
        ends.append(survey(flow.manifold, w, parameters))
        return plus(ends[0].lead, lag(elapsed) if lag_rate else ends[0].lag)

    step = DORMAND_PRINCE.step(Problem(point.w, point.slope, field, end_field), h)
    trial = _trial(flow, DORMAND_PRINCE, step, ends[0], decays)
    norm = flow.run.tolerance.norm(point.w, trial.w)
    pace.probe(h, point.slope, step, norm, trial.error <= 1)
    if lag_rate is None:
        return trial

    # What the extrapolation missed is added, as the integral of a parabola, and counts as error.
    missed = minus(ends[0].lag, lag(h))
    weight = h * (1 / 2 - abs(h) / (6 * (abs(h) + pace.controller.last_step)))
    added = weight * weight * norm(missed)
    costly = (added > maximum(0.1, COSTLY_LAG * trial.error)) & (pace.controller.last_root > 0)
    pace.kind = where(costly, EXPLICIT, pace.kind)

    def dense() -> list[Vector]:
        terms = step.dense()
        terms[2] = combine([1, weight], [terms[2], missed])
        return terms

    def keep() -> None:
        trial.keep()
        lag_rate.values, point.lag = combine([1 / h, -1 / h], [ends[0].lag, point.lag]), ends[0].lag

    w = combine([1, weight], [trial.w, missed])
    return trial._replace(w=w, error=trial.error + added, dense=dense, keep=keep)


def _dense_trial(flow: Flow, h: Number) -> Trial:
    """An implicit step for one lane, with the dense Jacobian of the drift itself."""
    run, point, field, n = flow.run, flow.point, flow.field, len(flow.point.w)
    slope, matrix, direction = field(point.w), Array(n, n), Array(n)
    for j in count(0, n):
        direction[j] = -1.0
        for i, entry in enumerate(flow.slope("drift", point.w, direction.read(n))):
            matrix[i, j] = entry
        matrix[j, j] += 1 / (run.method.gamma * h)
        direction[j] = 0.0
    factors = factored(matrix)
    step = run.method.step(Problem(point.w, slope, field, field, lambda x: solved(factors, x)), h)
    found = survey(flow.manifold, plus(point.w, step.change), run.parameters)
    return _trial(flow, run.method, step, found, [])._replace(work=n)


@routine
def move_base_point(flow: Flow, pace: Pace, kind: int) -> None:
    """Take steps of that kind, until another would do better."""
    run, clock, first_row = flow.run, flow.run.clock, flow.run.rows.row
    lag_rate = Values(zeros(len(flow.point.w))) if kind == LAGGED else None
    with loop() as proceed:
        h = run.next_step()
        if kind == DENSE:
            conclude(flow, pace, h, _dense_trial(flow, h))
            pace.turn_explicit(flow)
            pace.retry_forcing(flow)
        else:
            conclude(flow, pace, h, _explicit_trial(flow, pace, h, lag_rate))
            pace.turn_implicit(flow, EXPLICIT)
        proceed(pace.takes(flow, kind))
    with when(negation(equal(first_row, run.rows.row))):
        lift_rows(flow, first_row)
    if run.switching:
        with when(clock.has(SWITCHED)):
            flow.stand_on_lift()
