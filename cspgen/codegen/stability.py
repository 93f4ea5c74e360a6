"""A quick test, as straight-line code, of whether the fast directions attract."""

from fractions import Fraction
from math import prod

import numpy as np

from cspgen.algebra.evaluation import Evaluator
from cspgen.algebra.graph import Node
from cspgen.algebra.linear import Block, diagonal_blocks
from cspgen.series.equations import Equations

_DOUBTFUL = Fraction(1, 2)
_SAMPLES = 2000
_SAMPLED_ENTRIES = 2_000_000
_DECADES = 2.0
_LEAST_DAMPING = 0.2


def stability(e: Equations, saddle: bool) -> list[Node]:
    """[attraction, orientation] of M = Df N.

    Attraction is 1 or 0, or 1/2 where only the full test can tell. A saddle counts as attracting;
    its orientation, the sign of det M, changes at a fold.
    """
    graph = e.graph
    blocks = [block for _, block in diagonal_blocks(graph, e.M, e.pivot_ranks)]
    if saddle:
        return [graph.one, prod((block.sign for block in blocks), start=graph.one)]
    verdicts = [_attraction(e, block) for block in blocks]
    failed = graph.sum(graph.call("equal", verdict, 0) for verdict in verdicts)
    unsure = graph.sum(1 - x for x, block in zip(verdicts, blocks, strict=True) if _is_large(block))
    return [graph.call("where", failed, 0, graph.call("where", unsure, _DOUBTFUL, 1)), graph.one]


def _is_large(block: Block) -> bool:
    return len(block.matrix) > 2


def _attraction(e: Equations, block: Block) -> Node:
    graph, call = e.graph, e.graph.call
    shrinks = call("less", graph.sum(block.diagonal), 0)
    if len(block.matrix) == 1:
        return shrinks
    oriented = call("less", 0, block.sign * (-1) ** len(block.matrix))
    if not _is_large(block):
        return shrinks * oriented
    if _never_oscillates(e, block):
        failures = block.poor_pivots + (1 - oriented)
    else:
        # Positive feedback shrinks a pivot and negative feedback, which can oscillate, swells it.
        # The test passes where each diagonal entry outweighs both.
        pairs = zip(block.diagonal, block.factors.updates, strict=True)
        margins = [graph.sum([entry, *map(abs, updates.values())]) for entry, updates in pairs]
        failures = graph.sum(1 - call("less", margin, 0) for margin in margins)
    return shrinks * call("where", failures, _DOUBTFUL, 1)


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
