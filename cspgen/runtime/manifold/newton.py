"""Newton's step onto f = 0, which is all that a base point takes where f is affine."""

from collections.abc import Callable

from cspgen.runtime.manifold.description import Manifold, Newton
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.trace.memory import zeros
from cspgen.runtime.trace.routines import formula
from cspgen.runtime.trace.values import Condition, Vector, number
from cspgen.runtime.trace.vectors import largest, plus


@formula
def newton_parts(
    newton: Callable[[Vector, Vector, Vector], Newton],
    parts: str,
    w: Vector,
    shift: Vector,
    parameters: Parameters,
) -> tuple[Vector, ...]:
    """The named parts of the step from w + shift."""
    result = newton(w, shift, parameters.q)
    return tuple(getattr(result, part) for part in parts.split())


def solve_affine(
    manifold: Manifold, parameters: Parameters, x: Vector, _: Vector | None
) -> tuple[Vector, Condition]:
    origin = list(map(number, manifold.embed(x)))
    (step,) = newton_parts(manifold.newton, "step", origin, zeros(len(origin)), parameters)
    w = plus(origin, step)
    return w, largest(w) >= 0
