"""A split as numbers: its factors, and the terms of its series, at many points at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from cspgen.algebra import NumericField, evaluate, numeric_function
from cspgen.algebra.graph import Node
from cspgen.algebra.jets import Jets
from cspgen.analysis.base_points import BasePoints, solve_each
from cspgen.analysis.trajectory import FullSystem
from cspgen.model import Model
from cspgen.series import expand
from cspgen.split import species_split
from cspgen.split.layer import domain_of
from cspgen.split.system import SlowFastSystem

# A graph is evaluated for this many points at a time, which bounds the memory of its values.
_BLOCK = 512

Index = tuple[int, int]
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


class FieldJets:
    """The Taylor coefficients H[a,b] of a model's field, which all its species splits share."""

    def __init__(self, model: Model, system: FullSystem) -> None:
        self.model, self.system = model, system
        self._field = system.field.nodes
        self._graph = self._field[0].graph
        self._inputs: list[Node] = []
        self._jets = Jets(self._graph, self._coefficient)
        self._functions: dict[int, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {}

    def nonlinear_part(self, z: dict[Index, np.ndarray], degree: int) -> np.ndarray:
        """H[a,b] - J z[a,b] for a + b = degree, as (b, points, n), from the z of lower degrees."""
        if degree not in self._functions:
            self._functions[degree] = numeric_function(
                [self._jets(h, degree - b, b, True) for b in range(degree + 1) for h in self._field]
            )
        lower = np.hstack([z[d - b, b] for d in range(degree) for b in range(d + 1)])
        values = [
            self._functions[degree](np.ascontiguousarray(block.T), self.system.parameters)
            for block in np.array_split(lower, 1 + len(lower) // _BLOCK)
        ]
        return np.hstack(values).reshape(degree + 1, len(self._field), -1).swapaxes(1, 2)

    def _coefficient(self, a: int, b: int) -> list[Node]:
        n, place = len(self._field), (a + b) * (a + b + 1) // 2 + b
        if len(self._inputs) <= n * place:
            self._inputs = self._graph.inputs("z", n * (place + 1))
        return self._inputs[n * place : n * (place + 1)]


@dataclass(frozen=True, eq=False)
class Candidate:
    """Fast species along constant directions. It is judged with no symbolic work of its own."""

    jets: FieldJets
    species: tuple[int, ...]
    directions: tuple[int, ...]  # as `species_split` takes them
    N: np.ndarray
    cost: float  # about how many operations a solve with Df N takes, with its share of the factors

    @property
    def m(self) -> int:
        return len(self.species)

    @cached_property
    def system(self) -> SlowFastSystem:
        return species_split(self.jets.model, self.species, self.directions)

    def factors(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        full, rows = self.jets.system, list(self.species)
        N = np.broadcast_to(self.N, (len(z), *self.N.shape))
        return full.rhs(z)[:, rows], np.ascontiguousarray(full.jacobian(z)[:, rows]), N

    def terms(self, base: BasePoints, order: int, typical: int) -> Terms:
        """The recurrence of docs/method.md, for f = H_Y, G = H - N f and eps = 1."""
        full, rows, N = self.jets.system, list(self.species), self.N
        J = np.ascontiguousarray(full.jacobian(base.z))
        inverse = solve_each(base.Df @ N, np.eye(self.m))
        z, H, f = {(0, 0): base.z}, {(0, 0): full.rhs(base.z)}, {}
        for d in range(1, order + 2):
            rest = self.jets.nonlinear_part(z, d)
            starred = rest[..., rows]
            f[d, 0] = np.zeros_like(starred[0])
            for b in range(1, d + 1):
                a = d - b
                G = H[a, b - 1] - H[a, b - 1][:, rows] @ N.T
                change = (a + 1) * (f[a + 1, b - 1] - starred[b - 1]) - _times(base.Df, G)
                f[a, b] = _times(inverse, change)
                z[a + 1, b - 1] = (f[a, b] @ N.T + G) / (a + 1)
            z[0, d] = _times(inverse, f[0, d] - starred[d]) @ N.T
            H |= {(d - b, b): _times(J, z[d - b, b]) + rest[b] for b in range(d + 1)}
        lifts, velocities = ([z[a, b] for b in range(order + 2 - a)] for a in (0, 1))
        return np.stack(lifts, axis=-1), np.stack(velocities, axis=-1)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]
