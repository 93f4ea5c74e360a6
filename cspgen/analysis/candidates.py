"""Which numbers of fast modes, and which species and reactions, are worth a trial."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial

import numpy as np

from cspgen.analysis.drift import LinearizedFlow
from cspgen.analysis.field_jets import FieldJets
from cspgen.analysis.modes import FastSubspaces, fast_subspaces
from cspgen.analysis.processes import NumericProcesses
from cspgen.analysis.splits import Candidate
from cspgen.analysis.survey import Survey

# A split must lengthen an explicit method's stable step by this factor to be worth having.
REAL_STIFFNESS = 5.0
# Where those are all inaccurate, an accurate one that gains this factor is better than they are.
SOME_STIFFNESS = 2.0
_NARROWEST_GAP = 1.2
# The widest gaps are tried: about this many states' worth of them.
_STATES_TRIED = 600
_FEWEST_COUNTS, _MOST_COUNTS = 4, 16
# Scores that agree to this many decimals are tied, and then the model's order decides.
_DECIMALS = 6
_TINY = 1e-9
_POINTING_SAMPLES = 24
_SOLVES = 10  # that one factorization serves

# From pointers (samples, items) to one score for each item.
Score = Callable[[np.ndarray], np.ndarray]
_SCORES: tuple[Score, ...] = (
    lambda pointers: np.exp(np.log(np.maximum(pointers, _TINY)).mean(axis=0)),
    lambda pointers: np.clip(pointers, -1, 1).mean(axis=0),
    lambda pointers: pointers.min(axis=0),
)


class Candidates:
    """A survey, with all that the splits tried on it share."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self._jets = cache(partial(FieldJets, survey.system.field.nodes))

    @cached_property
    def processes(self) -> NumericProcesses:
        return NumericProcesses(self.survey)

    @cached_property
    def flow(self) -> LinearizedFlow:
        return LinearizedFlow(self.survey)

    @cached_property
    def _coupled(self) -> np.ndarray:
        """The Jacobian's pattern."""
        survey = self.survey
        return np.asarray(survey.system.jacobian(survey.z[survey.spread_from(0, 6)]).any(axis=0))

    def counts(self) -> list[int]:
        """The counts at the widest gaps among those that remove real stiffness, largest first."""
        survey = self.survey
        gaps = {
            m: survey.median(survey.gaps(m), survey.layer_end(m))
            for m in self._removing(REAL_STIFFNESS)
        }
        widest = sorted((m for m in gaps if gaps[m] >= _NARROWEST_GAP), key=lambda m: -gaps[m])
        limit = min(max(_STATES_TRIED // len(survey.scale), _FEWEST_COUNTS), _MOST_COUNTS)
        return sorted(widest[:limit], reverse=True)

    def modest_counts(self) -> list[int]:
        """The least counts that remove some stiffness, whatever their gaps, largest first."""
        return self._removing(SOME_STIFFNESS)[:_FEWEST_COUNTS][::-1]

    def _removing(self, factor: float) -> list[int]:
        return [m for m in range(1, self.survey.rates.shape[1]) if self.promise(m) >= factor]

    def promise(self, m: int) -> float:
        """The stiffness that an exact elimination of the m fastest modes would remove."""
        samples = np.arange(self.survey.layer_end(m), len(self.survey.t))
        return self.survey.stiffness_ratio(samples, self.survey.rates[samples, m])

    def splits(self, m: int) -> Iterator[Candidate]:
        """The distinct splits with m fast species that the pointers suggest."""
        survey = self.survey
        fast = fast_subspaces(survey, m, survey.spread_from(survey.layer_end(m), _POINTING_SAMPLES))
        if not fast.samples.size:
            return
        S = self.processes.stoichiometry
        gradients, columns = self.processes.net_gradients(fast.samples), fast.inverse @ S
        choices = []
        for score in _SCORES:
            species = pointed_species(fast, m, score)
            choices.append(
                (species, self._reactions(_Pivoting(gradients, columns, m), species, score))
            )
        # A species' own axis serves as its direction only if no total holds it.
        bound = {state for _, state in survey.laws.todok()}
        choices += [
            (species, tuple(S.shape[1] + state for state in species))
            for species, _ in choices
            if bound.isdisjoint(species)
        ]
        for species, directions in dict.fromkeys(choices):
            if directions is not None:
                yield self._candidate(species, directions)

    def without(self, split: Candidate, state: int) -> Candidate:
        """With that species slow. The direction that goes is the one most its own."""
        place = split.species.index(state)
        shares = np.linalg.inv(self._columns(split.directions)[list(split.species)])[:, place]
        direction = split.directions[np.abs(shares).argmax()]
        return self._candidate(
            tuple(x for x in split.species if x != state),
            tuple(x for x in split.directions if x != direction),
        )

    def _columns(self, directions: tuple[int, ...]) -> np.ndarray:
        scale = self.survey.scale
        columns = np.hstack([self.processes.stoichiometry, np.eye(len(scale))])[:, list(directions)]
        return np.asarray(columns * scale[:, None] / np.abs(columns * scale[:, None]).max(axis=0))

    def _candidate(self, species: tuple[int, ...], directions: tuple[int, ...]) -> Candidate:
        rows, columns = list(species), self._columns(directions)
        inverse = np.linalg.inv(columns[rows])
        N = columns @ inverse
        N[np.abs(N) < _TINY * np.abs(columns) @ np.abs(inverse)] = 0
        Df = self._coupled[rows]
        entries = np.count_nonzero(Df @ np.abs(N))
        cost = Df.sum() + np.count_nonzero(N) + entries + entries**2 / (_SOLVES * len(rows))
        return Candidate(self.survey, self._jets, species, directions, N, float(cost))

    def _reactions(
        self, pivoting: "_Pivoting", species: tuple[int, ...], score: Score
    ) -> tuple[int, ...] | None:
        """The reactions with the largest shares in the fast modes that keep N_Y regular."""
        S = self.processes.stoichiometry
        left = S[list(species)]
        chosen = []
        for _ in species:
            if not left.any():
                return None
            reaction = pivoting.take(score, np.count_nonzero(left, axis=0) > 0)
            chosen.append(reaction)
            row = np.abs(left[:, reaction]).argmax()
            explained = np.outer(left[:, reaction], left[row] / left[row, reaction])
            left = np.where(np.abs(left - explained) > _TINY * np.abs(left), left - explained, 0)
        return tuple(sorted(chosen))


def pointed_species(fast: FastSubspaces, m: int, score: Score = _SCORES[0]) -> tuple[int, ...]:
    """The species that the fast modes point to, one for each mode."""
    n = fast.P.shape[1]
    pivoting = _Pivoting(fast.P, np.broadcast_to(np.eye(n), fast.P.shape), m)
    free = np.ones(n, dtype=bool)
    for _ in range(m):
        free[pivoting.take(score, free)] = False
    return tuple(np.flatnonzero(~free).tolist())


class _Pivoting:
    """Greedy diagonal pivots of the projectors A B of all samples at once.

    Taking the largest pointers alone could spend two species on one mode. Each pick therefore
    removes its mode, as a step of Gaussian elimination does.
    """

    def __init__(self, A: np.ndarray, B: np.ndarray, m: int) -> None:
        self._A, self._B = A, B
        self._pointers = np.einsum("sij,sji->si", A, B)
        samples, items, _ = A.shape
        self._columns, self._rows = np.zeros((2, samples, m, items))
        self._taken = 0

    def take(self, score: Score, allowed: np.ndarray) -> int:
        scores = np.nan_to_num(score(self._pointers)).round(_DECIMALS)
        item = int(np.where(allowed, scores, -np.inf).argmax())
        columns, rows = self._columns[:, : self._taken], self._rows[:, : self._taken]
        column = (self._A @ self._B[:, :, item, None]).swapaxes(1, 2)
        column = (column - rows[:, None, :, item] @ columns)[:, 0]
        row = (self._A[:, None, item] @ self._B - columns[:, None, :, item] @ rows)[:, 0]
        pivots = self._pointers[:, item, None]
        row = np.where(np.abs(pivots) > _TINY, row / pivots, 0)
        self._columns[:, self._taken], self._rows[:, self._taken] = column, row
        self._pointers = self._pointers - column * row
        self._taken += 1
        return item
