"""From exact values to short SymPy expressions, with or without names for the denominators."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import sympy as sp
from sympy.polys.rings import PolyElement

from cspgen.symbolic.exact import Exact
from cspgen.symbolic.linear import Matrix
from cspgen.symbolic.polynomials import factorize
from cspgen.symbolic.ring import Powers, Ring

_FACTORED_TERMS = 40  # factoring a longer numerator takes long and rarely pays
_NAMED_ROOT = 6  # a root with more symbols and numbers than this gets a name


class Writer:
    def __init__(self, ring: Ring) -> None:
        self._ring = ring
        self._names: dict[tuple[int, ...], sp.Symbol] = {}  # of products of factors
        self._generator_names: dict[sp.Expr, sp.Symbol] = {}
        self._factors: dict[PolyElement, list[tuple[PolyElement, int]]] = {}
        self._written: dict[tuple[PolyElement, bool], sp.Expr] = {}

    def name_denominators(
        self, values: Sequence[Exact], new_symbol: Callable[[str], sp.Symbol]
    ) -> dict[sp.Symbol, sp.Expr]:
        """Name the factors of these values' denominators, unless they are as short as x + 1."""
        ring = self._ring
        together = defaultdict(list)
        for index in sorted({i for value in values for i, e in value.powers.items() if e < 0}):
            together[tuple(min(value.powers.get(index, 0), 0) for value in values)].append(index)
        groups: list[tuple[int, ...]] = []
        for indices in together.values():
            sums = tuple(index for index in indices if len(ring.factor(index)) > 1)
            joined = self._is_shorter_whole(ring.one, dict.fromkeys(sums, 1))
            groups += [sums] * joined + [(i,) for i in indices if not (joined and i in sums)]
        written = {g: ring.write(ring.expand(ring.one, dict.fromkeys(g, 1))) for g in groups}
        written = {group: value for group, value in written.items() if _deserves_name(value)}
        for number, (group, value) in enumerate(written.items(), 1):
            self._names[group] = name = new_symbol(f"g{number}" if len(written) > 1 else "g")
            if not value.is_Add:
                self._generator_names[value] = name
        return {self._names[group]: value for group, value in written.items()}

    def matrix(self, values: Matrix, named: bool = False) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(*values.shape, [self._entry(x, named) for x in values.flat])

    def _entry(self, value: Exact, named: bool) -> sp.Expr:
        ring = self._ring
        scale, poly, known = ring.extract(value.poly)
        scale *= value.scale
        powers = Counter(value.powers)
        powers.update(known)
        renamed = named and bool(self._generator_names)
        factors = []
        for group, name in self._names.items() if named else ():
            exponents = [powers[index] for index in group]
            shared = min(exponents) if min(exponents) >= 0 else min(max(exponents), 0)
            factors.append(name**shared)
            powers.subtract(dict.fromkeys(group, shared))
        above = {i: e for i, e in powers.items() if e > 0 and len(ring.factor(i)) > 1}
        for index in [index for index in powers if powers[index] and index not in above]:
            factors.append(self._write(ring.factor(index), renamed) ** powers[index])
        factors = _merged_powers(factors)
        for piece, exponent in self._numerator(poly, above):
            # The fewest minus signs: 1 - x rather than -(x - 1).
            minus = 2 * sum(coefficient < 0 for coefficient in piece.values()) - len(piece)
            if exponent % 2 and (minus > 0 or (minus == 0 and scale < 0)):
                piece, scale = -piece, -scale
            factors.append(self._write(piece, renamed) ** exponent)
        return sp.Mul(sp.Rational(scale), *factors)

    def _write(self, poly: PolyElement, renamed: bool) -> sp.Expr:
        if (poly, renamed) not in self._written:
            names = self._generator_names if renamed else {}
            generators = [names.get(generator, generator) for generator in self._ring.generators]
            self._written[poly, renamed] = self._ring.write(poly, generators)
        return self._written[poly, renamed]

    def _numerator(self, poly: PolyElement, above: Powers) -> list[tuple[PolyElement, int]]:
        """poly times known factors, in factors unless it is shorter whole."""
        known = [(self._ring.factor(index), exponent) for index, exponent in above.items()]
        if len(poly) > _FACTORED_TERMS:
            return [(poly, 1), *known]
        if poly not in self._factors:
            self._factors[poly] = factorize(poly, self._ring.budget)
        pieces = self._factors[poly] + known
        if self._is_shorter_whole(poly, above, pieces):
            return [(self._ring.expand(poly, above), 1)]
        return pieces

    def _is_shorter_whole(
        self, poly: PolyElement, powers: Powers, pieces: Sequence[tuple[PolyElement, int]] = ()
    ) -> bool:
        """Whether a product is like 1 - x**2, with fewer terms than its factors have."""
        pieces = pieces or [(self._ring.factor(index), 1) for index in powers]
        terms = sum(len(piece) for piece, _ in pieces)
        if len(pieces) < 2 or terms > _FACTORED_TERMS:
            return False
        return len(self._ring.expand(poly, powers)) < terms - 1


def _deserves_name(value: sp.Expr) -> bool:
    if value.is_Add:
        return len(value.args) > 2 or not all(t.as_coeff_Mul()[1].is_Atom for t in value.args)
    return sum(node.is_Atom for node in sp.preorder_traversal(value)) > _NAMED_ROOT


def _merged_powers(factors: list[sp.Expr]) -> list[sp.Expr]:
    """x**(n - 1) for x**n / x, which has no value at 0."""
    exponents: dict[sp.Expr, sp.Expr] = defaultdict(int)
    for factor in factors:
        base, exponent = factor.args if factor.is_Pow else (factor, 1)
        exponents[base] += exponent
    return [base**exponent for base, exponent in exponents.items()]
