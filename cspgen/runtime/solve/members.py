"""Trajectories from a caller's arrays, one in each lane."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

from cspgen.runtime.solve.clock import DONE, RUNNING, UNSOUND, Clock, Watchdog
from cspgen.runtime.solve.full import follow_full
from cspgen.runtime.solve.method import Method
from cspgen.runtime.solve.rows import FULL_ROW, Rows
from cspgen.runtime.solve.run import FullState, Run, Switching
from cspgen.runtime.solve.scales import guess_scales
from cspgen.runtime.solve.system import Model, Parameters, System
from cspgen.runtime.solve.tolerance import Tolerance
from cspgen.runtime.trace.control import abort_if, count, loop, when
from cspgen.runtime.trace.memory import (
    Shared,
    Variable,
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

# The columns of a member's report. The largest error estimates follow, and then the last state.
STATUS_AT, TIME_AT, STEPS_AT, CULPRIT_AT, COMPLETE_AT, LAYER_AT, SHARE_AT, ESTIMATES_AT = range(8)


class Job(NamedTuple):
    """Z and P have a row for each member, or one for all."""

    members: Number
    Z_rows: Number
    P_rows: Number
    time_count: Number
    rtol: Number
    model_tol: Number  # 0, except for the hybrid
    max_step: Number
    automatic: Number  # nonzero if atol is not given
    Z: Shared
    P: Shared
    times: Shared
    atol: Shared
    states: Shared
    kinds: Shared
    report: Shared
    called_off: Shared


class Outcome(NamedTuple):
    last: Vector
    estimates: Vector
    complete: Number = 1.0  # whether the reduced flow led back through the initial layer
    layer_end: Number = 0.0
    share: Number = 0.0  # the largest estimate, as a share of its state's size


# Takes a run from its start to its end.
Driver: TypeAlias = Callable[[Run, FullState, Number], Outcome]


class Switchable(Protocol):
    @property
    def names(self) -> tuple[str, ...]: ...
    @property
    def event_names(self) -> tuple[str, ...]: ...
    def __call__(self, run: Run, z: Vector) -> Switching: ...


class Solver(NamedTuple):
    driver: Driver
    model: Model
    system: System
    method: Method
    switches: Switchable | None = None
    rows: type[Rows] = Rows


def begin_run(
    solver: Solver,
    p: Vector,
    z: Vector,
    tolerance: Tolerance,
    clock: Clock,
    rows: Rows,
    watchdog: Watchdog,
) -> tuple[Run, FullState]:
    """It leaves the clock running, unless the first events fail."""
    model, switches, state = solver.model, solver.switches, FullState(z)
    parameters = Parameters(model, p, zeros(len(switches.names) if switches else 0))
    run = Run(
        model, solver.system, solver.method, parameters, tolerance, clock, rows, watchdog, None
    )
    if switches:
        board = switches(run, z)
        board.restart(run := run._replace(switching=board), state)
        board.by_time = False
        return run, state
    with when(tolerance.automatic):
        guess_scales(run, z)
    clock.h = tolerance.first_step(z, run.field(z))
    rows.write_present(clock, z, FULL_ROW)
    return run, state


def _run_once(
    solver: Solver, job: Job, member: Number, watchdog: Watchdog, steps: Variable
) -> Condition:
    """Return whether the run must be redone, which leaves its rows empty."""
    n, p_size = len(solver.model.states), len(solver.model.parameters)
    z = job.Z.gather(minimum(member, job.Z_rows - 1) * n, n)
    p = job.P.gather(minimum(member, job.P_rows - 1) * p_size, p_size)
    rows = solver.rows(job.times, job.time_count, job.states, job.kinds, member)
    end = job.times[as_index(job.time_count - 1)] - job.times[0]
    automatic = nonzero(job.automatic)
    atol = [where(automatic, 0.0, x) for x in job.atol.read(n)]
    tolerance = Tolerance(solver.model, job.rtol, atol, z, automatic)
    clock, is_first = Clock(end, job.max_step, n), steps.value < 0
    tolerance.goes_deep &= negation(is_first)
    run, state = begin_run(solver, p, z, tolerance, clock, rows, watchdog)
    last, estimates, *layer = solver.driver(run, state, job.model_tol)
    culprit = run.switching.culprit if run.switching else -1.0
    steps.value = maximum(steps.value, 0.0) + clock.steps
    report = [clock.status, clock.t, steps.value, culprit, *layer, *estimates, *last]
    job.report.scatter(member * (ESTIMATES_AT + 2 * n), report)
    is_void = bool(solver.model.populations) & automatic & is_first & tolerance.needs_depth
    if is_void is not False:
        with when(is_void):
            rows.erase()
    return is_void


def _run_member(solver: Solver, job: Job, member: Number, watchdog: Watchdog) -> None:
    """Following a population into the deep takes many steps, so it is done only if one rebounds."""
    steps = Variable(-1.0)  # until a run is over
    with loop() as proceed:
        proceed(_run_once(solver, job, member, watchdog, steps))


def _run_in_lanes(solver: Solver, job: Job) -> None:
    watchdog, lanes = Watchdog(job.called_off), lane_count()
    for group in count(0, as_index(fn.ceil(job.members / lanes))):
        member = number(group) * lanes + lane_numbers()
        with when(member < job.members):
            _run_member(solver, job, member, watchdog)


def run_members(solver: Solver, job: Job) -> None:
    with_lanes(widest_lanes(), _run_in_lanes, solver, job)


def run_one(solver: Solver, job: Job) -> None:
    """It checks the numbers first, which Python would take longer over."""
    model = solver.model
    n, everything = len(model.states), Variable(job.times[0] + job.rtol)
    for i in count(1, as_index(job.time_count)):
        abort_if(negation(job.times[i] > job.times[i - 1]), UNSOUND)
        everything.value += job.times[i]
    for i in count(0, len(model.parameters)):
        everything.value += job.P[i]
    for i in count(0, n):
        abort_if(negation(job.atol[i] > 0), UNSOUND)
        everything.value += job.Z[i] + job.atol[i]
    finite = equal(everything.value - everything.value, 0.0)
    abort_if(negation(finite & (job.rtol > 0) & (job.max_step > 0)), UNSOUND)
    _run_member(solver, job, 0.0, Watchdog(job.called_off))


def drive_full(run: Run, state: FullState, _: Number) -> Outcome:
    clock = run.clock
    clock.status = where(clock.has(RUNNING) & (clock.end <= 0), DONE, clock.status)
    follow_full(run, state)
    return Outcome(state.z, zeros(len(run.model.states)))
