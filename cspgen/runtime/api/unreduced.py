"""The routines of a model with no fast modes, whose slow manifold is the whole space."""

from cspgen.runtime.api.context import Reduced
from cspgen.runtime.solve.kernels import full_kernel
from cspgen.runtime.solve.members import Solver
from cspgen.runtime.solve.system import Model, Parameters, field_at
from cspgen.runtime.trace.control import count
from cspgen.runtime.trace.memory import Shared, zeros
from cspgen.runtime.trace.values import Vector, equal, fn, number


def _unreduced_point(model: Model, name: str, x: Vector, parameters: Parameters) -> Vector:
    return field_at(model.system, x, parameters)[0] if name == "rhs" else x


def _unreduced_kernel(
    model: Model, name: str, x: Shared, p: Shared, out: Shared, _: object
) -> None:
    n = len(model.states)
    if name in ("rhs", "jacobian"):
        full_kernel(model, f"full_{name}", x, p, out)
    elif name in ("lift", "error_estimate"):
        out.write(x.read(n) if name == "lift" else zeros(n))
    elif name == "projector":
        for i in count(0, n * n):
            out[i] = number(equal(number(i), (n + 1) * fn.floor(number(i) / n)))


def _unreduced_projection(model: Model, _: Solver, z: Shared, p: Shared, out: Shared) -> None:
    out.write(z.read(len(model.states)))


def unreduced(model: Model) -> Reduced:
    """With no drivers of its own, every method is the full solver's."""
    routines = _unreduced_kernel, _unreduced_point, _unreduced_projection
    return Reduced(model, len(model.states), *routines, drivers={})
