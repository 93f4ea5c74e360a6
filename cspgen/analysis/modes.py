"""The fast subspace of the Jacobian, and the CSP indices that follow from it.

Everything comes from ordered Schur forms, never from single eigenvectors, so complex pairs and
repeated or defective eigenvalues inside the subspace do no harm.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, schur

from cspgen.analysis.processes import NumericProcesses
from cspgen.analysis.survey import Survey

# Two rates closer than this factor are a complex pair or a repeated eigenvalue.
DISTINCT = 1 + 1e-4
_FEWEST_SAMPLES, _MOST_SAMPLES = 16, 90


@dataclass(frozen=True)
class FastSubspace:
    """J A = A block and B A = I, so that A B projects onto the fast modes along the slow ones."""

    sample: int
    A: np.ndarray
    B: np.ndarray
    block: np.ndarray

    @property
    def pointers(self) -> np.ndarray:
        return np.einsum("ij,ji->i", self.A, self.B)


class Modes:
    """Schur forms at a few of a survey's samples, most of them after the fastest transient."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        count = min(max(len(survey.t) // 6, _FEWEST_SAMPLES), _MOST_SAMPLES)
        self.samples = np.union1d(
            survey.spread_from(0, count // 3), survey.spread_from(survey.layer_end(1), count)
        )
        jacobians = survey.scaled_jacobians(survey.z[self.samples])
        self._forms = [schur(jacobian) for jacobian in jacobians]

    def subspaces(self, m: int, start: int = 0) -> list[FastSubspace]:
        """The m fastest modes at each sample from `start` on where they stand apart."""
        found = (
            _separate(int(sample), T, Q, m)
            for sample, (T, Q) in zip(self.samples, self._forms, strict=True)
            if sample >= start
        )
        return [subspace for subspace in found if subspace is not None]


def _separate(sample: int, T: np.ndarray, Q: np.ndarray, m: int) -> FastSubspace | None:
    # In the standard Schur form, a 2 x 2 block's off-diagonal product is -(imaginary part)^2.
    coupling = np.abs(np.diagonal(T, 1) * np.diagonal(T, -1))
    rates = np.sqrt(np.diagonal(T) ** 2 + np.append(coupling, 0) + np.append(0, coupling))
    slowest_fast, fastest_slow = np.sort(rates)[::-1][m - 1 : m + 1]
    if not slowest_fast > DISTINCT * fastest_slow:
        return None
    T, Q, *_, failed = lapack.dtrsen(rates >= slowest_fast, T, Q, job="N")
    if failed:
        return None
    X, factor, failed = lapack.dtrsyl(T[:m, :m], T[m:, m:], T[:m, m:], isgn=-1)
    if failed:
        return None
    return FastSubspace(sample, Q[:, :m], Q[:, :m].T + X @ Q[:, m:].T / factor, T[:m, :m])


def exhausted_modes(survey: Survey, samples: np.ndarray, tolerance: float) -> np.ndarray:
    """At each sample, how many of the fastest modes are spent.

    They are spent if all of them decay, and relaxing them would move no state by more than
    `tolerance` of its range.
    """
    allowed = tolerance * survey.ranges(0) / survey.scale
    most = survey.rates.shape[1]
    counts = []
    for z in survey.z[samples]:
        values, vectors = np.linalg.eig(survey.scaled_jacobians(z))
        amplitudes = np.linalg.lstsq(vectors, survey.system.rhs(z) / survey.scale, rcond=None)[0]
        order = np.argsort(-np.abs(values), kind="stable")
        values, parts = values[order], (vectors * amplitudes)[:, order]
        # Sums over whole clusters of eigenvalues are sound even where their terms are not.
        spent = (np.abs(np.cumsum(parts / values, axis=1)) <= allowed[:, None]).all(axis=0)
        spent &= np.logical_and.accumulate(values.real < 0)
        spent &= np.abs(values) > DISTINCT * np.abs(np.append(values[1:], 0))
        counts.append(np.flatnonzero(spent[:most]).max(initial=-1) + 1)
    return np.array(counts)


def participation(
    subspaces: list[FastSubspace], processes: NumericProcesses, species: tuple[int, ...]
) -> np.ndarray:
    """(m, processes) for each subspace: the shares in the balance that holds each fast species."""
    rows = list(species)
    return np.array(
        [
            _shares(
                np.linalg.pinv(fast.A[rows] @ fast.B[:, rows]) @ fast.A[rows] @ fast.B,
                processes,
                fast.sample,
            )
            for fast in subspaces
        ]
    )


def importance(subspaces: list[FastSubspace], processes: NumericProcesses) -> np.ndarray:
    """(n, processes) for each subspace: the shares in the slow motion of each state."""
    identity = np.eye(len(processes.stoichiometry))
    return np.array(
        [_shares(identity - fast.A @ fast.B, processes, fast.sample) for fast in subspaces]
    )


def _shares(rows: np.ndarray, processes: NumericProcesses, sample: int) -> np.ndarray:
    parts = np.abs(rows @ processes.stoichiometry * processes.rates(sample))
    totals = parts.sum(axis=1, keepdims=True)
    return parts / np.where(totals > 0, totals, 1)
