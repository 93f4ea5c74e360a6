"""Primitives for functions of one variable whose formula is 0/0 at 0, such as u / (exp(u) - 1).

Each Taylor coefficient of such a function is a primitive: a polynomial near 0, where the formula
cancels, and the formula's own coefficient elsewhere.
"""

import threading
from collections.abc import Callable
from fractions import Fraction
from functools import cache, cached_property
from itertools import count
from math import comb, factorial
from typing import Any

import sympy as sp

from cspgen.algebra.evaluation import FLOATS, Arithmetic, evaluate
from cspgen.algebra.functions import FUNCTIONS, Function, in_basic_operations
from cspgen.algebra.graph import Graph, Node
from cspgen.algebra.jets import Jets
from cspgen.algebra.laurent import U, laurent

ClosedForm = Callable[[sp.Expr, Node], Node]  # a formula in U, with that node for U

# The polynomial takes over where the formula would lose this factor in accuracy,
_LOSS = 1000
# but at a share of the radius of convergence that is between these.
_LEAST_SHARE, _MOST_SHARE = 1 / 32, 1 / 2
_NEGLIGIBLE = 2.0**-54
_serials = count()
_building = threading.RLock()  # all models share these functions, and each has one graph


class SmoothFunction:
    def __init__(self, formula: sp.Expr, closed_form: ClosedForm) -> None:
        self._formula, self._serial = formula, next(_serials)
        graph = Graph()
        (self._u,) = graph.inputs("u", 1)
        self._closed = closed_form(formula, self._u)
        self._jets = Jets(graph, lambda a, b: [graph.node(int(a == 1))])
        self._expansions: dict[int, Node] = {}

    def __call__(self, u: Node, k: int = 0) -> Node:
        """The k-th derivative at u, over k!."""
        name = f"smooth_{self._serial}_{k}"
        if name not in FUNCTIONS:
            FUNCTIONS[name] = Function(
                lambda u: self._evaluate(k, u, FLOATS),
                lambda u: self._formula.diff(U, k).xreplace({U: u}) / factorial(k),
                lambda value, u: ((k + 1) * self(u, k + 1),),
                lambda u: self._evaluate(k, u, _Nodes(u.graph)),
            )
        return u.graph.call(name, u)

    def _evaluate(self, k: int, u: Any, arithmetic: Arithmetic) -> Any:
        with _building:
            if k not in self._expansions:
                self._expansions[k] = self._expansion(k)
        return evaluate([self._expansions[k]], {"u": [u]}, arithmetic)[0]

    def _expansion(self, k: int) -> Node:
        u, graph = self._u, self._u.graph
        # The run time differentiates an expansion once more.
        share = min(max(_LOSS ** (-1 / (k + self._canceled)), _LEAST_SHARE), _MOST_SHARE)
        reach = Fraction(f"{share * self._radius:.2g}")
        terms, square = self._polynomial(k, float(reach)), u * u
        even, odd = (_horner(terms[start::2], square) for start in (0, 1))
        near = graph.call("less", abs(u), reach)
        choice = graph.call("where", near, even + odd * u, self._jets(self._closed, k, 0))
        return in_basic_operations([choice])[0]

    def _polynomial(self, k: int, reach: float) -> list[Fraction]:
        """The series of the k-th coefficient, as far as it matters within reach."""
        length = 32
        while True:
            terms = [comb(n, k) * c for n, c in enumerate(self._taylor(length)) if n >= k]
            sizes = [abs(c) * Fraction(reach) ** n for n, c in enumerate(terms)]
            least = max(sizes, default=0) * _NEGLIGIBLE
            last = max((n for n, size in enumerate(sizes) if size > least), default=0)
            if last + 6 < len(terms):
                return terms[: last + 1]
            length *= 2

    def _taylor(self, length: int) -> list[Fraction]:
        series = laurent(self._formula, length)
        return [Fraction(0)] * series.lowest + list(series.terms)

    @cached_property
    def _radius(self) -> float:
        """That of convergence, or for an entire function how far the early terms lead."""
        first, *rest = laurent(self._formula, 32).terms
        return min(
            (float(abs(first / c)) ** (1 / n) for n, c in enumerate(rest, 1) if c and n > 14),
            default=1,
        )

    @cached_property
    def _canceled(self) -> int:
        """The order of the zero that the formula divides by."""
        _, denominator = self._formula.as_numer_denom()
        return max(1, laurent(denominator).lowest)


@cache
def smooth_function(formula: sp.Expr, closed_form: ClosedForm) -> SmoothFunction:
    return SmoothFunction(formula, closed_form)


def _horner(terms: list[Fraction], u: Node) -> Node:
    total = u.graph.zero
    for term in reversed(terms):
        total = total * u + term
    return total


class _Nodes:
    """The arithmetic that copies expressions into another graph."""

    def __init__(self, graph: Graph) -> None:
        self.constant, self.reciprocal, self.call = graph.node, graph.reciprocal, graph.call
