"""The public kernels of the full system, and batches, as routines on a caller's arrays."""

from collections.abc import Callable
from typing import NamedTuple

from cspgen.runtime.solve.clock import NO_FULL_SYSTEM
from cspgen.runtime.solve.system import ANY_RATE, Model, Parameters
from cspgen.runtime.trace.control import abort_if, count, when
from cspgen.runtime.trace.memory import Shared, lane_count, lane_numbers, widest_lanes
from cspgen.runtime.trace.routines import with_lanes
from cspgen.runtime.trace.values import Number, Vector, as_index, equal, fn, minimum, number


def outputs_at(model: Model, row: Vector, parameters: Parameters) -> Vector:
    """The row holds the time, and then the state."""
    return model.output_values(row[:1], row[1:], parameters.p) if model.output_values else []


def outputs_kernel(model: Model, t: Number, z: Shared, p: Shared, out: Shared) -> None:
    parameters = Parameters(model, p.read(len(model.parameters)))
    out.write(outputs_at(model, [t, *z.read(len(model.states))], parameters))


def full_kernel(model: Model, name: str, z: Shared, p: Shared, out: Shared) -> None:
    n = len(model.states)
    if model.slow_time and model.eps_index is not None:
        abort_if(equal(p[model.eps_index], 0.0), NO_FULL_SYSTEM)
    # Inlined, it works out only the constants that it needs.
    found = model.system.linearize(
        z.read(n), ANY_RATE, model.constants(p.fixed(len(model.parameters)))
    )
    if name == "full_rhs":
        return out.write(found.field)
    for i in count(0, n * n):
        out[i] = 0.0
    for place, entry in zip(model.jacobian_places, found.jacobian, strict=True):
        out[place] = entry


class Batch(NamedTuple):
    """function(*constants, x, parameters) for each row x, which has `width` entries."""

    model: Model
    function: Callable[..., Vector]
    constants: tuple[object, ...]
    width: int


def _batch_in_lanes(
    batch: Batch, points: Number, sets: Number, X: Shared, P: Shared, out: Shared
) -> None:
    """Lanes past the end repeat the last row."""
    size, lanes = len(batch.model.parameters), lane_count()
    parameters = Parameters(batch.model, P.read(size))
    for group in count(0, as_index(fn.ceil(points / lanes))):
        row = minimum(number(group) * lanes + lane_numbers(), points - 1)
        with when(sets > 1):
            parameters.change(batch.model, P.gather(row * size, size))
        x = X.gather(row * batch.width, batch.width)
        values = batch.function(*batch.constants, x, parameters)
        out.scatter(row * len(values), values)


def run_batch(
    batch: Batch, points: Number, sets: Number, X: Shared, P: Shared, out: Shared
) -> None:
    with when(points > 0):
        with_lanes(widest_lanes(), _batch_in_lanes, batch, points, sets, X, P, out)
