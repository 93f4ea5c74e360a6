"""A formula near a point U = 0, as a sum of cofactors times shapes: functions of U alone."""

from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import sympy as sp

from cspgen.algebra.laurent import CENTERS, U, as_fraction, laurent

# The coefficient of each (cofactor, shape).
Terms = dict[tuple[sp.Expr, sp.Expr], Fraction]

RECIPROCAL_OF = {
    sp.sec: sp.cos,
    sp.csc: sp.sin,
    sp.cot: sp.tan,
    sp.sech: sp.cosh,
    sp.csch: sp.sinh,
    sp.coth: sp.tanh,
}
# Coefficients that were floats cancel only to this share of their size.
_ROUNDING = Fraction(1, 10**12)
_LARGEST_DENOMINATOR = 1000  # of a ratio that counts as simple
_MOST_TERMS, _HIGHEST_POWER, _LARGEST_EXPONENT = 400, 8, 1000
_ONE = sp.S.One


class Smooth(sp.Function):
    """Smooth(shape, u): a shape that has a limit at 0, at U = u."""


class TooLarge(Exception):
    """The formula has too many terms to multiply out."""


@dataclass(frozen=True)
class Point:
    """Where u = slope * (pivot - root) is zero."""

    u: sp.Expr
    pivot: sp.Symbol
    slope: sp.Expr
    root: sp.Expr

    def terms(self, e: sp.Expr) -> Terms:
        """What is no shape stays in the cofactors as it was written."""
        if e == self.pivot:
            return _sum(self.terms(self.root), _term(1 / self.slope, U))
        if e.is_Add:
            return reduce(_sum, (self.terms(_multiplied_out(x, self.pivot)) for x in e.args))
        if e.is_Mul:
            return reduce(_product, map(self._of_factor, e.args))
        if isinstance(e, sp.exp):
            return self._of_exponential(e)
        if not e.has(self.pivot):
            return _term(e)
        base, exponent = as_power(e)
        if exponent.is_Integer and 1 < exponent <= _HIGHEST_POWER:
            return reduce(_product, [self.terms(base)] * int(exponent))
        if exponent.is_Integer and 0 < -exponent <= _HIGHEST_POWER:
            return self._of_divisor(base, exponent) or _term(e)
        if e.is_Pow and exponent.is_Rational and not exponent.is_Integer:
            return self._of_root(base, exponent) or _term(e)
        if e.func in CENTERS:
            inner = self._shape_of(e.args[0] - CENTERS[e.func])
            if inner is not None and order(inner) > 0:
                return _term(_ONE, e.func(inner + CENTERS[e.func]))
        return _term(e)

    def smooth(self, shapes: dict[sp.Expr, Fraction], divided: int = 0) -> sp.Expr:
        """The sum of these shapes over U^divided, which must have a limit at 0."""
        number, shape = normalized(shapes)
        shape /= U**divided
        if shape.as_numer_denom()[1].has(U):
            return number * Smooth(shape, self.u)
        return number * shape.xreplace({U: self.u})

    def _of_factor(self, e: sp.Expr) -> Terms:
        # A constant sum stays whole, so that it cancels against the same factor of the slope.
        return _term(e) if e.is_Add and not e.has(self.pivot) else self.terms(e)

    def _shape_of(self, e: sp.Expr) -> sp.Expr | None:
        groups = by_cofactor(self.terms(e))
        return _written(groups[_ONE]) if groups.keys() == {_ONE} else None

    def _of_exponential(self, e: sp.Expr) -> Terms:
        factors, shapes = [], {}
        for (cofactor, shape), number in self.terms(e.args[0]).items():
            if shape == 1 and (cofactor != 1 or abs(number) < _LARGEST_EXPONENT):
                factors.append(sp.exp(sp.Rational(number) * cofactor, evaluate=cofactor != 1))
            elif cofactor == 1 and order(shape) > 0:
                shapes[shape] = number
            else:
                return _term(e)
        return _term(sp.Mul(*factors), sp.exp(_written(shapes)))

    def _of_divisor(self, base: sp.Expr, exponent: sp.Integer) -> Terms:
        """None unless it vanishes at the point."""
        groups = by_cofactor(self.terms(base))
        lowest = min((order(normalized(shapes)[1]) for shapes in groups.values()), default=0)
        if lowest <= 0:
            return {}
        if len(groups) > 1:
            rest = sp.Add(*(c * self.smooth(shapes, lowest) for c, shapes in groups.items()))
            return _term(rest**exponent, U ** (lowest * exponent))
        ((cofactor, shapes),) = groups.items()
        number, shape = normalized(shapes)
        return _term((number * cofactor) ** exponent, shape**exponent)

    def _of_root(self, base: sp.Expr, exponent: sp.Rational) -> Terms:
        inner = self._shape_of(base)
        if inner is None or order(inner) != 0 or (value := laurent(inner).terms[0]) < 0:
            return {}
        size = sp.Rational(value)
        return _term(size**exponent, (inner / size) ** exponent)


