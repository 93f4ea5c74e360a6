"""What errors are measured against."""

import functools
from collections.abc import Callable

from cspgen.runtime.solve.clock import FOREVER
from cspgen.runtime.solve.system import Model
from cspgen.runtime.trace.memory import Record, zeros
from cspgen.runtime.trace.values import Condition, Number, Vector, fn, maximum, minimum, where
from cspgen.runtime.trace.vectors import absolute, any_of, combine, larger, largest, mean_square

LEAST_ATOL = 1e-300  # its inverse must not overflow
_PEAK_SHARE = 1e-8  # of rtol times a state's peak: the least that an automatic atol can be
_SUNK = 1e-6  # of its peak: from here down, a floor can be 100 times what rtol allows


class Tolerance(Record):
    """If it is `automatic`, scales.py sets `atol`."""

    def __init__(
        self, model: Model, rtol: Number, atol: Vector, z: Vector, automatic: Condition = False
    ) -> None:
        self.model = model
        self.rtol = minimum(maximum(rtol, 1e-14), 1e-2)  # looser, error estimates mean nothing
        # An atol as large as the states themselves would hide every error.
        size = largest(z)
        ceiling = where(size > 0, maximum(self.rtol, 1e-6) * size, FOREVER)
        self.atol: Vector = [maximum(minimum(x, ceiling), LEAST_ATOL) for x in atol]
        self.peak = absolute(z)  # each state's largest size so far
        self.automatic = automatic
        self.peak_weight = where(automatic, _PEAK_SHARE * self.rtol, 0.0)
        self.expected = zeros(len(z))  # a guess at each state's largest size, if automatic
        self.noise = zeros(len(z))  # for a state that is mere rounding error, the size of its terms
        self.rejections: Number = 0.0
        self.goes_deep = automatic
        self.troughs: Vector = [1.0] * len(model.populations)
        self.needs_depth: Condition = False  # a population may have grown from below its floors

    def at(self, *points: Vector) -> Vector:
        """The error allowed in each state."""
        sizes = functools.reduce(larger, map(absolute, points))
        floors = combine([1, self.peak_weight], [self.atol, self.peak])
        return combine([1, self.rtol], [self.lowered(floors, sizes, self.goes_deep), sizes])

    def _levels(self, z: Vector) -> Vector:
        """Of each population, as a share of its peak."""
        groups = self.model.populations
        return [largest(z[i] / (self.peak[i] + LEAST_ATOL) for i in group) for group in groups]

    def lowered(self, floors: Vector, z: Vector, applies: Condition) -> Vector:
        """A population's floors sink with it, since it can return from any depth."""
        low = list(floors)
        for group, level in zip(self.model.populations, self._levels(z), strict=True):
            share = where(applies, level, 1.0)
            for i in group:
                low[i] = minimum(low[i], maximum(share * floors[i], LEAST_ATOL))
        return low

    def weights(self, *points: Vector) -> Vector:
        return [1 / size for size in self.at(*points)]

    def norm(self, *points: Vector) -> Callable[[Vector], Number]:
        """The mean square of a vector, in units of the error allowed."""
        return functools.partial(mean_square, weights=self.weights(*points))

    def raise_peaks(self, z: Vector) -> None:
        self.peak = larger(self.peak, absolute(z))
        pairs = list(zip(self.troughs, self._levels(z), strict=True))
        self.needs_depth |= any_of((low < _SUNK) & (level > 10 * low) for low, level in pairs)
        self.troughs = [where(level > 0, minimum(low, level), low) for low, level in pairs]

    def note_release(self, z: Vector) -> None:
        """From a manifold on which a population is zero. It could not rebound from there."""
        for group, level in zip(self.model.populations, self._levels(z), strict=True):
            self.needs_depth |= (level < _SUNK) & any_of(self.peak[i] > 0 for i in group)

    def first_step(self, z: Vector, slope: Vector) -> Number:
        """A share of the time in which the state would change by its own size."""
        shared = where(self.automatic, 0.0, 1e-4 * largest(z))
        floors = [shared + 1e-3 * size for size in self.expected]
        sizes = combine([1, self.rtol], [self.at(z), floors])
        weights = [where(size > 2 * LEAST_ATOL, 1 / size, 0.0) for size in sizes]
        speed = fn.sqrt(mean_square(slope, weights))
        return minimum(1e100, 0.5 * fn.sqrt(fn.sqrt(self.rtol)) / (self.rtol * speed))
