"""Hill terms that are not finite as written: for a high exponent, or with K / x at x = 0."""

from collections.abc import Callable, Mapping
from functools import reduce

import sympy as sp

from cspgen.algebra.graph import Node
from cspgen.algebra.literal import LiteralTranslator
from cspgen.algebra.local import as_power

Power = Callable[[sp.Expr, sp.Expr, Node], Node]  # (x, n, scale) to (x / scale)^n

# Slopes hold the square of a power, which from here on leaves the floats for x near 1e-12 or 1e12.
_HIGH = 12


def hill_term(
    e: sp.Expr, translate: LiteralTranslator, power: Power, parameters: Mapping[sp.Symbol, float]
) -> Node | None:
    """A product or a power, if it divides by a sum of such powers with one exponent."""
    factors, graph = sp.Mul.make_args(e), translate.graph

    def is_high(n: sp.Expr) -> bool:
        size = n.xreplace(parameters)
        return sp.sympify(size).is_comparable and bool(abs(size) >= _HIGH)

    def state_below(x: sp.Expr) -> sp.Expr:
        powers = (y for y in _powers(x) if _can_run_out(y.base) and y.exp == -1)
        return sp.Mul(*(y.base for y in powers if translate(y.base).varies))

    for divisor in factors:
        base, count = as_power(divisor)
        if not (base.is_Add and count.is_Integer and count < 0):
            continue
        powers = [x for term in base.args for x in _powers(term) if not translate(x.exp).varies]
        exponents = {_unsigned(x.exp) for x in powers if is_high(x.exp)}
        scaled = bool(exponents)
        if not scaled and len(base.args) == 2:
            inverted = (x for x in powers if state_below(_base(x, _unsigned(x.exp))) != 1)
            exponents = {_unsigned(x.exp) for x in inverted}
        if len(exponents) == 1:
            break
    else:
        return None
    (n,) = exponents
    terms = [_as_power_of(term, n) for term in base.args]
    common = sp.Mul(*{state_below(x) for _, x in terms})
    if not (scaled or _can_run_out(common)):
        return None
    if scaled and n.is_number:  # SymPy has worked out the powers of numbers
        terms = [_with_number_inside(c, x, n) for c, x in terms]
    # All bases are divided by the largest, a scale that cancels.
    sizes = (abs(translate(x * common)) for _, x in terms)
    scale = reduce(lambda a, b: graph.call("larger", a, b), sizes) if scaled else graph.one
    total = graph.sum(translate(c) * power(x * common, n, scale) for c, x in terms)
    rest, top = _as_power_of(sp.Mul(*(x for x in factors if x != divisor)), n)
    tops = [power(top * common, n, scale), power(common, n, scale) ** int(-count - 1)]
    return translate.product([translate(rest), *tops, (1 / total) ** int(-count)])


def _can_run_out(x: sp.Expr) -> bool:
    """A state, or what is left of a total."""
    signs = {term.could_extract_minus_sign() for term in sp.Add.make_args(x)}
    return x.is_Symbol or (len(signs) == 2 and x.is_polynomial() is True)


def _with_number_inside(c: sp.Expr, x: sp.Expr, n: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    number, rest = c.as_coeff_Mul()
    return sp.sign(number) * rest, x * sp.Rational(abs(number).evalf(30) ** (1 / n))


def _powers(term: sp.Expr) -> list[sp.Expr]:
    return [x for x in sp.Mul.make_args(term) if x.is_Pow]


def _unsigned(n: sp.Expr) -> sp.Expr:
    return -n if n.could_extract_minus_sign() else n


def _base(power: sp.Expr, n: sp.Expr) -> sp.Expr:
    return power.base if power.exp == n else 1 / power.base


def _as_power_of(term: sp.Expr, n: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """(c, x), where the term is c x^n."""
    own = [x for x in _powers(term) if x.exp in (n, -n)]
    rest = sp.Mul(*(x for x in sp.Mul.make_args(term) if x not in own))
    return rest, sp.Mul(*(_base(x, n) for x in own))
