"""Locating the moments at which a model's conditions change, and restarting from them.

Each switch is held at one value during a step, so the step is smooth. Interval arithmetic on its
dense output then finds the first change, even one that is undone before the step ends.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from cspgen.runtime.solve.clock import CHATTERS, DONE, FOREVER, RUNNING
from cspgen.runtime.solve.rows import FULL_ROW
from cspgen.runtime.solve.run import FullState, Run
from cspgen.runtime.solve.scales import guess_scales, lacks_scale
from cspgen.runtime.solve.system import Parameters, StateKernel, kernel_at
from cspgen.runtime.trace.control import loop, when
from cspgen.runtime.trace.intervals import Interval, bounded_curve, high_of, low_of
from cspgen.runtime.trace.memory import Record, Variable, zeros
from cspgen.runtime.trace.routines import formula, routine
from cspgen.runtime.trace.values import (
    Condition,
    Number,
    Vector,
    equal,
    maximum,
    minimum,
    negation,
    nonzero,
    number,
    opaque,
    where,
)
from cspgen.runtime.trace.vectors import absolute, any_of, larger, largest, polynomial, total

_SIMULTANEOUS = 2e-14  # times that differ by this share count as one
_MOST_PROBES = 400  # in one step; past that, points are sampled
_SAMPLES = 32
_QUICK = 1e-9  # a share of the span
_MOST_QUICK_RESTARTS = 1000
_RESTART_COST = 10  # in steps


class Pending(Protocol):
    """The events of one run."""

    next_time: Number

    def execute(self, run: Run, state: FullState) -> Condition: ...


@dataclass(frozen=True)
class Switches:
    """A clock is a state whose rate is constant. Time means what depends on clocks alone."""

    names: tuple[str, ...]
    by_time: Sequence[int]  # which of them
    strict: Sequence[
        int
    ]  # those that rise only once their threshold is passed; others as it is met
    modes: StateKernel  # their values
    tests: StateKernel  # the same, but a change by mere rounding does not count
    watched: Sequence[int]  # the other states that they read
    clocks: Sequence[int]
    clock_rates: StateKernel
    inputs: StateKernel  # the curved functions of time in the rates
    input_count: int
    events: Callable[[Run, Vector], Pending] | None = None
    event_names: tuple[str, ...] = ()
    name: str = "switches"

    def __call__(self, run: Run, z: Vector) -> "Switchboard":
        return Switchboard(self, run, z)


class Switchboard(Record):
    def __init__(self, switches: Switches, run: Run, z: Vector) -> None:
        self.switches = switches
        self.origins: Vector = [z[i] for i in switches.clocks]
        self.rates = switches.clock_rates(z, run.parameters.q)
        self.offset = largest(x / rate for x, rate in zip(self.origins, self.rates, strict=True))
        self.offset = where(self.offset >= 0, self.offset, 0.0)  # a rate may be 0
        self.z = z  # at the last restart; the states that only events change are read from it
        self.horizon = run.clock.end  # past it, time stands still and no event fires
        self.by_time: Condition = False  # a restart was for time or an event
        self.restarts: Number = 0.0
        self.quick_restarts: Number = 0.0  # the latest of them, with next to no time between
        self.last_restart: Number = 0.0
        self.culprit: Number = -1.0  # the last switch that changed, or event that fired
        self.is_strict: Condition = False  # the change just found comes only after its threshold
        self.input_peaks = zeros(switches.input_count)
        self.pending = switches.events(run, z) if switches.events else None

    @property
    def reads_states(self) -> bool:
        return bool(self.switches.watched)

    def slack(self, t: Number) -> Number:
        return _SIMULTANEOUS * (abs(t) + self.offset)

    def last_before(self, time: Number) -> Number:
        """The last time whose row shows the state before that change.

        At t = 5, `t >= 5` has taken effect but `t > 5` has not, whatever rounding does to either.
        """
        return time + where(self.is_strict, 1.0, -2.0) * self.slack(time)

    def at_time(self, z: Vector, t: Number) -> list[Number]:
        """With exact clocks."""
        z, t = list(z), minimum(t, self.horizon + self.slack(self.horizon))
        for i, origin, rate in zip(self.switches.clocks, self.origins, self.rates, strict=True):
            z[i] = origin + rate * t
        return z

    def limit_step(self, run: Run, h: Number) -> Number:
        if not self.switches.input_count:
            return h
        step = Variable(h)
        with when((h > 0) & (run.rows.due < run.clock.t + h)):
            _stop_for_inputs(self, run, step)
        return step.value

    def first_change(
        self, run: Run, start: Number, h: Number, unit: Number, terms: list[Vector]
    ) -> Number:
        """Its time, or FOREVER. The states are a polynomial in (t - start) / unit."""
        end = start + h + self.slack(start + h)
        due = self.pending.next_time if self.pending else FOREVER
        first = Variable(
            where((due <= end) & (due <= self.horizon + self.slack(end)), due, FOREVER)
        )
        self.is_strict = False
        if self.switches.names:
            watched = [[opaque(term[i]) for i in self.switches.watched] for term in terms]
            _search(self, run.parameters, start, end, opaque(unit), watched, first)
        return first.value

    def restart_again_at(self, time: Number) -> None:
        """For the sake of triggers that turned true while no event could fire."""
        if self.pending:
            self.pending.next_time = time

    def restart(self, run: Run, state: FullState) -> None:
        _restart(self, run, state)

    def set_modes(self, run: Run, z: Vector) -> None:
        _set_modes(self, run, list(map(opaque, z)))


def _inputs_at(board: Switchboard, run: Run, t: Number) -> Vector:
    return kernel_at(board.switches.inputs, board.at_time(board.z, t), run.parameters)[0]


@routine
def _stop_for_inputs(board: Switchboard, run: Run, step: Variable) -> None:
    """End the step at the first output time at which an input is far from its chord."""
    start, h, row = run.clock.t, step.value, Variable(run.rows.row)
    first, last = _inputs_at(board, run, start), _inputs_at(board, run, start + h)
    board.input_peaks = larger(board.input_peaks, absolute(first))
    with loop() as proceed:
        time = run.rows.time_of(row.value)
        proceed(time < start + h)
        share = (time - start) / h
        columns = zip(_inputs_at(board, run, time), first, last, board.input_peaks, strict=True)
        strays = (share > 1e-6) & any_of(
            abs(x - a - share * (b - a)) > 0.25 * abs(b - a) + run.tolerance.rtol * peak
            for x, a, b, peak in columns
        )
        step.value, row.value = where(strays, time - start, h), row.value + 1
        proceed(negation(strays))


def _state_at(board: Switchboard, t: Number, watched: Vector) -> list[Number]:
    z = board.at_time(board.z, t)
    for i, value in zip(board.switches.watched, watched, strict=True):
        z[i] = value
    return z


def _differs(values: Vector, modes: Vector) -> Vector:
    pairs = zip(values, modes, strict=True)
    return [number(any_of((low_of(x) < mode) | (high_of(x) > mode) for x, mode in pairs))]


@formula
def _may_change(
    board: Switchboard, parameters: Parameters, times: Vector, lows: Vector, highs: Vector
) -> tuple[Vector]:
    box, other = (
        _state_at(board, times[0], list(map(Interval, lows, highs))),
        board.at_time(board.z, times[1]),
    )
    for i in board.switches.clocks:
        box[i] = Interval(minimum(box[i], other[i]), maximum(box[i], other[i]))
    return (_differs(board.switches.tests(box, parameters.q), parameters.modes),)


@formula
def _has_changed(
    board: Switchboard, parameters: Parameters, t: Number, watched: Vector
) -> tuple[Vector]:
    """Whether any has, and whether each that has is a time that had to be passed."""
    switches, modes = board.switches, parameters.modes
    values = switches.tests(_state_at(board, t, watched), parameters.q)
    others = [
        (x, mode)
        for i, (x, mode) in enumerate(zip(values, modes, strict=True))
        if i not in switches.by_time
    ]
    met = [
        (values[i] < modes[i]) if i in switches.strict else (values[i] > modes[i])
        for i in switches.by_time
    ]
    met += [(x < mode) | (x > mode) for x, mode in others]
    return ([*_differs(values, modes), number(negation(any_of(met)))],)


@routine
def _search(
    board: Switchboard,
    parameters: Parameters,
    start: Number,
    end: Number,
    unit: Number,
    terms: Sequence[Vector],
    first: Variable,
) -> None:
    """Pass over spans in which nothing can change, and halve the others down to the last bit."""
    reach = abs((end - start) / unit)
    weights = [k * (k - 1) * math.prod([reach] * (k - 2)) for k in range(len(terms))]
    bends = [
        total(w * abs(x) for w, x in zip(weights, column, strict=True))
        for column in zip(*terms, strict=True)
    ]
    due = first.value
    left, width, probes = Variable(start), Variable(end - start), Variable(0.0)
    with loop() as proceed:
        a, b = left.value, minimum(left.value + width.value, minimum(end, first.value))
        before, after = (polynomial(terms, (t - start) / unit) for t in (a, b))
        share = (b - a) / unit
        boxes = [
            bounded_curve(x, y, bend * share * share)
            for x, y, bend in zip(before, after, bends, strict=True)
        ]
        ((may,),) = _may_change(
            board, parameters, [a, b], [x.low for x in boxes], [x.high for x in boxes]
        )
        with when(nonzero(may)):
            ((has, is_strict),) = _has_changed(board, parameters, b, after)
            with when(nonzero(has)):
                board.is_strict = nonzero(is_strict) & (b < due)
                first.value = b
        probes.value += 1
        sampling = (probes.value > _MOST_PROBES) & (b < first.value)
        middle = a + 0.5 * (b - a)
        divisible = (a < middle) & (middle < b) & (b - a > 1e-30 * (end - start))
        halves = nonzero(may) & divisible & negation(sampling & (b - a <= (end - start) / _SAMPLES))
        # What is left before a change that was found is sure to need halving.
        half = 0.5 * (first.value - b)
        most = where((first.value < due) & (b + half > b), half, FOREVER)
        onward = minimum(2 * width.value, most)
        left.value, width.value = where(halves, a, b), where(halves, middle - a, onward)
        proceed(left.value < minimum(end, first.value))


@formula
def _present_modes(switches: Switches, z: Vector, parameters: Parameters) -> tuple[Vector]:
    return (switches.modes(z, parameters.constants),)


@routine
def _set_modes(board: Switchboard, run: Run, z: Vector) -> None:
    board.z, old = z, run.parameters.modes
    (new,) = _present_modes(board.switches, z, run.parameters)
    changed = [negation(equal(a, b)) for a, b in zip(old, new, strict=True)]
    for i, has_changed in enumerate(changed):
        board.culprit = where(has_changed, i, board.culprit)
    board.by_time |= any_of(changed[i] for i in board.switches.by_time)
    run.parameters.modes = new


@routine
def _restart(board: Switchboard, run: Run, state: FullState) -> None:
    """Take up the switches' new values, run the events that are due, and size the next step."""
    clock, tolerance = run.clock, run.tolerance
    quick = clock.t - board.last_restart <= _QUICK * minimum(board.horizon, 1e3 * clock.t)
    board.quick_restarts = where(quick & (board.restarts > 0), board.quick_restarts + 1, 0.0)
    board.restarts, board.last_restart = board.restarts + 1, clock.t
    clock.status = where(board.quick_restarts > _MOST_QUICK_RESTARTS, CHATTERS, RUNNING)
    clock.spend(_RESTART_COST)
    timed = board.at_time(state.z, clock.t)
    board.set_modes(run, timed)
    if board.pending:
        with when(clock.t <= board.horizon + board.slack(board.horizon)):
            state.z = timed
            with when(board.pending.execute(run, state)):
                event, board.by_time = board.culprit, True
                board.set_modes(run, state.z)
                board.culprit = event
                tolerance.raise_peaks(state.z)
    with when(clock.has(RUNNING)):
        run.rows.write_present(clock, state.z, FULL_ROW)
        clock.status = where((clock.t >= clock.end) & (board.restarts > 1), DONE, RUNNING)
        with when(lacks_scale(run)):
            guess_scales(run, state.z)
        # A jump in the rates may call for a far shorter step.
        fresh = tolerance.first_step(state.z, run.field(state.z))
        clock.h = where(clock.h > 0, maximum(minimum(clock.h, fresh), 1e-4 * clock.h), fresh)
        state.controller.reset()
    run.watchdog.count(_RESTART_COST * (len(timed) + 1))
