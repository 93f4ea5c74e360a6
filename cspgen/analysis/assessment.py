"""The error of one split at each order, measured along the full trajectory.

The distance of the trajectory from `lift` is one part of it. The other is the drift along the
manifold: the reduced field's defect, carried forward by the linearized flow. On an oscillator,
that drift is a shift of phase, and soon the larger part.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cspgen.analysis.base_points import BasePoints, find_base_points
from cspgen.analysis.drift import LinearizedFlow
from cspgen.analysis.splits import Split
from cspgen.analysis.survey import LAYER_FOLDINGS, LONGEST_LAYER, SHORT_LAYER, Survey, quantile

# Errors below this may be those of the full trajectory.
NOISE = 1e-8
_SKETCH_SAMPLES = 30
# `simulate` leaves a layer once each state is within a few omitted terms of the lift, or its
# solver's tolerance, provided that the series does not plainly diverge.
_TERMS_OFF, _SOLVER_TOLERANCE, _DIVERGING = 3, 1e-6, 0.1
_PRECISE = 1e-4  # of a state's size: a series this good is taken before the layer has decayed
_GRACE, _GOOD_SHARE = 0.01, 0.25  # shares of the time span
_AS_FAST = 0.1


@dataclass(frozen=True)
class Accuracy:
    """One order's errors. Each is the largest over the states, as a share of their ranges."""

    errors: np.ndarray  # of the reduced trajectory, at each sample; infinite once it is lost
    worst_state: int
    distances: np.ndarray  # from the manifold, at each sample; infinite where none attracts
    layer_end: int  # the first sample that counts
    counted: np.ndarray  # whether each sample lies outside the layers

    @property
    def error(self) -> float:
        return float(self.errors[self.counted].max())


class Sketch(NamedTuple):
    """Distances from the manifold at a few samples, as shares of the ranges. Lower is better."""

    largest: float  # the error is hardly less
    typical: float
    long_layer: bool = False
    worst_first: tuple[int, ...] = ()  # the states


