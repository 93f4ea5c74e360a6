"""Sparse linear solves, recorded as straight-line code."""

from collections.abc import Callable, Iterable, Sequence
from math import prod

import numpy as np

from cspgen.algebra.calculus import Sparse
from cspgen.algebra.evaluation import Evaluator
from cspgen.algebra.graph import STATES, Graph, Node
from cspgen.algebra.ordering import irreducible_blocks, least_fill_order

# An update this much larger than the entries it comes from follows a pivot that nearly vanished.
_GROWTH = 1000


class Elimination:
    """The LU factors of a square matrix, with pivots on its diagonal, those of low rank first."""

    def __init__(self, graph: Graph, matrix: Sparse, ranks: Sequence[int] | None = None) -> None:
        self._graph = graph
        self.order = least_fill_order(matrix, ranks or [0] * len(matrix))
        self.lower: Sparse = [{} for _ in matrix]
        self.upper: Sparse = [dict(row) for row in matrix]
        self.pivots = [graph.zero] * len(matrix)
        # For each diagonal entry, the earlier pivots that changed it.
        self.updates: list[list[int]] = [[] for _ in matrix]
        below: list[dict[int, None]] = [{} for _ in matrix]
        for i, row in enumerate(matrix):
            for j in row:
                below[j][i] = None
        done = set()
        for k in self.order:
            done.add(k)
            self.pivots[k] = self.upper[k].pop(k, graph.zero)
            for i in [i for i in below[k] if i not in done]:
                row = self.upper[i]
                factor = self.lower[i][k] = row.pop(k) / self.pivots[k]
                for j, entry in self.upper[k].items():
                    row[j] = row.get(j, graph.zero) - factor * entry
                    below[j][i] = None
                    if i == j:
                        self.updates[i].append(k)
        self.inverse_pivots = [1 / pivot for pivot in self.pivots]

    def replace_factors(self, new: Callable[[Node], Node]) -> None:
        """Have later solves use new(entry) for each entry of the factors."""
        for rows in (self.lower, self.upper):
            rows[:] = [{j: new(entry) for j, entry in row.items()} for row in rows]
        self.inverse_pivots = [new(entry) for entry in self.inverse_pivots]

    def solve(self, right: Sequence[Node]) -> list[Node]:
        x = list(right)
        for k in self.order:
            x[k] = self._graph.sum([x[k], *(-a * x[j] for j, a in self.lower[k].items())])
        for k in reversed(self.order):
            rest = self._graph.sum([x[k], *(-a * x[j] for j, a in self.upper[k].items())])
            x[k] = rest * self.inverse_pivots[k]
        return x


def submatrix(matrix: Sparse, indices: Sequence[int]) -> Sparse:
    place = {index: i for i, index in enumerate(indices)}
    return [{place[j]: a for j, a in matrix[i].items() if j in place} for i in indices]


class Block:
    """An irreducible block. Up to 2 x 2 it needs no pivot, so it holds wherever it is regular.

    With `ranks`, its diagonal entries share one unit, and pivots of low rank come first.
    """

    def __init__(self, graph: Graph, matrix: Sparse, ranks: Sequence[int] | None) -> None:
        self._graph, self.matrix = graph, matrix
        self.diagonal = [row.get(i, graph.zero) for i, row in enumerate(matrix)]
        self.poor_pivots = graph.zero  # zero where the order of pivots is safe
        if len(matrix) <= 2:
            crossed = matrix[0][1] * matrix[1][0] if len(matrix) == 2 else graph.zero
            self.determinant = prod(self.diagonal, start=graph.one) - crossed
            self.sign = graph.call("sign", self.determinant)
            return
        self.factors = factors = Elimination(graph, matrix, ranks)
        self.sign = prod((graph.call("sign", x) for x in factors.pivots), start=graph.one)
        for entry, pivot, updates in zip(
            self.diagonal, factors.pivots, factors.updates, strict=True
        ):
            if updates:
                # A diagonal entry may vanish harmlessly, if the pivots before it are large.
                earlier = [abs(factors.pivots[k]) for k in updates if ranks]
                bound = _GROWTH * graph.sum([abs(entry), *earlier])
                self.poor_pivots += 1 - graph.call("less_equal", abs(pivot), bound)
        trace = graph.sum(self.diagonal)
        self.poor_pivots *= graph.call("equal", trace, trace)  # no pivoting mends a NaN

    def solve(self, right: list[Node], mending: bool) -> list[Node]:
        graph, matrix = self._graph, self.matrix
        if all(entry is graph.zero for entry in right):
            return right
        if len(matrix) == 1:
            return [right[0] / self.determinant]
        if len(matrix) == 2:
            (a, d), b, c = self.diagonal, matrix[0][1], matrix[1][0]
            scale = 1 / self.determinant
            return [(d * right[0] - b * right[1]) * scale, (a * right[1] - c * right[0]) * scale]
        solution = self.factors.solve(right)
        return mended(matrix, self.poor_pivots, right, solution) if mending else solution


