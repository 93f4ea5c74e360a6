"""Moving every row of a caller's array by one step of a host code, a row in each lane."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from cspgen.runtime.solve.clock import DONE, FOREVER, NO_FULL_SYSTEM, RUNNING, Clock, Watchdog
from cspgen.runtime.solve.full import follow_full
from cspgen.runtime.solve.members import Solver
from cspgen.runtime.solve.rows import Rows
from cspgen.runtime.solve.run import FullState, Run
from cspgen.runtime.solve.scales import ATOL_SHARE, guess_scales, lacks_scale
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.solve.tolerance import Tolerance
from cspgen.runtime.trace.control import abort_if, count, when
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
    fn,
    maximum,
    minimum,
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


class CellStart(NamedTuple):
    """What the cells of one call share."""

    solver: Solver
    cells: Cells
    atol: Values
    parameters: Parameters
    watchdog: Watchdog

    def run_from(self, z: Vector) -> tuple[Run, FullState]:
        """With switches, it also sizes the first step."""
        solver, cells, unused = self.solver, self.cells, self.watchdog.called_off
        automatic, share = nonzero(cells.automatic), ATOL_SHARE * minimum(cells.rtol, 1e-2)
        pairs = zip(z, self.atol.values, strict=True)
        atol = [where(automatic, share * abs(x), given) for x, given in pairs]
        tolerance, clock = (
            Tolerance(cells.rtol, atol, z, automatic),
            Clock(cells.dt, FOREVER, len(z)),
        )
        rows, state = _NoRows(unused, 0.0, unused, unused, 0.0), FullState(z)
        parts = self.parameters, tolerance, clock, rows, self.watchdog
        run = Run(solver.model, solver.system, solver.method, *parts, None)
        if solver.switches:
            board = solver.switches(run, z)
            board.restart(run := run._replace(switching=board), state)
        else:
            with when(lacks_scale(run)):
                guess_scales(run, z)
        return run, state


# From the reduced model's description and a row: the row after the step, and whether it got there.
Mover: TypeAlias = Callable[..., tuple[Vector, Condition]]


class Stepper(NamedTuple):
    solver: Solver
    move: Mover
    description: object
    width: int  # of a row


def move_full(_: object, start: CellStart, z: Vector) -> tuple[Vector, Condition]:
    run, state = start.run_from(z)
    if not run.switching:
        run.clock.h = run.tolerance.first_step(z, run.field(z))
    run.clock.status = where(run.clock.end > 0, RUNNING, DONE)
    follow_full(run, state)
    return state.z, run.clock.has(DONE)


def _are_finite(values: Vector) -> Condition:
    return equal(total(x - x for x in values), 0.0)


def _advance_in_lanes(stepper: Stepper, cells: Cells) -> None:
    """Lanes past the end repeat the last row."""
    solver, width, lanes = stepper.solver, stepper.width, lane_count()
    model, size = solver.model, len(solver.model.parameters)
    modes = zeros(len(solver.switches.names) if solver.switches else 0)
    parameters, atol = (
        Parameters(model, cells.P.read(size), modes),
        Values(zeros(len(model.states))),
    )
    with when(equal(cells.automatic, 0.0)):
        atol.values = cells.atol.read(len(model.states))
    start = CellStart(solver, cells, atol, parameters, Watchdog(Shared(Array(1).buffer)))
    failures, usable = Variable(0.0), Variable(1.0)
    for group in count(0, as_index(fn.ceil(cells.points / lanes))):
        place = number(group) * lanes + lane_numbers()
        row = minimum(place, cells.points - 1)
        with when(cells.P_rows > 1):
            parameters.change(model, cells.P.gather(row * size, size))
            usable.value = number(_are_finite(parameters.p))
        x, result, moved = cells.X.gather(row * width, width), Values(zeros(width)), Variable(0.0)
        with when(_are_finite(x) & nonzero(usable.value)):
            result.values, arrived = stepper.move(stepper.description, start, x)
            moved.value = number(arrived & _are_finite(result.values))
        kept = [where(cells.dt > 0, new, old) for new, old in zip(result.values, x, strict=True)]
        cells.X.scatter(row * width, [where(nonzero(moved.value), x, math.nan) for x in kept])
        failures.value += where(place < cells.points, 1 - moved.value, 0.0)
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
            if model.slow_time and stepper.move is move_full:
                abort_if(equal(eps, 0.0), NO_FULL_SYSTEM)
            stretch.value = maximum(stretch.value, abs(eps - 1))
    cells.tally[0] = 0.0
    as_written = bool(model.written and stepper.move is move_full) and equal(stretch.value, 0.0)
    for system, applies in ((model.written, as_written), (solver.system, negation(as_written))):
        if system and applies is not False:
            with when(applies & (cells.points > 0)):
                chosen = stepper._replace(solver=solver._replace(system=system))
                with_lanes(widest_lanes(), _advance_in_lanes, chosen, cells)
