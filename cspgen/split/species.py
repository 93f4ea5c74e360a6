"""The split by fast species: N_Y = I, f = H_Y and G = H - N f, for the set Y of those species."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import sympy as sp

from cspgen.algebra import Domain
from cspgen.errors import ReductionError
from cspgen.model import Model
from cspgen.model.names import listing
from cspgen.split.elimination import Basis, Vector, accumulate, in_field
from cspgen.split.flow import Path
from cspgen.split.layer import ROUGH_TOLERANCE, Field, whole_flow
from cspgen.split.matrices import Array, solver
from cspgen.split.reactions import Processes, added_eps
from cspgen.split.system import SlowFastSystem
from cspgen.split.terms import combine, matrix_of
from cspgen.split.totals import conservation_laws

# Processes are judged after this many relaxation times of the fast species, on a rough path.
_RELAXATIONS = 10
_ROUGH_STEPS = 150
# Fast modes that lie this close to the species' own axes need no other direction.
_WEAK_COUPLING = 0.1


@dataclass(frozen=True)
class SpeciesSystem(SlowFastSystem):
    """A system that remembers its fast species, so that the chart keeps them as fast states."""

    species: tuple[int, ...] = ()


def species_split(
    model: Model, species: Sequence[int], reactions: Sequence[int] | None = None
) -> SlowFastSystem:
    """Make these states fast, along these processes or else the ones that relax them.

    After the model's processes, the indices count on through the states' own axes.
    """
    species = sorted(map(int, species))
    n, processes = len(model.states), Processes.of(model)
    names = listing(model.states[index].name for index in species)
    if reactions is None:
        candidates, order = _ranked_directions(model, processes, species)
    else:
        candidates, order = _directions(processes, n), [int(index) for index in reactions]
    vectors, field = in_field([*processes.directions, *(candidates[index] for index in order)])
    process_vectors, ranked = vectors[: len(processes.rates)], vectors[len(processes.rates) :]

    fast = set(species)
    basis, used = Basis(), []
    for index, vector in zip(order, ranked, strict=True):
        rest, _ = basis.reduce(vector)
        if not fast.isdisjoint(rest):
            basis.add(index, vector, lambda rest: min(fast.intersection(rest)))
            used.append(index)
        elif rest and reactions is not None:
            raise ReductionError(
                f"The fast reactions move more independent directions than the fast species "
                f"({names}) account for. Name more species, or leave the reactions out."
            )
    if len(basis) < len(species):
        raise _not_independent(names, reactions is not None)

    # Reducing a vector subtracts N times its fast entries, which leaves its part in G.
    N = []
    for state in species:
        column = {state: field.one}
        accumulate(column, basis.reduce(column)[0], -field.one)
        N.append(column)
    slow_parts = [basis.reduce(vector)[0] for vector in process_vectors]

    def symbolic(columns: Sequence[Vector]) -> list[Vector]:
        return [{row: field.to_sympy(value) for row, value in c.items()} for c in columns]

    notes = [f"Fast species: {names}."]
    if along := [model.reactions[i].name for i in sorted(used) if i < len(model.reactions)]:
        notes.append(f"They relax along the reactions {listing(along)}.")
    return SpeciesSystem(
        N=matrix_of(symbolic(N), n),
        f=tuple(model.rhs[state] for state in species),
        G=combine(symbolic(slow_parts), processes.rates, n),
        notes=tuple(notes),
        species=tuple(species),
        **added_eps(model),
    )


def _directions(processes: Processes, n: int) -> list[Vector]:
    return [*processes.directions, *({state: sp.S.One} for state in range(n))]


def _not_independent(names: str, reactions_given: bool) -> ReductionError:
    if reactions_given:
        return ReductionError(
            f"The fast reactions do not change the fast species ({names}) independently. Name one "
            "reaction for each species, or leave the reactions out for cspgen to choose."
        )
    return ReductionError(
        f"The species {names} cannot all be fast: one of them, or a sum of them, is conserved. "
        "Leave out one species of each such sum, as in taking a complex but not its free enzyme."
    )


@np.errstate(all="ignore")
def _ranked_directions(
    model: Model, processes: Processes, species: Sequence[int]
) -> tuple[list[Vector], list[int]]:
    """Candidates for the columns of N, and their indices from best to worst."""
    z, jacobian = _after_relaxation(model, species)
    m, block = len(species), jacobian[np.ix_(species, species)]
    # Bases of the species' modes and of their duals, after one step of subspace iteration.
    modes = solver(block.T)(jacobian[:, species].T).T
    duals = solver(block)(jacobian[species])
    coupling = duals @ modes - np.eye(m)
    if (
        not model.reactions
        and np.isfinite(coupling).all()
        and abs(np.linalg.eigvals(coupling)).max() < _WEAK_COUPLING
        and not any(state in species for _, state in conservation_laws(model).todok())
    ):
        return _directions(processes, len(z)), [len(processes.rates) + i for i in species]

    places = [(i, j) for j, direction in enumerate(processes.directions) for i in direction]
    entries = [processes.directions[j][i] for i, j in places]
    directions = np.zeros((len(z), len(processes.rates)))
    directions[tuple(np.array(places, int).reshape(-1, 2).T)] = Field.of(
        entries, model.states, model.parameters
    ).residual(z)
    gradients = np.nan_to_num(Field.of(processes.rates, model.states, model.parameters).gradient(z))
    effects = solver(duals @ jacobian @ modes)(duals @ directions)
    shares = np.nan_to_num(np.einsum("ij,ji->i", gradients @ modes, effects))
    if not model.reactions:
        shares = _pooled(shares, processes.directions)
    marked = {index for index, reaction in enumerate(model.reactions) if reaction.fast}
    order = sorted(range(len(shares)), key=lambda i: (i not in marked, -round(shares[i], 9)))
    return processes.directions, order


def _pooled(shares: Array, directions: Sequence[Vector]) -> Array:
    """Terms along one line, such as the two halves of a reversible step, share as one."""
    lines = []
    for direction in directions:
        lead = direction[min(direction)]
        lines.append(tuple((state, value / lead) for state, value in sorted(direction.items())))
    pool = dict.fromkeys(lines, 0.0)
    for line, share in zip(lines, shares, strict=True):
        pool[line] += share
    return np.array([pool[line] for line in lines])


def _after_relaxation(model: Model, species: Sequence[int]) -> tuple[Array, Array]:
    """A state just past the initial layer, where few species are still zero, and its Jacobian."""
    domain = Domain(lambda: model.rhs, model.initial, model.parameters)
    flow = whole_flow(model.rhs, model.states, model.parameters, domain)
    path = Path(flow, np.array([model.initial[state] for state in model.states]), ROUGH_TOLERANCE)
    for z in islice(path.steps(), _ROUGH_STEPS):
        if path.time * abs(flow.gradient(z).diagonal()[species]).min() > _RELAXATIONS:
            break
    return path.z, np.nan_to_num(flow.gradient(path.z), posinf=0, neginf=0)
