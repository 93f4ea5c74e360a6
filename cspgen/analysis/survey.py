"""Samples of the full trajectory with its linearization: all that candidates are judged on."""

import math
from functools import cached_property

import numpy as np

from cspgen.algebra.graph import ancestry
from cspgen.analysis.spectrum import sorted_eigenvalues
from cspgen.analysis.trajectory import FullSystem, Trajectory, integrate
from cspgen.errors import LimitError, ReductionError
from cspgen.model import Model
from cspgen.split import conservation_laws

MAX_STATES = 1000
# Each sample holds dense n x n matrices and every node's value, so larger models get fewer.
_MATRIX_ENTRIES = 3_000_000
_FEWEST_SAMPLES, _MOST_SAMPLES = 80, 3000
_STEPS_PER_SAMPLE = 2
_CHEAP_VALUES = 3000  # samples times states that cost next to nothing
# A state that varies by less than this share of its magnitude counts as constant.
_CONSTANT = 1e-5
_LEAST_SIZE = 3e-3  # of a state's largest magnitude
# A transient has fallen below the accuracy of the trajectory after this many e-foldings.
LAYER_FOLDINGS = 25
# The share of the time span that the initial layer may take, unless it is reported as long.
SHORT_LAYER = 0.05
LONGEST_LAYER = 0.5  # the share that it may take at all

Span = tuple[float, float]


