"""The cost of single kernels: their time from compiled code, and their operations."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np

from cspgen.algebra.graph import Node, ancestry
from cspgen.study.timing import best_times


def points_near(x: np.ndarray, count: int) -> np.ndarray:
    return x * np.random.default_rng(0).uniform(0.95, 1.05, (count, len(x)))


def compiled_loop(rhs_into: Any, X: np.ndarray, p: np.ndarray) -> Callable[[], np.ndarray]:
    """A call that applies the kernel to each row of X, from compiled code."""

    @numba.njit
    def loop(X: Any, p: Any, out: Any) -> Any:
        for i in range(len(X)):
            rhs_into(0.0, X[i], p, out[i])
        return out

    out = np.empty_like(X)
    if not np.isfinite(loop(X, p, out)).all():
        raise RuntimeError("The kernel is not finite at the points that were to be timed.")
    return lambda: loop(X, p, out)


def seconds_per_call(rhs_into: Any, x: np.ndarray, p: np.ndarray, points: int = 256) -> float:
    return best_times([compiled_loop(rhs_into, points_near(x, points), p)])[0] / points


def operations(nodes: Sequence[Node]) -> int:
    """Those that depend on the state. Signs are free, and a product and a sum count as two."""
    return sum(x.varies and x.op not in ("input", "negative", "pick") for x in ancestry(nodes))
