"""Lifting the rows of a trajectory from their base points to the slow manifold."""

from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.parts import parts_of
from cspgen.runtime.manifold.trust import Flow
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.trace.control import loop
from cspgen.runtime.trace.memory import Shared, Variable, lane_count, lane_numbers, widest_lanes
from cspgen.runtime.trace.routines import with_lanes
from cspgen.runtime.trace.values import Number, maximum, minimum
from cspgen.runtime.trace.vectors import plus


def _lift_range(
    manifold: Manifold,
    parameters: Parameters,
    states: Shared,
    first: Number,
    last: Number,
    spread: bool,
) -> None:
    """If `spread`, the lanes share one member's rows."""
    n, place = len(manifold.model.states), Variable(first + spread * lane_numbers())
    with loop() as proceed:
        proceed(place.value <= last)
        start = place.value * n
        w = states.gather(start, n)
        states.scatter(start, plus(*parts_of(manifold.path_series, "lift back", parameters, w)))
        place.value += lane_count() if spread else 1


def lift_rows(flow: Flow, first_row: Number) -> None:
    """Those written since that one was due."""
    rows = flow.run.rows
    ends = rows.first + first_row, rows.first + rows.row - flow.run.clock.direction
    args = flow.manifold, flow.run.parameters, rows.states, minimum(*ends), maximum(*ends)
    if lane_count() > 1:
        _lift_range(*args, False)
    else:
        with_lanes(widest_lanes(), _lift_range, *args, True)