class Assessment:
    """A split under test. `sketch` looks at a few samples, and `measure` at all."""

    def __init__(self, survey: Survey, flow: LinearizedFlow, split: Split) -> None:
        self.survey, self.split, self.m = survey, split, split.m
        self.orders: list[Accuracy] = []
        self._flow = flow
        self._layer_end = survey.layer_end(self.m)

    def sketch(self, order: int, tolerance: float, hard: list[int]) -> Sketch:
        """Other splits were at their worst at the `hard` samples."""
        survey = self.survey
        samples = np.array(sorted({*survey.spread_from(self._layer_end, _SKETCH_SAMPLES), *hard}))
        base = find_base_points(self.split.factors, survey.z[samples], survey.scale)
        if not (valid := base.attracts()).any():
            return Sketch(np.inf, np.inf)
        lifts, _ = self.split.terms(base, order, int(valid.argmax()))
        offsets, omitted = lifts[..., :-1].sum(axis=-1) - survey.z[samples], lifts[..., -1]
        counted = self._counted(samples, offsets, omitted, valid)
        by_state = np.abs(offsets / survey.ranges(self._layer_end))
        distances = by_state.max(axis=1)
        ranking = np.argsort(-np.nan_to_num(by_state[counted]).max(axis=0), kind="stable")
        distances[~valid | np.isnan(distances)] = np.inf
        typical = np.log(np.clip(distances, NOISE, 1)).mean()
        late = (survey.t[samples] >= SHORT_LAYER * survey.t_end) & (np.cumsum(counted) == 0)
        long_layer = bool((distances[late] > tolerance).any())
        largest = float(distances[counted].max())
        return Sketch(largest, float(np.exp(typical)), long_layer, tuple(ranking.tolist()))

    def measure(self, order: int) -> None:
        """Fill `orders` from 0 to `order`."""
        survey = self.survey
        if len(self.orders) > order:
            return
        if not self._on_manifold.size:
            lost = np.full(len(survey.t), np.inf)
            counted = np.arange(len(lost)) >= self._layer_end
            self.orders = [Accuracy(lost, 0, lost, self._layer_end, counted)] * (order + 1)
            return
        typical = self._on_manifold[len(self._on_manifold) // 2]
        lifts, velocities = self.split.terms(self._base, order, typical)
        defects = np.cumsum(velocities, axis=-1) - survey.velocities[..., None]
        defects = self._base.along_manifold(defects)
        self.orders += [
            self._accuracy(lifts[..., : j + 2], defects[..., j])
            for j in range(len(self.orders), order + 1)
        ]

    @property
    def stiffness_removed(self) -> float:
        """How many times fewer steps stability asks of an explicit method after the reduction."""
        samples, left = self._rates_left
        return self.survey.stiffness_ratio(samples, left) if len(samples) > 1 else 1.0

    @property
    def stiffness_removed_at_times(self) -> float:
        """The same factor, as far as it is reached for a good share of the time."""
        survey, (samples, left) = self.survey, self._rates_left
        if len(samples) < 2:
            return 1.0
        ratios = survey.rates[samples, 0] / np.maximum(left, 1 / survey.t_end)
        return quantile(ratios, np.gradient(survey.t[samples]), 1 - _GOOD_SHARE)

    @property
    def stiffness_left(self) -> float:
        """The fastest rate that remains, integrated over the span."""
        samples, left = self._rates_left
        return self.survey.mean(left, samples) * self.survey.t_end if len(samples) > 1 else 0.0

    @property
    def is_fast(self) -> bool:
        """Whether its layer is short, or decays about as fast as the modes that it stands for.

        A slow mode that is at rest would pass for fast in all else, until something stirs it.
        """
        survey, samples = self.survey, self._on_manifold
        modes = survey.decay_rates(self.m)[samples]
        own = survey.mean(self._base.decay_rates[samples], samples)
        is_short = own * SHORT_LAYER * survey.t_end >= LAYER_FOLDINGS
        return is_short or own >= _AS_FAST * survey.mean(modes, samples)

    def starting_points(self) -> list[tuple[float, ...]]:
        """Attracting base points on the trajectory's branch: under its start, then later."""
        survey, samples = self.survey, self._on_manifold
        settled = samples[samples >= self.orders[-1].layer_end] if self.orders else samples
        later = self._base.z[settled if settled.size else samples]
        first = find_base_points(self.split.factors, survey.z[:1], survey.scale, later[:1])
        # Newton's method can leap to a branch of negative concentrations.
        floor = np.where(survey.z.min(axis=0) > -NOISE * survey.scale, -_PRECISE, -np.inf)
        plausible = first.attracts() & (first.z >= floor * survey.scale).all(axis=1)
        points = [*first.z[plausible], *later[:1], *later[len(later) // 2 :][:1]]
        return [tuple(point.tolist()) for point in points]

    @cached_property
    def _rates_left(self) -> tuple[np.ndarray, np.ndarray]:
        survey = self.survey
        samples = survey.spread_from(self._layer_end, len(survey.t) // 4)
        samples = samples[self._base.attracts()[samples]]
        base = self._base.select(samples)
        tangent = base.along_manifold(np.eye(len(survey.scale)))
        reduced = tangent @ survey.system.jacobian(base.z) @ tangent
        reduced[~np.isfinite(reduced)] = 0
        return samples, np.abs(np.linalg.eigvals(reduced)).max(axis=1, initial=0)

    @cached_property
    def _base(self) -> BasePoints:
        return find_base_points(self.split.factors, self.survey.z, self.survey.scale)

    @cached_property
    def _on_manifold(self) -> np.ndarray:
        """The samples after the initial layer that have an attracting base point."""
        return self._layer_end + np.flatnonzero(self._base.attracts()[self._layer_end :])

    def _accuracy(self, lifts: np.ndarray, defects: np.ndarray) -> Accuracy:
        """`lifts` holds the terms of one order, and the first that it omits."""
        survey = self.survey
        offsets, omitted = lifts[..., :-1].sum(axis=-1) - survey.z, lifts[..., -1]
        valid = self._base.attracts() & np.isfinite(offsets + defects).all(axis=1)
        samples = np.arange(len(valid))
        counted = self._counted(samples, offsets, omitted, valid)
        layer_end = int(counted.argmax())
        ranges = survey.ranges(layer_end)
        distances = np.where(valid, np.abs(offsets / ranges).max(axis=1), np.inf)
        # The reduced flow takes over, and starts to drift, before its errors start to count.
        diverging = self._diverging(lifts)
        close = valid & self._explained(offsets, omitted)
        # `simulate` looks at the start, and then too seldom to catch a single sample.
        close[1:-1] &= close[2:].copy()
        settled = close & ~diverging.any(axis=1)
        settled &= (np.abs(omitted) <= _PRECISE * survey.sizes).all(axis=1)
        reduced = counted | self._after_layers(samples, settled)
        # A state that starts at zero has at first no size to go by.
        early = (survey.t < _GRACE * survey.t_end) | (
            survey.t * survey.rates[:, self.m - 1] < 1 / _GRACE
        )
        diverging &= ~np.outer(early, survey.z[0] == 0)
        if not valid[reduced].all() or diverging[reduced].any():
            return Accuracy(np.full(len(valid), np.inf), 0, distances, layer_end, counted)
        defects = np.where(reduced[:, None], defects, 0)
        errors = np.abs((offsets + self._flow.propagate(defects)) / ranges)
        errors[np.isnan(errors)] = np.inf
        worst_state = int(errors[counted].max(axis=0).argmax())
        return Accuracy(errors.max(axis=1), worst_state, distances, layer_end, counted)

    def _counted(
        self, samples: np.ndarray, offsets: np.ndarray, omitted: np.ndarray, valid: np.ndarray
    ) -> np.ndarray:
        """Which of the samples lie after the initial layer, and outside those of the restarts."""
        survey = self.survey
        last = survey.layer_end(self.m, LONGEST_LAYER)
        distance, term = (np.abs(x / survey.ranges(last)).max(axis=1) for x in (offsets, omitted))
        explained = distance <= 2 * term + NOISE
        unreached = np.cumsum(valid & explained & (term <= _DIVERGING)) == 0
        showing = (valid & ~explained | unreached) & (samples < min([last, *survey.restarts[:1]]))
        late = samples >= max(self._layer_end, samples[showing].max(initial=0) + 1)
        counted = late & self._after_layers(samples, valid & explained, first=False)
        # Layers that fill most of the time are no longer an exception.
        weights = np.gradient(survey.t[samples]) if len(samples) > 1 else np.ones(1)
        if weights[counted].sum() <= LONGEST_LAYER * weights[late].sum():
            counted = late | (samples == samples[-1])
        return np.asarray(counted)

    def _diverging(self, lifts: np.ndarray) -> np.ndarray:
        """(samples, n): where the omitted term is large beside a state, and beside those kept."""
        survey = self.survey
        if lifts.shape[-1] == 2:  # order 0 cannot diverge
            return np.zeros(survey.z.shape, dtype=bool)
        kept = np.abs(lifts[..., 1:-1]).sum(axis=-1)
        return np.asarray(np.abs(lifts[..., -1]) > np.maximum(_DIVERGING * survey.sizes, kept))

    def _explained(self, offsets: np.ndarray, omitted: np.ndarray) -> np.ndarray:
        allowed = _TERMS_OFF * np.abs(omitted) + _SOLVER_TOLERANCE * self.survey.scale
        return np.asarray((np.abs(offsets) <= allowed).all(axis=1))

    def _after_layers(
        self, samples: np.ndarray, settled: np.ndarray, first: bool = True
    ) -> np.ndarray:
        """Where a sample has settled since the last restart, or the fast modes have died out."""
        starts = np.append(0, self.survey.restarts)
        stretch = np.searchsorted(starts, samples, "right") - 1
        latest = np.maximum.accumulate(np.where(settled, samples, -1))
        over = (latest >= starts[stretch]) | (
            samples >= self.survey.decayed(self.m, starts)[stretch]
        )
        return np.asarray(over if first else over | (stretch == 0))
