"""Choosing slow coordinates and fast states at the base point."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import sympy as sp

from cspgen.errors import ReductionError
from cspgen.model.names import listing, unused_name
from cspgen.split.elimination import Basis, Vector, accumulate
from cspgen.split.layer import Layer
from cspgen.split.matrices import Array, solver
from cspgen.split.species import SpeciesSystem
from cspgen.split.system import Chart, SlowFastSystem
from cspgen.split.terms import columns_of, constant_directions, rational_matrix, terms_of
from cspgen.split.totals import totals

# Measures that agree to this many digits tie, so that rounding decides nothing.
_DIGITS = 9


def choose_chart(
    system: SlowFastSystem, layer: Layer, root: Array, slow: Sequence[sp.Expr] | None
) -> Chart:
    """The user's coordinates, else totals, else the states that move most freely at the root."""
    n, m = system.N.shape
    layer_directions = constant_directions(
        [*columns_of(system.N), dict(enumerate(system.remainder))]
    )
    all_directions = layer_directions + constant_directions([dict(enumerate(system.G))])
    gradient, N = layer.f.gradient(root), layer.N(root)
    fast_weights = solver(gradient @ N)(gradient)
    preferred = system.species if isinstance(system, SpeciesSystem) else ()

    if slow is not None:
        rows, names = _given_rows(system, slow), tuple(map(_label, slow))
        description = "as given in the model"
    else:
        conserved, layer_totals = totals(all_directions, n), totals(layer_directions, n)
        if len(layer_totals) == n - m:
            rows = _with_conserved(layer_totals, conserved)
            description = "totals that the fast dynamics leaves unchanged"
            if all(len(row) == 1 for row in rows):
                description = "the states that the fast dynamics leaves unchanged"
        else:
            projector, dependent = N @ fast_weights, list(preferred)
            if not (preferred and layer.is_regular(root, np.eye(n)[:, dependent])):
                dependent = leading_pointers(projector, m)
            rows = _free_states(projector, dependent, conserved)
            description = "the states that are best conditioned at the base point"
        names = _names(system, rows, layer_totals)

    pointers = np.einsum("ij,ji->i", N, fast_weights)
    fast, R, T = _inverse(rows, n, root, pointers, preferred)
    if slow is not None and (len(fast) != m or not layer.is_regular(root, _dense(T, m))):
        usable = choose_chart(system, layer, root, None)
        raise ReductionError(
            f"slow=[{listing(names)}] is no chart of the critical manifold at the base point: "
            "these coordinates do not fix the other states there. Leave slow= out, and cspgen "
            f"takes {listing(usable.names)}."
        )
    return Chart(
        C=rational_matrix(rows, n),
        R=rational_matrix(R, n - m),
        T=rational_matrix(T, m),
        names=names,
        fast=fast,
        conserved=_unchanged(rows, all_directions),
        totals=len(_unchanged(rows, layer_directions)) == len(rows),
        description=description,
    )


def leading_pointers(projector: Array, rank: int) -> list[int]:
    """States picked by the projector's diagonal, which has no units, each removed in its turn."""
    chosen: list[int] = []
    columns, rows = np.zeros((len(projector), rank)), np.zeros((rank, len(projector)))
    diagonal = projector.diagonal().copy()
    for index in range(rank):
        state = len(diagonal) - 1 - int(abs(diagonal).round(_DIGITS)[::-1].argmax())
        columns[:, index] = (projector[:, state] - columns @ rows[:, state]) / diagonal[state]
        rows[index] = projector[state] - columns[state] @ rows
        diagonal -= columns[:, index] * rows[index]
        chosen.append(state)
    return chosen


def _given_rows(system: SlowFastSystem, slow: Sequence[sp.Expr]) -> list[Vector]:
    n, m = system.N.shape
    if len(slow) != n - m:
        raise ReductionError(
            f"slow= has {len(slow)} entries, but the critical manifold has dimension {n - m}: "
            f"{m} of the {n} directions are fast. Change slow=, or leave it out."
        )
    index = {state: i for i, state in enumerate(system.states)}
    return [{index[state]: value for state, value in terms_of(x).items()} for x in slow]


def _label(coordinate: sp.Expr) -> str:
    return str(coordinate.name if coordinate.is_Symbol else coordinate)


