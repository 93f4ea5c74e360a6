"""What all the phases of one trajectory share."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from cspgen.runtime.solve.clock import FOREVER, SWITCHED, Clock, Controller, Watchdog
from cspgen.runtime.solve.method import Method, Problem
from cspgen.runtime.solve.rows import Rows
from cspgen.runtime.solve.system import Model, Parameters, System, field_at
from cspgen.runtime.solve.tolerance import Tolerance
from cspgen.runtime.trace.memory import Record
from cspgen.runtime.trace.routines import InPlace, formula
from cspgen.runtime.trace.values import Condition, Number, Vector, where
from cspgen.runtime.trace.vectors import scaled


class FullState(Record):
    """The run pauses at the time `pause_time`, or after `steps_to_pause` accepted steps."""

    def __init__(self, z: Vector) -> None:
        self.z, self.controller = z, Controller()
        self.pause_time: Number = FOREVER
        self.steps_to_pause: Number = FOREVER
        self.pauses_at_restarts: Condition = False


class Switching(Protocol):
    """The switches, events and inputs of one run. switches.py has the details."""

    horizon: Number
    by_time: Condition
    restarts: Number
    last_restart: Number
    quick_restarts: Number
    culprit: Number

    @property
    def reads_states(self) -> bool: ...
    def limit_step(self, run: "Run", h: Number) -> Number: ...
    def first_change(
        self, run: "Run", start: Number, h: Number, unit: Number, terms: list[Vector]
    ) -> Number: ...
    def last_before(self, time: Number) -> Number: ...
    def slack(self, t: Number) -> Number: ...
    def restart_again_at(self, time: Number) -> None: ...
    def restart(self, run: "Run", state: FullState) -> None: ...


class Run(NamedTuple):
    model: Model
    system: System
    method: Method  # for the full system
    parameters: Parameters
    tolerance: Tolerance
    clock: Clock
    rows: Rows
    watchdog: Watchdog
    switching: Switching | None

    def next_step(self) -> Number:
        h = self.clock.next_step()
        return self.switching.limit_step(self, h) if self.switching else h

    def write_step(
        self,
        start: Number,
        unit: Number,
        terms: Callable[[], list[Vector]],
        kind: int,
        switch_time: Number,
    ) -> None:
        """Write the rows of the step just taken, and turn the clock back to any switch in it."""
        clock, end, stops = self.clock, self.clock.t, switch_time < FOREVER
        if not self.switching:
            return self.rows.write_step(clock, start, unit, terms, kind)
        clock.t = where(stops, self.switching.last_before(switch_time), end)
        self.rows.write_step(clock, start, unit, terms, kind)
        clock.t, clock.status = where(stops, switch_time, end), where(stops, SWITCHED, clock.status)

    def field(self, z: Vector, _: Number = 0.0) -> Vector:
        return field_at(self.system, z, self.parameters)[0]

    def motion(self, z: Vector, h: Number) -> Vector:
        return scaled(h, self.field(z))

    def linear_problem(self, z: Vector, rate: Number) -> tuple[Problem, Number]:
        """With solves by rate I - J, and whether a mode grows faster than that rate."""
        slope, factors, (overshoot,) = _factored(self.system, z, rate, self.parameters)

        def solve(right: Vector) -> Vector:
            return _solved(self.system, InPlace(factors), right, self.parameters)[0]

        return Problem(z, slope, self.field, self.field, solve), overshoot


@formula
def _factored(
    system: System, z: Vector, rate: Number, parameters: Parameters
) -> tuple[Vector, ...]:
    field, _, factors, overshoot = system.linearize(z, [rate], parameters.q)
    return field, factors, overshoot


@formula
def _solved(
    system: System, factors: Vector, right: Vector, parameters: Parameters
) -> tuple[Vector]:
    return (system.solve(factors, right, parameters.q),)
