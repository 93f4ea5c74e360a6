"""Numbers, conditions and indices. Operations on constants are done at once; others are recorded.

A Real or a Truth has a value in each lane. An Index is the same in all of them.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from cspgen.runtime.trace.program import Value

# NumPy's, since Python's own floats raise on a division by zero.
ZERO: float = np.float64(0)


class Real(Value):
    """Additions of 0 and factors of 0 and 1 are dropped."""

    __slots__ = ()

    def __add__(self, other: "Number") -> "Number":
        return Real("add", self, other) if isinstance(other, Real) or other else self

    def __sub__(self, other: "Number") -> "Number":
        return Real("subtract", self, other) if isinstance(other, Real) or other else self

    def __rsub__(self, other: "Number") -> "Number":
        return Real("subtract", other, self) if other else -self

    def __mul__(self, other: "Number") -> "Number":
        if isinstance(other, Real) or other not in (0, 1):
            return Real("multiply", self, other)
        return self if other else ZERO

    def __truediv__(self, other: "Number") -> "Number":
        return Real("divide", self, other)

    def __rtruediv__(self, other: "Number") -> "Number":
        return Real("divide", other, self)

    def __neg__(self) -> "Real":
        return Real("negative", self)

    def __abs__(self) -> "Number":
        return apply("fabs", self)

    def __lt__(self, other: "Number") -> "Truth":
        return Truth("less", self, other)

    def __le__(self, other: "Number") -> "Truth":
        return Truth("less_equal", self, other)

    def __gt__(self, other: "Number") -> "Truth":
        return Truth("less", other, self)

    def __ge__(self, other: "Number") -> "Truth":
        return Truth("less_equal", other, self)

    __radd__ = __add__
    __rmul__ = __mul__


class Extended(Real):
    """A kind of number with arithmetic of its own, such as a dual number or an interval."""

    def apply(self, name: str, args: "Vector") -> "Number":
        raise NotImplementedError


class Truth(Value):
    __slots__ = ()

    def __and__(self, other: "Condition") -> "Condition":
        return Truth("and", self, other) if isinstance(other, Truth) else self if other else False

    def __or__(self, other: "Condition") -> "Condition":
        return Truth("or", self, other) if isinstance(other, Truth) else True if other else self

    __rand__ = __and__
    __ror__ = __or__


class Index(Value):
    __slots__ = ()

    def __add__(self, other: "Integer") -> "Index":
        return Index("add", self, other) if isinstance(other, Index) or other else self

    def __mul__(self, other: "Integer") -> "Index":
        return Index("multiply", self, other) if isinstance(other, Index) or other != 1 else self

    def __sub__(self, other: int) -> "Index":
        return self + -other

    def __rsub__(self, other: int) -> "Index":
        return Index("subtract", other, self)

    __radd__ = __add__
    __rmul__ = __mul__


Number: TypeAlias = Real | float
Condition: TypeAlias = Truth | bool
Integer: TypeAlias = Index | int
Vector: TypeAlias = Sequence[Number]


def number(value: Number | Condition | Index) -> Number:
    """A condition as 0 or 1, or an index as a number."""
    if isinstance(value, Truth):
        return Real("where", value, 1.0, 0.0)
    if isinstance(value, Index):
        return Real("from_index", value)
    return value if isinstance(value, Real) else np.float64(value)


def opaque(value: Number) -> Real:
    """The number, such that no routine is compiled anew for its being constant."""
    return value if isinstance(value, Real) else Real("copy", number(value))


def nonzero(value: Number) -> Condition:
    if not isinstance(value, Real):
        return bool(value)
    if value.op == "where" and value.args[1:] == (1.0, 0.0) and isinstance(value.args[0], Truth):
        return value.args[0]
    return Truth("unequal", value, 0.0)


def as_index(value: Number) -> Integer:
    """Of a whole number that all lanes share."""
    return Index("to_index", value) if isinstance(value, Real) else int(value)


def equal(a: Number, b: Number) -> Condition:
    return Truth("equal", a, b) if isinstance(a, Real) or isinstance(b, Real) else bool(a == b)


def negation(condition: Condition) -> Condition:
    return Truth("not", condition) if isinstance(condition, Truth) else not condition


def where(condition: Condition, a: Number, b: Number) -> Number:
    if isinstance(condition, Truth):
        return a if a is b else Real("where", condition, a, b)
    return number(a if condition else b)


def maximum(a: Number, b: Number) -> Number:
    """The larger; a, if either is NaN."""
    return where(a < b, b, a)


def minimum(a: Number, b: Number) -> Number:
    """The smaller; a, if either is NaN."""
    return where(b < a, b, a)


# What models' formulas use besides the C library's functions. Their conditions are 0 or 1.
_COMPOSITE: dict[str, Callable[..., Number]] = {
    "less": lambda a, b: number(a < b),
    "less_equal": lambda a, b: number(a <= b),
    "equal": lambda a, b: number(equal(a, b)),
    "where": lambda condition, a, b: where(nonzero(condition), a, b),
    "sign": lambda u: where(u > 0, 1.0, where(u < 0, -1.0, 0.0)),
    "times": lambda a, b: where(equal(a, 0.0), 0.0, a * b),
    "power": lambda a, u, c: apply("times", a, apply("pow", u, c)),
}
_NOT_IN_NUMPY: dict[str, Callable[..., float | np.generic]] = {
    "pow": np.power,
    "to_bits": lambda u: np.float64(np.float32(u).view(np.int32)),
    "from_bits": lambda u: np.float64(np.int32(u).view(np.float32)),
    "erf": lambda u: np.float64(math.erf(u)),
    "erfc": lambda u: np.float64(math.erfc(u)),
    "gamma": lambda u: np.float64(math.gamma(u) if u < 171 and (u > 0 or u % 1) else math.nan),
}


def on_floats(name: str) -> Callable[..., float | np.generic]:
    """The function that the C library has under that name."""
    return _NOT_IN_NUMPY.get(name) or getattr(np, f"arc{name[1:]}" if name[0] == "a" else name)


def apply(name: str, *args: Number) -> Number:
    """The function of that name, on any kind of number."""
    recorded = False
    for arg in args:
        if isinstance(arg, Extended):
            return arg.apply(name, args)
        recorded |= isinstance(arg, Real)
    if name in _COMPOSITE:
        return _COMPOSITE[name](*args)
    return Real(name, *args) if recorded else np.float64(on_floats(name)(*args))


class _Functions:
    def __getattr__(self, name: str) -> Callable[..., Number]:
        setattr(self, name, functools.partial(apply, name))
        return functools.partial(apply, name)


fn = _Functions()  # fn.exp(u) is apply("exp", u)
