"""Expressions as quick NumPy functions, for the stages that run before any code is generated."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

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


def numeric_function(nodes: Sequence[Node]) -> Callable[[ArrayLike, ArrayLike], Array]:
    """(z, p) to the values of the nodes, with a last axis of points if z has one."""
    nodes = in_basic_operations(nodes)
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
    run = scope["run"]

    def function(z: ArrayLike, p: ArrayLike) -> Array:
        points, values = np.asarray(z, dtype=float), np.asarray(p, dtype=float).tolist()
        with np.errstate(all="ignore"):
            if points.ndim == 1:
                return np.array(run(points.tolist(), values), dtype=float)
            out = np.empty((len(nodes), *points.shape[1:]))
            for i, row in enumerate(run(points, values)):
                out[i] = row
            return out

    return function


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
        matrix = calculus.jacobian(self.nodes, self._z)
        rows = np.array([i for i, row in enumerate(matrix) for _ in row], dtype=int)
        columns = np.array([j for row in matrix for j in row], dtype=int)
        entries = numeric_function([entry for row in matrix for entry in row.values()])

        def dense(z: ArrayLike, p: ArrayLike) -> Array:
            out = np.zeros((len(matrix), *np.shape(z)))
            out[rows, columns] = entries(z, p)
            return out

        return dense
