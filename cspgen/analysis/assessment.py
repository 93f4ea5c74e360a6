"""The error of one split at each order, measured along the full trajectory.

The distance of the trajectory from `lift` is one part of it. The other is the drift along the
manifold: the reduced field's defect, carried forward by the linearized flow. On an oscillator,
that drift is a shift of phase, and soon the larger part.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cspgen.algebra import NumericField, evaluate
from cspgen.analysis.base_points import BasePoints, Factors, find_base_points
from cspgen.analysis.survey import LONGEST_LAYER, Survey
from cspgen.series import expand
from cspgen.split.system import SlowFastSystem

# Errors below this may be those of the full trajectory.
NOISE = 1e-8
_SCREENING_SAMPLES = 30
# The graph is evaluated for this many samples at a time, which bounds the memory of its values.
_BLOCK = 512


@dataclass(frozen=True)
class Accuracy:
    """One order's errors. Each is the largest over the states, as a share of their ranges."""

    errors: np.ndarray  # of the reduced trajectory, at each sample; infinite once it is lost
    worst_state: int
    distances: np.ndarray  # from the manifold, at each sample; infinite where none attracts
    layer_end: int  # the first sample that counts

    @property
    def error(self) -> float:
        return float(self.errors[self.layer_end :].max())


class Assessment:
    """A split under test. `screen` is cheap; `measure` derives the series."""

    def __init__(self, survey: Survey, system: SlowFastSystem) -> None:
        self.survey, self.system = survey, system
        self.m = len(system.f)
        self.orders: list[Accuracy] = []
        self._p = np.array(list(system.parameters.values()), dtype=float)
        self._factors = _numeric_factors(system, self._p)
        self._layer_end = survey.layer_end(self.m)

    def screen(self) -> float:
        """A score from the distances at order 0: lower is better, and infinite is hopeless."""
        survey = self.survey
        samples = survey.spread_from(self._layer_end, min(_SCREENING_SAMPLES, len(survey.t) // 6))
        base = find_base_points(self._factors, survey.z[samples], survey.scale)
        attracts = base.attracts()
        if not attracts.any():
            return np.inf
        distances = np.abs(base.z - survey.z[samples]) / survey.ranges(self._layer_end)
        return float(np.where(attracts, np.minimum(distances.max(axis=1), 1), 2).mean())

    def measure(self, order: int) -> None:
        """Fill `orders` from 0 to `order`."""
        if len(self.orders) <= order:
            self.orders = self._through(order)

    def at_order(self, order: int) -> Accuracy:
        """One order's errors, which `orders` does not gain."""
        return (self.orders if order < len(self.orders) else self._through(order))[order]

    def _through(self, order: int) -> list[Accuracy]:
        survey = self.survey
        if not self._attracts[self._layer_end :].any():
            lost = np.full(len(survey.t), np.inf)
            return [Accuracy(lost, 0, lost, self._layer_end)] * (order + 1)
        lifts, velocities = self._series(order)
        offsets = np.cumsum(lifts[..., :-1], axis=-1) - survey.z[..., None]
        defects = np.cumsum(velocities, axis=-1) - survey.system.rhs(survey.z)[..., None]
        defects = self._base.along_manifold(defects)
        return [
            self._accuracy(offsets[..., j], lifts[..., j + 1], defects[..., j])
            for j in range(order + 1)
        ]

    @cached_property
    def stiffness_removed(self) -> float:
        """How many times fewer steps stability asks of an explicit method after the reduction."""
        survey = self.survey
        samples = survey.spread_from(self._layer_end, len(survey.t) // 6)
        samples = samples[self._attracts[samples]]
        if len(samples) < 2:
            return 1.0
        base = self._base.select(samples)
        tangent = base.along_manifold(np.tile(np.eye(len(survey.scale)), (len(samples), 1, 1)))
        reduced = tangent @ survey.system.jacobian(base.z) @ tangent
        left = np.abs(np.linalg.eigvals(np.nan_to_num(reduced))).max(axis=1)
        return survey.stiffness_ratio(samples, left)

    @cached_property
    def _base(self) -> BasePoints:
        return find_base_points(self._factors, self.survey.z, self.survey.scale)

    @cached_property
    def _attracts(self) -> np.ndarray:
        return self._base.attracts()

    def base_point(self, progress: float) -> tuple[float, ...]:
        """An attracting base point, that share of the way through those after the layer."""
        good = self._layer_end + np.flatnonzero(self._attracts[self._layer_end :])
        return tuple(self._base.z[good[int(progress * len(good))]].tolist())

    def _series(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        """Terms 0..order + 1 of the lift and 0..order of the velocity, as (samples, n, terms)."""
        system, n = self.system, len(self.system.states)
        expansion = expand(system, self.base_point(0.5))
        nodes = [node for b in range(order + 2) for node in expansion.lift(b)]
        nodes += [node for b in range(order + 1) for node in expansion.velocity(b)]
        values = np.empty((len(nodes), len(self._base.z)))
        for first in range(0, values.shape[1], _BLOCK):
            block = slice(first, first + _BLOCK)
            inputs = {"z": np.ascontiguousarray(self._base.z[block].T), "p": self._p}
            for row, value in zip(values, evaluate(nodes, inputs), strict=True):
                row[block] = value
        terms = values.reshape(-1, n, values.shape[1]).T
        eps = system.parameters[system.eps]
        powers = eps ** np.arange(order + 2)
        speeds = powers[:-1] if system.slow_time else powers[1:]
        return terms[..., : order + 2] * powers, terms[..., order + 2 :] * speeds

    def _accuracy(self, offsets: np.ndarray, omitted: np.ndarray, defects: np.ndarray) -> Accuracy:
        survey = self.survey
        valid = self._attracts & np.isfinite(offsets + defects).all(axis=1)
        layer_end = self._settled(offsets, omitted, valid)
        ranges = survey.ranges(layer_end)
        distances = np.where(valid, np.abs(offsets / ranges).max(axis=1), np.inf)
        if not valid[layer_end:].all():
            return Accuracy(np.full(len(valid), np.inf), 0, distances, layer_end)
        # The reduced model takes over, and starts to drift, once the transient no longer shows.
        showing = np.flatnonzero(distances > 2 * distances[layer_end:].max())
        start = showing[-1] + 1 if showing.size else 0
        drift = survey.propagate(defects, start)
        errors = np.abs((offsets + drift) / ranges)
        errors[np.isnan(errors)] = np.inf
        worst_state = int(errors[layer_end:].max(axis=0).argmax())
        return Accuracy(errors.max(axis=1), worst_state, distances, layer_end)

    def _settled(self, offsets: np.ndarray, omitted: np.ndarray, valid: np.ndarray) -> int:
        """Where the initial layer ends. It lasts while the next term cannot explain the offset."""
        first, last = self._layer_end, self.survey.layer_end(self.m, LONGEST_LAYER)
        ranges = self.survey.ranges(last)
        distance, term = (np.abs(x[first:last] / ranges).max(axis=1) for x in (offsets, omitted))
        unexplained = np.flatnonzero(valid[first:last] & (distance > 2 * term + NOISE))
        return first + (int(unexplained[-1]) + 1 if unexplained.size else 0)


def _numeric_factors(system: SlowFastSystem, p: np.ndarray) -> Factors:
    parameters = tuple(system.parameters)
    f = NumericField(system.f, system.states, parameters)
    entries = system.N.todok()
    rows, columns = np.array(list(entries)).T
    N = NumericField(list(entries.values()), system.states, parameters)

    def factors(z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        matrices = np.zeros((len(z), *system.N.shape))
        matrices[:, rows, columns] = N.values(z.T, p).T
        return f.values(z.T, p).T, np.moveaxis(f.jacobian(z.T, p), -1, 0), matrices

    return factors
