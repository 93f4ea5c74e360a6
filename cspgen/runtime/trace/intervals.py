"""Intervals, which bound what a formula can be over a range of its arguments.

They are not rounded outward, so on a single point they give just what plain numbers do.
"""

import math

from cspgen.runtime.trace.values import (
    Condition,
    Extended,
    Number,
    Vector,
    apply,
    equal,
    fn,
    maximum,
    minimum,
    negation,
    number,
    where,
)

_UNBOUNDED = 1e150  # its square is finite


class Interval(Extended):
    def __init__(self, low: Number, high: Number) -> None:
        self.low, self.high = low, high

    def __add__(self, other: Number) -> Number:
        return Interval(self.low + low_of(other), self.high + high_of(other))

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __sub__(self, other: Number) -> Number:
        return Interval(self.low - high_of(other), self.high - low_of(other))

    def __rsub__(self, other: Number) -> Number:
        return -self + other

    def __mul__(self, other: Number) -> Number:
        if other is self:
            size = self.magnitude()
            return Interval(size.low * size.low, size.high * size.high)
        factors = (other.low, other.high) if isinstance(other, Interval) else (other,)
        return hull(*(end * factor for end in (self.low, self.high) for factor in factors))

    def __truediv__(self, other: Number) -> Number:
        return _quotient(self, other)

    def __rtruediv__(self, other: Number) -> Number:
        return _quotient(other, self)

    def __radd__(self, other: Number) -> Number:
        return self + other

    def __rmul__(self, other: Number) -> Number:
        return self * other

    def magnitude(self) -> "Interval":
        least = maximum(maximum(self.low, -self.high), 0.0)
        return Interval(least, maximum(-self.low, self.high))

    def apply(self, name: str, args: Vector) -> Number:
        a, b = Interval(low_of(args[0]), high_of(args[0])), args[-1]
        match name:
            case "less":
                return _verdict(a.high < low_of(b), a.low >= high_of(b))
            case "less_equal":
                return _verdict(a.high <= low_of(b), a.low > high_of(b))
            case "equal":
                same = equal(a.low, high_of(b)) & equal(a.high, low_of(b))
                return _verdict(same, (a.high < low_of(b)) | (a.low > high_of(b)))
            case "where":
                first, second = negation(_spans_zero(a)), equal(a.low, 0.0) & equal(a.high, 0.0)
                either = hull(*(end(x) for x in args[1:] for end in (low_of, high_of)))
                return _choice(first, args[1], _choice(second, b, either))
            case "times":
                return args[0] * b
            case "power":
                return args[0] * fn.pow(args[1], b)
            case "fabs":
                return a.magnitude()
            case "cosh":
                a = a.magnitude()
        ends = [apply(name, *map(end, args)) for end in (low_of, high_of)]
        match name:
            case "sin" | "cos":
                curve = bounded_curve(ends[0], ends[1], (a.high - a.low) * (a.high - a.low))
                return Interval(maximum(curve.low, -1.0), minimum(curve.high, 1.0))
            case "tan":
                return _unless((a.high - a.low >= math.pi) | (ends[1] < ends[0]), hull(*ends))
            case "pow":
                return hull(*ends, where(_spans_zero(a), fn.pow(0.0, b), ends[0]))
            case "atan2":
                ends += [fn.atan2(a.low, high_of(b)), fn.atan2(a.high, low_of(b))]
                return _unless(_spans_zero(a) & (low_of(b) <= 0), hull(*ends))
        return hull(*ends)  # every other function is monotonic


def low_of(x: Number) -> Number:
    return x.low if isinstance(x, Interval) else x


def high_of(x: Number) -> Number:
    return x.high if isinstance(x, Interval) else x


def hull(first: Number, *others: Number) -> Interval:
    low = high = first
    for x in others:
        low, high = minimum(low, x), maximum(high, x)
    return Interval(low, high)


def bounded_curve(first: Number, last: Number, bend: Number) -> Interval:
    """A function between two of its values. `bend` bounds its second derivative times width²."""
    ends, bulge = hull(first, last), where(abs(last - first) >= bend, 0.0, bend / 8)
    return Interval(ends.low - bulge, ends.high + bulge)


def _spans_zero(x: Number) -> Condition:
    return (low_of(x) <= 0) & (high_of(x) >= 0)


def _verdict(surely: Condition, surely_not: Condition) -> Interval:
    return Interval(number(surely), number(negation(surely_not)))


def _choice(condition: Condition, a: Number, b: Number) -> Interval:
    return Interval(*(where(condition, end(a), end(b)) for end in (low_of, high_of)))


def _unless(unbounded: Condition, x: Interval) -> Interval:
    return _choice(unbounded, Interval(-_UNBOUNDED, _UNBOUNDED), x)


def _quotient(top: Number, bottom: Number) -> Interval:
    tops, bottoms = ([x.low, x.high] if isinstance(x, Interval) else [x] for x in (top, bottom))
    corners = hull(*(a / b for a in tops for b in bottoms))
    return _unless(_spans_zero(bottom), corners) if len(bottoms) > 1 else corners
