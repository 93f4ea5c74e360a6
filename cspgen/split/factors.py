"""Symbolic ways to write a vector field h as N f."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from cspgen.split.elimination import Vector, dependence
from cspgen.split.matrices import Array
from cspgen.split.polynomials import irreducible_factors, tidy
from cspgen.split.terms import terms_of

# Coefficients that were floats are dependent only to rounding.
_ROUNDING = sp.QQ(1, 10**14)


@dataclass(frozen=True)
class Factors:
    """h = N f, exactly or but for a remainder. N is a list of sparse rows."""

    N: list[Vector]
    f: list[sp.Expr]
    exact: bool = True

    def refined(self, inner: "Factors") -> "Factors":
        """With f itself written as inner.N times inner.f."""
        rows = []
        for row in self.N:
            product: Vector = {}
            for middle, outer in row.items():
                for column, entry in inner.N[middle].items():
                    product[column] = product.get(column, 0) + outer * entry
            rows.append(product)
        return Factors(rows, inner.f, self.exact and inner.exact)


def by_dependence(h: Sequence[sp.Expr]) -> Factors:
    """Constant N: f holds the shortest rows of h of which the others are rational combinations."""
    vectors = [terms_of(entry) for entry in h]
    # Among equals the last row leads, as fast states are customarily written last.
    order = sorted(range(len(h)), key=lambda row: (len(vectors[row]), -row))
    members, coordinates = dependence(vectors, order, _ROUNDING)
    N = [{j: sp.QQ.to_sympy(value) for j, value in row.items()} for row in coordinates]
    return Factors(N, [h[row] for row in members])


def common_factors(h: Sequence[sp.Expr], states: Sequence[sp.Symbol]) -> Iterator[Factors]:
    """One fast direction: f is what all rows have in common, or else one factor of that."""
    first, *others = (irreducible_factors(entry) for entry in h)
    common = [
        factor
        for factor in first
        if not factor.free_symbols.isdisjoint(states)
        and all(any(tidy(other / factor).is_number for other in row) for row in others)
    ]
    for f in dict.fromkeys([sp.Mul(*common), *common] if common else []):
        column = [tidy(entry / f) for entry in h]
        # A denominator of every row stays in f, so that exp(-y) - x does not become 1 - x exp(y).
        shared, *different = {sp.denom(entry.as_coeff_Mul()[1]) for entry in column}
        if not different and shared != 1:
            column, f = (
                [entry * shared for entry in column],
                sp.Add(*(term / shared for term in sp.Add.make_args(f))),
            )
        yield Factors([{0: entry} for entry in column], [f])


def by_gradients(
    f: Sequence[sp.Expr], fast: Sequence[sp.Symbol], values: Array
) -> Callable[[sp.Expr], Vector]:
    """The map from an entry of h to its row Dh_Y (Df_Y)^-1 of N, which is right on f = 0.

    `values` is Df_Y at a point of the manifold, and chooses the pivots.
    """

    def gradient(entry: sp.Expr) -> Vector:
        # Real symbols keep the derivatives of Abs and sign free of complex parts.
        real = {s: sp.Dummy(real=True) for s in sorted(entry.free_symbols, key=str)}
        back = {dummy: symbol for symbol, dummy in real.items()}
        slopes = {j: entry.xreplace(real).diff(real[y]) for j, y in enumerate(fast) if y in real}
        return {j: s.replace(sp.DiracDelta, lambda *_: 0).xreplace(back) for j, s in slopes.items()}

    def eliminated(row: Vector, pivots: Sequence[tuple[int, Vector]]) -> Vector:
        for column, pivot_row in pivots:
            if (leading := row.pop(column, 0)) != 0:
                factor = leading / pivot_row[column]
                for key in pivot_row.keys() - {column}:
                    row[key] = tidy(row.get(key, 0) - factor * pivot_row[key])
        return row

    # The negative keys record which combination of the gradients of f a row has become.
    pivots: list[tuple[int, Vector]] = []
    values = values.copy()
    for index, entry in enumerate(f):
        column = int(abs(values[index]).argmax())
        values -= np.outer(values[:, column], values[index] / values[index, column])
        pivots.append((column, eliminated({**gradient(entry), ~index: sp.S.One}, pivots)))
    return lambda entry: {
        ~key: -v for key, v in sorted(eliminated(gradient(entry), pivots).items())
    }
