"""The trial of the candidates, and the rule that picks one."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from cspgen.analysis.assessment import NOISE, Accuracy, Assessment
from cspgen.analysis.candidates import REAL_STIFFNESS, Candidates
from cspgen.analysis.splits import Candidate
from cspgen.analysis.survey import SHORT_LAYER

USABLE_ERROR = 0.05
# Where the best choice of species misses the tolerance by less than this, the others are tried.
_NEAR_MISS = 100
# A split that fails at times is still of use to `simulate_hybrid` if, for most of the time, it
# has a real gap and the trajectory is this close to its manifold.
_MOST_OF_THE_TIME, _CLOSE = 0.5, 0.01


class Verdict(Enum):
    ACCURATE = "accurate"  # within the tolerance
    INACCURATE = "inaccurate"  # within USABLE_ERROR
    PARTIAL = "partial"  # holds for most of the time
    UNUSABLE = "unusable"


@dataclass(frozen=True)
class Trial:
    """A split measured at the order asked."""

    assessment: Assessment
    order: int
    tolerance: float

    @property
    def candidate(self) -> Candidate | None:
        """None for a split that the user gave."""
        split = self.assessment.split
        return split if isinstance(split, Candidate) else None

    @property
    def accuracy(self) -> Accuracy:
        return self.assessment.orders[self.order]

    @property
    def verdict(self) -> Verdict:
        survey, m = self.assessment.survey, self.assessment.m
        if self.accuracy.error <= self.tolerance:
            return Verdict.ACCURATE
        if self.accuracy.error <= USABLE_ERROR:
            return Verdict.INACCURATE
        holds = (self.accuracy.distances <= _CLOSE) & (survey.gaps(m) >= REAL_STIFFNESS)
        if survey.share(holds, self.accuracy.layer_end) >= _MOST_OF_THE_TIME:
            return Verdict.PARTIAL
        return Verdict.UNUSABLE

    @property
    def long_layer(self) -> bool:
        """Whether the initial layer still shows when its usual share of the time is up."""
        survey = self.assessment.survey
        late = slice(survey.index_at(SHORT_LAYER * survey.t_end), self.accuracy.layer_end)
        return bool((self.accuracy.distances[late] > self.tolerance).any())

    def rank(self) -> tuple[float, ...]:
        """Lower is better."""
        verdict, accuracy = self.verdict, self.accuracy
        tier = list(Verdict).index(verdict)
        if verdict is Verdict.ACCURATE:
            return tier, self.long_layer, -self.assessment.stiffness_removed
        if verdict is Verdict.PARTIAL:
            within = accuracy.distances <= self.tolerance
            held = self.assessment.survey.share(within, accuracy.layer_end)
            return tier, -round(held, 2), accuracy.error, float(np.median(accuracy.distances))
        return tier, accuracy.error


def run_trials(
    candidates: Candidates, order: int, tolerance: float, fast_modes: int | None
) -> list[Trial]:
    """The best trial for each count that had to be tried, best first."""
    trials: list[Trial] = []
    to_beat = 0.0
    for m in candidates.counts() if fast_modes is None else [fast_modes]:
        if candidates.promise(m) <= to_beat:
            continue
        trial = _best_with(candidates, m, order, tolerance)
        if trial is None:
            continue
        usable = trial.verdict is not Verdict.UNUSABLE
        if usable and fast_modes is None and trial.assessment.stiffness_removed < REAL_STIFFNESS:
            continue
        trials.append(trial)
        if trial.verdict is Verdict.ACCURATE and not trial.long_layer:
            to_beat = max(to_beat, trial.assessment.stiffness_removed)
    return sorted(trials, key=Trial.rank)


def _best_with(candidates: Candidates, m: int, order: int, tolerance: float) -> Trial | None:
    trials = [
        Trial(Assessment(candidates.survey, candidates.flow, candidate), order, tolerance)
        for candidate in candidates.splits(m)
    ]
    scores = np.array([trial.assessment.screen() for trial in trials])
    best = None
    # Choices that differ only by a conservation law are one split, and get one score.
    _, distinct = np.unique(np.log(scores + NOISE).round(4), return_index=True)
    for index in distinct[np.isfinite(scores[distinct])]:
        trial = trials[index]
        trial.assessment.measure(order)
        best = trial if best is None else min(best, trial, key=Trial.rank)
        if not tolerance < best.accuracy.error <= _NEAR_MISS * tolerance:
            break
    return best
