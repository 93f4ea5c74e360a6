"""What errors are measured against."""

import functools
from collections.abc import Callable

from cspgen.runtime.solve.clock import FOREVER
from cspgen.runtime.trace.memory import Record
from cspgen.runtime.trace.values import Number, Vector, fn, maximum, minimum, where
from cspgen.runtime.trace.vectors import absolute, combine, larger, largest, mean_square

_LEAST_ATOL = 1e-300  # its inverse must not overflow


class Tolerance(Record):
    def __init__(self, rtol: Number, atol: Vector, z: Vector) -> None:
        self.rtol = minimum(maximum(rtol, 1e-14), 1e-2)  # looser, error estimates mean nothing
        # An atol as large as the states themselves would hide every error.
        size = largest(z)
        ceiling = where(size > 0, maximum(self.rtol, 1e-6) * size, FOREVER)
        self.atol: Vector = [maximum(minimum(x, ceiling), _LEAST_ATOL) for x in atol]
        self.peak = absolute(z)  # each state's largest size so far

    def at(self, *points: Vector) -> Vector:
        """The error allowed in each state."""
        return combine([1, self.rtol], [self.atol, functools.reduce(larger, map(absolute, points))])

    def norm(self, *points: Vector) -> Callable[[Vector], Number]:
        """The mean square of a vector, in units of the error allowed."""
        return functools.partial(mean_square, weights=[1 / size for size in self.at(*points)])

    def raise_peaks(self, z: Vector) -> None:
        self.peak = larger(self.peak, absolute(z))

    def first_step(self, z: Vector, slope: Vector) -> Number:
        """A share of the time in which the state would change by its own size."""
        floor = 1e-4 * self.rtol * largest(z)
        speed = fn.sqrt(mean_square(slope, [1 / (size + floor) for size in self.at(z)]))
        return minimum(1e100, 0.5 * fn.sqrt(fn.sqrt(self.rtol)) / (self.rtol * speed))
