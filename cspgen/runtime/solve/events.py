"""Events, as SBML defines them. Their triggers' conditions are located as switches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cspgen.runtime.solve.clock import CASCADE, CHATTERS, FOREVER, OVERFLOW, RUNNING
from cspgen.runtime.solve.run import FullState, Run
from cspgen.runtime.solve.switches import Switchboard
from cspgen.runtime.solve.system import Parameters, StateKernel
from cspgen.runtime.trace.control import count, loop, when
from cspgen.runtime.trace.memory import Array, Record, Variable
from cspgen.runtime.trace.routines import formula, with_lanes
from cspgen.runtime.trace.values import (
    Condition,
    Integer,
    Number,
    Vector,
    as_index,
    equal,
    maximum,
    minimum,
    negation,
    nonzero,
    number,
    where,
)

_MOST_AT_ONCE = 10_000
_MOST_REPEATS = 3
# The columns of a waiting event. The values that it assigns follow.
_EVENT_AT, _DUE_AT, _PERSISTENT_AT, _VALUES_AT = range(4)


@dataclass(frozen=True)
class Events:
    initial_values: Sequence[int]  # of each trigger, just before the start
    capacity: int  # how many can wait at once
    value_count: int  # the most that one assigns
    triggers: StateKernel
    priorities: StateKernel
    # Of z, [event] and q: [delay, whether it is persistent, whether it takes its values now], and
    # those values.
    details: Callable[[Vector, Vector, Vector], Sequence[Vector]]
    updates: Callable[[Vector, Vector, Vector, Vector], Vector]  # of z, [event], the values and q
    name: str = "events"

    def __call__(self, run: Run, z: Vector) -> "Agenda":
        return Agenda(self)


class Agenda(Record):
    """The events that have been triggered, and wait."""

    def __init__(self, events: Events) -> None:
        self.events = events
        self.triggered = Array(len(events.initial_values))  # at the last look
        self.triggered.write(list(map(float, events.initial_values)))
        self.waiting = Array(events.capacity, _VALUES_AT + 1 + events.value_count, cleared=False)
        self.size: Number = 0.0
        self.next_time: Number = FOREVER
        self.executed: Number = 0.0
        self.last_event: Number = -1.0
        self.repeats: Number = 0.0  # of that event, with next to no time between

    def execute(self, run: Run, state: FullState) -> Condition:
        """Return whether any event took place."""
        with_lanes(1, _execute, run, state)
        return self.executed > 0


@formula
def _conditions(events: Events, z: Vector, parameters: Parameters) -> tuple[Vector, Vector]:
    return events.triggers(z, parameters.constants), events.priorities(z, parameters.constants)


@formula
def _details(
    events: Events, z: Vector, event: Number, parameters: Parameters
) -> tuple[Vector, ...]:
    return tuple(events.details(z, [event], parameters.constants))


def _note_triggers(agenda: Agenda, board: Switchboard, run: Run, z: Vector, present: Array) -> None:
    for event in count(0, present.rows):
        with when(nonzero(present[event]) & equal(agenda.triggered[event], 0.0)):
            (delay, persistent, early), values = _details(
                agenda.events, z, number(event), run.parameters
            )
            has_room = agenda.size < agenda.events.capacity
            with when(has_room):
                entry = [
                    number(event),
                    run.clock.t + maximum(0.0, delay),
                    persistent,
                    *values,
                    early,
                ]
                for column, value in enumerate(entry):
                    agenda.waiting[as_index(agenda.size), column] = value
                agenda.size += 1
            with when(negation(has_room)):
                run.clock.status, board.culprit = (
                    OVERFLOW,
                    len(board.switches.names) + number(event),
                )
        agenda.triggered[event] = present[event]


def _choose(agenda: Agenda, now: Number, priorities: Array) -> Number:
    """Drop what is done or canceled; return the place of the next event that is due, or -1."""
    waiting, kept = agenda.waiting, Variable(0.0)
    chosen, highest = Variable(-1.0), Variable(0.0)
    agenda.next_time = FOREVER
    for place in count(0, as_index(agenda.size)):
        event, due = as_index(waiting[place, _EVENT_AT]), waiting[place, _DUE_AT]
        stands = nonzero(waiting[place, _PERSISTENT_AT]) | nonzero(agenda.triggered[event])
        with when(stands & (due < FOREVER)):
            for column in count(0, waiting.columns):
                waiting[as_index(kept.value), column] = waiting[place, column]
            agenda.next_time = minimum(agenda.next_time, due)
            with when((due <= now) & ((chosen.value < 0) | (priorities[event] > highest.value))):
                chosen.value, highest.value = kept.value, priorities[event]
            kept.value += 1
    agenda.size = kept.value
    return chosen.value


def _assign(agenda: Agenda, run: Run, state: FullState, place: Integer) -> Number:
    event, *_ = entry = [agenda.waiting[place, column] for column in range(agenda.waiting.columns)]
    agenda.waiting[place, _DUE_AT] = FOREVER
    _, present = _details(agenda.events, state.z, event, run.parameters)
    pairs = zip(entry[_VALUES_AT:-1], present, strict=True)
    values = [where(nonzero(entry[-1]), early, late) for early, late in pairs]
    state.z = agenda.events.updates(state.z, [event], values, run.parameters.constants)
    return event


def _execute(run: Run, state: FullState) -> None:
    """One at a time, since each may trigger or cancel others."""
    board, clock = run.switching, run.clock
    assert isinstance(board, Switchboard) and isinstance(board.pending, Agenda)
    agenda = board.pending
    present, priorities = (Array(agenda.triggered.rows, cleared=False) for _ in range(2))
    agenda.executed = 0.0
    agenda.repeats = where(board.quick_restarts > 0, agenda.repeats, -1.0)
    with loop() as proceed:
        triggers, ranks = _conditions(agenda.events, state.z, run.parameters)
        present.write(triggers)
        priorities.write(ranks)
        _note_triggers(agenda, board, run, state.z, present)
        place = _choose(agenda, clock.t + board.slack(clock.t), priorities)
        proceed((place >= 0) & clock.has(RUNNING))
        board.culprit = len(board.switches.names) + _assign(agenda, run, state, as_index(place))
        agenda.executed += 1
        clock.status = where(agenda.executed > _MOST_AT_ONCE, CASCADE, RUNNING)
    # Events that crowd toward one moment, as a ball's bounces do, end once time cannot part them.
    with when((agenda.executed > 0) & clock.has(RUNNING)):
        agenda.repeats = where(equal(board.culprit, agenda.last_event), agenda.repeats + 1, 0.0)
        agenda.last_event = board.culprit
        clock.status = where(agenda.repeats >= _MOST_REPEATS, CHATTERS, RUNNING)
