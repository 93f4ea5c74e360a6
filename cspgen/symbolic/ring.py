"""The polynomial ring of the numerators, and the factors known to occur in denominators."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from fractions import Fraction
from operator import sub

import sympy as sp
from sympy.polys.rings import PolyElement

from cspgen.symbolic import polynomials
from cspgen.symbolic.budget import WRITTEN_NODE, WRITTEN_TERM, Budget

_FLAT_TERMS = 16  # a longer polynomial is written in groups
_GROUP_TERMS = 8

Powers = dict[int, int]  # index of a factor -> its exponent, of either sign


@dataclass(frozen=True)
class _Factor:
    """poly * conjugate = content * norm. Dividing by the norm gets round the radicals in poly."""

    poly: PolyElement
    conjugate: PolyElement
    content: int
    norm: PolyElement


class Ring:
    """Polynomials over the integers in generators that are added as they are met.

    A generator is a symbol or any other SymPy expression taken as a whole, and is also a factor.
    Some have a relation, which reduces r**q: to its radicand for a radical, to r for an indicator.
    """

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.generators: list[sp.Expr] = []
        self.relations: dict[int, tuple[int, PolyElement]] = {}
        self._nodes: list[int] = []  # how much longer than a symbol each generator is
        self._square_roots: set[int] = set()
        self._ring = polynomials.integer_ring(4)
        self.one: PolyElement = self._ring.one
        self._factors: list[_Factor] = []
        self._factor_of: dict[sp.Expr, int] = {}
        self._generator_factors: list[int] = []
        self._divisors: dict[int, None] = {}  # the factors that need trial division
        self._expanded: dict[tuple[int, int], PolyElement] = {}

    def current(self, poly: PolyElement) -> PolyElement:
        """The same polynomial, with room for the generators added since it was made."""
        missing = self._ring.ngens - poly.ring.ngens
        if not missing:
            return poly
        if poly.is_one:
            return self.one
        padding = (0,) * missing
        return self._ring.zero.new({key + padding: value for key, value in poly.items()})

    def generator(self, expression: sp.Expr, radical: tuple[int, PolyElement] | None = None) -> int:
        """The index of the factor that stands for this expression."""
        if expression not in self._factor_of:
            index = len(self.generators)
            nodes = self.budget.require(lambda: sum(1 for _ in sp.preorder_traversal(expression)))
            if index == self._ring.ngens:
                self.budget.spend(WRITTEN_TERM * index)
                self._ring = polynomials.integer_ring(index + max(4, index // 4))
                self.one = self._ring.one
            self.generators.append(expression)
            self._nodes.append(nodes - 1)
            self._factor_of[expression] = len(self._factors)
            self._generator_factors.append(len(self._factors))
            variable = self._ring.gens[index]
            if expression.is_Piecewise and {value for value, _ in expression.args} == {0, 1}:
                self.relations[index] = (2, variable)
            if radical:
                self.relations[index] = radical
                if radical[0] == 2:
                    self._square_roots.add(index)
                self._add_factor(variable, variable ** (radical[0] - 1), radical[1])
            else:
                self._add_factor(variable, self.one, variable)
        return self._factor_of[expression]

    def factor(self, index: int) -> PolyElement:
        return self.current(self._factors[index].poly)

    def multiply(self, a: PolyElement, b: PolyElement) -> PolyElement:
        product = polynomials.multiply(self.current(a), self.current(b), self.budget)
        # Later radicals may hold earlier ones in their radicands.
        for index, (root, radicand) in reversed(self.relations.items()):
            while excess := {key: value for key, value in product.items() if key[index] >= root}:
                lowered = product.new(
                    {
                        (*key[:index], key[index] - root, *key[index + 1 :]): value
                        for key, value in excess.items()
                    }
                )
                replaced = polynomials.multiply(lowered, self.current(radicand), self.budget)
                product = product - product.new(excess) + replaced
        return product

    def power(self, poly: PolyElement, exponent: int) -> PolyElement:
        result = self.one
        for bit in bin(exponent)[2:]:
            result = self.multiply(result, result)
            if bit == "1":
                result = self.multiply(result, poly)
        return result

    def expand(self, poly: PolyElement, powers: Powers) -> PolyElement:
        """poly times the factors that have positive exponents."""
        cofactor = self.one
        for key in powers.items():
            if key[1] > 0:
                if key not in self._expanded:
                    self._expanded[key] = self.power(self.factor(key[0]), key[1])
                cofactor = self.multiply(cofactor, self._expanded[key])
        return self.multiply(poly, cofactor)

    def cancel(self, poly: PolyElement, powers: Powers) -> tuple[Fraction, PolyElement, Powers]:
        """Lowest terms: a scale, a primitive polynomial with no monomial factor, and powers."""
        scale, result = Fraction(1), Counter(powers)
        if poly.is_one:
            return scale, poly, {i: e for i, e in powers.items() if e}
        for index in [i for i, e in powers.items() if e < 0 and i in self._divisors]:
            while result[index] < 0 and (divided := self._divide(poly, index)) is not None:
                poly, scale = divided, scale / self._factors[index].content
                result[index] += 1
        content, poly = polynomials.primitive(self.current(poly))
        self.budget.spend(len(poly) * poly.ring.ngens // 4 + poly.ring.ngens)
        common = polynomials.common_monomial(poly)
        if any(common):
            lower = self._ring.monomial_ldiv
            poly = poly.new({lower(key, common): value for key, value in poly.items()})
            result.update(dict(zip(self._generator_factors, common, strict=False)))
        return scale * content, poly, {i: e for i, e in result.items() if e}

    def extract(self, poly: PolyElement) -> tuple[Fraction, PolyElement, Powers]:
        """Take every known factor out of a polynomial."""
        scale, powers = Fraction(1), Counter[int]()
        for index in self._divisors:
            factor = self._factors[index]
            # A factor whose norm is a number divides everything, again and again.
            if factor.norm.is_ground:
                continue
            while (divided := self._divide(poly, index)) is not None:
                poly, scale = divided, scale / factor.content
                powers[index] += 1
        content, poly, monomial = self.cancel(poly, {})
        powers.update(monomial)
        return scale * content, poly, dict(powers)

    def split(self, poly: PolyElement) -> tuple[Fraction, Powers]:
        """Write a polynomial wholly in factors, which become known."""
        scale, poly, known = self.extract(poly)
        powers = Counter(known)
        for piece, count in polynomials.factorize(poly, self.budget):
            same = (i for i in self._divisors if self.factor(i) == piece)
            index = next(same, len(self._factors))
            if index == len(self._factors):
                conjugate = self._conjugate(piece)
                self._add_factor(piece, conjugate, self.multiply(piece, conjugate))
            powers[index] += count
        return scale, dict(powers)

    def used(self, poly: PolyElement) -> list[int]:
        """The generators that occur."""
        self.budget.spend(len(poly) * poly.ring.ngens)
        return [index for index, degree in enumerate(polynomials.degrees(poly)) if degree]

    def write(self, poly: PolyElement, generators: list[sp.Expr] | None = None) -> sp.Expr:
        """The polynomial as a SymPy expression, optionally with stand-ins for the generators."""
        nodes = sum(self._nodes[i] for key in poly for i, exponent in enumerate(key) if exponent)
        self.budget.spend(WRITTEN_TERM * len(poly) + WRITTEN_NODE * nodes)
        longest = _FLAT_TERMS if len(poly) <= _FLAT_TERMS else _GROUP_TERMS
        return _collected(dict(poly), generators or self.generators, longest)

    def _conjugate(self, poly: PolyElement) -> PolyElement:
        """a - b r for a + b r, where r is the only radical and a square root."""
        roots = [index for index in self.used(poly) if index in self.relations]
        if len(roots) != 1 or roots[0] not in self._square_roots:
            return self.one
        return poly.new({key: -value if key[roots[0]] else value for key, value in poly.items()})

    def _add_factor(self, poly: PolyElement, conjugate: PolyElement, norm: PolyElement) -> None:
        if not norm:  # the radicand is a perfect square
            norm, conjugate = poly, self.one
        if len(poly) > 1 or not conjugate.is_one:
            self._divisors[len(self._factors)] = None
        self._factors.append(_Factor(poly, conjugate, *polynomials.primitive(norm)))

    def _divide(self, poly: PolyElement, index: int) -> PolyElement | None:
        factor = self._factors[index]
        if poly.is_ground or not (product := self.multiply(poly, factor.conjugate)):
            return None
        return polynomials.quotient(product, self.current(factor.norm), self.budget)


def _collected(terms: dict[tuple[int, ...], int], bases: list[sp.Expr], longest: int) -> sp.Expr:
    """Nested sums, by powers of whichever generator has the lowest degree.

    They are about half as long as the flat sum, and far quicker for SymPy to build and print.
    """

    def monomial(scale: int, key: tuple[int, ...], *rest: sp.Expr) -> sp.Expr:
        return sp.Mul(int(scale), *(b**e for b, e in zip(bases, key, strict=False) if e), *rest)

    degrees = [degree for degree in polynomials.degrees(terms) if degree]
    if len(terms) <= longest or len(degrees) == 1:
        return sp.Add(*(monomial(value, key) for key, value in terms.items()))
    index = polynomials.degrees(terms).index(min(degrees))
    groups: dict[int, dict[tuple[int, ...], int]] = defaultdict(dict)
    for key, value in terms.items():
        groups[key[index]][key] = value
    parts = []
    for group in groups.values():
        common, content = polynomials.common_monomial(group), math.gcd(*group.values())
        content *= -1 if sum(1 if value > 0 else -1 for value in group.values()) < 0 else 1
        rest = {tuple(map(sub, key, common)): value // content for key, value in group.items()}
        parts.append(monomial(content, common, _collected(rest, bases, longest)))
    return sp.Add(*parts)
