"""Newton's method for the base points under many samples at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_ITERATIONS = 25
_FREE_ITERATIONS, _CONTRACTION = 6, 0.8  # after that many, each step must be that much shorter
_CONVERGED = 1e-9
_MAX_MOVE = 0.5

# From states (points, n) to f (points, m), Df (points, m, n) and N (points, n, m).
Factors = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class BasePoints:
    z: np.ndarray  # (points, n) on f = 0
    Df: np.ndarray
    N: np.ndarray
    found: np.ndarray  # (points,)

    def select(self, points: np.ndarray) -> "BasePoints":
        return BasePoints(self.z[points], self.Df[points], self.N[points], self.found[points])

    def attracts(self) -> np.ndarray:
        """Where a base point was found, and the layer flow leads back to it."""
        result = self.found.copy()
        layer = (self.Df @ self.N)[self.found]
        result[self.found] = np.linalg.eigvals(layer).real.max(axis=1) < 0
        return result

    def along_manifold(self, vectors: np.ndarray) -> np.ndarray:
        """Project (points, n, cases) onto the tangent space of f = 0, along N."""
        return vectors - self.N @ solve_each(self.Df @ self.N, self.Df @ vectors)


def find_base_points(
    factors: Factors, z: np.ndarray, scale: np.ndarray, start: np.ndarray | None = None
) -> BasePoints:
    """For each row of z, the point b near it, or near `start`, with f = 0 and z - b along N(b)."""
    base = (z if start is None else start).copy()
    moves = np.full(len(z), np.inf)
    active = np.arange(len(z))
    for iteration in range(_ITERATIONS):
        f, Df, N = factors(base[active])
        offset = (z[active] - base[active])[..., None]
        step = (offset - N @ solve_each(Df @ N, f[..., None] + Df @ offset))[..., 0]
        size = np.abs(step / scale).max(axis=1)
        base[active] += step / np.maximum(size / _MAX_MOVE, 1)[:, None]
        closing = (size < _CONTRACTION * moves[active]) | (iteration < _FREE_ITERATIONS)
        moves[active] = size
        active = active[closing & (size > _CONVERGED)]
        if not active.size:
            break
    # Rounding can hold an ill-conditioned solve just short of the target.
    found = moves <= 10 * _CONVERGED
    base[~found] = z[~found]
    _, Df, N = factors(base)
    return BasePoints(base, Df, N, found & np.isfinite(Df @ N).all(axis=(1, 2)))


def solve_each(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """A stack of linear solves, with NaN for those that are singular."""
    # Rows in different units would mislead the pivoting.
    size = np.abs(matrices).max(axis=2, keepdims=True)
    matrices, sides = matrices / size, sides / size
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        regular = np.abs(np.linalg.slogdet(matrices).sign) == 1
        result = np.full(sides.shape, np.nan)
        result[regular] = np.linalg.solve(matrices[regular], sides[regular])
        return result
