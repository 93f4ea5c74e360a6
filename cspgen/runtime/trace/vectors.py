"""Arithmetic on lists of numbers."""

import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from cspgen.runtime.trace.values import ZERO, Condition, Number, Vector, fn, maximum, minimum

_Item = TypeVar("_Item")
_BITS_OF_ONE = 127 * 2**23  # in single precision


def _folded(
    function: Callable[[_Item, _Item], _Item], given: Iterable[_Item], empty: _Item
) -> _Item:
    """The items combined in pairs, so that the processor can overlap the work."""
    items = list(given) or [empty]
    while len(items) > 1:
        items = [*map(function, items[::2], items[1::2]), *items[len(items) // 2 * 2 :]]
    return items[0]


def all_of(conditions: Iterable[Condition]) -> Condition:
    return _folded(operator.and_, conditions, True)


def any_of(conditions: Iterable[Condition]) -> Condition:
    return _folded(operator.or_, conditions, False)


def total(values: Iterable[Number]) -> Number:
    return _folded(operator.add, values, ZERO)


def absolute(values: Iterable[Number]) -> Vector:
    return [fn.fabs(value) for value in values]


def largest(values: Iterable[Number]) -> Number:
    """The largest magnitude, or NaN unless all are finite."""
    sizes = absolute(values)
    everything = total(sizes)
    return _folded(maximum, sizes, ZERO) + (everything - everything)


def larger(u: Vector, v: Vector) -> Vector:
    return [maximum(a, b) for a, b in zip(u, v, strict=True)]


def plus(u: Vector, v: Vector) -> Vector:
    return [a + b for a, b in zip(u, v, strict=True)]


def minus(u: Vector, v: Vector) -> Vector:
    return [a - b for a, b in zip(u, v, strict=True)]


def scaled(factor: Number, values: Vector) -> Vector:
    return [factor * value for value in values]


def relative(values: Vector, scales: Vector) -> Vector:
    return [value / scale for value, scale in zip(values, scales, strict=True)]


def combine(weights: Vector, vectors: Sequence[Vector]) -> Vector:
    """The sum of the vectors times the weights."""
    return [sum(map(operator.mul, weights, column), ZERO) for column in zip(*vectors, strict=True)]


def polynomial(terms: Sequence[Vector], x: Number) -> Vector:
    """The sum of terms[k] times x to the k."""
    return functools.reduce(lambda rest, term: combine([1, x], [term, rest]), terms[::-1])


def mean_square(values: Vector, weights: Vector) -> Number:
    return total(x * x for x in map(operator.mul, values, weights)) * (1 / max(len(weights), 1))


def quick_root(value: Number, degree: int) -> Number:
    """That root of a positive value, to a few percent, from the bits of its logarithm.

    It is far quicker than square roots. The value counts as between 1e-30 and 1e30; NaN as large.
    """
    bounded = maximum(minimum(1e30, value), 1e-30)
    return fn.from_bits(fn.to_bits(bounded) * (1 / degree) + _BITS_OF_ONE * (1 - 1 / degree))
