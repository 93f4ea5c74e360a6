"""A cell's step along the reduced flow: from the base point of x, with no initial layer."""

import dataclasses

from cspgen.runtime.host.cells import CellRun
from cspgen.runtime.manifold.attraction import attracts
from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.drivers import alternate, begin_flow
from cspgen.runtime.manifold.kernels import locate
from cspgen.runtime.manifold.parts import parts_of
from cspgen.runtime.manifold.trust import survey
from cspgen.runtime.solve.clock import NO_MANIFOLD, SETTLED
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.trace.memory import zeros
from cspgen.runtime.trace.values import Vector, number, opaque, where
from cspgen.runtime.trace.vectors import absolute, larger


def move_reduced(manifold: Manifold, cell: CellRun, x: Vector, is_strict: bool) -> Vector:
    """It stays in the chart of x, in which the series is that of `rhs` to the last term."""
    other_chart = manifold.path_series is not manifold.series
    if other_chart:
        own = {"path_series": manifold.series, "path_newton": manifold.newton}
        manifold = dataclasses.replace(manifold, name="charted", along_N=False, **own)  # type: ignore[arg-type]
    run, state, _ = cell
    parameters, switches = run.parameters, run.switching
    free = Parameters(manifold.model, parameters.p) if switches else parameters  # holds no switch
    _, _, w, found = locate(manifold, free, x, None)
    w = list(map(opaque, w))
    cell.begin(survey(manifold, w, free).lift if switches else w)
    # One cell shows little of how large its states get, which the series' error is held against.
    run.tolerance.expected = larger(
        run.tolerance.expected, [*map(number, absolute(manifold.reference))]
    )
    flow, here = begin_flow(manifold, run, state, 0.0), survey(manifold, w, parameters)
    flow.point.land(w, here)
    valid = attracts(manifold, parameters, w, here.attraction[0], found)
    if is_strict:
        valid = flow.holds(w, here.omitted, here.spread, valid)
    run.clock.status = where(valid, SETTLED, NO_MANIFOLD)
    alternate(flow, state, is_hybrid=False)
    if other_chart:  # past a fold of the chart, x would stand for another point
        (before,), (after,) = (
            parts_of(manifold.newton, "sign", parameters, end, zeros(len(w)))[0]
            for end in (w, state.z)
        )
        run.clock.status = where(before * after > 0, run.clock.status, NO_MANIFOLD)
    return list(map(number, manifold.chart(state.z)))
