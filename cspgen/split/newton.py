"""Newton's method onto f = 0 along the columns of N, from many points at once."""

from collections.abc import Callable

import numpy as np

from cspgen.split.matrices import Array, for_products, solve_each, solver

ROUNDING = 8 * np.finfo(float).eps
_MOST_STEPS = 60
# Shares of a scale: the longest step, and one that is short enough to end with.
_LONGEST_STEP, _LAST_STEP = 0.5, 1e-9
_FREE_STEPS, _CONTRACTION = 6, 0.8  # after that many, each step must be that much shorter

# From states (points, n) to f (points, m), Df (points, m, n) and N (points, n, m).
Factors = Callable[[Array], tuple[Array, Array, Array]]


def find_roots(
    factors: Factors,
    start: Array,
    *,
    anchor: Array | None = None,
    scale: Array | float = np.inf,
    noise: Callable[[Array, Array], Array | float] = lambda z, Df: np.inf,
) -> tuple[Array, Array]:
    """The roots, and whether each was found. With an `anchor`, the way to it lies along N.

    A point has arrived when its step is short beside the `scale`, and f is within its `noise`.
    """
    z, found = start.copy(), np.zeros(len(start), bool)
    active, step, last = np.arange(len(z)), np.zeros_like(z), np.full(len(z), np.inf)
    for iteration in range(_MOST_STEPS):
        if not active.size:
            break
        f, Df, N = factors(here := z[active])
        for _ in range(_MOST_STEPS if iteration else 0):
            if not (undefined := ~np.isfinite(f).all(axis=1)).any():
                break
            step[undefined] /= 2
            here[undefined] -= step[undefined]
            f, Df, N = factors(here)
        offset = 0 * here if anchor is None else anchor[active] - here
        step = offset - _along_N(Df, N, f + (Df @ offset[..., None])[..., 0])
        is_finite = np.isfinite(step).all(axis=1)
        size = np.abs(step / scale).max(axis=1)
        step = np.where(is_finite[:, None], step / np.maximum(size / _LONGEST_STEP, 1)[:, None], 0)
        # What is left when a state cancels is noise, and the root may be exactly zero.
        z[active] = np.where(abs(here + step) <= ROUNDING * abs(here), 0.0, here + step)
        closing = (size <= _CONTRACTION * last) | (iteration < _FREE_STEPS)
        # Rounding can hold an ill-conditioned solve just short of the target.
        is_short = (size <= np.where(closing, 1, 10) * _LAST_STEP) | np.isinf(scale).all()
        found[active] = is_short & (abs(f) <= noise(here, Df)).all(axis=1)
        going = ~found[active] & closing & is_finite
        active, step, last = active[going], step[going], size[going]
    return z, found


def _along_N(Df: Array, N: Array, change: Array) -> Array:
    """The displacements that change f by that much."""
    if len(N) == 1:  # it may be far larger than any in a stack
        columns = for_products(N[0])
        return (columns @ solver(Df[0] @ columns)(change[0]))[None]
    return (N @ solve_each(Df @ N, change[..., None]))[..., 0]
