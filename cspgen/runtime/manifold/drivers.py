"""Whole trajectories: layers and the reduced flow, in turn."""

import math
from dataclasses import dataclass

from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.flow import follow_reduced
from cspgen.runtime.manifold.kernels import locate, series_part
from cspgen.runtime.manifold.layer import DECAYED, reach_manifold
from cspgen.runtime.manifold.trust import BasePoint, Flow, Trust
from cspgen.runtime.solve.barriers import may_be_parted
from cspgen.runtime.solve.clock import (
    DIVERGES,
    DONE,
    EXHAUSTED,
    FOREVER,
    NO_MANIFOLD,
    PASSED_FOLD,
    PAUSED,
    REPELS,
    RUNNING,
    SETTLED,
    SWITCHED,
    VANISHED,
    Clock,
    Watchdog,
)
from cspgen.runtime.solve.members import Outcome, Solver, begin_run
from cspgen.runtime.solve.rows import Rows
from cspgen.runtime.solve.run import FullState, Run
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.solve.tolerance import Tolerance
from cspgen.runtime.trace.control import loop, when
from cspgen.runtime.trace.memory import Array, Shared, Values, Variable
from cspgen.runtime.trace.routines import routine
from cspgen.runtime.trace.values import (
    Condition,
    Number,
    equal,
    fn,
    maximum,
    minimum,
    negation,
    nonzero,
    number,
    where,
)
from cspgen.runtime.trace.vectors import absolute, all_of, largest, minus, quick_root, relative

_PROJECTION_RTOL = 1e-11
_MOST_FALSE_STARTS = 20
_LONG_LAYER = 10 * DECAYED
_MOST_MAGNIFIED = 1e-2  # the share of a state that errors may grow to, in rows after the first


def begin_flow(manifold: Manifold, run: Run, state: FullState, model_tol: Number) -> Flow:
    run.clock.status = where(run.clock.has(RUNNING), PAUSED, run.clock.status)
    state.pauses_at_restarts = True
    trust = Trust(run, manifold.order, model_tol, state.z)
    return Flow(manifold, run, trust, BasePoint(len(run.model.states)))


def _was_disturbed(run: Run) -> Condition:
    """Whether the last layer met an event, or a switch in time."""
    return run.switching.by_time if run.switching else False


def _cross_layer(flow: Flow, state: FullState, longest: float) -> None:
    """It may outlast the run, up to the `longest` time. At eps = 0 it takes none of the model's."""
    clock, rows, switching = flow.run.clock, flow.run.rows, flow.run.switching
    start, end = clock.t, clock.end
    frozen = equal(flow.manifold.eps(flow.run.parameters), 0.0)
    clock.end = where(frozen, FOREVER, maximum(end, longest))
    rows.due = where(frozen, math.nan, rows.due)
    restarts = switching.restarts if switching else 0.0
    if switching:
        switching.by_time, switching.horizon = False, where(frozen, start, end)
    reach_manifold(flow, state)
    clock.t, clock.end = where(frozen, start, clock.t), end
    with when(frozen):
        rows.aim(rows.row)
    if switching:
        switching.horizon = end
        with when(frozen):
            repeats = (start > 0) & (
                rows.time_of(rows.row - 1) >= start - 4 * switching.slack(start)
            )
            rows.aim(where(repeats, rows.row - 1, rows.row))
            with when(switching.restarts > restarts):
                switching.restart_again_at(start)


def _cross_first_layer(flow: Flow, state: FullState, longest: float) -> None:
    clock = flow.run.clock
    _cross_layer(flow, state, longest)
    is_cut_short = (longest < FOREVER) & (clock.t >= longest)
    lost = clock.has(DONE) & negation(is_cut_short) | clock.has(VANISHED) | clock.has(EXHAUSTED)
    clock.status = where(lost & negation(_was_disturbed(flow.run)), NO_MANIFOLD, clock.status)


