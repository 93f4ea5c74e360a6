"""Following a system by adaptive steps of an implicit method."""

from typing import NamedTuple

from cspgen.runtime.solve.clock import FOREVER, PAUSED, RUNNING, Clock, Controller, Watchdog
from cspgen.runtime.solve.method import Method, Problem
from cspgen.runtime.solve.rows import FULL_ROW, Rows
from cspgen.runtime.solve.system import Model, Parameters, System, field_at
from cspgen.runtime.solve.tolerance import Tolerance
from cspgen.runtime.trace.control import loop, when
from cspgen.runtime.trace.memory import Record
from cspgen.runtime.trace.routines import InPlace, formula, routine
from cspgen.runtime.trace.values import Number, Vector, nonzero, where
from cspgen.runtime.trace.vectors import plus


class Run(NamedTuple):
    """What all the phases of one trajectory share."""

    model: Model
    system: System
    method: Method  # for the full system
    parameters: Parameters
    tolerance: Tolerance
    clock: Clock
    rows: Rows
    watchdog: Watchdog


class FullState(Record):
    """The run pauses at the time `pause_time`, or after `steps_to_pause` accepted steps."""

    def __init__(self, z: Vector) -> None:
        self.z, self.controller = z, Controller()
        self.pause_time: Number = FOREVER
        self.steps_to_pause: Number = FOREVER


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


def linear_problem(run: Run, z: Vector, rate: Number) -> tuple[Problem, Number]:
    """With solves by rate I - J, and whether a mode grows faster than that rate."""
    system, parameters = run.system, run.parameters
    slope, factors, (overshoot,) = _factored(system, z, rate, parameters)

    def field(z: Vector, _: Number) -> Vector:
        return field_at(system, z, parameters)[0]

    def solve(right: Vector) -> Vector:
        return _solved(system, InPlace(factors), right, parameters)[0]

    return Problem(z, slope, field, field, solve), overshoot


@routine
def follow_full(run: Run, state: FullState) -> None:
    """Take steps until the clock stops running. A pivot that vanishes only spoils one's error."""
    clock, method = run.clock, run.method
    with loop() as proceed:
        proceed(clock.has(RUNNING))
        start, h = clock.t, clock.next_step()
        problem, overshoot = linear_problem(run, state.z, 1 / (method.gamma * h))
        step = method.step(problem, h)
        new = plus(problem.z, step.change)
        error = run.tolerance.norm(problem.z, new)(step.error) + where(nonzero(overshoot), 1e4, 0.0)
        accepted = error <= 1
        clock.move(accepted, h, state.controller.next_size(accepted, h, error, method.error_order))
        with when(accepted):
            state.z = new
            run.tolerance.raise_peaks(new)
            state.steps_to_pause -= 1
            pauses = (clock.t >= state.pause_time) | (state.steps_to_pause <= 0)
            clock.status = where(pauses & clock.has(RUNNING), PAUSED, clock.status)
            run.rows.write_step(clock, start, h, step.dense, FULL_ROW)
        run.watchdog.count(len(new))
