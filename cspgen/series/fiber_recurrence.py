"""The recurrence for the fast fibers, as loops over dense arrays of numbers or of graph nodes.

Generated modules include this file, so it keeps to what Numba compiles.
"""

from typing import Any


def _jet_index(a: int, b: int) -> int:
    return (a + b) * (a + b + 1) // 2 + b


def _add_product(out: Any, sign: int, left: Any, right: Any) -> None:
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            if left[i, k] != 0:
                factor = sign * left[i, k]
                for j in range(right.shape[1]):
                    out[i, j] += factor * right[k, j]


def _add_multiple(out: Any, factor: int, matrix: Any) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[i, j] += factor * matrix[i, j]


def _fiber_terms(J: Any, Df: Any, N: Any, inverse: Any, tall: Any, square: Any, out: Any) -> None:
    """Add the terms of A_f to out[0], out[1], ...

    J holds the jets of DH by _jet_index; Df[b] and N[b] are terms along the lift; `inverse` is that
    of Df[0] N[0]. `tall` and `square` are zeros: 2 len(J) matrices n x m, and 5 len(J) m x m.
    """
    terms, jets = out.shape[0], J.shape[0]
    A, residuals = tall[:jets], tall[jets:]
    L, projected = square[:jets], square[jets : 2 * jets]
    _add_multiple(A[0], 1, N[0])
    for degree in range(1, terms):
        for b in range(degree + 1):
            a = degree - b
            here = _jet_index(a, b)
            R = residuals[here]
            for i in range(a + 1):
                for j in range(b + 1):
                    if i + j > 0:
                        rest = A[_jet_index(a - i, b - j)]
                        _add_product(R, 1, J[_jet_index(i, j)], rest)
                        if i + j < degree:
                            _add_product(R, -1, rest, L[_jet_index(i, j)])
            if b > 0:
                _add_multiple(R, -(a + 1), A[_jet_index(a + 1, b - 1)])
            _add_product(projected[here], 1, Df[0], R)
            _add_product(L[here], 1, inverse, projected[here])
            _add_product(R, -1, N[0], L[here])
            _add_product(A[here], 1, R, inverse)

    # Rescale the columns by a series S with S[0] = I, so that Df A S = Df N.
    W, gap, S = square[2 * jets :], square[3 * jets :], square[4 * jets :]
    for b in range(terms):
        _add_multiple(out[b], 1, A[_jet_index(0, b)])
        if b > 0:
            for j in range(b + 1):
                _add_product(W[b], 1, Df[j], A[_jet_index(0, b - j)])
                _add_product(gap[b], 1, Df[j], N[b - j])
            _add_multiple(gap[b], -1, W[b])
            for j in range(1, b):
                _add_product(gap[b], -1, W[j], S[b - j])
            _add_product(S[b], 1, inverse, gap[b])
            for j in range(b):
                _add_product(out[b], 1, A[_jet_index(0, j)], S[b - j])
