"""Exact Laurent series at 0 of formulas in the one symbol U."""

from fractions import Fraction
from functools import lru_cache, reduce
from itertools import dropwhile
from operator import not_
from typing import NamedTuple

import sympy as sp

U = sp.Dummy("U")
# The functions that have a series here, and the argument about which it is taken.
CENTERS = {
    **dict.fromkeys((sp.exp, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.erf), 0),
    **dict.fromkeys((sp.asin, sp.atan, sp.asinh, sp.atanh), 0),
    sp.log: 1,
}


class Laurent(NamedTuple):
    """The known terms, from U^lowest on. The first is not zero; there are none if all are."""

    lowest: int
    terms: tuple[Fraction, ...]


@lru_cache(maxsize=1 << 12)
def laurent(e: sp.Expr, count: int = 10) -> Laurent:
    """`count` terms, less those that cancel. Functions must be at their centers, roots off 0."""
    if not e.has(U):
        return _trimmed(0, [as_fraction(e)] + [Fraction(0)] * (count - 1))
    if e == U:
        return Laurent(1, laurent(sp.S.One, count).terms)
    if e.is_Add or e.is_Mul:
        return reduce(_sum if e.is_Add else _product, (laurent(arg, count) for arg in e.args))
    if e.is_Pow:
        return _power(laurent(e.base, count), as_fraction(e.exp))
    inner = laurent(e.args[0] - CENTERS[e.func], count)
    total = [Fraction(0)] * (count + inner.lowest)
    power = laurent(sp.S.One, len(total))
    for n in range(len(total) // inner.lowest + 1):
        for i, term in enumerate(power.terms[: max(0, len(total) - power.lowest)], power.lowest):
            if term:
                total[i] += _maclaurin(e.func, n) * term
        power = _product(power, inner)
    return _trimmed(0, total)


def as_fraction(number: sp.Expr) -> Fraction:
    rational = number if number.is_Rational else sp.Rational(number.evalf(30))
    return Fraction(rational.p, rational.q)


@lru_cache(maxsize=1 << 12)
def _maclaurin(function: type[sp.Function], n: int) -> Fraction:
    if function is sp.log:
        return Fraction(-((-1) ** n), n) if n else Fraction(0)
    return as_fraction(sp.sympify(function.taylor_term(n, U)).xreplace({U: sp.S.One}))


def _trimmed(lowest: int, terms: list[Fraction]) -> Laurent:
    kept = tuple(dropwhile(not_, terms))
    return Laurent(lowest + len(terms) - len(kept), kept)


def _sum(a: Laurent, b: Laurent) -> Laurent:
    lowest, end = min(a.lowest, b.lowest), min(x.lowest + len(x.terms) for x in (a, b))
    terms = [
        sum((x.terms[i - x.lowest] for x in (a, b) if i >= x.lowest), Fraction(0))
        for i in range(lowest, end)
    ]
    return _trimmed(lowest, terms)


def _product(a: Laurent, b: Laurent) -> Laurent:
    terms = [Fraction(0)] * min(len(a.terms), len(b.terms))
    right = [(j, y) for j, y in enumerate(b.terms) if y]
    for i, x in enumerate(a.terms):
        for j, y in right if x else ():
            if i + j < len(terms):
                terms[i + j] += x * y
    return Laurent(a.lowest + b.lowest, tuple(terms))


def _power(base: Laurent, exponent: Fraction) -> Laurent:
    """Miller's recurrence."""
    if not base.terms:
        return Laurent(int(base.lowest * exponent), ())
    first = base.terms[0]
    terms = [as_fraction(sp.Rational(first) ** sp.Rational(exponent))]
    for n in range(1, len(base.terms)):
        products = (
            ((exponent + 1) * k - n) * x * terms[n - k]
            for k, x in enumerate(base.terms[1 : n + 1], 1)
            if x and terms[n - k]
        )
        terms.append(sum(products, Fraction(0)) / (n * first))
    return Laurent(int(base.lowest * exponent), tuple(terms))
