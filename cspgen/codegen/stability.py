"""A quick test, as straight-line code, of whether the fast directions attract."""

from fractions import Fraction
from math import prod

import numpy as np

from cspgen.algebra.evaluation import Evaluator
from cspgen.algebra.graph import Node
from cspgen.algebra.linear import Block, Elimination
from cspgen.series.equations import Equations

_DOUBTFUL = Fraction(1, 2)
_SAMPLES = 2000
_SAMPLED_ENTRIES = 2_000_000
_DECADES = 2.0
_LEAST_DAMPING = 0.2


def stability(e: Equations, saddle: bool) -> list[Node]:
    """[attraction, decay] of M = Df N.

    Attraction is 1 or 0, or 1/2 where only the full test can tell; a saddle counts as attracting.
    The decay costs next to nothing. Its size is about the longest time of decay, which grows
    without bound toward a fold, and its sign changes there.
    """
    graph = e.graph
    blocks = e.fast_solver.diagonal_blocks
    time = _greatest([_decay_time(block, saddle) for block in blocks])
    if saddle:
        return [graph.one, prod((block.sign for block in blocks), start=time)]
    flipped = graph.sum(1 - _may_attract(block) for block in blocks)
    verdicts = [_may_attract(block) * _attraction(e, block) for block in blocks]
    failed = graph.sum(graph.call("equal", verdict, 0) for verdict in verdicts)
    unsure = graph.sum(
        1 - x for x, block in zip(verdicts, blocks, strict=True) if len(block.matrix) > 3
    )
    return [
        graph.call("where", failed, 0, graph.call("where", unsure, _DOUBTFUL, 1)),
        graph.call("where", flipped, -time, time),
    ]


def _greatest(nodes: list[Node]) -> Node:
    if len(nodes) == 1:
        return nodes[0]
    a, b = _greatest(nodes[::2]), _greatest(nodes[1::2])
    return a.graph.call("where", a.graph.call("less", a, b), b, a)


def _decay_time(block: Block, saddle: bool) -> Node:
    if len(block.matrix) == 1:
        return abs(1 / block.determinant)
    if len(block.matrix) > 2:
        last = abs(block.factors.inverse_pivots[block.factors.order[-1]])
        usual = abs(len(block.matrix) / last.graph.sum(map(abs, block.diagonal)))
        return last.graph.call("where", block.poor_pivots, usual, last + usual)
    trace, inverse = block.diagonal[0] + block.diagonal[1], 1 / block.determinant
    return (
        trace.graph.call("sqrt", abs(inverse)) if saddle else abs(trace * inverse) + abs(1 / trace)
    )


def _may_attract(block: Block) -> Node:
    """Whether the trace and the determinant have the signs that attraction needs."""
    graph, size = block.sign.graph, len(block.matrix)
    shrinks = graph.call("less", graph.sum(block.diagonal), 0)
    if size == 1:
        return shrinks
    sign = block.sign if size > 2 else block.determinant
    return shrinks * graph.call(
        "where", block.poor_pivots, 1, graph.call("less", 0, sign * (-1) ** size)
    )


def _attraction(e: Equations, block: Block) -> Node:
    """The verdict on a block that may attract."""
    graph, call = e.graph, e.graph.call
    if len(block.matrix) <= 2:
        return graph.one
    if len(block.matrix) == 3:  # Routh and Hurwitz
        (a, b, c), (d, m, f), (g, h, i) = (
            [row.get(j, graph.zero) for j in range(3)] for row in block.matrix
        )
        determinant = a * (m * i - f * h) - b * (d * i - f * g) + c * (d * h - m * g)
        minors = (m * i - f * h) + (a * i - c * g) + (a * m - b * d)
        return call("less", determinant, 0) * call("less", (a + m + i) * minors, determinant)
    if _never_oscillates(e, block):
        failures = block.poor_pivots
    else:
        # It attracts if it would with all its couplings positive, which pivots then show.
        worst = [
            {j: x if i == j else abs(x) for j, x in row.items()}
            for i, row in enumerate(block.matrix)
        ]
        failures = graph.sum(1 - call("less", x, 0) for x in Elimination(graph, worst).pivots)
    return call("where", failures, _DOUBTFUL, 1)


def _never_oscillates(e: Equations, block: Block) -> bool:
    """Whether the sign of the determinant is test enough for this block of a reaction network.

    It is if no weakly damped pair and no second unstable mode turns up at random positive states
    and parameters, far around the model's own.
    """
    system, size = e.system, len(block.matrix)
    known = np.abs([system.initial, e.point]).max(axis=0)
    parameters = np.array(list(system.parameters.values()))
    if system.original is None or min(*system.initial, *parameters) < 0 or not parameters.any():
        return False
    count = max(50, min(_SAMPLES, _SAMPLED_ENTRIES // size**2))
    random = np.random.default_rng(0)

    def around(values: np.ndarray, decades: float) -> np.ndarray:
        return values[:, None] * 10 ** random.uniform(-decades, decades, (len(values), count))

    states = around(np.where(known > 1e-9 * known.max(), known, 0.1 * known.max()), _DECADES)
    sample = Evaluator({"z": states, "p": around(parameters, _DECADES / 2)})
    matrices = np.zeros((count, size, size))
    for i, row in enumerate(block.matrix):
        for j, values in zip(row, sample(list(row.values())), strict=True):
            matrices[:, i, j] = values
    if not np.isfinite(matrices).all():
        return False
    eigenvalues = np.linalg.eigvals(matrices)
    threats = (eigenvalues.real >= -_LEAST_DAMPING * np.abs(eigenvalues)).sum(axis=1)
    return bool(threats.max() <= 1)
