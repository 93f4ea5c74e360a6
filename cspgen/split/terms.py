"""Expressions as rational combinations of their terms, so that linear relations become visible."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from math import prod

import sympy as sp

from cspgen.split.elimination import Vector, accumulate

# A product that would multiply out to more terms than this stays one term.
_MOST_TERMS = 500


@lru_cache(maxsize=1 << 15)
def terms_of(expression: sp.Expr) -> Vector:
    """The coefficient of each term, with products multiplied out but denominators left alone."""
    terms: Vector = {}
    if expression.is_Add:
        for summand in expression.args:
            accumulate(terms, terms_of(summand), 1)
        return terms
    number, product = expression.as_coeff_Mul(rational=True)
    if number == 0:
        return terms
    sums, others = [], []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and 0 < power <= _MOST_TERMS.bit_length():
            sums += [terms_of(base)] * int(power)
        else:
            others.append(factor)
    if not sums or prod(map(len, sums)) > _MOST_TERMS:
        return {product: sp.QQ.from_sympy(number)}
    terms = {sp.Mul(*others): sp.QQ.from_sympy(number)}
    for summands in sums:
        partial, terms = terms, {}
        for left, a in partial.items():
            for right, b in summands.items():
                number, product = (left * right).as_coeff_Mul(rational=True)
                accumulate(terms, {product: sp.QQ.from_sympy(number)}, a * b)
    return terms


def term_directions(field: Iterable[tuple[int, sp.Expr]]) -> dict[sp.Expr, Vector]:
    """A vector field, given as (row, entry) pairs, as a sum of terms times constant vectors."""
    directions: dict[sp.Expr, Vector] = {}
    for row, entry in field:
        for term, coefficient in terms_of(entry).items():
            directions.setdefault(term, {})[row] = coefficient
    return directions


def constant_directions(columns: Iterable[Mapping[int, sp.Expr]]) -> list[Vector]:
    """Constant vectors that span these columns for all values of the states and parameters."""
    return [vector for column in columns for vector in term_directions(column.items()).values()]


def columns_of(matrix: sp.SparseMatrix) -> list[Vector]:
    columns: list[Vector] = [{} for _ in range(matrix.cols)]
    for (row, column), entry in sorted(matrix.todok().items()):
        columns[column][row] = entry
    return columns


def matrix_of(columns: Sequence[Mapping[int, sp.Expr]], rows: int) -> sp.ImmutableSparseMatrix:
    entries = {(i, j): entry for j, column in enumerate(columns) for i, entry in column.items()}
    return sp.ImmutableSparseMatrix(rows, len(columns), entries)


def rational_matrix(rows: Sequence[Vector], width: int) -> sp.ImmutableSparseMatrix:
    entries = {(i, j): sp.QQ.to_sympy(v) for i, row in enumerate(rows) for j, v in row.items()}
    return sp.ImmutableSparseMatrix(len(rows), width, entries)


def combine(
    columns: Iterable[Mapping[int, sp.Expr]], factors: Iterable[sp.Expr], rows: int
) -> tuple[sp.Expr, ...]:
    """The sum of each column times its factor."""
    summands: list[list[sp.Expr]] = [[] for _ in range(rows)]
    for column, factor in zip(columns, factors, strict=True):
        for row, entry in column.items():
            summands[row].append(entry * factor)
    return tuple(sp.Add(*row) for row in summands)
