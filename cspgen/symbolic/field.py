"""The exact arithmetic that the compiler's recurrence is run in."""

import math
from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass
from fractions import Fraction

import mpmath
import numpy as np
import sympy as sp
from sympy.polys.rings import PolyElement

from cspgen.algebra import FLOATS, SYMBOLIC, Graph, evaluate
from cspgen.algebra.calculus import jacobian
from cspgen.symbolic.budget import OPERATION, Budget
from cspgen.symbolic.exact import Exact, not_smooth
from cspgen.symbolic.ring import Powers, Ring

_REDUCED_ROOTS = 4  # higher roots are generators with no relation
_EXACT_ROOTS = 100  # past this an exponent is a decimal: SymPy would raise integers to it exactly


@dataclass(frozen=True)
class Recipe:
    """How a generator came about: a primitive of cspgen.algebra, or a symbol if it has no name."""

    name: str
    args: tuple[Exact, ...]
    value: mpmath.mpf  # at the field's point
    symbols: frozenset[sp.Symbol]

    def holds(self, symbols: Container[sp.Symbol]) -> bool:
        return any(symbol in symbols for symbol in self.symbols)


class Field:
    """Exact values, whose numbers at one point serve to pick pivots and branches."""

    def __init__(self, budget: Budget) -> None:
        self.ring = Ring(budget)
        self.recipes: list[Recipe] = []  # one for each of the ring's generators
        self.zero = self.constant(0)
        self.one = self.constant(1)
        self._powers: dict[sp.Expr, list[tuple[Exact, Exact]]] = defaultdict(list)
        self._slopes: dict[tuple[int, sp.Symbol], Exact] = {}

    def constant(self, value: Fraction | int) -> Exact:
        return Exact(self, Fraction(value), self.ring.one, {})

    def symbol(self, symbol: sp.Symbol, value: float) -> Exact:
        return self._generator(symbol, Recipe("", (), mpmath.mpf(value), frozenset([symbol])))

    def element(
        self, poly: PolyElement, powers: Powers | None = None, scale: Fraction = Fraction(1)
    ) -> Exact:
        if not (poly and scale):
            return self.zero
        content, poly, powers = self.ring.cancel(poly, powers or {})
        return Exact(self, scale * content, poly, powers)

    def reciprocal(self, value: Exact) -> Exact:
        return value.reciprocal()

    def call(self, name: str, *args: Exact) -> Exact:
        if name == "where":  # its condition is 0 or 1
            return args[2] + args[0] * (args[1] - args[2])
        if name == "times":
            return args[0] * args[1]
        if name == "sqrt":
            return self.power(args[0], self.constant(Fraction(1, 2)))
        if name == "power":
            return args[0] * self.power(*args[1:]) if args[0] else self.zero
        arguments = [arg.expression for arg in args]
        written = self.ring.budget.require(lambda: SYMBOLIC.call(name, *arguments))
        return self._function(written, name, args)

    def power(self, base: Exact, exponent: Exact) -> Exact:
        number = exponent.number
        if number is not None:
            if number.denominator == 1 or not base:
                return base**number.numerator if base or number <= 0 else base
            if number.denominator <= _REDUCED_ROOTS and min(base.powers.values(), default=0) >= 0:
                return self._radical(base, number.denominator) ** number.numerator
        # Powers such as x**n and x**(n - 1) share one generator.
        known = self._powers[base.expression] if base else []
        for other, value in known:
            if (shift := (exponent - other).number) is not None and shift.denominator == 1:
                return value * base**shift.numerator
        decimal = number is not None and number.denominator > _EXACT_ROOTS
        written = base.expression ** (
            sp.Float(exponent.expression) if decimal else exponent.expression
        )
        value = self._function(written, "power", (self.one, base, exponent))
        known.append((exponent, value))
        return value

    def derivative(self, poly: PolyElement, symbol: sp.Symbol) -> Exact:
        total = self.zero
        for index in self.ring.used(poly):
            if symbol in self.recipes[index].symbols:
                slope = self._slope(index, symbol)
                total += self.element(poly.diff(poly.ring.gens[index])) * slope
        return total

    def substitute(self, value: Exact, values: Mapping[sp.Symbol, Exact]) -> Exact:
        new: dict[int, Exact] = {}
        for index in value.generators:
            recipe = self.recipes[index]
            if recipe.holds(values):
                args = [self.substitute(arg, values) for arg in recipe.args]
                symbol = self.ring.generators[index]
                new[index] = self.call(recipe.name, *args) if args else values[symbol]
        if not new:
            return value
        polys = [(value.poly, 1), *((self.ring.factor(i), e) for i, e in value.powers.items())]
        factors = (self._composed(poly, new) ** exponent for poly, exponent in polys)
        return math.prod(factors, start=self.constant(value.scale))

    def coefficients(self, poly: PolyElement, indices: list[int]) -> dict[tuple[int, ...], Exact]:
        """The polynomial by powers of some of the generators."""
        poly = self.ring.current(poly)
        groups: dict[tuple[int, ...], dict[tuple[int, ...], int]] = defaultdict(dict)
        for key, value in poly.items():
            rest = tuple(0 if i in indices else e for i, e in enumerate(key))
            groups[tuple(key[i] for i in indices)][rest] = value
        return {key: self.element(poly.new(terms)) for key, terms in groups.items()}

    def measure(self, poly: PolyElement) -> tuple[mpmath.mpf, mpmath.mpf]:
        """A polynomial's value at the point, and the sum of the sizes of its terms."""
        self.ring.budget.spend(OPERATION * len(poly))
        terms = [
            int(scale) * mpmath.fprod(self.recipes[i].value ** e for i, e in enumerate(key) if e)
            for key, scale in poly.items()
        ]
        return mpmath.fsum(terms), mpmath.fsum(terms, absolute=True)

    def _composed(self, poly: PolyElement, new: dict[int, Exact]) -> Exact:
        total = self.zero
        for key, coefficient in self.coefficients(poly, list(new)).items():
            powers = (value**e for value, e in zip(new.values(), key, strict=True) if e)
            total += math.prod(powers, start=coefficient)
        return total

    def _function(
        self,
        written: sp.Expr,
        name: str,
        args: tuple[Exact, ...],
        radical: tuple[int, PolyElement] | None = None,
    ) -> Exact:
        if written.is_Rational:
            return self.constant(Fraction(written.p, written.q))
        if written.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise not_smooth()
        with np.errstate(all="ignore"):
            value = FLOATS.call(name, *(np.float64(arg.measure()[0]) for arg in args))
        symbols = frozenset(written.free_symbols)
        return self._generator(
            written, Recipe(name, args, mpmath.mpf(float(value)), symbols), radical
        )

    def _generator(
        self, written: sp.Expr, recipe: Recipe, radical: tuple[int, PolyElement] | None = None
    ) -> Exact:
        factor = self.ring.generator(written, radical)
        if len(self.recipes) < len(self.ring.generators):
            self.recipes.append(recipe)
        return Exact(self, Fraction(1), self.ring.one, {factor: 1})

    def _radical(self, base: Exact, root: int) -> Exact:
        """The root of a polynomial, as a number times the root of one with integer coefficients."""
        whole = base.scale.numerator * base.scale.denominator ** (root - 1)
        taken = int(sp.root(abs(whole), root).as_coeff_Mul()[0])
        radicand = self.ring.expand(base.poly, base.powers) * (whole // taken**root)
        args = (self.one, self.element(radicand), self.constant(Fraction(1, root)))
        written = sp.root(self.ring.write(radicand), root)
        outside = self.constant(Fraction(taken, base.scale.denominator))
        return outside * self._function(written, "power", args, (root, radicand))

    def _slope(self, index: int, symbol: sp.Symbol) -> Exact:
        """The derivative of a generator that holds this symbol, by the compiler's own rules."""
        recipe = self.recipes[index]
        if not recipe.name:
            return self.one
        if (index, symbol) not in self._slopes:
            graph = Graph()
            inputs = graph.inputs("u", len(recipe.args))
            (partials,) = jacobian([graph.call(recipe.name, *inputs)], inputs)
            values = evaluate(list(partials.values()), {"u": recipe.args}, self)
            terms = (v * recipe.args[i].diff(symbol) for i, v in zip(partials, values, strict=True))
            self._slopes[index, symbol] = sum(terms, self.zero)
        return self._slopes[index, symbol]
