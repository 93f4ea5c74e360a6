"""Numbers that carry their derivative in one direction."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from cspgen.runtime.trace.values import ZERO, Extended, Number, Vector, apply, fn

# For each function, its partial derivatives from a list of its value and its arguments.
Partials: TypeAlias = Mapping[str, Callable[[Vector], Vector]]


class Dual(Extended):
    def __init__(self, value: Number, slope: Number, partials: Partials) -> None:
        self.value, self.slope, self.partials = value, slope, partials

    def like(self, value: Number, slope: Number) -> "Dual":
        return Dual(value, slope, self.partials)

    def __add__(self, other: Number) -> Number:
        return self.like(self.value + value_of(other), self.slope + slope_of(other))

    def __sub__(self, other: Number) -> Number:
        return self.like(self.value - value_of(other), self.slope - slope_of(other))

    def __rsub__(self, other: Number) -> Number:
        return self.like(value_of(other) - self.value, slope_of(other) - self.slope)

    def __mul__(self, other: Number) -> Number:
        value = value_of(other)
        return self.like(self.value * value, self.slope * value + self.value * slope_of(other))

    def __truediv__(self, other: Number) -> Number:
        return self * (1.0 / other)

    def __rtruediv__(self, other: Number) -> Number:
        inverse = 1.0 / self.value
        return self.like(inverse, -inverse * inverse * self.slope) * other

    def __neg__(self) -> "Dual":
        return self.like(-self.value, -self.slope)

    def __radd__(self, other: Number) -> Number:
        return self + other

    def __rmul__(self, other: Number) -> Number:
        return self * other

    def apply(self, name: str, args: Vector) -> Number:
        values, slopes = list(map(value_of, args)), list(map(slope_of, args))
        value = apply(name, *values)
        if name == "where":
            return self.like(value, fn.where(values[0], *slopes[1:]))
        if name not in self.partials:
            return value
        return self.like(value, sum(map(fn.times, slopes, self.partials[name]([value, *values]))))


def value_of(x: Number) -> Number:
    return x.value if isinstance(x, Dual) else x


def slope_of(x: Number) -> Number:
    return x.slope if isinstance(x, Dual) else ZERO


def moving(point: Vector, direction: Vector, partials: Partials) -> Vector:
    return [Dual(x, slope, partials) for x, slope in zip(point, direction, strict=True)]