def _run_back(flow: Flow) -> None:
    """Follow the reduced flow from the end of the layer to the first time.

    That should take fewer steps than the layer did. If not, its stiff modes have blown up.
    """
    clock, most_idle = flow.run.clock, flow.run.clock.most_idle
    clock.idle = 0.0
    clock.most_idle = (clock.steps + 4) * quick_root(flow.run.tolerance.rtol, -8) / 3
    clock.end, clock.direction, clock.h = 0.0, -1.0, clock.t
    follow_reduced(flow)
    clock.most_idle = most_idle


def _redo_layer(flow: Flow) -> Number:
    """Put the reduced flow in the layer's rows, and return 1, if it leads soundly back.

    Rows near a blow-up would be wrong, so a first pass writes none but the initial one.
    """
    clock, rows, point = flow.run.clock, flow.run.rows, flow.point
    layer_end, end, row, h = clock.t, clock.end, rows.row, minimum(clock.h, clock.t)
    # Backward, the fastest mode that is left magnifies every error.
    error = flow.run.tolerance.rtol + largest(relative(point.omitted, flow.sizes(point.w)))
    room = fn.log(where(row > 1, _MOST_MAGNIFIED, 1.0) / error)
    first, complete = Variable(minimum(row - 1, 0.0)), Variable(0.0)
    is_lost = flow.manifold.remaining_rate * layer_end > maximum(room, 1.0)
    # Where the gap was closed for long, the reduced flow says nothing of that time.
    is_lost |= flow.manifold.judged & (layer_end > _LONG_LAYER * flow.decay_time())
    with when(negation(is_lost)):
        earlier = BasePoint(len(point.w))
        with loop() as proceed:
            earlier.take(point)
            clock.t = layer_end
            rows.aim(first.value)
            _run_back(flow._replace(point=earlier))
            complete.value = number(clock.has(DONE))
            proceed(clock.has(DONE) & (first.value < row - 1))
            first.value = row - 1
    clock.t, clock.end, clock.direction, clock.h = layer_end, end, 1.0, h
    clock.status, clock.idle = SETTLED, 0.0
    rows.aim(row)
    return complete.value


def _take_over(flow: Flow, state: FullState) -> None:
    """Have the full system go on from its state for some steps, before the next look."""
    clock = flow.run.clock
    state.pause_time, state.steps_to_pause = FOREVER, 4.0
    clock.status, clock.h = RUNNING, maximum(clock.h, 1e-6 * clock.t)


@routine
def _leave_manifold(flow: Flow, state: FullState) -> None:
    """A cell can start where the series has blown up. Its base point is then the better state."""
    lift, w = flow.stand_on_lift(), flow.point.w
    sound = largest(relative(flow.point.omitted, flow.sizes(w))) <= 1
    sound &= negation(may_be_parted(flow.run, w, lift))
    state.z = [where(sound, lifted, base) for lifted, base in zip(lift, w, strict=True)]
    state.controller.reset()
    _take_over(flow, state)


def alternate(flow: Flow, state: FullState, is_hybrid: bool) -> None:
    """From the end of a layer: the reduced flow, and a new layer after each switch or event."""
    run, clock, point = flow.run, flow.run.clock, flow.point
    false_starts = Variable(0.0)
    with loop() as proceed:
        proceed(clock.has(SETTLED))
        clock.h = maximum(run.tolerance.first_step(point.w, point.slope), clock.h)
        layer_end = clock.t + flow.decay_time() * (DECAYED if flow.manifold.judged else 1.0)
        follow_reduced(flow)
        state.z = point.w
        fails = clock.has(VANISHED) | clock.has(DIVERGES) | is_hybrid & clock.has(REPELS)
        if not is_hybrid:
            # A series that fails at once was taken up too soon: that is still the layer.
            fails &= (clock.t < layer_end) & (false_starts.value < _MOST_FALSE_STARTS)
            false_starts.value = where(fails, false_starts.value + 1, 0.0)
        proceed(fails | clock.has(SWITCHED))
        if is_hybrid:
            run.tolerance.note_release(point.w)
        with when(fails):
            _leave_manifold(flow, state)
        if run.switching:
            with when(clock.has(SWITCHED)):
                state.z = point.lift
                run.switching.restart(run, state)
                clock.status = where(clock.has(RUNNING), PAUSED, clock.status)
                # Landing on the new manifold can step back across the switch.
                with when(clock.has(PAUSED) & (run.switching.quick_restarts > 1)):
                    _take_over(flow, state)
        _cross_layer(flow, state, 0.0)


