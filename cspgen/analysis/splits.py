"""A split as numbers: its factors, and the terms of its series, at many points at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from cspgen.algebra import NumericField, evaluate
from cspgen.analysis.base_points import BasePoints
from cspgen.analysis.field_jets import FieldJets, Trajectories
from cspgen.analysis.survey import Survey
from cspgen.series import expand
from cspgen.split import species_split
from cspgen.split.layer import domain_of
from cspgen.split.matrices import solve_each
from cspgen.split.system import SlowFastSystem

# A graph is evaluated for this many points at a time, which bounds the memory of its values.
_BLOCK = 512
_JET_VALUES = 100_000  # nodes times points in one block

# Terms 0..order + 1 of the lift and 0..order of the velocity, each as (points, n, terms).
Terms = tuple[np.ndarray, np.ndarray]


class Split(Protocol):
    @property
    def m(self) -> int: ...

    @property
    def system(self) -> SlowFastSystem: ...

    def factors(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """f (points, m), Df (points, m, n) and N (points, n, m)."""

    def terms(self, base: BasePoints, order: int, typical: int) -> Terms:
        """The series at these base points, of which the `typical` one attracts."""


class GivenSplit:
    """Any system, through the same series as its module."""

    def __init__(self, system: SlowFastSystem) -> None:
        self.system, self.m = system, len(system.f)
        self._p = np.array(list(system.parameters.values()), dtype=float)
        symbols, entries = (system.states, system.parameters, domain_of(system)), system.N.todok()
        self._places = np.array(list(entries)).T
        self._f, self._N = (NumericField(e, *symbols) for e in (system.f, entries.values()))

    def factors(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        f, p, (rows, columns) = self._f, self._p, self._places
        N = np.zeros((len(z), *self.system.N.shape))
        N[:, rows, columns] = self._N.values(z.T, p).T
        return f.values(z.T, p).T, np.moveaxis(f.jacobian(z.T, p), -1, 0), N

    def terms(self, base: BasePoints, order: int, typical: int) -> Terms:
        system = self.system
        expansion = expand(system, base.z[typical].tolist())
        nodes = [node for b in range(order + 2) for node in expansion.lift(b)]
        nodes += [node for b in range(order + 1) for node in expansion.velocity(b)]
        values = np.empty((len(nodes), len(base.z)))
        for first in range(0, len(base.z), _BLOCK):
            block = slice(first, first + _BLOCK)
            inputs = {"z": np.ascontiguousarray(base.z[block].T), "p": self._p}
            for row, value in zip(values, evaluate(nodes, inputs), strict=True):
                row[block] = value
        terms = values.reshape(-1, len(system.states), len(base.z)).T
        powers = system.parameters[system.eps] ** np.arange(order + 2)
        speeds = powers[:-1] if system.slow_time else powers[1:]
        return terms[..., : order + 2] * powers, terms[..., order + 2 :] * speeds


@dataclass(frozen=True, eq=False)
class Candidate:
    """Fast species along constant directions. It is judged with no symbolic work of its own."""

    survey: Survey
    jets: Callable[[int], FieldJets]  # through a degree; all candidates share them
    species: tuple[int, ...]
    directions: tuple[int, ...]  # as `species_split` takes them
    N: np.ndarray
    cost: float  # about how many operations a solve with Df N takes, with its share of the factors

    @property
    def m(self) -> int:
        return len(self.species)

    @cached_property
    def system(self) -> SlowFastSystem:
        return species_split(self.survey.model, self.species, self.directions)

    def factors(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        full, rows = self.survey.system, list(self.species)
        N = np.broadcast_to(self.N, (len(z), *self.N.shape))
        return full.rhs(z)[:, rows], np.ascontiguousarray(full.jacobian(z)[:, rows]), N

    def terms(self, base: BasePoints, order: int, typical: int) -> Terms:
        jets, points = self.jets(order + 1), np.arange(len(base.z))
        size = max(_JET_VALUES // jets.size, 1)
        blocks = [points[first : first + size] for first in points[::size]]
        parts = [self._recurrence(jets, base.select(block), order) for block in blocks]
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    def _recurrence(self, jets: FieldJets, base: BasePoints, order: int) -> Terms:
        """That of docs/method.md, for f = H_Y, G = H - N f and eps = 1. Terms are listed by b."""
        full, rows, N = self.survey.system, list(self.species), self.N
        paths = Trajectories(jets, base.z, full.parameters)
        inverse = solve_each(base.Df @ N, np.eye(self.m))
        lifts, velocities, H = [base.z], [], full.rhs(base.z)[None]
        for degree in range(1, order + 2):
            starred, G = paths.begin_degree()[..., rows], H - H[..., rows] @ N.T
            f, z = np.zeros_like(starred[0]), []
            for b in range(degree):
                f = _times(inverse, (degree - b) * (f - starred[b]) - _times(base.Df, G[b]))
                z.append((f @ N.T + G[b]) / (degree - b))
            velocities.append(z[-1])
            lifts.append(_times(inverse, f - starred[degree]) @ N.T)
            if degree <= order:
                H = paths.finish_degree(np.array([*z, lifts[-1]]))
        return np.stack(lifts, axis=-1), np.stack(velocities, axis=-1)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]
