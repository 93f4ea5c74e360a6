"""Quotients and logarithms of sums of exponentials, which overflow as written.

Each such sum is divided by the size of its largest term. That scale cancels from the formula, so
derivatives treat it as a constant, and are as finite as the value.
"""

from functools import lru_cache, reduce

import sympy as sp

from cspgen.algebra.graph import Node
from cspgen.algebra.literal import LiteralTranslator
from cspgen.algebra.local import as_power

Sum = dict[sp.Expr, sp.Expr]  # the coefficient of the exponential of each key

_MOST_EXPONENTIALS = 12
_ZERO, _ONE = sp.S.Zero, sp.S.One


def scaled_quotient(e: sp.Expr, translate: LiteralTranslator) -> Node | None:
    """A product or a power, if it divides by a sum of exponentials."""
    powers = [as_power(factor) for factor in sp.Mul.make_args(e)]
    if not any(n.could_extract_minus_sign() and _overflows(x, translate) for x, n in powers):
        return None
    graph = translate.graph
    factors: list[Node] = []
    exponent, logarithm = _ZERO, graph.zero  # the rest is exp(exponent + logarithm)
    pairs: dict[sp.Expr, sp.Expr] = {}  # and exp(larger(0, u)) to these powers
    for factor, (base, n) in zip(sp.Mul.make_args(e), powers, strict=True):
        if _overflows(base, translate) and not translate(n).varies:
            terms = exponentials(base)
            if len(terms) == 2:
                scaled, first, u = _scaled_pair(terms, translate)
                exponent += n * first
                pairs[u] = pairs.get(u, _ZERO) + n
            else:
                scaled, largest = _scaled_sum(terms, translate)
                logarithm += translate(n) * largest
            factors.append(translate.power(scaled, translate(n)))
        elif (own := _exponent_of(factor)) is not None:
            exponent += own
        else:
            factors.append(translate(factor))
    for u, n in pairs.items():
        share = exponent / u
        if share.is_Integer and n.is_Integer and 0 <= share <= -n:
            small, large = (graph.call(name, translate(u)) for name in ("scale", "scaled_exp"))
            factors += [large ** int(share), small ** int(-n - share)]
            exponent = _ZERO
        else:
            logarithm += translate(n) * graph.call("larger", 0, translate(u))
    return translate.product([*factors, graph.call("exp", translate(exponent) + logarithm)])


def scaled_logarithm(argument: sp.Expr, translate: LiteralTranslator) -> Node | None:
    if not _overflows(argument, translate):
        return None
    call, terms = translate.graph.call, exponentials(argument)
    if len(terms) > 2:
        scaled, largest = _scaled_sum(terms, translate)
        return largest + call("log", scaled)
    scaled, first, u = _scaled_pair(terms, translate)
    largest = translate(first) + call("larger", 0, translate(u))
    if set(terms.values()) != {_ONE}:
        return largest + call("log", scaled)
    # Softplus is exp(u) for very negative u, which 1 + exp(u) would round away.
    rest = call("scale", translate(u)) - 1 + call("scaled_exp", translate(u))
    return largest + call("log1p", rest)


@lru_cache(maxsize=1 << 16)
def exponentials(e: sp.Expr) -> Sum:
    """e as a sum of exponentials. One with too many is a single coefficient."""
    total = {_ZERO: e}
    if (exponent := _exponent_of(e)) is not None:
        total = {exponent: _ONE}
    elif isinstance(e, sp.cosh | sp.sinh) and not e.is_number:
        # As a difference, sinh would cancel near 0.
        half = (sp.tanh(e.args[0]) if isinstance(e, sp.sinh) else _ONE) / 2
        total = {e.args[0]: half, -e.args[0]: half}
    elif (e.is_Add or e.is_Mul) and any(exponentials(x).keys() != {_ZERO} for x in e.args):
        total = {} if e.is_Add else {_ZERO: _ONE}
        for part in map(exponentials, e.args):
            if e.is_Add:
                terms = [*total.items(), *part.items()]
            else:
                terms = [(u + v, a * b) for u, a in total.items() for v, b in part.items()]
            total = {}
            for u, coefficient in terms:
                total[u] = total.get(u, _ZERO) + coefficient
            if len(total) > _MOST_EXPONENTIALS:
                return {_ZERO: e}
    return total


def _exponent_of(e: sp.Expr) -> sp.Expr | None:
    if isinstance(e, sp.exp) and not e.is_number:
        return e.args[0]
    if e.is_Pow and e.base.is_Rational and e.base > 0 and not e.is_number:
        return e.exp * sp.log(e.base)
    return None


def _overflows(e: sp.Expr, translate: LiteralTranslator) -> bool:
    """Constant exponentials beside a state are only its coefficients."""
    terms = exponentials(e)
    return len(terms) > 1 and (any(translate(u).varies for u in terms) or not translate(e).varies)


def _scaled_pair(terms: Sum, translate: LiteralTranslator) -> tuple[Node, sp.Expr, sp.Expr]:
    """(s, v, u), where the sum is s exp(v + larger(0, u))."""
    first, second = sorted(terms, key=lambda u: (u != 0, sp.default_sort_key(u)))
    u, call = second - first, translate.graph.call
    scaled = translate(terms[first]) * call("scale", translate(u))
    return scaled + translate(terms[second]) * call("scaled_exp", translate(u)), first, u


def _scaled_sum(terms: Sum, translate: LiteralTranslator) -> tuple[Node, Node]:
    """(s, m), where the sum is s exp(m)."""
    graph = translate.graph
    largest = reduce(lambda a, b: graph.call("larger", a, b), translate.all(terms))
    parts = (translate(c) * graph.call("exp", translate(u) - largest) for u, c in terms.items())
    return graph.sum(parts), largest
