"""The error of one split at each order, measured along the full trajectory.

The distance of the trajectory from `lift` is one part of it. The other is the drift along the
manifold: the reduced field's defect, carried forward by the linearized flow. On an oscillator,
that drift is a shift of phase, and soon the larger part.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cspgen.analysis.base_points import BasePoints, find_base_points
from cspgen.analysis.drift import LinearizedFlow
from cspgen.analysis.splits import Split
from cspgen.analysis.survey import LONGEST_LAYER, Survey

# Errors below this may be those of the full trajectory.
NOISE = 1e-8
_SCREENING_SAMPLES = 30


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


class Assessment:
    """A split under test. `screen` is cheap; `measure` sums the series."""

    def __init__(self, survey: Survey, flow: LinearizedFlow, split: Split) -> None:
        self.survey, self.split, self.m = survey, split, split.m
        self.orders: list[Accuracy] = []
        self._flow = flow
        self._layer_end = survey.layer_end(self.m)

    def screen(self) -> float:
        """A score from the distances at order 0: lower is better, and infinite is hopeless."""
        survey = self.survey
        samples = survey.spread_from(self._layer_end, _SCREENING_SAMPLES)
        base = find_base_points(self.split.factors, survey.z[samples], survey.scale)
        attracts = base.attracts()
        if not attracts.any():
            return np.inf
        distances = np.abs(base.z - survey.z[samples]) / survey.ranges(self._layer_end)
        return float(np.where(attracts, np.minimum(distances.max(axis=1), 1), 2).mean())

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
        offsets = np.cumsum(lifts[..., :-1], axis=-1) - survey.z[..., None]
        defects = np.cumsum(velocities, axis=-1) - survey.velocities[..., None]
        defects = self._base.along_manifold(defects)
        self.orders += [
            self._accuracy(offsets[..., j], lifts[..., j + 1], defects[..., j])
            for j in range(len(self.orders), order + 1)
        ]

    @property
    def stiffness_removed(self) -> float:
        """How many times fewer steps stability asks of an explicit method after the reduction."""
        samples, left = self._rates_left
        return self.survey.stiffness_ratio(samples, left) if len(samples) > 1 else 1.0

    @property
    def stiffness_left(self) -> float:
        """The fastest rate that remains, integrated over the span."""
        samples, left = self._rates_left
        return self.survey.mean(left, samples) * self.survey.t_end if len(samples) > 1 else 0.0

    def starting_points(self) -> list[tuple[float, ...]]:
        """Attracting base points on the trajectory's branch: under its start, then later."""
        survey, later = self.survey, self._base.z[self._on_manifold]
        first = find_base_points(self.split.factors, survey.z[:1], survey.scale, later[:1])
        points = [*first.z[first.attracts()], *later[:1], *later[len(later) // 2 :][:1]]
        return [tuple(point.tolist()) for point in points]

    @cached_property
    def _rates_left(self) -> tuple[np.ndarray, np.ndarray]:
        survey = self.survey
        samples = survey.spread_from(self._layer_end, len(survey.t) // 4)
        samples = samples[self._attracts[samples]]
        base = self._base.select(samples)
        tangent = base.along_manifold(np.eye(len(survey.scale)))
        reduced = tangent @ survey.system.jacobian(base.z) @ tangent
        reduced[~np.isfinite(reduced)] = 0
        return samples, np.abs(np.linalg.eigvals(reduced)).max(axis=1, initial=0)

    @cached_property
    def _base(self) -> BasePoints:
        return find_base_points(self.split.factors, self.survey.z, self.survey.scale)

    @cached_property
    def _attracts(self) -> np.ndarray:
        return self._base.attracts()

    @cached_property
    def _on_manifold(self) -> np.ndarray:
        """The samples after the initial layer that have an attracting base point."""
        return self._layer_end + np.flatnonzero(self._attracts[self._layer_end :])

    def _accuracy(self, offsets: np.ndarray, omitted: np.ndarray, defects: np.ndarray) -> Accuracy:
        survey = self.survey
        valid = self._attracts & np.isfinite(offsets + defects).all(axis=1)
        counted = self._outside_layers(offsets, omitted, valid)
        layer_end = int(counted.argmax())
        ranges = survey.ranges(layer_end)
        distances = np.where(valid, np.abs(offsets / ranges).max(axis=1), np.inf)
        if not valid[counted].all():
            return Accuracy(np.full(len(valid), np.inf), 0, distances, layer_end, counted)
        # The reduced model takes over, and starts to drift, once the transient no longer shows.
        reduced = counted.copy()
        showing = np.flatnonzero(distances[:layer_end] > 2 * distances[counted].max())
        reduced[showing[-1] + 1 if showing.size else 0 : layer_end] = True
        drifting = (reduced[:-1] & reduced[1:])[:, None]
        drift = self._flow.propagate(np.where(drifting, (defects[:-1] + defects[1:]) / 2, 0))
        errors = np.abs((offsets + drift) / ranges)
        errors[np.isnan(errors)] = np.inf
        worst_state = int(errors[counted].max(axis=0).argmax())
        return Accuracy(errors.max(axis=1), worst_state, distances, layer_end, counted)

    def _outside_layers(
        self, offsets: np.ndarray, omitted: np.ndarray, valid: np.ndarray
    ) -> np.ndarray:
        """A layer lasts while the next term cannot explain the offset."""
        first, last = self._layer_end, self.survey.layer_end(self.m, LONGEST_LAYER)
        ranges = self.survey.ranges(last)
        distance, term = (np.abs(x[first:last] / ranges).max(axis=1) for x in (offsets, omitted))
        unexplained = np.flatnonzero(valid[first:last] & (distance > 2 * term + NOISE))
        end = first + (int(unexplained[-1]) + 1 if unexplained.size else 0)
        return np.arange(len(valid)) >= end
