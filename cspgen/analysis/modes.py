"""The fast subspace of the Jacobian, and the CSP indices that follow from it.

Everything comes from spectral projectors, never from single eigenvectors, so complex pairs and
repeated or defective eigenvalues inside the subspace do no harm.
"""

import math
from dataclasses import dataclass

import numpy as np

from cspgen.analysis.processes import NumericProcesses
from cspgen.analysis.survey import Survey
from cspgen.split.matrices import solve_each

# Two rates closer than this factor are a complex pair or a repeated eigenvalue.
DISTINCT = 1 + 1e-4
_FEWEST_SAMPLES, _MOST_SAMPLES = 16, 90
_FOLDINGS = 36  # of the sign iteration's error, which takes it to rounding
_WHOLE = 1e-3  # how near a projector's trace must be to its rank


@dataclass(frozen=True)
class FastSubspaces:
    """At some samples, the projectors P onto the fast modes along the slow ones."""

    samples: np.ndarray
    P: np.ndarray
    inverse: np.ndarray  # of the Jacobian, on the fast modes alone

    @property
    def pointers(self) -> np.ndarray:
        return np.einsum("sii->si", self.P)

    def since(self, start: int) -> "FastSubspaces":
        late = self.samples >= start
        return FastSubspaces(self.samples[late], self.P[late], self.inverse[late])


def reported_samples(survey: Survey) -> np.ndarray:
    """A few of a survey's samples, most of them after the fastest transient."""
    count = min(max(len(survey.t) // 3, _FEWEST_SAMPLES), _MOST_SAMPLES)
    return np.union1d(
        survey.spread_from(0, count // 3), survey.spread_from(survey.layer_end(1), count)
    )


def fast_subspaces(survey: Survey, m: int, samples: np.ndarray) -> FastSubspaces:
    """The m fastest modes, at those of the samples where they stand apart.

    A Cayley transform takes the eigenvalues outside a circle in the gap to the right half plane,
    and Newton's iteration then finds the matrix's sign.
    """
    rates = np.pad(survey.rates[samples], ((0, 0), (0, len(survey.scale) - survey.rates.shape[1])))
    apart = rates[:, m - 1] > DISTINCT * rates[:, m]
    samples, fast, slow = samples[apart], rates[apart, m - 1], rates[apart, m]
    margin = np.sqrt(fast / np.maximum(slow, fast / 1e4))
    identity = np.eye(len(survey.scale))
    radius = (fast / margin)[:, None, None]
    J = survey.scaled_jacobians(survey.z[samples]) / radius
    sign = solve_each(J - identity, J + identity)
    needed = np.log2(_FOLDINGS / np.log(margin))
    for step in range(math.ceil(needed.max(initial=0))):
        going = needed > step
        sign[going] = (sign[going] + solve_each(sign[going], identity)) / 2
    P = (identity + sign) / 2
    inverse = solve_each(J @ P + identity - P, P) / radius
    sound = (np.abs(np.einsum("sii->s", P) - m) < _WHOLE) & np.isfinite(inverse).all(axis=(1, 2))
    return FastSubspaces(samples[sound], P[sound], inverse[sound])


def exhausted_modes(survey: Survey, samples: np.ndarray, tolerance: float) -> np.ndarray:
    """At each sample, how many of the fastest modes are spent.

    They are spent if all of them decay, and relaxing them would move no state by more than
    `tolerance` of its range.
    """
    allowed = tolerance * survey.ranges(0) / survey.scale
    most = survey.rates.shape[1]
    counts = []
    jacobians = survey.scaled_jacobians(survey.z[samples])
    for jacobian, velocity in zip(jacobians, survey.velocities[samples], strict=True):
        try:
            values, vectors = np.linalg.eig(jacobian)
            amplitudes = np.linalg.lstsq(vectors, velocity / survey.scale, rcond=None)[0]
        except np.linalg.LinAlgError:  # no modes can be told apart here
            counts.append(0)
            continue
        order = np.argsort(-np.abs(values), kind="stable")
        values, parts = values[order], (vectors * amplitudes)[:, order]
        # Sums over whole clusters of eigenvalues are sound even where their terms are not.
        spent = (np.abs(np.cumsum(parts / values, axis=1)) <= allowed[:, None]).all(axis=0)
        spent &= np.logical_and.accumulate(values.real < 0)
        spent &= np.abs(values) > DISTINCT * np.abs(np.append(values[1:], 0))
        counts.append(np.flatnonzero(spent[:most]).max(initial=-1) + 1)
    return np.array(counts)


def participation(
    fast: FastSubspaces, processes: NumericProcesses, species: tuple[int, ...]
) -> np.ndarray:
    """(samples, m, processes): the shares in the balance that holds each fast species."""
    rows = fast.P[:, list(species)]
    return _shares(np.nan_to_num(solve_each(rows[..., list(species)], rows)), processes, fast)


def importance(fast: FastSubspaces, processes: NumericProcesses) -> np.ndarray:
    """(samples, n, processes): the shares in the slow motion of each state."""
    return _shares(np.eye(len(processes.stoichiometry)) - fast.P, processes, fast)


def _shares(rows: np.ndarray, processes: NumericProcesses, fast: FastSubspaces) -> np.ndarray:
    parts = np.abs(rows @ processes.stoichiometry * processes.rates(fast.samples)[:, None])
    totals = parts.sum(axis=2, keepdims=True)
    return parts / np.where(totals > 0, totals, 1)
