"""Exact linear algebra on sparse vectors, held as dictionaries with no zero entries."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import sympy as sp
from sympy.polys.constructor import construct_domain

Vector = dict[Any, Any]


def accumulate(target: Vector, source: Vector, factor: Any, tolerance: Any = 0) -> None:
    """Add factor * source to target. An entry that cancels to a relative `tolerance` is zero."""
    for key, value in source.items():
        change = factor * value
        total = target[key] + change if key in target else change
        if total and not (tolerance and abs(total) <= tolerance * abs(change)):
            target[key] = total
        else:
            target.pop(key, None)


def in_field(vectors: Sequence[Vector]) -> tuple[list[Vector], Any]:
    """SymPy entries as elements of the smallest field that holds them, and that field."""
    entries = list(dict.fromkeys(entry for vector in vectors for entry in vector.values()))
    if all(entry.is_Rational for entry in entries):
        field, elements = sp.QQ, [sp.QQ.from_sympy(entry) for entry in entries]
    else:
        field, elements = construct_domain(entries, field=True)
    element = dict(zip(entries, elements, strict=True))
    return [{key: element[entry] for key, entry in vector.items()} for vector in vectors], field


class Basis:
    """Independent vectors, added one at a time, in which others can be expressed."""

    def __init__(self, tolerance: Any = 0) -> None:
        self._tolerance = tolerance
        # For each pivot: its position, its row of the echelon form, and that row in the members.
        self._rows: dict[Hashable, tuple[int, Vector, Vector]] = {}

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def pivots(self) -> list[Any]:
        return list(self._rows)

    def reduce(self, vector: Vector) -> tuple[Vector, Vector]:
        """The part of the vector that is free of pivots, and the coordinates of the other part."""
        rest = dict(vector)
        coordinates: Vector = {}
        while pivots := [key for key in rest if key in self._rows]:
            # A row holds only later pivots, so taking them in order removes each for good.
            for pivot in sorted(pivots, key=lambda key: self._rows[key][0]):
                if pivot in rest:
                    _, row, members = self._rows[pivot]
                    factor = rest[pivot] / row[pivot]
                    accumulate(rest, row, -factor, self._tolerance)
                    accumulate(coordinates, members, factor, self._tolerance)
        return rest, coordinates

    def add(
        self, label: Hashable, vector: Vector, choose: Callable[[Vector], Hashable] | None = None
    ) -> bool:
        """Make the vector a member if it is independent. `choose` picks its pivot."""
        rest, coordinates = self.reduce(vector)
        if rest:
            pivot = choose(rest) if choose else next(iter(rest))
            members = {member: -value for member, value in coordinates.items()}
            members[label] = rest[pivot] / rest[pivot]
            self._rows[pivot] = (len(self), rest, members)
        return bool(rest)


def dependence(
    vectors: Sequence[Vector], order: Iterable[int], tolerance: Any = 0
) -> tuple[list[int], list[Vector]]:
    """The indices of a basis, preferred in this order, and every vector's coordinates in it."""
    basis = Basis(tolerance)
    members = sorted(index for index in order if basis.add(index, vectors[index]))
    place = {index: position for position, index in enumerate(members)}
    coordinates = [basis.reduce(vector)[1] for vector in vectors]
    return members, [{place[index]: value for index, value in c.items()} for c in coordinates]
