"""Linear combinations of states that given directions leave unchanged."""

from collections import defaultdict
from collections.abc import Sequence
from math import gcd, lcm

import sympy as sp

from cspgen.model import Model
from cspgen.split.elimination import Vector, accumulate
from cspgen.split.terms import columns_of, constant_directions, rational_matrix

# Larger whole coefficients come from ratios such as volumes, which read better as they are.
_LARGEST_WHOLE = 100


def conservation_laws(model: Model) -> sp.ImmutableSparseMatrix:
    """Rows c with c z constant for all parameter values, sparse and nonnegative where possible."""
    if model.stoichiometry is None:
        columns = [dict(enumerate(model.rhs))]
    else:
        columns = [*columns_of(model.stoichiometry), dict(enumerate(model.extra))]
    n = len(model.states)
    return rational_matrix(totals(constant_directions(columns), n), n)


def totals(directions: Sequence[Vector], n: int) -> list[Vector]:
    """A basis of the rows that annihilate the directions, ordered by the states they hold."""
    rows = _annihilate(directions, n)
    _tidy(rows)
    return sorted(map(_normalized, rows), key=list)


def _annihilate(directions: Sequence[Vector], n: int) -> list[Vector]:
    """Start from the single states, and let each direction use up one row.

    This is Farkas' method cut down to a basis. Where one row alone has its sign, as the complex
    has in a binding step, adding it to the others keeps every nonnegative total within reach, so
    those directions go first.
    """
    rows = {state: {state: sp.QQ(1)} for state in range(n)}
    products: dict[int, Vector] = {state: {} for state in range(n)}
    for index, direction in enumerate(directions):
        for state, value in direction.items():
            products[state][index] = value
    touching = {index: set(direction) for index, direction in enumerate(directions)}

    def eliminate(index: int, pivot: int, others: Sequence[int]) -> None:
        for other in others:
            factor = -products[other][index] / products[pivot][index]
            accumulate(rows[other], rows[pivot], factor)
            accumulate(products[other], products[pivot], factor)
            for affected in products[pivot]:
                if affected in products[other]:
                    touching[affected].add(other)
                else:
                    touching[affected].discard(other)

    def use(index: int, patience: int) -> bool:
        involved = sorted(touching[index], key=lambda row: (len(rows[row]), row))
        gaining = [row for row in involved if products[row][index] > 0]
        losing = [row for row in involved if products[row][index] < 0]
        few, many = sorted(
            (gaining, losing), key=lambda side: (len(side), side[:1] != involved[:1])
        )
        difficulty = 0 if len(few) == 1 or len(involved) == 1 else 1 if few else 2
        if not involved or difficulty > patience:
            return False
        pivot = (few or many)[0]
        if few:
            eliminate(index, many[0], few[1:])
        eliminate(index, pivot, [row for row in many if row != pivot])
        for affected in products.pop(pivot):
            touching[affected].discard(pivot)
        del rows[pivot]
        return True

    pending = list(touching)
    while pending := [index for index in pending if touching[index]]:
        if not sum(use(index, 0) for index in pending):
            next(True for patience in (1, 2) for index in pending if use(index, patience))
    return list(rows.values())


def _tidy(rows: list[Vector]) -> None:
    """Add multiples of rows to each other while that removes negative entries, or entries."""

    def untidiness(row: Vector) -> tuple[int, int]:
        negative = sum(value < 0 for value in row.values())
        return min(negative, len(row) - negative), len(row)

    improved = True
    while improved:
        improved = False
        holders = defaultdict(list)
        for index, row in enumerate(rows):
            for state in row:
                holders[state].append(index)
        for index, row in enumerate(rows):
            score = untidiness(row)
            for neighbor in sorted({other for state in row for other in holders[state]} - {index}):
                other = rows[neighbor]
                shared = [state for state in other if state in row]
                if not score[0] and len(shared) < len(other):
                    continue
                for factor in sorted({-row[state] / other[state] for state in shared}):
                    trial = dict(row)
                    accumulate(trial, other, factor)
                    if untidiness(trial) < score:
                        rows[index], row, score, improved = trial, trial, untidiness(trial), True
                        break


def _normalized(row: Vector) -> Vector:
    """In state order, mostly positive, and in small whole numbers if there are any."""
    entries = sorted(row.items())
    values = [value for _, value in entries]
    unit = sp.QQ(gcd(*(v.numerator for v in values)), lcm(*(v.denominator for v in values)))
    if max(map(abs, values)) > _LARGEST_WHOLE * unit:
        unit = abs(values[0])
    if (sum(1 if value > 0 else -1 for value in values) or values[0]) < 0:
        unit = -unit
    return {state: value / unit for state, value in entries}
