"""Dense linear algebra with pivoting. np.linalg would need SciPy inside compiled code."""

from typing import Any, NamedTuple

import numpy as np

from cspgen.runtime.compiling import _COMPILING, _inner, _workspace
from cspgen.runtime.model import _LARGEST_BLOCK
from cspgen.runtime.values import _Dual, _dual, _Traced

_block_matrix = _workspace(_LARGEST_BLOCK + 1, _LARGEST_BLOCK)


@_inner
def _factor(a: Any, size: int) -> None:
    """LU in place. Row `size` of `a` receives the pivot rows."""
    for i in range(size):
        largest = 0.0
        for j in range(size):
            if abs(a[i, j]) > largest:
                largest = abs(a[i, j])
        a[size, i] = np.float64(1) / largest  # rows compete at one scale, whatever their units
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(a[i, k]) * a[size, i] > abs(a[best, k]) * a[size, best]:
                best = i
        for j in range(k, size):
            a[k, j], a[best, j] = a[best, j], a[k, j]
        a[size, best] = a[size, k]
        a[size, k] = best
        for i in range(k + 1, size):
            if a[i, k] != 0:
                a[i, k] /= a[k, k]
                for j in range(k + 1, size):
                    a[i, j] -= a[i, k] * a[k, j]


@_inner
def _substitute(a: Any, size: int, x: Any) -> None:
    """Solve in place with the factors from _factor."""
    for k in range(size):
        best = int(a[size, k])
        x[k], x[best] = x[best], x[k]
        if x[k] != 0:
            for i in range(k + 1, size):
                x[i] -= a[i, k] * x[k]
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            x[k] -= a[k, j] * x[j]
        x[k] /= a[k, k]


@_inner
def _invert(a: Any, size: int, inverse: Any) -> None:
    """Write the inverse of the transpose of `a`, which is lost."""
    _factor(a, size)
    for i in range(size):
        for j in range(size):
            inverse[i, j] = i == j
        _substitute(a, size, inverse[i])


@_inner
def _solve_packed(packed: Any, x: Any) -> None:
    """`packed` holds the size, the number of entries, their places, them, and the right side."""
    size, count = int(packed[0]), int(packed[1])
    a = _block_matrix()
    for i in range(count):
        place = int(packed[2 + i])
        a[place // size, place % size] = packed[2 + count + i]
    for i in range(size):
        x[i] = packed[2 + 2 * count + i]
    _factor(a, size)
    _substitute(a, size, x)


class _Block(NamedTuple):
    """A sparse matrix, and the condition under which its compile-time pivots are poor."""

    places: Any
    poor: Any
    entries: Any


def _block(places: str, poor: Any, *entries: Any) -> _Block:
    return _Block([int(place) for place in places.split()], _dual(poor).value, entries)


def _mend(block: _Block, *values: Any) -> list[Any]:
    """Given a right side and the solution from compile-time pivots, a solution that is sound."""
    size = len(values) // 2
    if any(isinstance(value, _Dual) for value in (*block.entries, *values)):
        entries, duals = list(map(_dual, block.entries)), list(map(_dual, values))
        block = block._replace(entries=[entry.value for entry in entries])
        x = _mend(block, *(dual.value for dual in duals))
        slopes = [dual.slope for dual in duals]
        for place, entry in zip(block.places, entries, strict=True):
            slopes[place // size] -= entry.slope * x[place % size]
        return list(map(_Dual, x, _mend(block, *slopes)))
    packed = [size, len(block.places), *block.places, *block.entries, *values[:size]]
    if _COMPILING:
        call = _Traced("call", _solve_packed, size, *packed)
        anew = [_Traced("result", call, i) for i in range(size)]
        return [
            _Traced("pivoted", *pair, block.poor) for pair in zip(values[size:], anew, strict=True)
        ]
    solution = np.array(values[size:])
    if block.poor:
        _solve_packed(packed, solution)
    return list(solution)
