"""Sums and products that stay as they are written.

SymPy would spread coefficients over sums and merge nested products, which takes long on a mechanism
and undoes the sharing of equal parts that the compiler relies on.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import TypeAlias

import sympy as sp

from cspgen.model.numbers import exact

Value: TypeAlias = sp.Expr | float


class AsWritten(sp.UnevaluatedExpr):
    """A formula that later stages take as one factor, and neither multiply out nor search."""

    is_commutative = True

    def __new__(cls, formula: sp.Expr) -> sp.Expr:
        return formula if formula.is_number else sp.Expr.__new__(cls, formula)

    @cached_property
    def _symbols(self) -> frozenset[sp.Symbol]:
        """SymPy would visit each shared part as often as it is used."""
        seen, pending = {}, [self.args[0]]
        while pending:
            if id(node := pending.pop()) not in seen:
                seen[id(node)] = node
                pending += node._symbols if isinstance(node, AsWritten) else node.args
        return frozenset(node for node in seen.values() if node.is_Symbol)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self._symbols)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.args[0].diff(symbol)


def add(*terms: Value) -> sp.Expr:
    kept = [term for term in map(_expression, terms) if term is not sp.S.Zero]
    return sp.Add._from_args(kept, True)


def multiply(*factors: Value) -> sp.Expr:
    number, rest = sp.S.One, []
    for factor in map(_expression, factors):
        if factor.is_Rational:
            number = factor if number is sp.S.One else number * factor
        else:
            rest.append(factor)
    if number is sp.S.Zero:
        return number
    return sp.Mul._from_args(rest if number is sp.S.One else [number, *rest], True)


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
