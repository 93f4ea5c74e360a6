"""Moving every row of a caller's array by one step of a host code, a row in each lane."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from cspgen.runtime.solve.clock import (
    DONE,
    FOREVER,
    NO_FULL_SYSTEM,
    RUNNING,
    SWITCHED,
    VANISHED,
    Clock,
    Watchdog,
)
from cspgen.runtime.solve.full import attempt_full_step
from cspgen.runtime.solve.members import Solver
from cspgen.runtime.solve.rows import Rows
from cspgen.runtime.solve.run import FullState, Run
from cspgen.runtime.solve.scales import ATOL_SHARE, guess_scales, lacks_scale
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.solve.tolerance import Tolerance
from cspgen.runtime.trace.control import abort_if, count, loop, when
from cspgen.runtime.trace.memory import (
    Array,
    Shared,
    Values,
    Variable,
    each_lane,
    lane_count,
    lane_numbers,
    widest_lanes,
    zeros,
)
from cspgen.runtime.trace.routines import with_lanes
from cspgen.runtime.trace.values import (
    Condition,
    Number,
    Vector,
    as_index,
    equal,
    maximum,
    negation,
    nonzero,
    number,
    where,
)
from cspgen.runtime.trace.vectors import total

# What a whole call can return, before any row has changed.
HAS_EVENTS, BAD_STEP, BAD_TOLERANCE, BAD_PARAMETERS = range(4, 8)


class Cells(NamedTuple):
    """P has a row for each point, or one for all. tally[0] receives the number of failures."""

    points: Number
    P_rows: Number
    dt: Number
    rtol: Number
    automatic: Number  # nonzero if atol is not given; it is then not read
    X: Shared
    P: Shared
    atol: Shared
    tally: Shared


class _NoRows(Rows):
    def write_step(self, *_: object) -> None:
        """Only the state at the end is wanted."""


class CellRun(NamedTuple):
    """A run that serves one cell after another."""

    run: Run
    state: FullState
    given: Tolerance  # its atol is the caller's

    def begin(self, z: Vector) -> None:
        """With switches, it also sizes the first step."""
        run, state, given = self
        pairs = zip(z, given.atol, strict=True)
        atol = [where(given.automatic, ATOL_SHARE * given.rtol * abs(x), a) for x, a in pairs]
        Tolerance.__init__(run.tolerance, run.model, given.rtol, atol, z, given.automatic)
        Clock.__init__(run.clock, run.clock.end, FOREVER, len(z))
        state.z = z
        state.controller.reset()
        if board := run.switching:
            type(board).__init__(board, board.switches, run, z)  # type: ignore[attr-defined,call-arg]
            board.restart(run, state)
        else:
            with when(lacks_scale(run)):
                guess_scales(run, z)


# From the reduced model's description and a row: the row after the step. The clock says if it is.
Mover: TypeAlias = Callable[..., Vector]


class Stepper(NamedTuple):
    solver: Solver
    width: int  # of a row
    move: Mover | None = None  # for the full system, None
    description: object = None
    is_strict: bool = False  # a row fails if the full system would have to carry it at the start


def _are_finite(values: Vector) -> Condition:
    return equal(total(x - x for x in values), 0.0)


def _blank_run(solver: Solver, cells: Cells) -> CellRun:
    model, n, unused = solver.model, len(solver.model.states), Shared(Array(1).buffer)
    modes = zeros(len(solver.switches.names) if solver.switches else 0)
    parameters, z = Parameters(model, cells.P.read(len(model.parameters)), modes), zeros(n)
    given, tolerance = (
        Tolerance(model, cells.rtol, z, z, nonzero(cells.automatic)) for _ in range(2)
    )
    with when(negation(given.automatic)):
        given.atol = cells.atol.read(n)
    parts = Clock(cells.dt, FOREVER, n), _NoRows(unused, 0.0, unused, unused, 0.0), Watchdog(unused)
    run = Run(model, solver.system, solver.method, parameters, tolerance, *parts, None)
    board = solver.switches(run, z) if solver.switches else None
    return CellRun(run._replace(switching=board), FullState(z), given)


def _advance_in_lanes(stepper: Stepper, cells: Cells) -> None:
    """Cells differ in their numbers of steps, so the full system refills lanes after each."""
    width, size = stepper.width, len(stepper.solver.model.parameters)
    run, state, _ = cell = _blank_run(stepper.solver, cells)
    clock, row, failures = run.clock, Variable(lane_numbers()), Variable(0.0)
    result, clock.status = Values(zeros(width)), DONE
    with loop() as proceed:
        proceed(row.value < cells.points)
        with when(negation(clock.has(RUNNING))):
            x, clock.status = cells.X.gather(row.value * width, width), VANISHED
            usable = Variable(number(_are_finite(x)))
            with when(cells.P_rows > 1):
                run.parameters.change(run.model, cells.P.gather(row.value * size, size))
                usable.value *= number(_are_finite(run.parameters.p))
            with when(nonzero(usable.value)):
                clock.end = cells.dt
                if stepper.move:
                    moved = stepper.move(stepper.description, cell, x, stepper.is_strict)
                    ends = zip(moved, x, strict=True)
                    result.values = [where(cells.dt > 0, new, old) for new, old in ends]
                else:
                    cell.begin(x)
                    if not run.switching:
                        clock.h = run.tolerance.first_step(x, run.field(x))
                    clock.status = where(cells.dt > 0, RUNNING, DONE)
        if not stepper.move:
            with when(clock.has(RUNNING)):
                attempt_full_step(run, state)
            if run.switching:
                with when(clock.has(SWITCHED)):
                    run.switching.restart(run, state)
        with when(negation(clock.has(RUNNING))):
            x = result.values if stepper.move else state.z
            arrived = clock.has(DONE) & _are_finite(x)
            cells.X.scatter(row.value * width, [where(arrived, value, math.nan) for value in x])
            failures.value += 1 - number(arrived)
            row.value += lane_count()
    for _, failed in each_lane(failures.value):
        cells.tally[0] += number(failed)


def advance_cells(stepper: Stepper, cells: Cells) -> None:
    """It checks the numbers first. A row that fails becomes NaN."""
    solver, model = stepper.solver, stepper.solver.model
    if solver.switches and solver.switches.event_names:
        return abort_if(True, HAS_EVENTS)
    abort_if(negation((cells.dt >= 0) & (cells.dt < FOREVER)), BAD_STEP)
    abort_if(negation((cells.rtol > 0) & (cells.rtol < math.inf)), BAD_TOLERANCE)
    for i in count(0, as_index(where(nonzero(cells.automatic), 0.0, len(model.states)))):
        abort_if(negation((cells.atol[i] > 0) & (cells.atol[i] < math.inf)), BAD_TOLERANCE)
    for i in count(0, as_index(where(equal(cells.P_rows, 1.0), len(model.parameters), 0.0))):
        abort_if(negation(_are_finite([cells.P[i]])), BAD_PARAMETERS)
    stretch = Variable(0.0)  # how far eps is from 1, where the author's sparser form serves
    if model.eps_index is not None:
        for i in count(0, as_index(cells.P_rows)):
            eps = cells.P[i * len(model.parameters) + model.eps_index]
            abort_if(eps < 0, BAD_PARAMETERS)
            if model.slow_time and not stepper.move:
                abort_if(equal(eps, 0.0), NO_FULL_SYSTEM)
            stretch.value = maximum(stretch.value, abs(eps - 1))
    cells.tally[0] = 0.0
    as_written = bool(model.written and not stepper.move) and equal(stretch.value, 0.0)
    for system, applies in ((model.written, as_written), (solver.system, negation(as_written))):
        if system and applies is not False:
            with when(applies & (cells.points > 0)):
                chosen = stepper._replace(solver=solver._replace(system=system))
                with_lanes(widest_lanes(), _advance_in_lanes, chosen, cells)