def _with_conserved(rows: Sequence[Vector], conserved: Sequence[Vector]) -> list[Vector]:
    """A basis of the same totals that has the conserved ones among its rows.

    Those that give way are single states where possible, and late ones: typically end products.
    """
    basis = Basis()
    candidates = [*sorted(conserved, key=len), *sorted(rows, key=lambda row: len(row) == 1)]
    # Pivots that few rows share cause little fill.
    uses = Counter(state for row in candidates for state in row)
    kept = [
        row
        for index, row in enumerate(candidates)
        if basis.add(index, row, lambda rest: min(rest, key=lambda state: (uses[state], -state)))
    ]
    return sorted(kept, key=lambda row: (min(row), len(row), list(row)))


def _free_states(projector: Array, fast: list[int], conserved: Sequence[Vector]) -> list[Vector]:
    """The states that are not fast, with each conserved total standing in for one of them."""
    n = len(projector)
    free = [state for state in range(n) if state not in fast]
    if conserved:
        tangent = np.eye(n)[:, free]
        tangent[fast] = -solver(projector[np.ix_(fast, fast)])(projector[np.ix_(fast, free)])
        laws = _dense(conserved, n) @ tangent
        # Scaled by the laws' own weights, a state's share in them has no units.
        weights = abs(_dense(conserved, n)) @ abs(tangent)
        shares = np.linalg.pinv(laws / np.where(weights.any(axis=0), weights.max(axis=0), 1))
        replaced = leading_pointers(shares @ np.linalg.pinv(shares), len(conserved))
        free = [state for index, state in enumerate(free) if index not in replaced]
    return sorted([*conserved, *({state: sp.QQ(1)} for state in free)], key=list)


def _names(
    system: SlowFastSystem, rows: Sequence[Vector], building_blocks: Sequence[Vector]
) -> tuple[str, ...]:
    """A total is named after the state that is most its own, such as the free enzyme."""
    uses = Counter(state for row in building_blocks for state in row)
    taken = {symbol.name for symbol in (*system.states, *system.parameters)}
    named = {state for row in rows if len(row) == 1 for state in row}
    names = {}
    for index, row in sorted(enumerate(rows), key=lambda entry: len(entry[1])):
        lead = min(row, key=lambda state: (state in named, row[state] < 0, uses[state], state))
        named.add(lead)
        name = system.states[lead].name
        names[index] = name if len(row) == 1 else unused_name(f"{name}_total", taken)
        taken.add(names[index])
    return tuple(names[index] for index in range(len(rows)))


def _inverse(
    rows: Sequence[Vector], n: int, root: Array, pointers: Array, preferred: Sequence[int]
) -> tuple[tuple[int, ...], list[Vector], list[Vector]]:
    """The fast states, and the rows of R and T in z = R x + T y.

    Each coordinate is solved for its largest term, since that subtraction cancels least.
    """
    keep_fast = set(preferred)

    def largest(rest: Vector) -> int:
        def rank(state: int) -> tuple[bool, float, float, int]:
            size = float(f"{abs(_float(rest[state]) * root[state]):.{_DIGITS}g}")
            return state not in keep_fast, size, -round(pointers[state], _DIGITS), -state

        return max(rest, key=rank)

    basis = Basis()
    for index in sorted(range(len(rows)), key=lambda index: len(rows[index])):
        basis.add(index, rows[index], largest)
    fast = tuple(sorted(set(range(n)).difference(basis.pivots)))
    place = {state: index for index, state in enumerate(fast)}
    parts = [basis.reduce({state: sp.QQ(1)}) for state in range(n)]
    T = [{place[state]: value for state, value in rest.items()} for rest, _ in parts]
    return fast, [coordinates for _, coordinates in parts], T


def _unchanged(rows: Sequence[Vector], directions: Sequence[Vector]) -> tuple[int, ...]:
    """The rows that annihilate every direction."""
    by_state: dict[int, Vector] = {}
    for index, direction in enumerate(directions):
        for state, value in direction.items():
            by_state.setdefault(state, {})[index] = value
    unchanged = []
    for index, row in enumerate(rows):
        products: Vector = {}
        for state, value in row.items():
            accumulate(products, by_state.get(state, {}), value)
        if not products:
            unchanged.append(index)
    return tuple(unchanged)


def _float(value: sp.QQ.dtype) -> float:
    return int(value.numerator) / int(value.denominator)


def _dense(rows: Sequence[Vector], width: int) -> Array:
    matrix = np.zeros((len(rows), width))
    for index, row in enumerate(rows):
        matrix[index, list(row)] = [_float(value) for value in row.values()]
    return matrix
