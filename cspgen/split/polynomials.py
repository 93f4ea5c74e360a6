"""Factoring and division of expressions, as polynomials in their symbols and functions.

SymPy alone reads exp(1000000 x) or x**0.1234567 as a polynomial of enormous degree, and multiplies
out whatever it is given. Here such parts are masked, and large expressions are left as they are.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import comb, prod

import sympy as sp

from cspgen.split.elimination import Vector

_MOST_NODES = 600
_MOST_TERMS = 2000
_HIGHEST_DEGREE = 24


def irreducible_factors(expression: sp.Expr) -> list[sp.Expr]:
    """The distinct factors of the numerator."""
    if not (masking := _masked([expression])):
        return [expression]
    (rational,), originals = masking
    _, factors = sp.factor_list(sp.together(rational).as_numer_denom()[0])
    return [factor.xreplace(originals) for factor, _ in factors]


def tidy(expression: sp.Expr) -> sp.Expr:
    """Factored, and with common factors canceled."""
    if not (masking := _masked([expression])):
        return expression
    (rational,), originals = masking
    return sp.factor(rational).xreplace(originals)


def divide(expression: sp.Expr, divisors: Sequence[sp.Expr]) -> Vector:
    """Quotients q, by index, with expression = sum of q * divisor. Empty if none are found."""
    if expression in divisors:
        return {divisors.index(expression): sp.S.One}
    if not (masking := _masked([expression, *divisors])):
        return {}
    rationals, originals = masking
    (numerator, denominator), *fractions = (sp.together(r).as_numer_denom() for r in rationals)
    for order, step in (("grevlex", 1), ("lex", 1), ("grevlex", -1), ("lex", -1)):
        quotients, rest = sp.reduced(numerator, [top for top, _ in fractions[::step]], order=order)
        if rest == 0:
            return {
                index: sp.factor(quotient * fractions[index][1] / denominator).xreplace(originals)
                for index, quotient in enumerate(quotients[::step])
                if quotient != 0
            }
    return {}


def _masked(expressions: Sequence[sp.Expr]) -> tuple[list[sp.Expr], dict[sp.Expr, sp.Expr]] | None:
    """Rational functions of new symbols, and what those stand for. None if they are too large."""
    for expression in expressions:
        if any(count >= _MOST_NODES for count, _ in enumerate(sp.preorder_traversal(expression))):
            return None
    leaves = list(dict.fromkeys(leaf for e in expressions for leaf in _leaves(e)))
    # A leaf is a product of powers base**(number * term). Those that differ only in the number
    # are powers of one symbol, as exp(2 y) and exp(-y) are.
    numbers = defaultdict(list)
    for leaf in leaves:
        for base, number, term in _powers(leaf):
            numbers[base, term].append(number)
    symbols: dict[sp.Expr, sp.Symbol] = {}

    def mask(base: sp.Expr, number: sp.Rational, term: sp.Expr) -> sp.Expr:
        unit = abs(sp.gcd_list(numbers[base, term]))
        if max(map(abs, numbers[base, term])) > _HIGHEST_DEGREE * unit:
            unit = abs(number)
        symbol = symbols.setdefault(base ** (unit * term), sp.Symbol(f"u{len(symbols)}"))
        return symbol ** (number / unit)

    masks = {
        leaf: sp.Mul(*(mask(*power) for power in _powers(leaf)))
        for leaf in sorted(leaves, key=sp.default_sort_key)
    }
    rationals = [expression.xreplace(masks) for expression in expressions]
    if any(max(_term_counts(rational)) > _MOST_TERMS for rational in rationals):
        return None
    return rationals, {symbol: original for original, symbol in symbols.items()}


def _leaves(e: sp.Expr) -> list[sp.Expr]:
    if e.is_Add or e.is_Mul:
        return [leaf for arg in e.args for leaf in _leaves(arg)]
    if e.is_Pow and e.base.is_Add and e.exp.is_Integer and abs(e.exp) <= _HIGHEST_DEGREE:
        return _leaves(e.base)
    return [] if e.is_Rational else [e]


def _powers(leaf: sp.Expr) -> list[tuple[sp.Expr, sp.Rational, sp.Expr]]:
    base, exponent = leaf.as_base_exp()
    return [(base, *part.as_coeff_Mul(rational=True)) for part in sp.Add.make_args(exponent)]


def _term_counts(e: sp.Expr) -> tuple[int, int]:
    """Bounds on the terms of the numerator and of the denominator, once multiplied out."""
    if e.is_Pow:
        power = abs(int(e.exp))
        top, bottom = (comb(count + power - 1, power) for count in _term_counts(e.base))
        return (top, bottom) if e.exp > 0 else (bottom, top)
    if e.is_Mul:
        tops, bottoms = zip(*map(_term_counts, e.args), strict=True)
        return prod(tops), prod(bottoms)
    if e.is_Add:
        counts = [_term_counts(arg) for arg in e.args]
        denominators = {sp.denom(arg): c[1] for arg, c in zip(e.args, counts, strict=True)}
        common = prod(denominators.values())
        return sum(top * common // bottom for top, bottom in counts), common
    return 1, 1
