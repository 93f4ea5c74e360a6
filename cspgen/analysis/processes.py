"""A model's reactions, or the terms of its equations, as numbers along the survey."""

from itertools import islice

import numpy as np
import sympy as sp

from cspgen.algebra import NumericField
from cspgen.analysis.survey import Survey
from cspgen.split.reactions import Processes

_LONGEST_NAME = 48
_MOST_PARTS = 500  # of a term that is worth printing


class NumericProcesses:
    """The field as stoichiometry times rates, in the survey's units of the states."""

    def __init__(self, survey: Survey) -> None:
        model = survey.model
        self._survey, self._p = survey, survey.system.parameters
        self._processes = Processes.of(model)
        symbols = model.states, tuple(model.parameters)
        self._rates = NumericField(self._processes.rates, *symbols, survey.system.domain)
        entries = {
            (row, column): entry
            for column, direction in enumerate(self._processes.directions)
            for row, entry in direction.items()
        }
        values = NumericField(entries.values(), *symbols).values(survey.z[-1], self._p)
        self.stoichiometry = np.zeros((len(model.states), len(self._processes.rates)))
        self.stoichiometry[tuple(np.array(list(entries)).T)] = values
        self.stoichiometry /= survey.scale[:, None]
        self._pooling = _pooling(self.stoichiometry)

    def names(self) -> list[str]:
        reactions = [reaction.name for reaction in self._survey.model.reactions]
        terms = self._processes.rates[len(reactions) :]
        return reactions + [_term_name(index, term) for index, term in enumerate(terms, 1)]

    def rates(self, samples: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._rates.values(self._survey.z[samples].T, self._p).T)

    def net_gradients(self, samples: np.ndarray) -> np.ndarray:
        """Of the rates, with those along one line, such as a step and its reverse, in the first."""
        slopes = self._rates.jacobian(self._survey.z[samples].T, self._p)
        slopes[~np.isfinite(slopes)] = 0
        pooled = np.zeros_like(slopes)
        for process, (leader, factor) in enumerate(zip(*self._pooling, strict=True)):
            pooled[leader] += factor * slopes[process]
        return np.ascontiguousarray(np.moveaxis(pooled, -1, 0)) * self._survey.scale


def _pooling(stoichiometry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column, the first column parallel to it, and its size relative to that one."""
    first: dict[tuple[str, ...], tuple[int, float]] = {}
    leaders, factors = [], []
    for index, column in enumerate(stoichiometry.T):
        rows = np.flatnonzero(column)
        size = column[rows[0]] if rows.size else 1.0
        line = tuple(f"{row} {column[row] / size:.9e}" for row in rows)
        leader, unit = first.setdefault(line, (index, size))
        leaders.append(leader)
        factors.append(size / unit)
    return np.array(leaders), np.array(factors)


def _term_name(index: int, term: sp.Expr) -> str:
    if next(islice(sp.preorder_traversal(term), _MOST_PARTS, None), None) is not None:
        return f"term {index}"
    text = str(term)
    if len(text) > _LONGEST_NAME:  # the number keeps shortened names distinct
        return f"{text[: _LONGEST_NAME - 3]}... (term {index})"
    return text
