"""Dense linear algebra. What pivots is for one lane."""

from collections.abc import Sequence
from typing import NamedTuple

from cspgen.runtime.solve.system import indices
from cspgen.runtime.trace.control import count, when
from cspgen.runtime.trace.duals import Dual, slope_of, value_of
from cspgen.runtime.trace.memory import Array, Variable
from cspgen.runtime.trace.program import recording
from cspgen.runtime.trace.routines import dense_loops, routine
from cspgen.runtime.trace.values import (
    Index,
    Integer,
    Number,
    Real,
    Vector,
    as_index,
    maximum,
    nonzero,
    number,
    opaque,
    where,
)
from cspgen.runtime.trace.vectors import any_of, total

_ROWS_IN_A_PASS = 6  # of a product's right factor, so that its result is stored less often


def sparse_array(rows: int, columns: int, places: Sequence[int], entries: Vector) -> Array:
    array = Array(rows, columns)
    for place, entry in zip(places, entries, strict=True):
        array[place] = entry
    return array


@routine
def _add_product(out: Array, factor: Number, left: Array, right: Array) -> None:
    dense_loops()

    def add_rows(i: Index, rows: Sequence[Integer]) -> None:
        weights = [factor * left[i, k] for k in rows]
        with when(any_of(map(nonzero, weights))):
            for j in count(0, right.columns):
                out[i, j] += total(x * right[k, j] for x, k in zip(weights, rows, strict=True))

    groups = left.columns // _ROWS_IN_A_PASS
    for i in count(0, left.rows):
        for group in count(0, groups) if groups else ():
            add_rows(i, [group * _ROWS_IN_A_PASS + k for k in range(_ROWS_IN_A_PASS)])
        for k in count(groups * _ROWS_IN_A_PASS, left.columns):
            add_rows(i, [k])


@routine
def _add_multiple(out: Array, factor: Number, matrix: Array) -> None:
    dense_loops()
    for i in count(0, out.rows * out.columns):
        out[i] += factor * matrix[i]


def add_product(out: Array, factor: Number, left: Array, right: Array) -> None:
    _add_product(out, opaque(factor), left, right)


def add_multiple(out: Array, factor: Number, matrix: Array) -> None:
    _add_multiple(out, opaque(factor), matrix)


class Factors(NamedTuple):
    matrix: Array  # transposed, so that substitution runs along rows
    pivots: Array


def factored(matrix: Array) -> Factors:
    """The LU factors, which take the matrix's place."""
    factors = Factors(matrix, Array(matrix.rows, cleared=False))
    _factor(*factors)
    return factors


@routine
def _factor(a: Array, pivots: Array) -> None:
    dense_loops()
    size = a.rows
    for i in count(0, size):
        largest = Variable(0.0)
        for j in count(0, size):
            largest.value = maximum(largest.value, abs(a[i, j]))
        pivots[i] = 1 / largest.value  # rows compete at one scale, whatever their units
    for k in count(0, size):
        choice, merit = Variable(number(k)), Variable(abs(a[k, k]) * pivots[k])
        for i in count(k + 1, size):
            rival = abs(a[i, k]) * pivots[i]
            choice.value = where(rival > merit.value, number(i), choice.value)
            merit.value = maximum(merit.value, rival)
        best = as_index(choice.value)
        for j in count(k, size):
            a[k, j], a[best, j] = a[best, j], a[k, j]
        pivots[best], pivots[k] = pivots[k], choice.value
        for i in count(k + 1, size):
            with when(nonzero(a[i, k])):
                a[i, k] = ratio = a[i, k] / a[k, k]
                for j in count(k + 1, size):
                    a[i, j] -= ratio * a[k, j]
    for i in count(0, size):
        for j in count(0, i):
            a[i, j], a[j, i] = a[j, i], a[i, j]


@routine
def substitute(factors: Factors, x: Array) -> None:
    """Solve in place."""
    dense_loops()
    a, size = factors.matrix, factors.matrix.rows
    for k in count(0, size):
        best = as_index(factors.pivots[k])
        x[best], x[k] = x[k], (known := x[best])
        with when(nonzero(known)):
            for i in count(k + 1, size):
                x[i] -= a[k, i] * known
    for turn in count(0, size):
        k = size - 1 - turn
        x[k] = known = x[k] / a[k, k]
        for i in count(0, k):
            x[i] -= a[k, i] * known


def solved(factors: Factors, right: Vector) -> Vector:
    x = Array(len(right), cleared=False)
    x.write(right)
    substitute(factors, x)
    return x.read(len(right))


@routine
def _invert(factors: Factors, x: Array) -> None:
    """By whole rows, which SIMD instructions can take. x starts as zeros."""
    dense_loops()
    a, size = factors.matrix, factors.matrix.rows

    def take_off(i: Index, k: Index) -> None:
        with when(nonzero(weight := a[k, i])):
            for j in count(0, size):
                x[i, j] -= weight * x[k, j]

    for k in count(0, size):
        x[k, k] = 1.0
    for k in count(0, size):
        best = as_index(factors.pivots[k])
        for j in count(0, size):
            x[k, j], x[best, j] = x[best, j], x[k, j]
        for i in count(k + 1, size):
            take_off(i, k)
    for turn in count(0, size):
        k = size - 1 - turn
        scale = 1 / a[k, k]
        for j in count(0, size):
            x[k, j] *= scale
        for i in count(0, k):
            take_off(i, k)


def inverted(matrix: Array) -> Array:
    """The matrix is lost."""
    inverse = Array(matrix.rows, matrix.rows)
    _invert(factored(matrix), inverse)
    return inverse


class PivotedBlock:
    """A sparse matrix in a kernel, and a number that is nonzero where its fixed pivots are poor."""

    def __init__(self, places: str, poor: Number, *entries: Number) -> None:
        self._places, self._poor = indices(places), value_of(poor)
        self._entries = entries
        self._factors: Factors | None = None

    def mend(self, *values: Number) -> Vector:
        """Given a right side and the solution from the fixed pivots, a solution that is sound."""
        size = len(values) // 2
        x = self._sound(list(map(value_of, values)))
        dual = next((x for x in (*self._entries, *values) if isinstance(x, Dual)), None)
        if dual is None:
            return x
        slopes = list(map(slope_of, values))
        for place, entry in zip(self._places, self._entries, strict=True):
            slopes[place // size] -= slope_of(entry) * x[place % size]
        return list(map(dual.like, x, self._sound(slopes)))

    def _sound(self, values: Vector) -> Vector:
        size = len(values) // 2
        if not recording[-1].is_careful:
            return [Real("pivoted", x, self._poor) for x in values[size:]]
        if self._factors is None:
            entries = list(map(value_of, self._entries))
            self._factors = factored(sparse_array(size, size, self._places, entries))
        return solved(self._factors, values[:size])
