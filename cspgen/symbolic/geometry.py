"""What follows from the manifold and its fibers: the projector and the new factorization."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from cspgen.symbolic.critical import CriticalManifold
from cspgen.symbolic.jets import Jet
from cspgen.symbolic.linear import Matrix, each, identity, solve
from cspgen.symbolic.writing import Writer


@dataclass(frozen=True)
class Refactorization:
    """H = N f + eps G in fast time, exactly, in the states and eps.

    Where f = 0 has no closed form, the symbols in `base` stand for the fast states of the point
    on the critical manifold that has the same slow coordinates.
    """

    N: sp.ImmutableMatrix
    f: sp.ImmutableMatrix
    G: sp.ImmutableMatrix
    base: dict[sp.Symbol, sp.Symbol]


def as_series(terms: Sequence[Matrix], variables: int = 1) -> Matrix:
    return np.frompyfunc(lambda *entries: Jet.in_eps(entries, variables), len(terms), 1)(*terms)


def as_terms(series: Matrix) -> list[Matrix]:
    degree = series.flat[0].degree
    return [each(lambda jet, b=b: jet.term(b), series) for b in range(degree + 1)]  # type: ignore[misc]


def summed(terms: Sequence[sp.MatrixBase], eps: sp.Symbol) -> sp.ImmutableMatrix:
    """The sum of eps**b terms[b]."""
    entries = zip(*terms, strict=True)
    sums = [sp.Add(*(eps**b * term for b, term in enumerate(entry))) for entry in entries]
    return sp.ImmutableMatrix(*terms[0].shape, sums)


def projector_terms(
    manifold: CriticalManifold, lift: Sequence[Matrix], fibers: Sequence[Matrix]
) -> list[Matrix]:
    """I - A_f (W A_f)^-1 W, where W = D(y - psi(x)) annihilates the tangent space."""
    fast, field = list(manifold.chart.fast), manifold.field
    unit = identity(len(manifold.states), field.one)
    normals = []
    for term in lift:
        slopes = [[manifold.along(y, i) for i in range(len(manifold.slow))] for y in term[fast, 0]]
        normals.append(-np.array(slopes, dtype=object) @ manifold.C)
    normals[0] += unit[fast]
    W, A = as_series(normals), as_series(fibers)
    first, *others = as_terms(-A @ solve(W @ A, W))
    return [unit + first, *others]


def refactorize(
    manifold: CriticalManifold, writer: Writer, lift: Sequence[Matrix], fibers: Sequence[Matrix]
) -> Refactorization:
    """`lift` has one term more than `fibers`, since G is H / eps on the new f = 0."""
    system, chart, eps = manifold.system, manifold.chart, manifold.system.eps
    base = {y: manifold.new_symbol(f"{y.name}_0") for y in manifold.fast if manifold.implicit}
    moved = chart.T * sp.Matrix([base.get(y, y) - y for y in manifold.fast])
    in_states = manifold.totals | {
        z: z + step for z, step in zip(system.states, moved, strict=True)
    }

    def lifted(matrix: Matrix, degree: int) -> list[Matrix]:
        offsets = [lift[0] - lift[0], *lift[1 : degree + 1]]
        distances = as_series(offsets, len(chart.fast) + 1)[list(chart.fast), 0]
        return as_terms(each(lambda jet: jet.at(distances), manifold.taylor(matrix, degree)))

    def over_eps(terms: Sequence[Matrix]) -> sp.MatrixBase:
        written = [writer.matrix(term).xreplace(in_states) for term in terms]
        return summed(written[1:], eps) if written[1:] else sp.zeros(*terms[0].shape)

    N, f = manifold.anywhere(system.N), manifold.anywhere(system.f)
    shift = over_eps(lifted(f, len(fibers)))
    turn = over_eps(
        [A - along for A, along in zip(fibers, lifted(N, len(fibers) - 1), strict=True)]
    )
    N, f, G, remainder = (
        sp.ImmutableMatrix(part).xreplace(manifold.fixed)
        for part in (system.N, system.f, system.G, system.remainder)
    )
    level = f - eps * shift
    return Refactorization(
        N + eps * turn, level, G + N * shift - turn * level + remainder / eps, base
    )
