"""Reading the lists, matrices and dicts that `Model` is given, in any of their usual types."""

import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from cspgen.errors import ModelError
from cspgen.model.formulas import Formula, read_formula
from cspgen.model.names import listing


def read_list(value: Any, what: str) -> list[Any]:
    """The entries of a list, tuple, array, or matrix with one row or column."""
    if isinstance(value, set | frozenset | Mapping):
        raise ModelError(
            f"Expected a list for {what}, since its order matters, but got a "
            f"{type(value).__name__}."
        )
    if not _is_sequence(value):
        return [value]
    shape: tuple[int, ...] = getattr(value, "shape", ())
    if len(shape) == 2:
        if min(shape) > 1:
            raise ModelError(
                f"Expected a list for {what}, but got {shape[0]} x {shape[1]} entries."
            )
        return [entry for row in value.tolist() for entry in row]
    return list(value)


def read_formulas(value: Any, what: str) -> list[Formula]:
    return [read_formula(entry, f"{what}[{i}]") for i, entry in enumerate(read_list(value, what))]


def read_matrix(value: Any, what: str) -> tuple[tuple[int, int], dict[tuple[int, int], Formula]]:
    """The shape and the nonzero entries of a matrix. A flat list is one column."""
    if isinstance(value, sp.MatrixBase):
        shape, entries = value.shape, value.todok()
    else:
        listed = value.tolist() if hasattr(value, "tolist") else value
        rows = [read_list(row, f"a row of {what}") for row in read_list(listed, what)]
        widths = sorted({len(row) for row in rows}) or [0]
        if len(widths) > 1:
            raise ModelError(
                f"The rows of {what} must be equally long, but have from {widths[0]} to "
                f"{widths[-1]} entries."
            )
        shape = len(rows), widths[0]
        entries = {(i, j): entry for i, row in enumerate(rows) for j, entry in enumerate(row)}
    return shape, {
        (i, j): read_formula(entry, f"{what}[{i}, {j}]")
        for (i, j), entry in sorted(entries.items())
        if not (isinstance(entry, int | float | sp.Integer) and entry == 0)
    }


def read_dict(value: Any, what: str) -> dict[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise ModelError(
            f"Expected a dict from symbols to numbers for {what}, but got {reprlib.repr(value)}."
        )
    return dict(value or {})


def check_distinct(names: Iterable[object], what: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ModelError(f"Repeated in {what}: {listing(repeated)}. Give each name once.")


def _is_sequence(value: object) -> bool:
    has_entries = isinstance(value, sp.MatrixBase | Iterable) and not isinstance(value, str)
    return has_entries and getattr(value, "ndim", 1) > 0
