"""Formulas at whose zeros a rate may have a pole or a narrow notch, which a step could leap."""

from collections.abc import Sequence
from fractions import Fraction

from cspgen.algebra.cancellation import varying_factors
from cspgen.algebra.evaluation import Evaluator
from cspgen.algebra.graph import Node, ancestry
from cspgen.algebra.signs import intervals

_POLYNOMIAL = ("input", "add", "subtract", "negative", "multiply")
_NOISE = 1e-13  # of a state's initial size: so far below zero it may stray once it has run out


def barriers(
    field: Sequence[Node],
    states: Sequence[Node],
    parameters: Sequence[float],
    initial: Sequence[float],
) -> list[Node]:
    """Divisors, as K + x, and the bases of powers in them, as x in K^2 + x^2.

    Only polynomials count, which cost a step next to nothing.
    """
    nodes = ancestry(field)
    plain: set[Node] = set()
    for node in nodes:
        if not node.varies or (node.op in _POLYNOMIAL and plain.issuperset(node.args)):
            plain.add(node)
    divisors = [x for n in nodes if n.op == "reciprocal" for x in _factors(n.args[0])]
    bases = [x for node in ancestry(divisors) for x in _bases(node)]
    found = [x for x in dict.fromkeys(divisors + bases) if x in plain]

    sizes = dict(zip(states, initial, strict=True))
    least = min((abs(x) for x in initial if x), default=1.0)
    constants, positive = Evaluator({"p": parameters}), {z for z in states if sizes[z] >= 0}
    anywhere, usually = (intervals(found, constants, known) for known in ((), positive))
    # What vanishes only with its states would change its sign with their rounding errors.
    signed = [x for x in found if anywhere[x][0] < 0 < anywhere[x][1] and 0 not in usually[x]]
    spent = [z for z in dict.fromkeys(bases) if z in positive]
    return signed + [z + Fraction(f"{_NOISE * (sizes[z] or least):.1g}") for z in spent]


def _factors(node: Node) -> list[Node]:
    found = varying_factors(node)
    return [y for x in found for y in (_factors(x.args[0]) if x.op == "clamp" else [x])]


def _bases(node: Node) -> list[Node]:
    if node.op == "power":
        return _factors(node.args[1])
    is_square = node.op == "multiply" and node.args[0] is node.args[1]
    return _factors(node.args[0]) if is_square else []
