"""The public kernels on the slow manifold, as routines on a caller's arrays."""

import math
from collections.abc import Callable
from typing import NamedTuple

from cspgen.runtime.manifold.attraction import attracts, attracts_at
from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.fiber_recurrence import MatrixArithmetic, fiber_terms, jet_indices
from cspgen.runtime.manifold.parts import parts_of, slope_of_part
from cspgen.runtime.solve.dense import add_multiple, add_product, factored, inverted, substitute
from cspgen.runtime.solve.system import Parameters, kernel_at
from cspgen.runtime.trace.control import count
from cspgen.runtime.trace.duals import moving, slope_of
from cspgen.runtime.trace.memory import Array, Shared
from cspgen.runtime.trace.routines import formula
from cspgen.runtime.trace.values import Condition, Index, Number, Vector, equal, number, where


class Located(NamedTuple):
    manifold: Manifold
    parameters: Parameters
    w: Vector
    found: Condition

    def validity(self) -> Number:
        """A factor for results: 1 at a valid base point, else NaN."""
        return where(attracts_at(*self), 1.0, math.nan)


def locate(manifold: Manifold, parameters: Parameters, x: Vector, near: Vector | None) -> Located:
    return Located(manifold, parameters, *manifold.search(manifold, parameters, x, near))


def series_part(part: str, at: Located) -> Vector:
    """NaN unless the base point is valid."""
    values, (quick,) = parts_of(at.manifold.series, f"{part} attraction", at.parameters, at.w)
    valid = attracts(at.manifold, at.parameters, at.w, quick, at.found)
    return [where(valid, value, math.nan) for value in values]


def _unit(j: Index, size: int) -> Vector:
    return [number(equal(number(j), i)) for i in range(size)]


def _column(part: str, at: Located, j: Index) -> Vector:
    """The derivative of that part of the series by slow coordinate j."""
    manifold, parameters, w, _ = at
    shift = list(map(number, manifold.embed(_unit(j, manifold.slow_count))))
    (tangent,) = parts_of(manifold.newton, "tangent", parameters, w, shift)
    return slope_of_part(manifold, manifold.series, part, parameters, w, tangent)[0]


@formula
def _jet_slopes(
    manifold: Manifold, w: Vector, terms: Vector, direction: Vector, parameters: Parameters
) -> tuple[Vector]:
    assert manifold.field_jets is not None
    jets = manifold.field_jets(moving(w, direction, manifold.partials), terms, parameters.q)
    return (list(map(slope_of, jets)),)


def _fill_by_columns(at: Located, matrices: list[Array]) -> None:
    (terms,) = parts_of(at.manifold.series, "state_jets", at.parameters, at.w)
    rows = [(matrix, i) for matrix in matrices for i in range(matrix.rows)]
    for j in count(0, len(at.w)):
        (column,) = _jet_slopes(at.manifold, at.w, terms, _unit(j, len(at.w)), at.parameters)
        for (matrix, i), entry in zip(rows, column, strict=True):
            matrix[i, j] = entry


def _fibers(at: Located) -> Array:
    manifold, n, m = at.manifold, len(at.w), at.manifold.fast_count
    J = {index: Array(n, n) for index in jet_indices(manifold.order)}
    Df, N = ([Array(*shape) for _ in range(manifold.order + 1)] for shape in ((m, n), (n, m)))
    # The places count through all these matrices, one after another.
    matrices, start = [*J.values(), *Df, *N][::-1], 0
    (entries,) = kernel_at(manifold.fiber_inputs, at.w, at.parameters)
    for place, entry in zip(manifold.fiber_places, entries, strict=True):
        while place >= start + matrices[-1].buffer.size:
            start += matrices.pop().buffer.size
        matrices[-1][place - start] = entry
    if manifold.field_jets:
        _fill_by_columns(at, [*J.values(), *Df])
    add_product(M := Array(m, m), 1, Df[0], N[0])
    arithmetic = MatrixArithmetic(Array, add_product, add_multiple)
    fibers, weight = Array(n, m), at.validity()
    for term in fiber_terms(arithmetic, (n, m), J, Df, N, inverted(M)):
        add_multiple(fibers, weight, term)
        weight *= manifold.eps(at.parameters)
    return fibers


def _write_psi(at: Located, out: Shared) -> None:
    lifted = series_part("lift", at)
    out.write([lifted[i] for i in at.manifold.fast_indices])


def _write_jacobian(at: Located, out: Shared) -> None:
    valid, k = attracts_at(*at), at.manifold.slow_count
    for j in count(0, k):
        for i, entry in enumerate(_column("rhs", at, j)):
            out[i * k + j] = where(valid, entry, math.nan)


def _write_fibers(at: Located, out: Shared) -> None:
    fibers = _fibers(at)
    for i in count(0, fibers.buffer.size):
        out[i] = fibers[i]


def _write_projector(at: Located, out: Shared) -> None:
    """Row i solves [tangents; fibers] row = [entry i of each tangent; 0]."""
    n, k, fibers, factor = len(at.w), at.manifold.slow_count, _fibers(at), at.validity()
    basis, tangents = Array(n, n), Array(n, n)
    for j in count(0, k):
        for i, entry in enumerate(_column("lift", at, j)):
            basis[j, i] = tangents[j, i] = entry
    for j in count(0, n - k):
        for row in count(0, n):
            basis[k + j, row] = fibers[row, j]
    factors, x = factored(basis), Array(n)
    for row in count(0, n):
        for j in count(0, n):
            x[j] = tangents[j, row]
        substitute(factors, x)
        for j in count(0, n):
            out[row * n + j] = factor * x[j]


_WRITERS: dict[str, Callable[[Located, Shared], None]] = {
    "psi": _write_psi,
    "lift": lambda at, out: out.write(series_part("lift", at)),
    "rhs": lambda at, out: out.write(series_part("rhs", at)),
    "error_estimate": lambda at, out: out.write(series_part("estimate", at)),
    "jacobian": _write_jacobian,
    "fibers": _write_fibers,
    "projector": _write_projector,
}


def manifold_kernel(
    manifold: Manifold, name: str, x: Shared, p: Shared, out: Shared, near: Shared | None
) -> None:
    model = manifold.model
    parameters = Parameters(model, p.read(len(model.parameters)))
    hint = None if near is None else near.read(len(model.states))
    _WRITERS[name](locate(manifold, parameters, x.read(manifold.slow_count), hint), out)


def manifold_point(manifold: Manifold, name: str, x: Vector, parameters: Parameters) -> Vector:
    """lift or rhs, for a batch."""
    return series_part(name, locate(manifold, parameters, x, None))
