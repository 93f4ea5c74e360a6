"""The reduced flow, by whichever kind of step suits it."""

from cspgen.runtime.manifold.forced import take_forced_steps
from cspgen.runtime.manifold.stages import COSTLY_LAG, move_base_point
from cspgen.runtime.manifold.stiffness import can_force, is_known_stiff
from cspgen.runtime.manifold.trials import DENSE, EXPLICIT, FORCED, LAGGED, Pace
from cspgen.runtime.manifold.trust import Flow
from cspgen.runtime.solve.clock import DONE, RUNNING
from cspgen.runtime.solve.rows import LIFTED_ROW
from cspgen.runtime.trace.control import loop, when
from cspgen.runtime.trace.routines import routine, with_lanes
from cspgen.runtime.trace.values import Condition, equal, negation, where


@routine
def _take_dense_steps(flow: Flow, pace: Pace) -> None:
    with_lanes(1, move_base_point, flow, pace, DENSE)


@routine
def _follow_by_stages(flow: Flow) -> None:
    manifold, point, clock = flow.manifold, flow.point, flow.run.clock
    lags, stiff = manifold.order > 0 and manifold.first_steps is None, is_known_stiff(flow)
    if manifold.first_steps is not None:
        with when(negation(stiff & can_force(flow))):
            flow.stand_on_lift()
    # Lagging is tried unless the lagged terms move w by hundreds of tolerances in a step.
    moved = clock.h * clock.h * flow.run.tolerance.norm(point.w)(point.lag)
    pace = Pace(
        flow, where(stiff, FORCED, where(lags & (moved < 4000 * COSTLY_LAG), LAGGED, EXPLICIT))
    )

    def takes(kind: int) -> Condition:
        return clock.has(RUNNING) & equal(pace.kind, kind)

    with loop() as proceed:
        for kind in (LAGGED, EXPLICIT)[not lags :]:
            with when(takes(kind)):
                move_base_point(flow, pace, kind)
        pace.kind = where(takes(FORCED) & negation(can_force(flow)), DENSE, pace.kind)
        with when(takes(FORCED)):
            take_forced_steps(flow, pace)
        with when(takes(DENSE)):
            _take_dense_steps(flow, pace)
        proceed(clock.has(RUNNING))


@routine
def follow_reduced(flow: Flow) -> None:
    """Integrate from the point, on which the flow has just landed, until the clock stops.

    If that is at a switch, the point's `lift` is the state there.
    """
    clock = flow.run.clock
    flow.run.rows.write_present(clock, flow.point.lift, LIFTED_ROW)
    clock.status = where((clock.end - clock.t) * clock.direction > 0, RUNNING, DONE)
    if flow.manifold.first_steps is not None:
        with when(clock.has(RUNNING) & negation(is_known_stiff(flow))):
            flow.manifold.first_steps(flow)
    with when(clock.has(RUNNING)):
        _follow_by_stages(flow)
