"""Matrices of exact values or of jets, held in NumPy arrays of objects."""

from collections.abc import Callable
from typing import Any

import numpy as np

Matrix = np.ndarray


def each(function: Callable[[Any], Any], matrix: Matrix) -> Matrix:
    return np.frompyfunc(function, 1, 1)(matrix)


def identity(size: int, one: Any) -> Matrix:
    matrix = np.full((size, size), one - one, dtype=object)
    np.fill_diagonal(matrix, one)
    return matrix


def solve(matrix: Matrix, right: Matrix) -> Matrix:
    """matrix^-1 right, by Gauss-Jordan elimination on short pivots that do not vanish."""
    size = len(matrix)
    rows = np.hstack([matrix, right])
    for step in range(size):
        best = min(range(step, size), key=lambda row: rows[row, step].pivot_cost())
        rows[[step, best]] = rows[[best, step]]
        rows[step, step + 1 :] *= rows[step, step].reciprocal()
        for row in range(size):
            if row != step and rows[row, step]:
                rows[row, step + 1 :] -= rows[step, step + 1 :] * rows[row, step]
    return rows[:, size:]
