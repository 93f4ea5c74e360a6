"""Timing a solver at matched error. Nothing here knows about models, so any solver can enter."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

# 0.1, 0.05, 0.02, 0.01 and so on, down to 1e-12.
TOLERANCES = tuple(float(f"{10 ** (-step / 3):.0e}") for step in range(3, 37))
# A batch of calls lasts this long, so that the clock's resolution does not show.
_BATCH_SECONDS = 5e-4

Name = TypeVar("Name")


@dataclass(frozen=True)
class Run:
    rtol: float
    error: float
    seconds: float


def timed(call: Callable[[], object], count: int = 1) -> float:
    """The mean seconds of that many calls."""
    start = time.perf_counter()
    for _ in range(count):
        call()
    return (time.perf_counter() - start) / count


def best_times(calls: Sequence[Callable[[], object]], budget: float = 0.1) -> list[float]:
    """Each call's seconds in its quickest batch, after about `budget` seconds for each.

    The calls take turns, so that a spell of load on the machine does not favor one of them.
    """
    # Of two calls, one is warm.
    best = [min(timed(call), timed(call)) for call in calls]
    counts = [math.ceil(_BATCH_SECONDS / max(seconds, 1e-7)) for seconds in best]
    deadline = time.perf_counter() + budget * len(calls)
    while time.perf_counter() < deadline:
        for i, (call, count) in enumerate(zip(calls, counts, strict=True)):
            best[i] = min(best[i], timed(call, count))
    return best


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

    def loosest(self, target: float, tolerances: Iterable[float] = TOLERANCES) -> float | None:
        """The first tolerance whose error is within the target, if any is."""
        return next((rtol for rtol in tolerances if self.error(rtol) <= target), None)


def matched_runs(
    contenders: Mapping[Name, Contender], target: float, budget: float = 0.1
) -> dict[Name, Run | None]:
    """Each contender timed at its loosest tolerance that meets the target; None if none does."""
    entries = {
        name: (contender, rtol)
        for name, contender in contenders.items()
        if (rtol := contender.loosest(target))
    }
    runs = dict(zip(entries, _runs(list(entries.values()), budget), strict=True))
    return {name: runs.get(name) for name in contenders}


def work_precision(
    contenders: Mapping[Name, Contender], targets: Mapping[Name, float], budget: float = 0.02
) -> dict[Name, list[Run]]:
    """Each one's successful runs, at one tolerance to a decade, until one meets its target."""
    decades = TOLERANCES[::3]
    places = [
        (name, rtol)
        for name, contender in contenders.items()
        for rtol in decades
        if rtol >= (contender.loosest(targets[name], decades) or 0)
        and math.isfinite(contender.error(rtol))
    ]
    runs = _runs([(contenders[name], rtol) for name, rtol in places], budget)
    curves: dict[Name, list[Run]] = {name: [] for name in contenders}
    for (name, _), run in zip(places, runs, strict=True):
        curves[name].append(run)
    return curves


def _runs(entries: Sequence[tuple[Contender, float]], budget: float) -> list[Run]:
    times = best_times([partial(contender.solve, rtol) for contender, rtol in entries], budget)
    return [
        Run(rtol, contender.error(rtol), seconds)
        for (contender, rtol), seconds in zip(entries, times, strict=True)
    ]