class Survey:
    """The trajectory at `t`, which follows the solver's steps and so is dense where it must be.

    The Jacobians are in units of `scale`, each state's largest magnitude.
    """

    def __init__(self, model: Model, t_end: float) -> None:
        n = len(model.states)
        if n > MAX_STATES:
            raise LimitError(
                f"The time-scale analysis takes up to {MAX_STATES:,} states, and {model.name} has "
                f"{n:,}. Give `compile` the split, with --fast-species or --fast-reactions."
            )
        self.model = model
        self.system = FullSystem(model)
        self.steps = integrate(self.system, t_end)
        _require_motion(self.system, self.steps)
        self.t_end = float(t_end)
        self.scale = self.steps.scale
        self.size = size = max(n**2, len(ancestry(self.system.field.nodes)))
        count = max(len(self.steps.t) // _STEPS_PER_SAMPLE, _CHEAP_VALUES // n, 2 * _FEWEST_SAMPLES)
        count = max(min(count, _MOST_SAMPLES, _MATRIX_ENTRIES // size), _FEWEST_SAMPLES)
        self.kept = _sampled_rows(self.steps, count)
        self.t, self.z = self.steps.t[self.kept], self.steps.z[self.kept]
        # The first sample after each switch or event.
        restarts = np.unique(np.searchsorted(self.kept, self.steps.restarts[:, 1]))
        self.restarts = restarts[(restarts > 0) & (restarts < len(self.t))]
        # What `simulate` takes for each state's size: its peak so far.
        self.sizes = np.maximum.accumulate(np.abs(self.z)) + _LEAST_SIZE * self.scale
        self.velocities = self.system.rhs(self.z)
        self.weights = np.gradient(self.t)  # the time that each sample stands for
        self.weights[[0, -1]] /= 2
        self.laws = conservation_laws(model)
        self.eigenvalues = np.concatenate(
            [
                sorted_eigenvalues(self.scaled_jacobians(z), self.laws.rows)
                for z in self.blocks(self.z)
            ]
        )
        self.rates = np.abs(self.eigenvalues)

    def scaled_jacobians(self, z: np.ndarray) -> np.ndarray:
        return self.system.jacobian(z) * (self.scale / self.scale[:, None])

    def index_at(self, time: float) -> int:
        return min(int(np.searchsorted(self.t, time)), len(self.t) - 1)

    def layer_end(self, m: int, share: float = SHORT_LAYER) -> int:
        """The sample by which the m fastest modes have died out, or `share` of the time is up."""
        return min(int(self.decayed(m, np.array(0))), self.index_at(share * self.t_end))

    def decay_rates(self, m: int) -> np.ndarray:
        """At each sample, the slowest decay among the m fastest modes."""
        return -self.eigenvalues[:, :m].real.max(axis=1)

    def decayed(self, m: int, starts: np.ndarray) -> np.ndarray:
        """The samples by which what the m fastest modes hold at `starts` has died out."""
        decay = np.maximum(self.decay_rates(m), 0)
        foldings = np.append(0, np.cumsum(np.minimum(decay[1:], decay[:-1]) * np.diff(self.t)))
        return np.asarray(np.searchsorted(foldings, foldings[starts] + LAYER_FOLDINGS))

    def ranges(self, start: int) -> np.ndarray:
        """Each state's range from that sample on: the yardstick of every error."""
        return np.asarray(self._ranges[start])

    @cached_property
    def _ranges(self) -> np.ndarray:
        high, low = (
            extreme.accumulate(self.steps.z[::-1])[::-1][self.kept]
            for extreme in (np.maximum, np.minimum)
        )
        return np.asarray(np.maximum(high - low, _CONSTANT * self.scale))

    def spread_from(self, start: int, count: int) -> np.ndarray:
        """About `count` samples from `start` on, for work too costly to do at all of them."""
        return start + spread(self.t[start:], count)

    def gaps(self, m: int) -> np.ndarray:
        """How many times faster mode m is than the next. None counts as slower than the span."""
        faster, slower = self.rates[:, m - 1], self.rates[:, m:].max(axis=1, initial=0)
        return np.maximum(faster, 1 / self.t_end) / np.maximum(slower, 1 / self.t_end)

    def stiffness_ratio(self, samples: np.ndarray, rates_left: np.ndarray) -> float:
        """The mean of the fastest rate over the mean of `rates_left`, both at those samples."""
        full = self.mean(self.rates[samples, 0], samples)
        return full / max(self.mean(rates_left, samples), 1 / self.t_end)

    def stiffness_left(self, m: int) -> float:
        """The rate of mode m + 1, integrated over the span."""
        samples = np.arange(self.layer_end(max(m, 1)), len(self.t))
        return self.mean(self.rates[samples, m], samples) * self.t_end

    def mean(self, values: np.ndarray, samples: np.ndarray) -> float:
        """The average over time of values at those samples."""
        weights = np.gradient(self.t[samples]) if len(samples) > 1 else None
        return float(np.average(values, weights=weights))

    def share(self, holds: np.ndarray, start: int = 0) -> float:
        """The share of the time from sample `start` on for which a condition holds."""
        return float(np.average(holds[start:], weights=self.weights[start:]))

    def median(self, values: np.ndarray, start: int = 0) -> float:
        """The value that is exceeded for half of the time from sample `start` on."""
        return quantile(values[start:], self.weights[start:], 0.5)

    def spans(self, holds: np.ndarray) -> list[Span]:
        """The time spans over which a condition holds, out to the neighboring samples."""
        edges = np.flatnonzero(np.diff(holds, prepend=False, append=False))
        spans: list[Span] = []
        for first, after in zip(edges[::2], edges[1::2], strict=True):
            start, end = self.t[np.clip([first - 1, after], 0, len(self.t) - 1)].tolist()
            if spans and start - spans[-1][1] <= max(end - start, spans[-1][1] - spans[-1][0]) / 2:
                start = spans.pop()[0]  # a brief respite does not start a new span
            spans.append((start, end))
        return spans

    def blocks(self, rows: np.ndarray) -> list[np.ndarray]:
        """The rows in groups whose n x n matrices are small enough to hold at once."""
        return np.array_split(rows, 1 + len(rows) * len(self.scale) ** 2 // _MATRIX_ENTRIES)


def quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    """The value below which that share of the weight lies."""
    order = np.argsort(values, kind="stable")
    below = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(below, share * below[-1])]])


def spread(t: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` indices into t: two thirds spaced evenly by index, one third by time."""
    if len(t) <= count:
        return np.arange(len(t))
    by_index = np.linspace(0, len(t) - 1, count - count // 3).round().astype(int)
    by_time = np.searchsorted(t, np.linspace(t[0], t[-1], count // 3 + 2)[1:-1])
    return np.union1d(by_index, by_time)


def _sampled_rows(steps: Trajectory, count: int) -> np.ndarray:
    """The rows next to each restart, but not those at it, where the field has two values."""
    clear = np.append(np.diff(steps.t) > 0, True)
    for before, after in steps.restarts[steps.t[steps.restarts[:, 1]] > 0]:
        clear[before : after + 1] = False
    inside = np.flatnonzero(clear)
    after = np.searchsorted(inside, steps.restarts[:, 1])
    beside = np.clip([after - 1, after], 0, len(inside) - 1)
    return inside[np.union1d(spread(steps.t[inside], count), beside)]


def _require_motion(system: FullSystem, trajectory: Trajectory) -> None:
    if (np.ptp(trajectory.z, axis=0) > _CONSTANT * trajectory.scale).any():
        return
    fluxes = system.fluxes(system.initial)
    if (np.abs(system.rhs(system.initial)) <= math.sqrt(_CONSTANT) * fluxes).all():
        raise ReductionError(
            "The full model sits at equilibrium: no state moves from its initial value, so there "
            "is no trajectory to judge a split on. Start it elsewhere, with --set NAME=VALUE."
        )
    raise ReductionError(
        f"No state moves appreciably by t = {trajectory.t[-1]:g}, although the model is not at "
        "equilibrium. Give a longer --t-end."
    )
