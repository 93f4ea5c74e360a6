"""Users' numbers, as finite floats and as the exact fractions that they stand for."""

import math
import reprlib
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy as sp

from cspgen.errors import ModelError

# A few operations in floating point, as when a product is expanded, move a number this far.
_ROUNDING_ULPS = 4
# Beyond these an exact power has so many digits that SymPy may never finish it.
_EXACT_POWER_BITS = 4096
_EXACT_ROOT_DEGREE = 16


def finite_float(value: Any, where: str) -> float:
    number = complex(math.nan)
    is_text = isinstance(value, str | bytes)
    try:
        if not is_text and getattr(value, "ndim", 0) == 0:
            number = complex(value)
    except (TypeError, ValueError, OverflowError):
        pass
    if number.imag or not math.isfinite(number.real):
        raise ModelError(
            f"Expected a finite real number for {where}, but got "
            f"{'the string ' * is_text}{reprlib.repr(value)}."
        )
    return number.real


@lru_cache(maxsize=4096)
def exact(value: float) -> sp.Rational:
    """The simple fraction that a finite float was rounded from: 0.1 * 3 is 3/10, 1 / 3 is 1/3."""
    if value.is_integer() and abs(value) <= 2**53:
        return sp.Integer(int(value))
    target, slack = Fraction(value), _ROUNDING_ULPS * Fraction(math.ulp(value))
    simple = Fraction(f"{value:.12g}")
    if abs(simple - target) > slack:
        decade = Fraction(10) ** Decimal(value).adjusted()
        simple = (target / decade).limit_denominator(10_000) * decade
    if abs(simple - target) > slack:
        simple = Fraction(repr(value))
    return sp.Rational(simple.numerator, simple.denominator)


def from_float(value: float) -> sp.Expr:
    """Like `exact`, but infinities and NaN become SymPy's."""
    return exact(value) if math.isfinite(value) else sp.Float(value)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base**exponent, with a numeric factor rounded where its exact power would be enormous."""
    if base.is_Symbol or (exponent is sp.S.NegativeOne and not base.is_Add):
        return base**exponent
    if base.is_Add and not base.is_number and exponent not in (0, 1) and exponent.is_Rational:
        return sp.Pow(base, exponent, evaluate=False)  # SymPy would search it for infinities
    factor, rest = base.as_independent(sp.Symbol, as_Add=False)
    if not exponent.is_Rational or factor in (0, 1, -1) or not factor.is_comparable:
        return base**exponent
    bits = sum(n.p.bit_length() + n.q.bit_length() for n in factor.atoms(sp.Rational))
    if exponent.q <= _EXACT_ROOT_DEGREE and bits * abs(exponent.p) <= _EXACT_POWER_BITS:
        return base**exponent
    size = float(abs(factor).evalf(30) ** exponent.evalf(30))
    return from_float(size) * (sp.sign(factor) * rest) ** exponent
