"""Timing a solver at matched error. Nothing here knows about models, so any solver can enter."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

# 0.1, 0.05, 0.02, 0.01 and so on, down to 1e-12.
TOLERANCES = tuple(float(f"{10 ** (-step / 3):.0e}") for step in range(3, 37))
# A batch of calls lasts this long, so that the clock's resolution does not show.
_BATCH_SECONDS = 5e-4


@dataclass(frozen=True)
class Run:
    rtol: float
    error: float
    seconds: float


def timed(call: Callable[[], object]) -> float:
    """The seconds that one call takes."""
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def best_time(call: Callable[[], object], budget: float = 0.1) -> float:
    """Seconds for each call in the quickest of many batches, which take about `budget` in all."""
    calls = math.ceil(_BATCH_SECONDS / max(min(timed(call), timed(call)), 1e-7))

    def batch() -> None:
        for _ in range(calls):
            call()

    deadline = time.perf_counter() + budget
    best = timed(batch)
    while time.perf_counter() < deadline:
        best = min(best, timed(batch))
    return best / calls


def largest_error(z: np.ndarray, reference: np.ndarray, ranges: np.ndarray) -> float:
    """The largest difference as a share of its state's range; infinite if any entry is NaN."""
    with np.errstate(all="ignore"):
        error = float(np.max(np.abs(z - reference) / ranges))
    return math.inf if math.isnan(error) else error


class Contender:
    """A solver, from a relative tolerance to a result, with the measure of that result's error."""

    def __init__(
        self, solve: Callable[[float], np.ndarray], measure: Callable[[np.ndarray], float]
    ) -> None:
        self.solve, self._measure = solve, measure
        self._errors: dict[float, float] = {}

    def error(self, rtol: float) -> float:
        if rtol not in self._errors:
            self._errors[rtol] = self._measure(self.solve(rtol))
        return self._errors[rtol]

    def run(self, rtol: float, budget: float = 0.1) -> Run:
        return Run(rtol, self.error(rtol), best_time(lambda: self.solve(rtol), budget))

    def loosest(self, target: float, tolerances: Iterable[float] = TOLERANCES) -> float | None:
        """The first tolerance whose error is within the target, if any is."""
        return next((rtol for rtol in tolerances if self.error(rtol) <= target), None)

    def matched(self, target: float, budget: float = 0.1) -> Run | None:
        """The solver timed at that tolerance."""
        rtol = self.loosest(target)
        return None if rtol is None else self.run(rtol, budget)

    def work_precision(self, target: float, budget: float = 0.02) -> list[Run]:
        """The runs that succeed, at one tolerance to a decade, until one is within the target."""
        decades = TOLERANCES[::3]
        last = self.loosest(target, decades) or decades[-1]
        return [
            self.run(rtol, budget)
            for rtol in decades
            if rtol >= last and math.isfinite(self.error(rtol))
        ]
