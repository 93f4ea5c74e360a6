"""Expressions as quick NumPy functions, for the stages that run before any code is generated."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property, partial
from typing import Any, cast

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from cspgen.algebra import calculus
from cspgen.algebra.domain import Domain
from cspgen.algebra.evaluation import nearest_float
from cspgen.algebra.functions import FUNCTIONS, in_basic_operations
from cspgen.algebra.graph import PARAMETERS, Graph, Node, ancestry
from cspgen.algebra.translate import Translator

Array = NDArray[np.float64]
_FORMS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "negative": "-{}",
    "pick": "{}",
    "reciprocal": "one / {}",
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "negative": np.negative,
    "pick": np.positive,
    "reciprocal": np.reciprocal,
}
_TABLE_ENTRIES, _FEWEST_POINTS = 200_000, 16  # in one block, which should stay in the cache
_CALLS_BEFORE_COMPILING = 40
_BROAD = 20  # operations to a NumPy call, from which Python's own are no quicker


def numeric_function(nodes: Sequence[Node]) -> Callable[[ArrayLike, ArrayLike], Array]:
    """(z, p) to the values of the nodes, with a last axis of points if z has one."""
    nodes = in_basic_operations(nodes)
    (by_levels, breadth), calls = _by_levels(nodes), itertools.count()
    compiled = cache(partial(_as_python, nodes))

    def function(z: ArrayLike, p: ArrayLike) -> Array:
        points, values = np.asarray(z, dtype=float), np.asarray(p, dtype=float)
        with np.errstate(all="ignore"):
            if points.ndim == 1 and breadth < _BROAD and next(calls) >= _CALLS_BEFORE_COMPILING:
                return np.array(compiled()(points.tolist(), values.tolist()), dtype=float)
            flat = points.reshape(len(points), math.prod(points.shape[1:]))
            return by_levels(flat, values).reshape(len(nodes), *points.shape[1:])

    return function


def _by_levels(roots: Sequence[Node]) -> tuple[Callable[[Array, Array], Array], float]:
    """All like operations whose arguments are ready go at once. It also gives their mean number."""
    level: dict[Node, int] = {}
    groups: dict[tuple[int, str], list[Node]] = {}
    for node in ancestry(roots):
        args = node.args[:1] if node.op == "pick" else node.args
        level[node] = max([level[arg] + 1 for arg in args], default=0)
        kind = node.payload[0] if node.op == "input" else node.op
        groups.setdefault((level[node], kind), []).append(node)
    row: dict[Node, int] = {}
    steps = []
    for (_, kind), nodes in sorted(groups.items()):
        rows = slice(len(row), len(row) + len(nodes))
        row.update(zip(nodes, itertools.count(rows.start)))
        if kind == "constant":
            data = np.array([[nearest_float(node.payload)] for node in nodes])
        elif nodes[0].op == "input":
            data = np.array([node.payload[1] for node in nodes])
        else:
            arity = 1 if kind == "pick" else len(nodes[0].args)
            data = np.array([[row[node.args[k]] for node in nodes] for k in range(arity)], int)
        steps.append((kind, rows, data))
    wanted = np.array([row[root] for root in roots], dtype=int)
    size, width = len(row), max(_TABLE_ENTRIES // (len(row) + 1), _FEWEST_POINTS)

    def run(z: Array, p: Array) -> Array:
        out = np.empty((len(wanted), z.shape[1]))
        for first in range(0, z.shape[1], width):
            inputs = {"z": z[:, first : first + width], "p": p[:, None]}
            table = np.empty((size, inputs["z"].shape[1]))
            for kind, rows, data in steps:
                if kind == "constant":
                    table[rows] = data
                elif kind in inputs:
                    table[rows] = inputs[kind][data]
                elif kind in _OPERATIONS:
                    _OPERATIONS[kind](*table.take(data, 0), out=table[rows])
                else:
                    table[rows] = FUNCTIONS[kind].numeric(*table.take(data, 0))
            out[:, first : first + width] = table[wanted]
        return out

    return run, size / max(len(steps), 1)


def _as_python(nodes: Sequence[Node]) -> Callable[[list[float], list[float]], list[float]]:
    """For many calls at single points."""
    scope: dict[str, Any] = {name: function.numeric for name, function in FUNCTIONS.items()}
    scope["one"] = np.float64(1)
    lines = ["def run(z, p):"]
    for node in ancestry(nodes):
        args = [f"v{arg.index}" for arg in node.args]
        if node.op == "constant":
            scope[f"v{node.index}"] = nearest_float(node.payload)
            continue
        if node.op == "input":
            text = "{}[{}]".format(*node.payload)
        else:
            text = _FORMS.get(node.op, f"{node.op}({', '.join(args)})").format(*args)
        lines.append(f" v{node.index} = {text}")
    lines.append(f" return [{', '.join(f'v{node.index}' for node in nodes)}]")
    exec("\n".join(lines), scope)  # the text holds indices and our own names, nothing of the user's
    return cast(Callable[[list[float], list[float]], list[float]], scope["run"])


class NumericField:
    """Expressions and their Jacobian at z of shape (n,) or (n, points); NaN where undefined.

    With the model's `domain`, a root of a state that is slightly negative is 0.
    """

    def __init__(
        self,
        expressions: Iterable[sp.Expr],
        states: Iterable[sp.Symbol],
        parameters: Iterable[sp.Symbol],
        domain: Domain | None = None,
    ) -> None:
        graph, states, parameters = Graph(), list(states), list(parameters)
        self._z = graph.inputs("z", len(states))
        inputs = self._z + graph.inputs("p", len(parameters), PARAMETERS)
        symbols = dict(zip(states + parameters, inputs, strict=True))
        self.nodes = Translator(graph, symbols, domain).all(expressions)

    @cached_property
    def values(self) -> Callable[[ArrayLike, ArrayLike], Array]:
        return numeric_function(self.nodes)

    @cached_property
    def magnitudes(self) -> Callable[[ArrayLike, ArrayLike], Array]:
        """The sum of the sizes of each expression's terms: the scale of its rounding error."""
        return numeric_function(calculus.magnitudes(self.nodes))

    @cached_property
    def jacobian(self) -> Callable[[ArrayLike, ArrayLike], Array]:
        matrix = calculus.bordered_jacobian(self.nodes, self._z)
        n, count = len(self._z), len(self.nodes)
        hubs = len(matrix) - count
        rows = np.array([i for i, row in enumerate(matrix) for _ in row], dtype=int)
        columns = np.array([j for row in matrix for j in row], dtype=int)
        entries = numeric_function([entry for row in matrix for entry in row.values()])

        def dense(z: ArrayLike, p: ArrayLike) -> Array:
            out = np.zeros((len(matrix), n + hubs, *np.shape(z)[1:]))
            out[rows, columns] = entries(z, p)
            for k in reversed(range(hubs)):
                out[:count, : n + k] += out[:count, n + k, None] * out[count + k, : n + k]
            return out[:count, :n]

        return dense
