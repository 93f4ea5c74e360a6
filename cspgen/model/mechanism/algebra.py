"""Sums and products that stay as they are written.

SymPy would spread coefficients over sums and merge nested products, which takes long on a mechanism
and undoes the sharing of equal parts that the compiler relies on.
"""

from collections.abc import Iterable

import sympy as sp

from cspgen.model.numbers import exact

Value = sp.Expr | float


def add(*terms: Value) -> sp.Expr:
    kept = [term for term in map(_expression, terms) if term is not sp.S.Zero]
    return sp.Add(*kept, evaluate=False)


def multiply(*factors: Value) -> sp.Expr:
    kept = [factor for factor in map(_expression, factors) if factor is not sp.S.One]
    if any(factor is sp.S.Zero for factor in kept):
        return sp.S.Zero
    number = sp.Mul(*(factor for factor in kept if factor.is_Rational))
    rest = [factor for factor in kept if not factor.is_Rational]
    return sp.Mul(*([] if number is sp.S.One else [number]), *rest, evaluate=False)


def weighted_sum(weights: Iterable[Value], terms: Iterable[Value]) -> sp.Expr:
    return add(*(multiply(weight, term) for weight, term in zip(weights, terms, strict=True)))


def power(base: sp.Expr, exponent: float) -> sp.Expr:
    if exponent in (0, 1):
        return base if exponent else sp.S.One
    return sp.Pow(base, exact(float(exponent)), evaluate=False)


def exp(exponent: sp.Expr) -> sp.Expr:
    return sp.S.One if exponent is sp.S.Zero else sp.exp(exponent, evaluate=False)


def log(value: sp.Expr) -> sp.Expr:
    return sp.log(value, evaluate=False)


def _expression(value: Value) -> sp.Expr:
    return value if isinstance(value, sp.Expr) else exact(float(value))
