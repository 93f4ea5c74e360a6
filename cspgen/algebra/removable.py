"""Finding the 0/0 in a sum or a product, and writing it with functions that are smooth there."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import sympy as sp

from cspgen.algebra.laurent import CENTERS, U
from cspgen.algebra.local import (
    Point,
    Terms,
    TooLarge,
    as_power,
    by_cofactor,
    normalized,
    order,
    points_of,
)

_remembered = lru_cache(maxsize=1 << 16)
_MOST_SUMMANDS = 6  # of a divisor whose zero is sought
_NONE: frozenset[sp.Expr] = frozenset()


class Pole(sp.Function):
    """Pole(shape, u, *terms): their sum times a shape with a pole; 0 if parameters cancel in it."""


class Removal(NamedTuple):
    expression: sp.Expr
    point: Point


@_remembered
def removal(e: sp.Expr) -> Removal | None:
    """The same sum or product without one 0/0, of those that its parts alone cannot remove."""
    if not ((e.is_Add or e.is_Mul) and _calls(e)):
        return None
    if powers := [x for x in _calls(e) if x.is_Pow and x.base.is_number]:
        return removal(e.xreplace({x: sp.exp(x.exp * sp.log(x.base)) for x in powers}))
    for divisor in sorted(_NONE.union(*map(_divisors, e.args)), key=sp.default_sort_key):
        for u in _zeros(divisor, e):
            found = [x for point in _points(u) if (x := _removal_at(point, e, divisor))]
            if found:
                # The pivot V of z F V gives 1 / (z F), and is better than z, which gives 1 / V.
                return min(found, key=lambda x: len(_below(x.expression) - _below(e)))
    return None


_points = _remembered(points_of)


@_remembered
def _calls(e: sp.Expr) -> frozenset[sp.Expr]:
    """The functions and roots that arithmetic joins in e."""
    base, exponent = as_power(e)
    if not exponent.is_Integer:
        known = (
            len(base.free_symbols) == 1 if exponent.is_Rational else base.is_Rational and base > 0
        )
        return frozenset([e]) if known and not e.is_number else _NONE
    if base.is_Add or base.is_Mul:
        return _NONE.union(*map(_calls, base.args))
    return frozenset([base]) if base.func in CENTERS and not base.is_number else _NONE


@_remembered
def _divisors(e: sp.Expr) -> frozenset[sp.Expr]:
    """What e divides by, short of the 0/0 that it can remove."""
    base, exponent = as_power(e)
    if not exponent.is_Integer or base.is_number:
        return _NONE
    if exponent < 0:
        return frozenset([base])
    if not (base.is_Add or base.is_Mul):
        return _NONE
    if found := removal(base):
        return _divisors(found.expression)
    return _NONE.union(*map(_divisors, base.args))


def _divides_by(e: sp.Expr, divisors: frozenset[sp.Expr]) -> bool:
    base, exponent = as_power(e)
    if exponent.is_negative:
        return base in divisors
    return (base.is_Add or base.is_Mul) and any(_divides_by(x, divisors) for x in base.args)


def _bases(e: sp.Expr) -> set[sp.Expr]:
    return {as_power(x)[0] for x in sp.Mul.make_args(e)}


def _below(e: sp.Expr) -> set[sp.Symbol]:
    return {x.base for x in e.atoms(sp.Pow) if x.base.is_Symbol and x.exp.is_negative} - {U}


def _zeros(divisor: sp.Expr, e: sp.Expr) -> Iterator[sp.Expr]:
    """Candidates for the u that the divisor vanishes with."""
    if _calls(divisor):
        yield from _own_zeros(divisor)
        return
    if e.is_Add and sum(divisor in _divisors(arg) for arg in e.args) < 2:
        # Its pole may still cancel against that of a function, as in coth(x) - 1/x.
        calls = _NONE.union(*map(_calls, _NONE.union(*map(_divisors, e.args))))
    else:
        # No factor exp(x) vanishes.
        calls = _NONE.union(*(_calls(x) for x in e.args if not isinstance(x, sp.exp)))
    near = [x for x in calls if _is_finite_at_zero(x, divisor)]
    for call in sorted(near, key=sp.default_sort_key):
        if not call.is_Pow:
            yield call.args[0] - CENTERS[call.func]
    if near:
        yield divisor


@_remembered
def _is_finite_at_zero(call: sp.Expr, divisor: sp.Expr) -> bool:
    """Whether the call's argument follows the divisor, and has a value where that is zero."""
    inner = call.args[0]
    return divisor.free_symbols <= inner.free_symbols and divisor not in _divisors(inner)


