"""Solvers side by side at matched error, with both of their tolerances searched."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from cspgen.study.timing import TOLERANCES, Contender, largest_error

TARGET = 1e-3
OUTPUTS = 20
# Each state's absolute tolerance is tried at these shares of rtol times its range.
_ATOL_SHARES = (1, 0.01)
_SECONDS_FOR_EACH = 0.02
_BATCH_SECONDS = 5e-4

Solve = Callable[[float, np.ndarray], np.ndarray]  # from rtol and atol to the states


@dataclass(frozen=True)
class Course:
    """Reach the times t from reference[..., 0, :]. An ensemble has a first axis of members."""

    t: np.ndarray
    reference: np.ndarray
    layer_end: float = 0.0  # rows up to then are not judged, and nor is the first

    @property
    def start(self) -> np.ndarray:
        return self.reference[..., 0, :].copy()

    @cached_property
    def ranges(self) -> np.ndarray:
        """A state that hardly moves goes by its size, and one that is all but 0 by the others'."""
        sizes = np.abs(self.reference).max(axis=-2, keepdims=True)
        least = np.maximum(1e-3 * sizes, 1e-9 * (sizes.max() or 1.0))
        return np.maximum(np.ptp(self.reference, axis=-2, keepdims=True), least)

    def error(self, z: np.ndarray) -> float:
        first = max(1, int(np.searchsorted(self.t, self.layer_end)))
        return largest_error(z[..., first:, :], self.reference[..., first:, :], self.ranges)

    def atol(self, rtol: float, share: float) -> np.ndarray:
        return share * rtol * self.ranges.reshape(-1, self.reference.shape[-1]).mean(axis=0)

    def contender(self, solve: Solve, share: float) -> Contender:
        atol = cache(partial(self.atol, share=share))  # kept out of the solver's time
        return Contender(lambda rtol: solve(rtol, atol(rtol)), self.error)


@dataclass(frozen=True)
class Result:
    """All NaN for a solver that meets the target at no tolerance."""

    seconds: float = math.nan
    error: float = math.nan
    rtol: float = math.nan
    share: float = math.nan
    way: int = 0  # which of the solver's ways to run was the quickest


# For each solver, its ways to run.
Entrants = Mapping[str, Sequence[Solve]]


def output_times(t_end: float) -> np.ndarray:
    return np.linspace(0, t_end, OUTPUTS + 1)


def _spent(call: Callable[[], object], count: int) -> float:
    """Under a limit on processor time, the process's own clock moves only every few ms."""
    start = time.thread_time()
    for _ in range(count):
        call()
    return (time.thread_time() - start) / count


def quickest(calls: Sequence[Callable[[], object]]) -> list[float]:
    """Each call's processor time in its best batch. They take turns, so load favors none."""
    best = [_spent(call, 1) for call in calls]
    deadline = time.thread_time() + _SECONDS_FOR_EACH * len(calls)
    while time.thread_time() < deadline:
        for i, call in enumerate(calls):
            if best[i] < 10 * _BATCH_SECONDS:
                call()  # to take up its settings, and to fill the caches
            best[i] = min(best[i], _spent(call, math.ceil(_BATCH_SECONDS / max(best[i], 1e-6))))
    return best


def race(course: Course, entrants: Entrants, target: float = TARGET) -> dict[str, Result]:
    """Each solver's quickest setting that meets the target. They are all timed in turns."""
    tolerances = [rtol for rtol in TOLERANCES if 1e-6 * target <= rtol <= min(1e-2, 100 * target)]
    settings, calls = [], []
    for name, ways in entrants.items():
        for way, solve in enumerate(ways):
            for share in _ATOL_SHARES:
                contender = course.contender(solve, share)
                if rtol := contender.loosest(target, tolerances):
                    error = contender.error(rtol)
                    settings.append((name, Result(error=error, rtol=rtol, share=share, way=way)))
                    calls.append(partial(contender.solve, rtol))
    results = dict.fromkeys(entrants, Result())
    for (name, result), seconds in zip(settings, quickest(calls), strict=True):
        if not results[name].seconds <= seconds:
            results[name] = replace(result, seconds=seconds)
    return results
