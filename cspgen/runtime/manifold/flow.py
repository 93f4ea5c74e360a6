"""The reduced flow, by whichever kind of step suits it."""

import functools

from cspgen.runtime.manifold.forced import take_forced_steps
from cspgen.runtime.manifold.pace import (
    DENSE,
    EXPLICIT,
    FORCED,
    LAGGED,
    SPECIAL,
    Pace,
    can_force,
    is_known_stiff,
)
from cspgen.runtime.manifold.stages import COSTLY_LAG, move_base_point
from cspgen.runtime.manifold.trust import Flow
from cspgen.runtime.solve.clock import DONE, RUNNING
from cspgen.runtime.solve.rows import LIFTED_ROW
from cspgen.runtime.trace.control import loop, when
from cspgen.runtime.trace.routines import routine, with_lanes
from cspgen.runtime.trace.values import Number, negation, where


@routine
def _take_dense_steps(flow: Flow, pace: Pace) -> None:
    with_lanes(1, move_base_point, flow, pace, DENSE)


def _first_kind(flow: Flow) -> Number:
    if flow.manifold.special_steps is not None:
        return SPECIAL
    if not flow.manifold.order:
        return EXPLICIT
    # Lagging is tried unless the lagged terms move w by hundreds of tolerances in a step.
    h, point = flow.run.clock.h, flow.point
    moved = h * h * flow.run.tolerance.norm(point.w)(point.lag)
    return where(moved < 4000 * COSTLY_LAG, LAGGED, EXPLICIT)


@routine
def follow_reduced(flow: Flow) -> None:
    """Integrate from the point, on which the flow has just landed, until the clock stops.

    If that is at a switch, the point's `lift` is the state there.
    """
    manifold, clock = flow.manifold, flow.run.clock
    flow.run.rows.write_present(clock, flow.point.lift, LIFTED_ROW)
    clock.status = where((clock.end - clock.t) * clock.direction > 0, RUNNING, DONE)
    pace = Pace(flow, where(is_known_stiff(flow), FORCED, _first_kind(flow)))
    takes = functools.partial(pace.takes, flow)
    with loop() as proceed:
        if manifold.special_steps is not None:
            with when(takes(SPECIAL)):
                manifold.special_steps(flow, pace)
                with when(clock.has(RUNNING)):
                    flow.stand_on_lift()
        elif manifold.order:
            with when(takes(LAGGED)):
                move_base_point(flow, pace, LAGGED)
        with when(takes(EXPLICIT)):
            move_base_point(flow, pace, EXPLICIT)
        pace.kind = where(takes(FORCED) & negation(can_force(flow)), DENSE, pace.kind)
        with when(takes(FORCED)):
            take_forced_steps(flow, pace)
        with when(takes(DENSE)):
            _take_dense_steps(flow, pace)
        proceed(clock.has(RUNNING))
