"""Which states the equations keep from going negative, by interval arithmetic."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from cspgen.algebra.evaluation import FLOATS, Evaluator, fixed_values
from cspgen.algebra.graph import Node, ancestry

Interval = tuple[float, float]

_ANY, _ZERO, _NONNEGATIVE = (-math.inf, math.inf), (0.0, 0.0), (0.0, math.inf)
_INCREASING = {"exp", "expm1", "sinh", "tanh", "asinh", "atan", "erf", "sign", "floor", "ceil"}
_INCREASING |= {"scaled_exp"}
# The least argument of those increasing functions that have one.
_DOMAINS = {"sqrt": 0.0, "log": 0.0, "log1p": -1.0}
_RANGES: dict[str, Interval] = {
    **dict.fromkeys(("sin", "cos"), (-1.0, 1.0)),
    **dict.fromkeys(("less", "less_equal", "equal", "scale"), (0.0, 1.0)),
    **dict.fromkeys(("fabs", "cosh", "acosh", "acos", "erfc"), _NONNEGATIVE),
}


def nonnegative_states(
    field: Sequence[Node],
    states: Sequence[Node],
    parameters: Sequence[float],
    initial: Sequence[float],
) -> list[int]:
    """The states that start at 0 or above, and cannot fall at 0 while the others so named hold.

    `parameters` are the values of the inputs "p". A state is left out unless that is proved.
    """
    constants = Evaluator({"p": parameters})
    kept = {state: i for i, state in enumerate(states) if initial[i] >= 0}
    readers: dict[Node, set[Node]] = {state: set() for state in states}
    pending = set(kept)
    while pending:
        state = pending.pop()
        rate = field[kept[state]]
        bounds = intervals([rate], constants, kept, at_zero=state)
        for other in bounds.keys() & readers.keys():
            readers[other].add(state)
        if not bounds[rate][0] >= 0:
            del kept[state]
            pending |= {reader for reader in readers[state] if reader in kept}
    return list(kept.values())


def intervals(
    roots: Sequence[Node],
    constants: Evaluator,
    nonnegative: Collection[Node],
    at_zero: Node | None = None,
) -> dict[Node, Interval]:
    """Bounds on the roots and their ancestors, wherever they have a value."""
    bounds: dict[Node, Interval] = {}
    nodes = ancestry(roots)
    for node, value in fixed_values(nodes, constants).items():
        bounds[node] = _ANY if math.isnan(value) else (value, value)
    for node in nodes:
        if node.op == "input" and node.varies:
            bounds[node] = (
                _ZERO if node is at_zero else _NONNEGATIVE if node in nonnegative else _ANY
            )
        elif node.varies:
            low, high = _interval(node, [bounds[arg] for arg in node.args])
            bounds[node] = (low, high) if low <= high else _ANY
    return bounds


def _interval(node: Node, args: Sequence[Interval]) -> Interval:
    (low, high), last = args[0], args[-1]
    match node.op:
        case "add":
            return low + last[0], high + last[1]
        case "subtract":
            return low - last[1], high - last[0]
        case "negative":
            return -high, -low
        case "multiply" | "times":
            least, most = _product(args[0], last)
            return (max(least, 0.0) if node.args[0] is node.args[1] else least), most
        case "reciprocal":
            return _reciprocal(low, high)
        case "power":
            return _product(args[0], _power(args[1], last[0]))
        case "clamp":
            return low, max(high, 0.0)
        case "larger":
            return max(low, last[0]), max(high, last[1])
        case "where" if node.args[0].op == "less" and node.args[0].args == node.args[:0:-1]:  # Max
            return max(args[1][0], last[0]), max(args[1][1], last[1])
        case "where":
            taken = [args[1]] * (args[0] != _ZERO) + [last] * (low <= 0 <= high)
            return min(x[0] for x in taken), max(x[1] for x in taken)
        case "less":
            return float(high < last[0]), float(low < last[1])
        case "less_equal":
            return float(high <= last[0]), float(low <= last[1])
    if node.op in _INCREASING or node.op in _DOMAINS:
        return _value(node.op, max(low, _DOMAINS.get(node.op, low))), _value(node.op, high)
    if all(least == most for least, most in args):
        return (_value(node.op, *(least for least, _ in args)),) * 2
    return _RANGES.get(node.op, _ANY)


@np.errstate(all="ignore")
def _value(name: str, *args: float) -> float:
    return float(FLOATS.call(name, *map(np.float64, args)))


def _product(a: Interval, b: Interval) -> Interval:
    if a[0] == math.inf or b[0] == math.inf:  # a quotient by zero, which no factor 0 mends
        return _ANY
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _reciprocal(low: float, high: float) -> Interval:
    if low >= 0:
        return (1 / high if high else math.inf), (1 / low if low else math.inf)
    return (1 / high if high else -math.inf, 1 / low) if high <= 0 else _ANY


def _power(base: Interval, exponent: float) -> Interval:
    low, high = base
    if low < 0 and exponent.is_integer():
        return _ANY if exponent % 2 else _NONNEGATIVE
    ends = [_value("power", 1.0, end, exponent) for end in (max(low, 0.0), high)]
    return min(ends), max(ends)
