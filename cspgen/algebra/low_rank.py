"""Solves with a matrix that depends on the parameters alone.

A right side is often a few varying numbers times constant columns. The columns are then solved once
for a whole run, and each entry of a solution costs a few products, however large the matrix is.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TypeAlias

from cspgen.algebra.calculus import Sparse
from cspgen.algebra.evaluation import Evaluator
from cspgen.algebra.graph import Graph, Node, ancestry
from cspgen.algebra.linear import LinearSolver, mended

_Form: TypeAlias = dict[Node, Node]  # from each source to its constant weight
_Column: TypeAlias = tuple[Node, ...]


def solver_for(
    graph: Graph, matrix: Sparse, probe: Evaluator, ranks: Sequence[int] | None = None
) -> LinearSolver:
    is_constant = not any(x.varies for row in matrix for x in row.values())
    return (LowRankSolver if is_constant else LinearSolver)(graph, matrix, probe, ranks)


class LowRankSolver(LinearSolver):
    def __init__(
        self, graph: Graph, matrix: Sparse, probe: Evaluator, ranks: Sequence[int] | None = None
    ) -> None:
        super().__init__(graph, matrix, probe, ranks)
        self._forms: dict[Node, _Form] = {}
        self._solved: dict[_Column, list[Node]] = {}
        steps = ancestry(self.substitute(graph.inputs("right", len(matrix)), mending=False))
        self._most_columns = min(sum(x.varies for x in steps) // len(matrix), len(matrix) // 2)

    def note_sources(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            while (scaled := _as_scaled(node)) and node not in self._forms:
                node = scaled[1]
            if node.varies:
                self._forms.setdefault(node, {node: self._graph.one})

    def has_low_rank(self, right: Sequence[Node]) -> bool:
        return len(self._columns(right)) <= self._most_columns

    def solve(self, right: Sequence[Node]) -> list[Node]:
        graph, columns = self._graph, self._columns(right)
        if len(columns) > self._most_columns:
            solution = super().solve(right)
            self.note_sources(solution)
            return solution
        forms: list[_Form] = [{} for _ in right]
        for column, source in columns.items():
            if column not in self._solved:
                self._solved[column] = self.substitute(column, mending=False)
            for form, weight in zip(forms, self._solved[column], strict=True):
                form[source] = form.get(source, graph.zero) + weight
        solution = [graph.sum(weight * x for x, weight in form.items()) for form in forms]
        poor = graph.sum(block.poor_pivots for _, block in self._blocks)
        if columns:
            solution = mended(self._matrix, poor, [right[i] for i in self._rows], solution)
        self._forms.update(zip(solution, forms, strict=True))
        return solution

    def _columns(self, right: Sequence[Node]) -> dict[_Column, Node]:
        """Constant columns, no two in a rational ratio, each with the number that it is times."""
        graph = self._graph
        self._learn_forms(right)
        weights: dict[Node, list[Node]] = {}
        for i, entry in enumerate(right):
            for source, weight in self._forms[entry].items():
                weights.setdefault(source, [graph.zero] * len(right))[i] = weight
            if len(weights) > len(right):  # listing them would take longer than solving
                return {(x,): x for x in weights}
        columns: dict[_Column, Node] = {}
        for source, entries in weights.items():
            if first := next((x for x in entries if x is not graph.zero), None):
                factor = _rational_factor(first)
                column = tuple(x * (1 / factor) for x in entries)
                columns[column] = columns.get(column, graph.zero) + factor * source
        self.note_sources(columns.values())
        return columns

    def _learn_forms(self, nodes: Sequence[Node]) -> None:
        graph, forms, pending = self._graph, self._forms, list(nodes)
        while pending:
            node = pending[-1]
            terms = [] if node in forms else _linear_terms(node)
            if unknown := [x for _, x in terms if x not in forms]:
                pending += unknown
                continue
            form: _Form = {}
            for factor, x in terms:
                for source, weight in forms[x].items():
                    form[source] = form.get(source, graph.zero) + factor * weight
            alone = {node: graph.one} if node.varies else {graph.one: node}
            forms.setdefault(pending.pop(), form if terms else alone)


def _as_scaled(node: Node) -> tuple[Node, Node] | None:
    """As a constant times a varying node."""
    if node.varies and node.op == "negative":
        return -node.graph.one, node.args[0]
    if node.varies and node.op == "multiply":
        a, b = sorted(node.args, key=lambda x: x.varies)
        return None if a.varies else (a, b)
    return None


def _linear_terms(node: Node) -> list[tuple[Node, Node]]:
    if node.varies and node.op in ("add", "subtract"):
        one = node.graph.one
        return [(one, node.args[0]), (one if node.op == "add" else -one, node.args[1])]
    return list(filter(None, [_as_scaled(node)]))


def _rational_factor(node: Node) -> Fraction:
    if node.op == "negative":
        return -_rational_factor(node.args[0])
    constant = node.args[0] if node.op == "multiply" else node
    return Fraction(constant.payload if constant.op == "constant" else 1)
