"""The base points under many samples at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cspgen.split.matrices import solve_each
from cspgen.split.newton import Factors, find_roots


@dataclass(frozen=True)
class BasePoints:
    z: np.ndarray  # (points, n) on f = 0
    Df: np.ndarray
    N: np.ndarray
    found: np.ndarray  # (points,)

    def select(self, points: np.ndarray) -> "BasePoints":
        return BasePoints(self.z[points], self.Df[points], self.N[points], self.found[points])

    @cached_property
    def decay_rates(self) -> np.ndarray:
        """The slowest at which the layer flow leads back to each base point; 0 if it has none."""
        rates = np.zeros(len(self.z))
        rates[self.found] = -np.linalg.eigvals((self.Df @ self.N)[self.found]).real.max(axis=1)
        return rates

    def attracts(self) -> np.ndarray:
        return self.decay_rates > 0

    def along_manifold(self, vectors: np.ndarray) -> np.ndarray:
        """Project (points, n, cases) onto the tangent space of f = 0, along N."""
        return vectors - self.N @ solve_each(self.Df @ self.N, self.Df @ vectors)


def find_base_points(
    factors: Factors, z: np.ndarray, scale: np.ndarray, start: np.ndarray | None = None
) -> BasePoints:
    """For each row of z, the point b near it, or near `start`, with f = 0 and z - b along N(b)."""
    base, found = find_roots(factors, z if start is None else start, anchor=z, scale=scale)
    base[~found] = z[~found]
    _, Df, N = factors(base)
    return BasePoints(base, Df, N, found & np.isfinite(Df @ N).all(axis=(1, 2)))
