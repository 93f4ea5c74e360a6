"""Quotients that are 0/0 somewhere and could not be rewritten, and what rounding does to them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

import numpy as np

from cspgen.algebra.evaluation import Evaluator, evaluate
from cspgen.algebra.functions import partials
from cspgen.algebra.graph import STATES, Node, ancestry
from cspgen.algebra.signs import intervals

# A divisor's zero is sought along a few of its states, at these multiples of their sizes.
_OFFSETS = np.r_[0, np.geomspace(1e-3, 1e6, 200)]
_MOST_STATES, _REFINEMENTS = 3, 4
# Distances from a divisor's zero, as shares of the way to it, at which the formula is probed.
_DISTANCES = np.array([1e-2, 1e-3, 1e-4])


def canceling_divisors(
    formulas: Sequence[Node],
    inputs: Mapping[str, Sequence[float]],
    nonnegative: Callable[[], Collection[Node]],
    sound: Sequence[Node],
) -> list[Node]:
    """The divisors with a zero at which the formulas lose digits but have no pole.

    They are sought from these inputs, and not inside the `sound` formulas.
    """
    readers: dict[Node, Node] = {}
    seen = set(ancestry(sound))
    for formula in formulas:
        nodes = ancestry([formula], seen)
        seen.update(nodes)
        for node in nodes:
            if node.op == "reciprocal" and node.depends & STATES:
                readers = dict.fromkeys(varying_factors(node.args[0]), formula) | readers
    if not readers:
        return []
    bounds = intervals(list(readers), Evaluator(inputs), nonnegative())
    # No factor of a numerator may vanish by chance.
    z = np.array(inputs["z"], dtype=float)
    z = np.where(z, z, abs(z).max() or 1) * (1 + np.sin(np.arange(1, len(z) + 1)) / 10)
    return [
        divisor
        for divisor, formula in readers.items()
        if bounds[divisor][0] <= 0 and _cancels(formula, divisor, z, inputs)
    ]


def rounding_errors(roots: Sequence[Node]) -> list[Node]:
    """First-order bounds on the roots' errors, in units of the rounding of one operation."""
    errors: dict[Node, Node] = {}
    for node in ancestry(roots):
        graph = node.graph
        if not (node.varies and node.args):
            errors[node] = abs(node)
        elif node.op == "where":
            errors[node] = graph.call("where", node.args[0], *(errors[x] for x in node.args[1:]))
        else:
            passed = (graph.call("times", errors[x], abs(slope)) for x, slope in partials(node))
            errors[node] = graph.sum([abs(node), *passed])
    return [errors[root] for root in roots]


def varying_factors(node: Node) -> list[Node]:
    if node.op in ("multiply", "negative"):
        return [factor for arg in node.args for factor in varying_factors(arg)]
    return [node] if node.depends & STATES else []


@np.errstate(all="ignore")
def _cancels(
    formula: Node, divisor: Node, z: np.ndarray, inputs: Mapping[str, Sequence[float]]
) -> bool:
    def values(node: Node, state: int, points: np.ndarray) -> np.ndarray:
        return evaluate([node], {**inputs, "z": [*z[:state], points, *z[state + 1 :]]})[0]

    own = [x.payload[1] for x in ancestry([divisor]) if x.op == "input" and x.depends & STATES]
    for state in own[:_MOST_STATES]:
        for side in (-1, 1):
            root = _first_zero(partial(values, divisor, state), z[state] * (1 + side * _OFFSETS))
            if root is not None:
                # Toward a limit the changes shrink; toward a pole they grow.
                probes = root + (z[state] - root) * _DISTANCES
                far, near = abs(np.diff(values(formula, state, probes)))
                if near < far:
                    errors = values(rounding_errors([formula])[0], state, probes)
                    if errors[-1] > 2 * errors[0]:
                        return True
    return False


def _first_zero(function: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> float | None:
    gaps = []
    for _ in range(_REFINEMENTS):
        values = function(points)
        changes = np.flatnonzero(np.sign(values[:-1]) * np.sign(values[1:]) <= 0)
        if not changes.size:
            return None
        i = changes[0]
        gaps.append(abs(values[i + 1] - values[i]))
        points = np.linspace(points[i], points[i + 1], len(points))
    # The sign also changes at a pole or a jump.
    return float(points[0]) if gaps[-1] < gaps[0] / len(points) else None
