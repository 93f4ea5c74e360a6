"""Rational functions that cancel by trial division, so that no gcd is ever taken."""

import math
from collections import Counter
from fractions import Fraction
from functools import cached_property
from typing import Protocol

import mpmath
import sympy as sp
from sympy.polys.rings import PolyElement

from cspgen.errors import ReductionError
from cspgen.symbolic.budget import OPERATION
from cspgen.symbolic.ring import Powers, Ring

_CANCELED = 1e-8  # a sum this far below the size of its terms counts as zero


class Generators(Protocol):
    """What a value needs of the field that it lies in."""

    ring: Ring
    zero: "Exact"
    one: "Exact"

    def element(self, poly: PolyElement, powers: Powers, scale: Fraction) -> "Exact": ...
    def constant(self, value: Fraction | int) -> "Exact": ...
    def derivative(self, poly: PolyElement, symbol: sp.Symbol) -> "Exact": ...
    def measure(self, poly: PolyElement) -> tuple[mpmath.mpf, mpmath.mpf]: ...


class Exact:
    """scale * poly * the product of powers of known factors. Immutable."""

    def __init__(
        self, field: Generators, scale: Fraction, poly: PolyElement, powers: Powers
    ) -> None:
        self.field = field
        self.scale = scale
        self.poly = poly
        self.powers = powers

    def __bool__(self) -> bool:
        return bool(self.scale)

    def __neg__(self) -> "Exact":
        return Exact(self.field, -self.scale, self.poly, self.powers)

    def __sub__(self, other: "Exact") -> "Exact":
        return self + -other

    def __add__(self, other: "Exact") -> "Exact":
        ring = self.field.ring
        ring.budget.spend(1)
        if not (self and other):
            return self or other
        common = {
            index: min(self.powers.get(index, 0), other.powers.get(index, 0))
            for index in self.powers | other.powers
        }
        denominator = math.lcm(self.scale.denominator, other.scale.denominator)
        left, right = (
            ring.expand(term.poly, {i: term.powers.get(i, 0) - e for i, e in common.items()})
            * int(term.scale * denominator)
            for term in (self, other)
        )
        total = left + right
        ring.budget.spend(OPERATION + denominator.bit_length())
        ring.budget.store(len(total), len(total))
        return self.field.element(total, common, Fraction(1, denominator))

    def __mul__(self, other: "Exact") -> "Exact":
        ring = self.field.ring
        ring.budget.spend(1)
        if not (self and other):
            return self.field.zero
        ring.budget.spend(OPERATION)
        powers = Counter(self.powers)
        powers.update(other.powers)
        scale, polys = self.scale * other.scale, []
        # Each side is in lowest terms, so only the other's denominators can cancel against it.
        for term in (self, other):
            new = {i: e for i, e in powers.items() if e < 0 <= term.powers.get(i, 0)}
            content, poly, left = ring.cancel(term.poly, new)
            powers.subtract(new)
            powers.update(left)
            scale *= content
            polys.append(poly)
        product = ring.multiply(*polys)
        if ring.relations:
            return self.field.element(product, powers, scale)
        return Exact(self.field, scale, product, {i: e for i, e in powers.items() if e})

    def __pow__(self, exponent: int) -> "Exact":
        if exponent < 0:
            return self.reciprocal() ** -exponent
        ring = self.field.ring
        ring.budget.spend(exponent * (self.scale.numerator * self.scale.denominator).bit_length())
        powers = {index: exponent * e for index, e in self.powers.items()}
        return self.field.element(ring.power(self.poly, exponent), powers, self.scale**exponent)

    def reciprocal(self) -> "Exact":
        if not self:
            raise not_smooth()
        ring = self.field.ring
        scale, factors = ring.split(self.poly)
        powers = Counter(self.powers)
        powers.update(factors)
        inverse = {index: -e for index, e in powers.items() if e}
        return Exact(self.field, 1 / (scale * self.scale), ring.one, inverse)

    def diff(self, symbol: sp.Symbol) -> "Exact":
        field = self.field
        total = field.derivative(self.poly, symbol)
        total *= Exact(field, self.scale, field.ring.one, self.powers)
        for index, exponent in self.powers.items():
            if slope := field.derivative(field.ring.factor(index), symbol):
                total += (
                    self * slope * Exact(field, Fraction(exponent), field.ring.one, {index: -1})
                )
        return total

    @cached_property
    def expression(self) -> sp.Expr:
        ring = self.field.ring
        factors = (ring.write(ring.factor(index)) ** e for index, e in self.powers.items())
        return sp.Mul(sp.Rational(self.scale), ring.write(self.poly), *factors)

    @property
    def number(self) -> Fraction | None:
        return self.scale if self.poly.is_ground and not self.powers else None

    @property
    def generators(self) -> list[int]:
        ring = self.field.ring
        polys = [self.poly, *map(ring.factor, self.powers)]
        return sorted({index for poly in polys for index in ring.used(poly)})

    def measure(self) -> tuple[mpmath.mpf, mpmath.mpf]:
        """The value at the field's point, and the size of the terms that add up to it."""
        value = size = mpmath.mpf(self.scale.numerator) / self.scale.denominator
        factors = [(self.field.ring.factor(index), e) for index, e in self.powers.items()]
        for poly, exponent in [(self.poly, 1), *factors]:
            total, terms = self.field.measure(poly)
            if exponent < 0 and not total:
                return mpmath.nan, mpmath.nan
            value *= total**exponent
            size *= (terms if exponent > 0 else total) ** exponent
        return value, abs(size)

    @property
    def vanishes(self) -> bool:
        """Whether it is zero, or has no value, at the field's point."""
        value, size = self.measure()
        return not abs(value) > _CANCELED * size

    def pivot_cost(self) -> tuple[bool, int]:
        return self.vanishes, len(self.poly)


def not_smooth() -> ReductionError:
    return ReductionError(
        "the closed form divides by zero: the equations are not smooth on the critical manifold, "
        "or Df N is singular on all of it. Check for roots, powers or logarithms of a quantity "
        "that is zero there."
    )
