"""Solvers side by side at matched error, with both of their tolerances searched."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import islice

import numpy as np

from cspgen.study.timing import TOLERANCES, Contender, best_times, largest_error

TARGET = 1e-3
OUTPUTS = 20
# Each state's absolute tolerance is tried at these shares of rtol times its range.
_ATOL_SHARES = (10, 1, 0.1, 0.01, 0.001)
_SAMPLE = 32  # members on which an ensemble's settings are chosen
_FINALISTS = 3  # of each solver's settings, since the best on a sample need not be the best on all

Solve = Callable[[float, np.ndarray], np.ndarray]  # from rtol and atol to the states


@dataclass(frozen=True)
class Course:
    """Reach the times t from reference[..., 0, :]. An ensemble has a first axis of members."""

    t: np.ndarray
    reference: np.ndarray

    @property
    def start(self) -> np.ndarray:
        return self.reference[..., 0, :].copy()

    @property
    def ranges(self) -> np.ndarray:
        ranges = np.ptp(self.reference, axis=-2, keepdims=True)
        size = np.abs(self.reference).max(axis=-2, keepdims=True)
        # A state that only rounding moves is measured against its size.
        return np.where(ranges > 1e-9 * size, ranges, np.where(size > 0, size, size.max()))

    def error(self, z: np.ndarray) -> float:
        """The first row lies in the initial layer, and is not judged."""
        return largest_error(z[..., 1:, :], self.reference[..., 1:, :], self.ranges)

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

    def tolerances(self, course: Course) -> tuple[float, np.ndarray]:
        return self.rtol, course.atol(self.rtol, self.share)


# For each solver, its ways to run.
Entrants = Mapping[str, Sequence[Solve]]


def output_times(t_end: float) -> np.ndarray:
    return np.linspace(0, t_end, OUTPUTS + 1)


def race(course: Course, entrants: Entrants, target: float = TARGET) -> dict[str, Result]:
    """Each solver's quickest setting that meets the target, all timed again in turns."""
    settings = {name: _ranked(course, ways, target) for name, ways in entrants.items()}
    return _finals(course, entrants, settings, target)


def race_members(
    course: Course, entrants: Callable[[slice], Entrants], target: float = TARGET
) -> dict[str, Result]:
    """The same for an ensemble, in seconds per member. Every member has to meet the target.

    `entrants` gives the solvers for some of the members. The settings are chosen on a sample, and
    then tightened as far as the others need.
    """
    few = slice(_SAMPLE)
    sample = Course(course.t, course.reference[few])
    settings = {name: _ranked(sample, ways, target) for name, ways in entrants(few).items()}
    return _finals(course, entrants(slice(None)), settings, target)


def tolerances(target: float, loosest: float = 1e-2) -> list[float]:
    return [rtol for rtol in TOLERANCES if loosest >= rtol >= 1e-5 * target]


def _ranked(course: Course, ways: Sequence[Solve], target: float) -> list[Result]:
    """The loosest setting for each way and share that meets the target, quickest first."""
    found, calls = [], []
    for way, solve in enumerate(ways):
        for share in _ATOL_SHARES:
            contender = course.contender(solve, share)
            if rtol := contender.loosest(target, tolerances(target)):
                found.append(Result(rtol=rtol, share=share, way=way))
                calls.append(partial(contender.solve, rtol))
    return [found[i] for i in np.argsort(best_times(calls, 0.02))]


def _finalists(
    course: Course, ways: Sequence[Solve], settings: Sequence[Result], target: float
) -> Iterator[tuple[Result, Callable[[], np.ndarray]]]:
    """Each setting that meets the target on this course, tightened if need be, and its run."""
    for setting in settings:
        contender = course.contender(ways[setting.way], setting.share)
        if rtol := contender.loosest(target, tolerances(target, setting.rtol)):
            result = replace(setting, error=contender.error(rtol), rtol=rtol)
            yield result, partial(contender.solve, rtol)


def _finals(
    course: Course, entrants: Entrants, settings: Mapping[str, list[Result]], target: float
) -> dict[str, Result]:
    finalists = [
        (name, *finalist)
        for name, ways in entrants.items()
        for finalist in islice(_finalists(course, ways, settings[name], target), _FINALISTS)
    ]
    times = best_times([call for *_, call in finalists], 0.2)
    members, results = course.reference[..., 0, 0].size, dict.fromkeys(entrants, Result())
    for (name, result, _), seconds in zip(finalists, times, strict=True):
        if not results[name].seconds <= seconds / members:
            results[name] = replace(result, seconds=seconds / members)
    return results