@_remembered
def _own_zeros(divisor: sp.Expr) -> list[sp.Expr]:
    summands = sp.Add.make_args(divisor)
    calls = sorted(_calls(divisor), key=sp.default_sort_key)
    growing = all(x.is_Pow or x.func in (sp.exp, sp.cosh) for x in calls)
    if len(summands) > _MOST_SUMMANDS or (growing and not _subtracts(divisor)):
        return []
    zeros = []
    for a, b in combinations(sorted(summands, key=lambda x: not _calls(x)), 2):
        ratio = sp.Mul.make_args(-a / b)
        number = sp.Mul(*(x for x in ratio if not isinstance(x, sp.exp)))
        if number.is_number and number.is_positive:
            # SymPy takes a float out of an exponent: exp(x - 4.0) becomes 0.018 exp(x).
            shift = sp.Rational(sp.log(number).evalf(17))
            zeros.append(sp.Add(shift, *(x.args[0] for x in ratio if isinstance(x, sp.exp))))
    zeros += [x.args[0] - CENTERS[x.func] for x in calls if not x.is_Pow]
    zeros += [x.base - 1 for x in calls if x.is_Pow]
    return list(dict.fromkeys(zeros))


def _subtracts(e: sp.Expr) -> bool:
    if e.is_Add and len({x.could_extract_minus_sign() for x in e.args}) > 1:
        return True
    return (e.is_Add or e.is_Mul) and any(map(_subtracts, e.args))


@_remembered
def _vanishes(e: sp.Expr, point: Point) -> bool:
    with suppress(TooLarge):
        return e.has(point.pivot) and _order(point.terms(e)) > 0
    return False


def _order(terms: Terms) -> int:
    return min((order(normalized(x)[1]) for x in by_cofactor(terms).values()), default=1)


def _removal_at(point: Point, e: sp.Expr, divisor: sp.Expr) -> Removal | None:
    if not _vanishes(divisor, point):
        return None
    divisors = _NONE.union(*map(_divisors, e.args))
    gone = frozenset(x for x in divisors if _vanishes(x, point))
    choices = _parts_to_join(point, e, gone, any(x.has(point.pivot) for x in divisors - gone))

    def functions(x: sp.Expr) -> int:
        return sum(call.has(point.pivot) for call in _calls(x))

    for inside in choices:
        with suppress(TooLarge):
            terms = point.terms(joined := e.func(*inside))
            if any(_divides_by(cofactor, gone) for cofactor, _ in terms):
                continue  # a power too high to expand
            smooth = _without_poles(point, terms, inside is choices[-1] and bool(_calls(divisor)))
            # Each removal uses up a function, so that they come to an end.
            if smooth is not None and functions(smooth) < functions(joined):
                return Removal(e.func(smooth, *(x for x in e.args if x not in inside)), point)
    return None


def _parts_to_join(
    point: Point, e: sp.Expr, gone: frozenset[sp.Expr], divides_by_more: bool
) -> list[frozenset[sp.Expr]]:
    """Sets of terms or factors that may cancel the pole, the smallest first."""
    singular = [x for x in e.args if gone & _divisors(x)]
    if e.is_Add:
        return [frozenset(singular)] if len(singular) > 1 else []
    holding = [x for x in e.args if x.has(point.pivot) or isinstance(x, sp.exp)]
    needed = [x for x in holding if x in singular or isinstance(x, sp.exp) or _vanishes(x, point)]
    # Other exponentials saturate with the quotient, but may have a 0/0 of their own to cancel.
    needed += [x for x in holding if _calls(x) and not divides_by_more]
    # The slope's factors go inside, so that they cancel.
    shared = [x for x in e.args if as_power(x)[0] in _bases(point.slope)]
    return list(dict.fromkeys(frozenset(x + shared) for x in (needed, holding)))


def _without_poles(point: Point, terms: Terms, parameters_may_cancel: bool) -> sp.Expr | None:
    parts: list[sp.Expr] = []
    poles: dict[sp.Expr, list[sp.Expr]] = {}
    for cofactor, shapes in by_cofactor(terms).items():
        if order(normalized(shapes)[1]) < 0:
            regular: dict[sp.Expr, Fraction] = {}
            for shape, number in shapes.items():
                if order(shape) < 0:
                    poles.setdefault(shape, []).append(sp.Rational(number) * cofactor)
                else:
                    regular[shape] = number
            shapes = regular
        if shapes:
            parts.append(cofactor * point.smooth(shapes))
    # (V + a) / (exp(V + b) - 1) is 0/0 as long as a and b have the same value.
    alike = Counter(
        (shape, term.as_independent(point.pivot, as_Add=False)[1])
        for shape, residue in poles.items()
        for term in residue
    )
    if poles and not (parameters_may_cancel and parts and min(alike.values()) > 1):
        return None
    return sp.Add(*parts, *(Pole(shape, point.u, *terms) for shape, terms in poles.items()))
