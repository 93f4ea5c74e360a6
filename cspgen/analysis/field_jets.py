"""Taylor coefficients of a field along many trajectories z = sum of z[a,b] tau^a eps^b, as numbers.

Generated modules get theirs as a graph, which takes long to build. Here whole levels of the field's
own graph are worked at once. Euler's operator, which multiplies a term by its degree, obeys the
chain rule, so each node's partial derivatives are all that is needed.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from cspgen.algebra import Node, numeric_function
from cspgen.algebra.functions import partials
from cspgen.algebra.graph import ancestry


class FieldJets:
    """The nodes that the coefficients through one degree depend on, in levels."""

    def __init__(self, field: Sequence[Node], degree: int) -> None:
        edges: dict[Node, list[tuple[Node, Node]]] = {}
        roots = list(field)
        for _ in range(degree):  # a slope needs one degree less than its node
            fresh = [node for node in ancestry(roots, edges) if node.varies]
            edges |= {node: _partials(node) for node in fresh}
            roots = [slope for node in fresh for _, slope in edges[node]]
        level: dict[Node, int] = {}
        for node in sorted(edges, key=lambda node: node.index):
            level[node] = max((level[arg] + 1 for arg, _ in edges[node]), default=0)
        nodes = sorted(edges, key=level.__getitem__)
        # Row 0 stays zero, for what does not vary and for the arguments that a node lacks.
        row = {node: index for index, node in enumerate(nodes, 1)}
        slopes = {field[0].graph.zero: 0}
        table = np.zeros((3, max([1, *map(len, edges.values())]), len(nodes) + 1), dtype=int)
        for node in nodes:
            for k, (arg, slope) in enumerate(edges[node]):
                value = slopes.setdefault(slope, len(slopes))
                table[:, k, row[node]] = row[arg], value, row.get(slope, 0)
        self.size = len(nodes) + 1
        self.arguments, self.slope_values, self.slope_rows = table
        self.slopes = numeric_function(list(slopes))
        runs = (list(run) for _, run in groupby(nodes, level.__getitem__))
        self.levels = [slice(row[run[0]], row[run[-1]] + 1) for run in runs][1:]
        inputs = [(row[node], node.payload[1]) for node in nodes if node.op == "input"]
        self.input_rows, self.input_states = np.array(inputs, dtype=int).reshape(-1, 2).T
        self.field_rows = [row.get(node, 0) for node in field]


class Trajectories:
    """The coefficients at some points, one degree after another. Each is (b, points, n)."""

    def __init__(self, jets: FieldJets, z: np.ndarray, p: np.ndarray) -> None:
        self._jets, self._points = jets, len(z)
        self._slopes = jets.slopes(np.ascontiguousarray(z.T), p)[jets.slope_values, None]
        self._times = np.multiply if np.isfinite(self._slopes).all() else _guarded_product
        self._terms: list[np.ndarray] = [np.empty(0)]  # by degree, as (rows, b, points)

    def begin_degree(self) -> np.ndarray:
        """The field's terms of the next degree, as they would be if those of z were zero."""
        jets, terms, degree = self._jets, self._terms, len(self._terms)
        self._lower = np.zeros((jets.size, degree + 1, self._points))
        for arguments, slopes in zip(jets.arguments, jets.slope_rows, strict=True):
            rows = np.flatnonzero(slopes)
            sums = np.zeros((len(rows), degree + 1, self._points))
            for d in range(1, degree):
                change, slope = terms[d][arguments[rows]], terms[degree - d][slopes[rows]]
                for b in range(d + 1):
                    sums[:, b : b + degree - d + 1] += self._times(change[:, b, None] * d, slope)
            self._lower[rows] += sums / degree
        return self._swept(self._lower.copy())

    def finish_degree(self, z: np.ndarray) -> np.ndarray:
        """The field's terms of that degree, given those of z."""
        self._lower[self._jets.input_rows] = np.moveaxis(z, -1, 0)[self._jets.input_states]
        self._terms.append(self._lower)
        return self._swept(self._lower)

    def _swept(self, terms: np.ndarray) -> np.ndarray:
        jets = self._jets
        for level in jets.levels:
            for part in self._times(terms[jets.arguments[:, level]], self._slopes[:, level]):
                terms[level] += part
        return np.moveaxis(terms[jets.field_rows], 0, -1)


def _partials(node: Node) -> list[tuple[Node, Node]]:
    if node.op != "where":
        return partials(node) if node.args else []
    condition, *branches = node.args
    fails = node.graph.call("equal", condition, 0)
    return [pair for pair in zip(branches, (1 - fails, fails), strict=True) if pair[0].varies]


def _guarded_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Zero where either is: a branch not taken may be NaN, and a root at rest infinitely steep."""
    product = a * b
    if np.isnan(product.sum()):
        product[(a == 0) | (b == 0)] = 0
    return np.asarray(product)
