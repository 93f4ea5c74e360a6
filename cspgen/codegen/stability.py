"""A quick test, as straight-line code, of whether the fast directions attract."""

from fractions import Fraction
from functools import reduce
from math import prod

from cspgen.algebra.calculus import Sparse
from cspgen.algebra.graph import Graph, Node
from cspgen.algebra.linear import Elimination, submatrix
from cspgen.algebra.ordering import irreducible_blocks

_DOUBTFUL = Fraction(1, 2)


def stability(graph: Graph, M: Sparse, saddle: bool) -> list[Node]:
    """[attraction, pace, orientation] of M = Df N.

    Attraction is 1 or 0, or 1/2 where only the full test can tell. Pace is about the slowest rate
    of decay. A saddle counts as attracting; its orientation, the sign of det M, changes at a fold.
    """
    blocks = [_judge(graph, submatrix(M, indices)) for indices in irreducible_blocks(M)]
    attractions, paces, signs = zip(*blocks, strict=True)
    if saddle:
        return [graph.one, graph.one, prod(signs, start=graph.one)]
    return [_least(attractions), _least(paces), graph.one]


def _least(nodes: tuple[Node, ...]) -> Node:
    if len(nodes) > 2:
        nodes = (_least(nodes[::2]), _least(nodes[1::2]))
    return reduce(lambda a, b: a.graph.call("where", a.graph.call("less", b, a), b, a), nodes)


def _judge(graph: Graph, block: Sparse) -> tuple[Node, Node, Node]:
    call = graph.call
    diagonal = [row.get(i, graph.zero) for i, row in enumerate(block)]
    if len(block) == 1:
        return call("less", diagonal[0], 0), -diagonal[0], call("sign", diagonal[0])
    trace = graph.sum(diagonal)
    if len(block) == 2:
        determinant = diagonal[0] * diagonal[1] - block[0][1] * block[1][0]
        attracts = call("less", trace, 0) * call("less", 0, determinant)
        return attracts, _least((-determinant / trace, -trace / 2)), call("sign", determinant)
    # Positive feedback shrinks a pivot and negative feedback, which can oscillate, swells it. The
    # test passes where each diagonal entry outweighs both.
    factors = Elimination(graph, block)
    margins = [
        graph.sum([entry, *map(abs, updates)])
        for entry, updates in zip(diagonal, factors.updates, strict=True)
    ]
    failures = graph.sum(1 - call("less", margin, 0) for margin in margins)
    doubt = call("less", trace, 0) * _DOUBTFUL
    return (
        call("where", failures, doubt, 1),
        _least(tuple(abs(pivot) for pivot in factors.pivots)),
        prod((call("sign", pivot) for pivot in factors.pivots), start=graph.one),
    )
