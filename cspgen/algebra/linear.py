"""Sparse linear solves, recorded as straight-line code."""

from collections.abc import Callable, Sequence

import numpy as np

from cspgen.algebra.calculus import Sparse
from cspgen.algebra.evaluation import Evaluator
from cspgen.algebra.graph import STATES, Graph, Node
from cspgen.algebra.ordering import irreducible_blocks, least_fill_order

# A pivot that has grown by more than this follows one that nearly vanished.
_GROWTH = 1000


class Elimination:
    """The LU factors of a square matrix, with pivots on its diagonal."""

    def __init__(self, graph: Graph, matrix: Sparse) -> None:
        self._graph = graph
        self.order = least_fill_order(matrix)
        self.lower: Sparse = [{} for _ in matrix]
        self.upper: Sparse = [dict(row) for row in matrix]
        self.pivots = [graph.zero] * len(matrix)
        # What elimination subtracted from each diagonal entry.
        self.updates: list[list[Node]] = [[] for _ in matrix]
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
                        self.updates[i].append(factor * entry)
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


class _Block:
    """An irreducible block. Up to 2 x 2 it needs no pivot, so it holds wherever it is regular."""

    def __init__(self, graph: Graph, matrix: Sparse) -> None:
        self._graph, self._matrix = graph, matrix
        self.poor_pivots = graph.zero
        if len(matrix) > 2:
            self._factors = Elimination(graph, matrix)
            self.poor_pivots = graph.sum(
                1 - graph.call("less_equal", abs(pivot), _GROWTH * abs(row.get(i, graph.zero)))
                for i, (row, pivot) in enumerate(zip(matrix, self._factors.pivots, strict=True))
                if self._factors.updates[i]
            )

    def solve(self, right: list[Node]) -> list[Node]:
        graph, matrix = self._graph, self._matrix
        if all(entry is graph.zero for entry in right):
            return right
        if len(matrix) == 1:
            return [right[0] / matrix[0].get(0, graph.zero)]
        if len(matrix) == 2:
            a, b, c, d = (row.get(j, graph.zero) for row in matrix for j in (0, 1))
            scale = 1 / (a * d - b * c)
            return [(d * right[0] - b * right[1]) * scale, (a * right[1] - c * right[0]) * scale]
        # "mend" passes the solution through, or solves anew with pivoting where that is poor.
        pattern = tuple(i * len(matrix) + j for i, row in enumerate(matrix) for j in row)
        entries = [entry for row in matrix for entry in row.values()]
        block = graph.intern("block", (self.poor_pivots, *entries), pattern, STATES)
        solution = self._factors.solve(right)
        mended = graph.intern("mend", (block, *right, *solution))
        return [graph.intern("pick", (x, mended), i) for i, x in enumerate(solution)]


class LinearSolver:
    """Solves with a square matrix, block by block. `probe` gives values at a typical point."""

    def __init__(self, graph: Graph, matrix: Sparse, probe: Evaluator) -> None:
        self._graph = graph
        self._arrange(matrix, range(len(matrix)))
        diagonal = probe([row.get(i, graph.zero) for i, row in enumerate(matrix)])
        if not all(diagonal) or probe([self.poor_pivots])[0]:
            self._arrange(matrix, _heaviest_diagonal(matrix, probe))

    def _arrange(self, matrix: Sparse, rows: Sequence[int]) -> None:
        self._rows = rows
        self._matrix = [matrix[i] for i in rows]
        self._blocks = [
            (indices, _Block(self._graph, submatrix(self._matrix, indices)))
            for indices in irreducible_blocks(self._matrix)
        ]
        # Zero where the order of pivots is safe.
        self.poor_pivots = self._graph.sum(block.poor_pivots for _, block in self._blocks)

    def solve(self, right: Sequence[Node]) -> list[Node]:
        x = [self._graph.zero] * len(right)
        for indices, block in self._blocks:
            rest = [
                self._graph.sum(
                    [right[self._rows[i]], *(-a * x[j] for j, a in self._matrix[i].items())]
                )
                for i in indices
            ]
            for i, value in zip(indices, block.solve(rest), strict=True):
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
