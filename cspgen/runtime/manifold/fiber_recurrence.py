"""The recurrence for the fast fibers, on dense matrices of any kind. docs/method.md derives it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

_Matrix = TypeVar("_Matrix")


class MatrixArithmetic(NamedTuple, Generic[_Matrix]):
    zeros: Callable[[int, int], _Matrix]
    add_product: Callable[[_Matrix, int, _Matrix, _Matrix], None]  # out += factor * left @ right
    add_multiple: Callable[[_Matrix, int, _Matrix], None]


def jet_indices(order: int) -> list[tuple[int, int]]:
    """(a, b) through the given degree."""
    return [(degree - b, b) for degree in range(order + 1) for b in range(degree + 1)]


def fiber_terms(
    arithmetic: MatrixArithmetic[_Matrix],
    shape: tuple[int, int],
    J: Mapping[tuple[int, int], _Matrix],
    Df: Sequence[_Matrix],
    N: Sequence[_Matrix],
    inverse: _Matrix,
) -> list[_Matrix]:
    """The terms of A_f, which has that shape.

    J holds the jets of DH; Df[b] and N[b] are terms along the lift; `inverse` inverts Df[0] N[0].
    """
    (n, m), (zeros, add_product, add_multiple) = shape, arithmetic

    def product(rows: int, left: _Matrix, right: _Matrix) -> _Matrix:
        add_product(result := zeros(rows, m), 1, left, right)
        return result

    A, L = {(0, 0): N[0]}, dict[tuple[int, int], _Matrix]()
    for a, b in jet_indices(len(N) - 1)[1:]:
        R = zeros(n, m)
        for i, j in [(i, j) for i in range(a + 1) for j in range(b + 1) if i or j]:
            add_product(R, 1, J[i, j], A[a - i, b - j])
            if (i, j) != (a, b):
                add_product(R, -1, A[a - i, b - j], L[i, j])
        if b > 0:
            add_multiple(R, -(a + 1), A[a + 1, b - 1])
        L[a, b] = product(m, inverse, product(m, Df[0], R))
        add_product(R, -1, N[0], L[a, b])
        A[a, b] = product(n, R, inverse)

    # Rescale the columns by a series S with S[0] = I, so that Df A S = Df N.
    terms, W, S = [N[0]], dict[int, _Matrix](), dict[int, _Matrix]()
    for b in range(1, len(N)):
        W[b], gap, term = zeros(m, m), zeros(m, m), zeros(n, m)
        for j in range(b + 1):
            add_product(W[b], 1, Df[j], A[0, b - j])
            add_product(gap, 1, Df[j], N[b - j])
        add_multiple(gap, -1, W[b])
        for j in range(1, b):
            add_product(gap, -1, W[j], S[b - j])
        S[b] = product(m, inverse, gap)
        add_multiple(term, 1, A[0, b])
        for j in range(b):
            add_product(term, 1, A[0, j], S[b - j])
        terms.append(term)
    return terms
