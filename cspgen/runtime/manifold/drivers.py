"""Whole trajectories: layers and the reduced flow, in turn."""

import math
from dataclasses import dataclass

from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.flow import follow_reduced
from cspgen.runtime.manifold.kernels import locate, series_part
from cspgen.runtime.manifold.layer import reach_manifold
from cspgen.runtime.manifold.trust import BasePoint, Flow, Trust, survey
from cspgen.runtime.solve.clock import (
    DIVERGES,
    DONE,
    FOREVER,
    NO_MANIFOLD,
    PASSED_FOLD,
    PAUSED,
    REPELS,
    RUNNING,
    SETTLED,
    VANISHED,
    Clock,
    Watchdog,
)
from cspgen.runtime.solve.full import FullState, Run
from cspgen.runtime.solve.members import Outcome, Solver, begin_run
from cspgen.runtime.solve.rows import Rows
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.solve.tolerance import Tolerance
from cspgen.runtime.trace.control import loop, when
from cspgen.runtime.trace.memory import Array, Shared, Values, Variable
from cspgen.runtime.trace.values import (
    Number,
    Vector,
    equal,
    maximum,
    minimum,
    negation,
    nonzero,
    number,
    where,
)
from cspgen.runtime.trace.vectors import absolute, all_of, largest, minus

_PROJECTION_RTOL = 1e-11


def _begin_flow(manifold: Manifold, run: Run, model_tol: Number) -> Flow:
    run.clock.status = PAUSED
    return Flow(
        manifold, run, Trust(run, manifold.order, model_tol), BasePoint(len(run.model.states))
    )


def _cross_first_layer(flow: Flow, state: FullState) -> None:
    """It may outlast the output times. At eps = 0 it takes none of the model's time."""
    clock, rows = flow.run.clock, flow.run.rows
    end, frozen = clock.end, equal(flow.manifold.eps(flow.run.parameters), 0.0)
    clock.end, rows.due = FOREVER, where(frozen, math.nan, rows.due)
    reach_manifold(flow, state)
    clock.t, clock.end = where(frozen, 0.0, clock.t), end
    lost = where(clock.has(PASSED_FOLD), PASSED_FOLD, NO_MANIFOLD)
    clock.status = where(clock.has(SETTLED), SETTLED, lost)


def _run_back(flow: Flow) -> None:
    """Follow the reduced flow from the end of the layer to the first time."""
    clock, rows = flow.run.clock, flow.run.rows
    clock.end, clock.direction, clock.h = 0.0, -1.0, clock.t
    rows.aim(rows.row - 1)
    follow_reduced(flow)


def _first_reduced_step(flow: Flow, at_least: Number) -> Number:
    return maximum(flow.run.tolerance.first_step(flow.point.w, flow.point.slope), at_least)


def _stand_on_lift(flow: Flow) -> Vector:
    flow.point.land(flow.point.w, survey(flow.manifold, flow.point.w, flow.run.parameters))
    return flow.point.lift


@dataclass(frozen=True)
class ReducedDriver:
    manifold: Manifold
    name: str = "reduced"

    def __call__(self, run: Run, state: FullState, model_tol: Number) -> Outcome:
        flow, clock = _begin_flow(self.manifold, run, model_tol), run.clock
        _cross_first_layer(flow, state)
        layer_end, complete = clock.t, Variable(0.0)
        with when(clock.has(SETTLED)):
            flow.trust.worst = absolute(flow.point.omitted)
            end, row, h = (
                clock.end,
                run.rows.row,
                _first_reduced_step(flow, minimum(clock.h, clock.t)),
            )
            earlier = BasePoint(len(run.model.states))
            earlier.take(flow.point)
            _run_back(flow._replace(point=earlier))
            complete.value = number(clock.has(DONE))
            clock.t, clock.end, clock.direction, clock.h, clock.idle = layer_end, end, 1.0, h, 0.0
            run.rows.aim(row)
            follow_reduced(flow)
        return Outcome(flow.trust.worst, complete.value, layer_end)


@dataclass(frozen=True)
class HybridDriver:
    manifold: Manifold
    name: str = "hybrid"

    def __call__(self, run: Run, state: FullState, model_tol: Number) -> Outcome:
        flow, clock = _begin_flow(self.manifold, run, model_tol), run.clock
        clock.status = where(clock.end > 0, PAUSED, DONE)
        with loop() as proceed:
            reach_manifold(flow, state)
            proceed(clock.has(SETTLED))
            clock.h = _first_reduced_step(flow, clock.h)
            run.rows.aim(where(clock.t > 0, run.rows.row, 0.0))
            follow_reduced(flow)
            proceed(clock.has(VANISHED) | clock.has(REPELS) | clock.has(DIVERGES))
            # The full system takes over, and keeps the state for some steps.
            state.z, state.pause_time, state.steps_to_pause = _stand_on_lift(flow), FOREVER, 4.0
            state.controller.reset()
            clock.status, clock.h = RUNNING, maximum(clock.h, 1e-6 * clock.t)
        return Outcome(flow.trust.worst)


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
        tolerance, clock = Tolerance(_PROJECTION_RTOL, atol, z), Clock(0.0, FOREVER, len(z))
        rows = Rows(times, 0.0, states, kinds, 0.0)
        run, full = begin_run(solver, values, z, tolerance, clock, rows, Watchdog(called_off))
        flow = _begin_flow(manifold, run, 0.0)
        _cross_first_layer(flow, full)
        with when(clock.has(SETTLED)):
            _run_back(flow)
            valid.value = number(clock.has(DONE))
            with when(two_charts or clock.steps > 0):
                x.values = manifold.chart(_stand_on_lift(flow))
    out.write([where(nonzero(valid.value), value, math.nan) for value in x.values])