def mended(matrix: Sparse, poor: Node, right: Sequence[Node], solution: list[Node]) -> list[Node]:
    """The solution, or where `poor` is not zero, one that is found anew with pivoting."""
    graph = poor.graph
    if poor is graph.zero:
        return solution
    pattern = tuple(i * len(matrix) + j for i, row in enumerate(matrix) for j in row)
    entries = [entry for row in matrix for entry in row.values()]
    block = graph.intern("block", (poor, *entries), pattern, STATES)
    mend = graph.intern("mend", (block, *right, *solution))
    return [graph.intern("pick", (x, mend), i) for i, x in enumerate(solution)]


def _blocks_of(
    graph: Graph, matrix: Sparse, ranks: Sequence[int] | None
) -> list[tuple[list[int], Block]]:
    """The blocks of the block triangular form, with their indices, in the order of solution."""
    return [
        (indices, Block(graph, submatrix(matrix, indices), ranks and [ranks[i] for i in indices]))
        for indices in irreducible_blocks(matrix)
    ]


class LinearSolver:
    """Solves with a square matrix, block by block. `probe` gives values at a typical point."""

    def __init__(
        self, graph: Graph, matrix: Sparse, probe: Evaluator, ranks: Sequence[int] | None = None
    ) -> None:
        self._graph, self._matrix, self._rows = graph, matrix, list(range(len(matrix)))
        self._blocks = _blocks_of(graph, matrix, ranks)
        # Those of the matrix as given, whose eigenvalues are its own.
        self.diagonal_blocks = blocks = [block for _, block in self._blocks]
        if any(probe([x.poor_pivots for x in blocks])) or not all(probe([x.sign for x in blocks])):
            self._rows = _heaviest_diagonal(matrix, probe)
            self._matrix = [matrix[i] for i in self._rows]
            self._blocks = _blocks_of(graph, self._matrix, None)
        # That of the determinant, up to a constant.
        self.sign = prod((block.sign for _, block in self._blocks), start=graph.one)

    def note_sources(self, nodes: Iterable[Node]) -> None:
        """Say that right sides will be made of these. Only low_rank.py has a use for that."""

    def solve(self, right: Sequence[Node]) -> list[Node]:
        return self.substitute(right, mending=True)

    def substitute(self, right: Sequence[Node], mending: bool) -> list[Node]:
        x = [self._graph.zero] * len(right)
        for indices, block in self._blocks:
            rest = [
                self._graph.sum(
                    [right[self._rows[i]], *(-a * x[j] for j, a in self._matrix[i].items())]
                )
                for i in indices
            ]
            for i, value in zip(indices, block.solve(rest, mending), strict=True):
                x[i] = value
        return x


def _heaviest_diagonal(matrix: Sparse, probe: Evaluator) -> list[int]:
    """The order of rows whose diagonal has the largest product, which no scaling changes."""
    from scipy.optimize import linear_sum_assignment

    cost = np.full((len(matrix), len(matrix)), 1e9)
    for i, row in enumerate(matrix):
        sizes = np.nan_to_num(np.abs(probe(list(row.values()))))
        cost[list(row), i] = -np.log(np.maximum(sizes, 1e-300))
    return [int(i) for i in linear_sum_assignment(cost)[1]]
