"""Explicit steps of the slow coordinates alone, for a large and constant fast block.

Such a block has no fold, and its field costs the same however many fast states there are. They are
worked out only where the series is checked, which it is before any row is written.
"""

import functools

from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.pace import EXPLICIT, SPECIAL, Pace, Strikes
from cspgen.runtime.manifold.trust import Flow
from cspgen.runtime.solve.barriers import leaps_barrier
from cspgen.runtime.solve.dormand_prince import DORMAND_PRINCE
from cspgen.runtime.solve.method import Problem
from cspgen.runtime.solve.rows import LIFTED_ROW
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.trace.control import loop, when
from cspgen.runtime.trace.memory import Record, zeros
from cspgen.runtime.trace.routines import formula, routine
from cspgen.runtime.trace.values import (
    Condition,
    Number,
    Real,
    Vector,
    maximum,
    negation,
    number,
    where,
)
from cspgen.runtime.trace.vectors import mean_square, minus, plus

_MOST_UNCHECKED = 16  # steps in a row
_SHORT_STEP = 8.0  # times of decay; only a flow that needs such steps can make the series fail
_MOST_REJECTIONS = 8


class _Course(Record):
    def __init__(self, t: Number, x: Vector, slope: Vector) -> None:
        self.x, self.slope = x, slope
        self.checked = t  # the time of the flow's point
        self.rejections = Strikes()
        self.unchecked: Number = _MOST_UNCHECKED
        self.gain: Number = 1.0  # the square error of all states, over that of the coordinates
        self.holds: Condition = True


@formula
def _at_coordinates(
    manifold: Manifold, parts: str, x: Vector, parameters: Parameters
) -> tuple[Vector, ...]:
    """The named parts of the series, where "w" is the base point."""
    origin = list(map(number, manifold.embed(x)))
    w = plus(origin, manifold.newton(origin, zeros(len(origin)), parameters.q).step)
    series = manifold.series(w, parameters.q)._asdict() | {"w": w}
    return tuple(series[part] for part in parts.split())


def _part_at(flow: Flow, part: str, x: Vector) -> Vector:
    return _at_coordinates(flow.manifold, part, x, flow.run.parameters)[0]


def _check(
    flow: Flow, course: _Course, t: Number, x: Vector, errors: Vector, error: Number
) -> None:
    manifold, run, elapsed = flow.manifold, flow.run, t - course.checked
    w, omitted, spread = _at_coordinates(manifold, "w omitted spread", x, run.parameters)
    overall = run.tolerance.norm(flow.point.w, w)(minus(_part_at(flow, "w", plus(x, errors)), w))
    course.gain, course.unchecked = maximum(1.0, overall / (error + 1e-6)), 0.0
    sound = (overall >= 0) & negation(leaps_barrier(run, flow, elapsed, flow.point.w, w, True))
    course.holds = flow.holds(w, omitted, spread, sound)
    with when(course.holds & (course.gain * error <= 1)):
        flow.point.w, course.checked = w, t
        flow.note_progress(w, omitted)


def _attempt(flow: Flow, pace: Pace, course: _Course) -> None:
    manifold, run, clock = flow.manifold, flow.run, flow.run.clock
    start, h, slopes = clock.t, clock.next_step(), [course.slope]

    def field(x: Vector, _: Number) -> Vector:
        slopes.append(_part_at(flow, "rhs", x))
        return slopes[-1]

    step = DORMAND_PRINCE.step(Problem(course.x, course.slope, field, field), h)
    end = plus(course.x, step.change)
    weights = run.tolerance.weights(manifold.embed(course.x), manifold.embed(end))

    def norm(change: Vector) -> Number:
        pairs = zip(manifold.embed(change), weights, strict=True)
        carried = [(x, weight) for x, weight in pairs if isinstance(x, Real)]
        return mean_square(*zip(*carried, strict=True))

    error = norm(step.error)
    is_due = (run.rows.due - clock.time_after(h)) * clock.direction <= 0
    is_due |= (abs(h) >= abs(clock.end - start)) | (abs(h) < _SHORT_STEP * flow.decay_time())
    is_due |= negation(flow.trust.lenient) | (course.unchecked >= _MOST_UNCHECKED)
    course.unchecked += 1
    with when(is_due & (course.gain * error <= 1)):
        _check(flow, course, start + h, end, step.error, error)
    error *= course.gain
    accepted = course.holds & (error <= 1)
    pace.probe(h, course.slope, step, norm, accepted)
    course.rejections.count(number(negation(accepted)))
    size = pace.controller.next_size(accepted, h, error, DORMAND_PRINCE.error_order)
    clock.move(accepted, h, size)
    with when(accepted):
        lift = functools.partial(_part_at, flow, "lift")
        run.rows.write_step(clock, start, h, step.dense, LIFTED_ROW, lift)
        course.x, course.slope = end, slopes[-1]
    run.watchdog.count(len(end))


@routine
def take_charted_steps(flow: Flow, pace: Pace) -> None:
    x = flow.manifold.chart(flow.point.w)
    course = _Course(flow.run.clock.t, x, _part_at(flow, "rhs", x))
    with loop() as proceed:
        _attempt(flow, pace, course)
        goes_on = course.holds & (course.rejections.value < _MOST_REJECTIONS)
        pace.kind = where(goes_on, SPECIAL, EXPLICIT)
        pace.turn_implicit(flow, SPECIAL)
        proceed(pace.takes(flow, SPECIAL))
    flow.point.w = _part_at(flow, "w", course.x)
