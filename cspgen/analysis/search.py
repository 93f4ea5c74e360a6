"""The trial of the candidates, and the rule that picks one."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from cspgen.analysis.assessment import Accuracy, Assessment, Sketch
from cspgen.analysis.candidates import REAL_STIFFNESS, SOME_STIFFNESS, Candidates
from cspgen.analysis.splits import Candidate
from cspgen.analysis.survey import SHORT_LAYER

USABLE_ERROR = 0.05
# Splits remove about as much stiffness if the steps that they leave are within this factor,
# counting some that accuracy asks for in any case.
_ABOUT_AS_MUCH, _FEWEST_STEPS = 1.5, 20
_MOST_FALLBACKS = 4  # of the splits that cannot be accurate, those measured for each kind of use
_MOST_PRUNED = 4  # species that are taken out of one split
_STIFF = 1e3  # the fastest rate, integrated over the span
_EXPLOSION = 5.0  # e-foldings of a growing mode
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
        self.assessment.measure(self.order)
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
    def is_spurious(self) -> bool:
        return self.verdict is Verdict.ACCURATE and not self.assessment.is_fast

    @property
    def long_layer(self) -> bool:
        """Whether the initial layer still shows when its usual share of the time is up."""
        survey = self.assessment.survey
        late = slice(survey.index_at(SHORT_LAYER * survey.t_end), self.accuracy.layer_end)
        return bool((self.accuracy.distances[late] > self.tolerance).any())

    @property
    def skips_explosion(self) -> bool:
        """Whether a long layer holds an ignition or its like, which is what a model is run for."""
        survey = self.assessment.survey
        growth = np.maximum(survey.eigenvalues.real.max(axis=1), 0) * survey.weights
        return self.long_layer and growth[: self.accuracy.layer_end].sum() > _EXPLOSION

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


class Search:
    """Counts are tried from the largest down. Only a split that may be accurate is measured."""

    def __init__(self, candidates: Candidates, order: int, tolerance: float) -> None:
        self._candidates, self._order, self._tolerance = candidates, order, tolerance
        self._measured: list[Trial] = []
        self._passed_over: list[tuple[Sketch, Trial]] = []
        self._slow_to_settle: list[Trial] = []
        self._tried: set[int] = set()
        self._hard: list[int] = []
        self._has_pruned = False

    def best_first(self, fast_modes: int | None) -> list[Trial]:
        """The best trial of each count that was measured."""
        candidates, least = self._candidates, 0 if fast_modes else REAL_STIFFNESS
        counts = [fast_modes] if fast_modes else candidates.counts()
        is_stiff = bool(counts) and candidates.survey.stiffness_left(0) >= _STIFF
        self._try(counts, least)
        if not (accurate := self._accurate(least)):
            self._measure_fallbacks(least)
            usable = any(t.verdict is not Verdict.UNUSABLE for t in self._ranked(least))
            if least and (usable or is_stiff):
                self._try(candidates.modest_counts(), SOME_STIFFNESS)
                accurate = self._accurate(SOME_STIFFNESS)
        taken = [_cheapest(accurate)] if accurate else []
        if least and is_stiff and all(trial.skips_explosion for trial in taken):
            taken = self._salvaged() or taken
        return _one_for_each_count([*taken, *self._ranked(least)])

    def discard(self, trial: Trial) -> None:
        self._measured = [other for other in self._measured if other is not trial]
        self._passed_over = [pair for pair in self._passed_over if pair[1] is not trial]

    def next_larger(self, trials: list[Trial]) -> list[Trial]:
        """The split that was passed over just above the one taken: what a looser tolerance buys."""
        counts = {trial.assessment.m for trial in trials}
        larger = [t for _, t in self._passed_over if t.assessment.m > trials[0].assessment.m]
        unlisted = [trial for trial in larger if trial.assessment.m not in counts]
        return sorted(unlisted, key=lambda trial: trial.assessment.m)[:1]

    def _ranked(self, least: float) -> list[Trial]:
        """Without the splits that would serve, but gain too little or only seem to be fast."""
        return [
            trial
            for trial in sorted(self._measured, key=Trial.rank)
            if trial.verdict is Verdict.UNUSABLE or trial.assessment.stiffness_removed >= least
            if not (least and trial.is_spurious)
        ]

    def _accurate(self, least: float) -> list[Trial]:
        return [trial for trial in self._ranked(least) if trial.verdict is Verdict.ACCURATE]

    def _try(self, counts: Iterable[int], least: float) -> None:
        for m in counts:
            rivals = [trial for trial in self._accurate(least) if not trial.long_layer]
            if m not in self._tried and self._may_match(m, rivals):
                self._tried.add(m)
                self._try_count(m)
        while self._slow_to_settle:
            trial, rivals = self._slow_to_settle.pop(0), self._accurate(least)
            if all(r.long_layer for r in rivals) and self._may_match(trial.assessment.m, rivals):
                self._measured.append(trial)

    def _may_match(self, m: int, rivals: list[Trial]) -> bool:
        fewest = min(map(_steps_left, rivals), default=np.inf)
        return self._candidates.survey.stiffness_left(m) + _FEWEST_STEPS <= _ABOUT_AS_MUCH * fewest

    def _try_count(self, m: int) -> None:
        candidates = self._candidates
        distinct: dict[str, tuple[Sketch, Trial]] = {}
        for split in candidates.splits(m):
            assessment = Assessment(candidates.survey, candidates.flow, split)
            sketch = assessment.sketch(self._order, self._tolerance, self._hard)
            if sketch.typical < np.inf:
                # Choices that differ only by a conservation law are one split, with one sketch.
                trial = Trial(assessment, self._order, self._tolerance)
                distinct.setdefault(f"{sketch.typical:.3e}", (sketch, trial))
        pairs = sorted(distinct.values(), key=lambda pair: pair[0])
        self._passed_over += [pair for pair in pairs if pair[0].largest > self._tolerance]
        hopeful = [pair for pair in pairs if pair[0].largest <= self._tolerance]
        self._slow_to_settle += [trial for sketch, trial in hopeful if sketch.long_layer]
        for trial in sorted((t for sketch, t in hopeful if not sketch.long_layer), key=_cost):
            self._measured.append(trial)
            if trial.verdict is Verdict.ACCURATE and not (trial.long_layer or trial.is_spurious):
                return
            accuracy = trial.accuracy
            self._hard.append(int(np.where(accuracy.counted, accuracy.distances, 0).argmax()))

    def _salvaged(self) -> list[Trial]:
        """An accurate split that removes real stiffness at times, if there is one.

        Where the fastest species take turns, only those that are always fast can be taken.
        """
        if not self._has_pruned:
            near = [p for p in self._passed_over if p[0].largest < np.inf and not p[0].long_layer]
            for sketch, trial in sorted(near, key=lambda pair: pair[0])[:_MOST_FALLBACKS]:
                self._measured += self._pruned(sketch, trial)
            self._has_pruned = True
        useful = [
            trial
            for trial in self._measured
            if trial.verdict is Verdict.ACCURATE
            and not (trial.skips_explosion or trial.is_spurious)
            and trial.assessment.stiffness_removed_at_times >= REAL_STIFFNESS
        ]
        return sorted(useful, key=lambda trial: -trial.assessment.m)[:1]

    def _pruned(self, sketch: Sketch, trial: Trial) -> list[Trial]:
        """The split without the species that stray farthest, if a few will do."""
        candidates, split = self._candidates, trial.candidate
        for _ in range(_MOST_PRUNED):
            if split is None or split.m == 1 or not sketch.worst_first:
                break
            split = candidates.without(split, min(split.species, key=sketch.worst_first.index))
            assessment = Assessment(candidates.survey, candidates.flow, split)
            sketch = assessment.sketch(self._order, self._tolerance, self._hard)
            trial = Trial(assessment, self._order, self._tolerance)
            if sketch.largest <= self._tolerance and trial.verdict is Verdict.ACCURATE:
                return [trial]
        return []

    def _measure_fallbacks(self, least: float) -> None:
        """The likeliest to be nearly accurate, and to hold for most of the time."""
        pairs = [
            p for p in self._passed_over if self._candidates.promise(p[1].assessment.m) >= least
        ]
        for _, trial in sorted(pairs, key=lambda pair: pair[0])[:_MOST_FALLBACKS]:
            self._measured.append(trial)
        if all(trial.accuracy.error > USABLE_ERROR for trial in self._measured):
            by_typical = sorted(pairs, key=lambda pair: pair[0].typical)
            self._measured += _one_for_each_count(t for _, t in by_typical)[:_MOST_FALLBACKS]


def _steps_left(trial: Trial) -> float:
    return trial.assessment.stiffness_left + _FEWEST_STEPS


def _cheapest(accurate: list[Trial]) -> Trial:
    """Among those that remove about as much stiffness as any. A long layer is the last resort."""
    trials = [trial for trial in accurate if not trial.long_layer] or accurate
    most = _ABOUT_AS_MUCH * min(map(_steps_left, trials))
    return min((trial for trial in trials if _steps_left(trial) <= most), key=_cost)


def _cost(trial: Trial) -> float:
    return trial.candidate.cost if trial.candidate else 0


def _one_for_each_count(trials: Iterable[Trial]) -> list[Trial]:
    first: dict[int, Trial] = {}
    for trial in trials:
        first.setdefault(trial.assessment.m, trial)
    return list(first.values())
