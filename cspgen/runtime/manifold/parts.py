"""Chosen parts of a manifold's kernels. Each choice compiles to only the work that it needs."""

from collections.abc import Callable

from cspgen.runtime.manifold.description import Manifold, Newton, Series
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.trace.duals import moving, slope_of
from cspgen.runtime.trace.routines import formula
from cspgen.runtime.trace.values import Vector


@formula
def parts_of(
    kernel: Callable[..., Newton | Series], names: str, parameters: Parameters, *points: Vector
) -> tuple[Vector, ...]:
    result = kernel(*points, parameters.q)
    return tuple(getattr(result, name) for name in names.split())


@formula
def slope_of_part(
    manifold: Manifold,
    series: Callable[[Vector, Vector], Series],
    name: str,
    parameters: Parameters,
    w: Vector,
    direction: Vector,
) -> tuple[Vector]:
    part = getattr(series(moving(w, direction, manifold.partials), parameters.q), name)
    return (list(map(slope_of, part)),)
