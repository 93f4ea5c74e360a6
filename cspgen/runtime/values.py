"""The values that straight-line code runs on.

On floats it is plain Python. On _Traced values it records its operations, for LLVM to compile in
one lane or in many, far sooner than Numba's own front end would. On _Dual values it also gives
derivatives. Conditions are the numbers 0 and 1.
"""

import functools
import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from cspgen.runtime.model import _SLOPES

_ZERO = np.float64(0)
_ANY_RATE = [np.float64(1)]  # for a kernel whose results that depend on the rate are not wanted
_BITS_OF_ONE = 127 * 2**23  # in single precision
_serials = itertools.count()


def _recorded(op: str, reflected: bool = False) -> Any:
    """An operator of _Traced values, which drops additions of 0 and factors of 0 and 1."""

    def method(self: Any, other: Any) -> Any:
        if isinstance(other, _Dual):
            return NotImplemented
        if not isinstance(other, _Traced):
            other = float(other)
            if other == 0 and op in ("fadd", "fsub"):
                return -self if reflected else self
            if other in (0, 1) and op == "fmul":
                return self if other else _ZERO
        return _Traced(op, other, self) if reflected else _Traced(op, self, other)

    return method


class _Traced:
    """The result of a recorded operation."""

    __slots__ = ("args", "op", "serial")
    __array_ufunc__ = None

    def __init__(self, op: str, *args: Any) -> None:
        self.op, self.args, self.serial = op, args, next(_serials)

    __add__ = __radd__ = _recorded("fadd")
    __mul__ = __rmul__ = _recorded("fmul")
    __sub__, __rsub__ = _recorded("fsub"), _recorded("fsub", True)
    __truediv__, __rtruediv__ = _recorded("fdiv"), _recorded("fdiv", True)
    __lt__, __gt__ = _recorded("less"), _recorded("less", True)
    __le__, __ge__ = _recorded("less_equal"), _recorded("less_equal", True)

    def __neg__(self) -> Any:
        return _Traced("fneg", self)

    def __abs__(self) -> Any:
        return _Traced("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("straight-line code cannot branch on a value: use _where")


class _Dual:
    """A value with its derivative in one direction."""

    __slots__ = ("slope", "value")
    __array_ufunc__ = None

    def __init__(self, value: Any, slope: Any) -> None:
        self.value, self.slope = value, slope

    def __add__(self, other: Any) -> Any:
        other = _dual(other)
        return _Dual(self.value + other.value, self.slope + other.slope)

    def __sub__(self, other: Any) -> Any:
        other = _dual(other)
        return _Dual(self.value - other.value, self.slope - other.slope)

    def __mul__(self, other: Any) -> Any:
        other = _dual(other)
        return _Dual(self.value * other.value, self.slope * other.value + self.value * other.slope)

    def __rtruediv__(self, other: Any) -> Any:
        inverse = 1.0 / self.value
        return other * _Dual(inverse, -inverse * inverse * self.slope)

    def __truediv__(self, other: Any) -> Any:
        return self * (1.0 / other)

    def __rsub__(self, other: Any) -> Any:
        return _dual(other) - self

    def __neg__(self) -> Any:
        return _Dual(-self.value, -self.slope)

    __radd__ = __add__
    __rmul__ = __mul__


def _dual(value: Any) -> _Dual:
    return value if isinstance(value, _Dual) else _Dual(value, _ZERO)


_ON_FLOATS: dict[str, Any] = {
    "where": lambda condition, a, b: a if condition else b,
    "both": np.logical_and,
    "either": np.logical_or,
    "pow": np.power,
    "to_bits": lambda u: np.float32(u).view(np.int32),
    "from_bits": lambda u: np.int32(u).view(np.float32),
    "erf": math.erf,
    "erfc": math.erfc,
    "gamma": lambda u: math.gamma(u) if u < 171 and (u > 0 or u % 1) else math.nan,
}


def _apply(name: str, *args: Any) -> Any:
    """The function of that name, on any kind of value."""
    if name == "where" and not isinstance(args[0], _Traced | _Dual):
        return _ON_FLOATS[name](*args)
    if any(isinstance(arg, _Dual) for arg in args):
        return _apply_to_duals(name, [_dual(arg) for arg in args])
    if name == "power":
        return _apply("times", args[0], _apply("pow", *args[1:]))
    if name == "times":
        return _where(_equal(args[0], 0.0), 0.0, args[0] * args[1])
    if name == "sign":
        return _apply("less", 0.0, *args) - _apply("less", *args, 0.0)
    if any(isinstance(arg, _Traced) for arg in args):
        return _Traced(name, *args)
    numpy_name = "arc" + name[1:] if name.startswith("a") else name
    return np.float64((_ON_FLOATS.get(name) or getattr(np, numpy_name))(*args))


def _apply_to_duals(name: str, args: Sequence[_Dual]) -> Any:
    value = _apply(name, *(arg.value for arg in args))
    if name == "where":
        return _Dual(value, _where(args[0].value, args[1].slope, args[2].slope))
    if name not in _SLOPES:
        return value
    partials = _SLOPES[name]([value, *(arg.value for arg in args)])
    return _Dual(value, sum(map(_math.times, [arg.slope for arg in args], partials)))


class _Functions:
    def __getattr__(self, name: str) -> Any:
        return functools.partial(_apply, name)


_math = _Functions()
_equal = _math.equal


def _where(condition: Any, a: Any, b: Any) -> Any:
    """a in the lanes where the condition holds, else b. They may be lists."""
    if isinstance(a, list | tuple):
        return [_where(condition, x, y) for x, y in zip(a, b, strict=True)]
    chosen = _apply("where", condition, a, b)
    return chosen if isinstance(chosen, _Traced | _Dual) else np.float64(chosen)


def _folded(function: Any, values: Iterable[Any], empty: float) -> Any:
    """The values combined in pairs, so that the processor can overlap the work."""
    level = list(values) or [np.float64(empty)]
    while len(level) > 1:
        odd = level[-1:] if len(level) % 2 else []
        level = [*map(function, level[::2], level[1::2]), *odd]
    return level[0]


def _all(*conditions: Any) -> Any:
    return _folded(_math.both, conditions, 1)


def _any(*conditions: Any) -> Any:
    return _folded(_math.either, conditions, 0)


def _not(condition: Any) -> Any:
    return _equal(condition, 0.0)


def _max(a: Any, b: Any) -> Any:
    """The larger; a, if either is NaN."""
    return _where(a < b, b, a)


def _min(a: Any, b: Any) -> Any:
    """The smaller; a, if either is NaN."""
    return _where(b < a, b, a)


def _total(values: Iterable[Any]) -> Any:
    return _folded(operator.add, values, 0)


def _largest(values: Iterable[Any]) -> Any:
    """The largest magnitude, or NaN unless all are finite."""
    sizes = [abs(value) for value in values]
    total = _total(sizes)
    return _folded(_max, sizes, 0) + (total - total)


def _root(value: Any, degree: int) -> Any:
    """That root of a positive value, to a few percent, from the bits of its logarithm.

    It is far quicker than square roots. The value counts as between 1e-30 and 1e30; NaN as large.
    """
    bounded = _max(_min(1e30, value), 1e-30)
    return _math.from_bits(_math.to_bits(bounded) * (1 / degree) + _BITS_OF_ONE * (1 - 1 / degree))


def _mean_square(values: Iterable[Any], weights: Sequence[Any]) -> Any:
    return _total(x * x for x in map(operator.mul, values, weights)) * (1 / len(weights))


def _norm(scales: Sequence[Any]) -> Any:
    """The function that gives the mean square of a vector in these units."""
    return functools.partial(_mean_square, weights=[1 / scale for scale in scales])


def _relative(values: Iterable[Any], scales: Iterable[Any]) -> list[Any]:
    return [value / scale for value, scale in zip(values, scales, strict=True)]


def _combine(weights: Sequence[Any], vectors: Sequence[Sequence[Any]]) -> list[Any]:
    """The sum of the vectors times the weights."""
    columns = zip(*vectors, strict=True)
    return [sum(map(operator.mul, weights, column), _ZERO) for column in columns]
