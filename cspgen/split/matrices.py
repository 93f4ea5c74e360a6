"""Linear solves in numbers, which give NaN for a singular matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np

Array = np.ndarray

# Beyond this many unknowns, sparse elimination repays the import of SciPy.
LARGE = 80


def for_products(matrix: Array) -> Any:
    """The matrix, which is made sparse if it is large."""
    if matrix.shape[1] <= LARGE:
        return matrix
    from scipy.sparse import csc_array

    return csc_array(matrix)


def solver(matrix: Array) -> Callable[[Array], Array]:
    """A function that solves with this matrix."""
    try:
        if len(matrix) <= LARGE:
            return np.linalg.inv(matrix).__matmul__
        from scipy.sparse.linalg import splu

        return splu(for_products(matrix)).solve
    except (np.linalg.LinAlgError, RuntimeError):
        return lambda right: np.full_like(right, np.nan)


def solve_each(matrices: Array, sides: Array) -> Array:
    """A stack of solves."""
    # Rows in different units would mislead the pivoting.
    size = np.abs(matrices).max(axis=2, keepdims=True)
    matrices, sides = matrices / size, sides / size
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        regular = np.abs(np.linalg.slogdet(matrices).sign) == 1
        result = np.full(sides.shape, np.nan)
        result[regular] = np.linalg.solve(matrices[regular], sides[regular])
        return result