@dataclass(frozen=True)
class ReducedDriver:
    manifold: Manifold
    name: str = "reduced"

    def __call__(self, run: Run, state: FullState, model_tol: Number) -> Outcome:
        flow, clock = begin_flow(self.manifold, run, state, model_tol), run.clock
        _cross_first_layer(flow, state, self.manifold.span)
        layer_end, complete, disturbed = clock.t, Variable(0.0), _was_disturbed(run)
        with when(clock.has(SETTLED) & negation(disturbed)):
            flow.trust.worst = absolute(flow.point.omitted)
            complete.value = _redo_layer(flow)
        began = clock.has(SETTLED) | disturbed
        alternate(flow, state, is_hybrid=False)
        clock.status = where(began & clock.has(PASSED_FOLD), REPELS, clock.status)
        share = largest(relative(flow.trust.worst, flow.sizes(state.z)))
        share = where(self.manifold.judged & (layer_end < clock.end), share, 0.0)
        return Outcome(state.z, flow.trust.worst, complete.value, layer_end, share)


@dataclass(frozen=True)
class HybridDriver:
    manifold: Manifold
    name: str = "hybrid"

    def __call__(self, run: Run, state: FullState, model_tol: Number) -> Outcome:
        flow, clock = begin_flow(self.manifold, run, state, model_tol), run.clock
        clock.status = where(clock.has(PAUSED) & (clock.end <= 0), DONE, clock.status)
        reach_manifold(flow, state)
        run.rows.aim(where(clock.has(SETTLED) & (clock.t <= 0), 0.0, run.rows.row))
        alternate(flow, state, is_hybrid=True)
        return Outcome(state.z, flow.trust.worst)


def project_state(
    manifold: Manifold, solver: Solver, state: Shared, p: Shared, out: Shared
) -> None:
    model = manifold.model
    z, values = state.read(len(model.states)), p.read(len(model.parameters))
    x, valid = Values(manifold.chart(z)), Variable(0.0)
    # The series in the user's chart differs past its order from the one followed.
    two_charts = manifold.series is not manifold.path_series
    if two_charts:
        lifted = series_part("lift", locate(manifold, Parameters(model, values), x.values, z))
        gaps = zip(minus(z, lifted), z, strict=True)
        valid.value = number(all_of(abs(gap) <= _PROJECTION_RTOL * abs(x) for gap, x in gaps))
    with when(negation(nonzero(valid.value))):
        size = maximum(largest(z), 1e-100)
        atol = [_PROJECTION_RTOL * 1e-3 * where(nonzero(x), abs(x), size) for x in z]
        times, states, kinds, called_off = (Shared(Array(1).buffer) for _ in range(4))
        tolerance, clock = Tolerance(model, _PROJECTION_RTOL, atol, z), Clock(0.0, FOREVER, len(z))
        rows = Rows(times, 0.0, states, kinds, 0.0)
        run, full = begin_run(solver, values, z, tolerance, clock, rows, Watchdog(called_off))
        flow = begin_flow(manifold, run, full, 0.0)
        _cross_first_layer(flow, full, FOREVER)
        with when(clock.has(SETTLED)):
            _run_back(flow)
            valid.value = number(clock.has(DONE))
            with when(two_charts or bool(solver.switches) or clock.steps > 0):
                x.values = manifold.chart(flow.stand_on_lift())
    out.write([where(nonzero(valid.value), value, math.nan) for value in x.values])