def points_of(u: sp.Expr) -> list[Point]:
    """One for each symbol that u is linear in."""
    slopes = {s: u.diff(s) for s in sorted(u.free_symbols, key=str) if is_linear(u, s)}
    return [
        Point(u, s, sp.factor_terms(slope), sp.expand_mul(-u.xreplace({s: sp.S.Zero}) / slope))
        for s, slope in slopes.items()
        if slope != 0
    ]


def as_power(e: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    base, exponent = e.args if e.is_Pow else (e, _ONE)
    if base.func in RECIPROCAL_OF:
        return RECIPROCAL_OF[base.func](*base.args), -exponent
    return base, exponent


def order(shape: sp.Expr) -> int:
    """That of its zero at 0; negative for a pole."""
    return laurent(shape).lowest


def by_cofactor(terms: Terms) -> dict[sp.Expr, dict[sp.Expr, Fraction]]:
    groups: dict[sp.Expr, dict[sp.Expr, Fraction]] = {}
    for (cofactor, shape), number in terms.items():
        groups.setdefault(cofactor, {})[shape] = number
    return groups


def normalized(shapes: dict[sp.Expr, Fraction]) -> tuple[sp.Rational, sp.Expr]:
    """A sum of shapes as a number times one shape, which is the same for all its multiples."""
    lead = shapes[min(shapes, key=sp.default_sort_key)]
    return _written({_ONE: lead}), _written({s: x / lead for s, x in shapes.items()})


def _written(shapes: dict[sp.Expr, Fraction]) -> sp.Expr:
    """Coefficients that are in a simple ratio but for rounding become exactly so."""
    units, terms = [Fraction(1)], []
    for shape in sorted(shapes, key=sp.default_sort_key):
        number = shapes[shape]
        multiples = (
            unit * (number / unit).limit_denominator(_LARGEST_DENOMINATOR) for unit in units
        )
        simple = next((x for x in multiples if abs(x - number) <= _ROUNDING * abs(number)), None)
        units += [number] * (simple is None)
        terms.append(sp.Rational(simple or number) * shape)
    return sp.Add(*terms)


def is_linear(e: sp.Expr, symbol: sp.Symbol) -> bool:
    holding = [arg for arg in e.args if arg.has(symbol)]
    if e.is_Add or (e.is_Mul and len(holding) == 1):
        return all(is_linear(arg, symbol) for arg in holding)
    return e == symbol


def _multiplied_out(e: sp.Expr, pivot: sp.Symbol) -> sp.Expr:
    """A term beside the pivot, as the root is written."""
    return e if e.has(pivot) else sp.expand_mul(e, deep=False)


def _term(cofactor: sp.Expr, shape: sp.Expr = _ONE) -> Terms:
    factors = sp.Mul.make_args(cofactor)
    number = as_fraction(sp.Mul(*(x for x in factors if x.is_number)))
    scale, shape = shape.as_coeff_Mul()
    key = sp.Mul(*(x for x in factors if not x.is_number)), shape
    return {key: number * as_fraction(scale)} if number else {}


def _sum(a: Terms, b: Terms) -> Terms:
    """Adds to a."""
    for key, number in b.items():
        a[key] = a.get(key, 0) + number
        if abs(a[key]) <= _ROUNDING * abs(number):
            del a[key]
    return a


def _product(a: Terms, b: Terms) -> Terms:
    if len(a) * len(b) > _MOST_TERMS:
        raise TooLarge
    total: Terms = {}
    for (left, shape), x in a.items():
        for (right, other), y in b.items():
            _sum(total, {k: x * y * z for k, z in _term(left * right, shape * other).items()})
    return total
