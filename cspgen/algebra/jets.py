"""Taylor coefficients of expressions along a trajectory z = sum of z[a,b] tau^a eps^b."""

from collections.abc import Callable, Iterator
from fractions import Fraction

from cspgen.algebra.functions import partials
from cspgen.algebra.graph import EPS, Graph, Node


def splits(a: int, b: int) -> Iterator[tuple[int, int]]:
    """The indices strictly between (0, 0) and (a, b)."""
    return ((i, j) for i in range(a + 1) for j in range(b + 1) if 0 < i + j < a + b)


class Jets:
    """Computes each coefficient when it is first asked for."""

    def __init__(self, graph: Graph, state: Callable[[int, int], list[Node]]) -> None:
        self._graph = graph
        self._state = state
        self._known: dict[tuple[Node, int, int, bool], Node] = {}
        self._inner: dict[tuple[Node, int, int], Node] = {}

    def __call__(self, e: Node, a: int, b: int, starred: bool = False) -> Node:
        """e[a,b]; if starred, as it would be with z[a,b] = 0."""
        if not e.varies:
            return self._graph.zero if a or b else e
        key = (e, a, b, starred)
        node = self._known.get(key)
        if node is None:
            node = self._higher(e, a, b, starred) if a or b else self._leading(e)
            self._known[key] = node
        return node

    def _leading(self, e: Node) -> Node:
        if not e.depends & EPS:
            return e
        if e.op == "input":
            return self._graph.zero
        return self._graph.call(e.op, *[self(arg, 0, 0) for arg in e.args])

    def _higher(self, e: Node, a: int, b: int, starred: bool) -> Node:
        graph = self._graph
        if e.op == "input":
            if e.depends & EPS:
                return graph.node(int((a, b) == (0, 1)))
            return graph.zero if starred else self._state(a, b)[e.payload[1]]
        if e.op in ("add", "subtract", "negative"):
            return graph.call(e.op, *[self(arg, a, b, starred) for arg in e.args])
        if e.op == "where":
            condition = self(e.args[0], 0, 0)
            if condition.op == "constant":
                return self(e.args[2 if condition is graph.zero else 1], a, b, starred)
            return graph.call("where", condition, *[self(u, a, b, starred) for u in e.args[1:]])
        # The terms without z[a,b] come first, so that both forms share their sum.
        inner = self._inner.get((e, a, b))
        if inner is None:
            inner = self._inner[e, a, b] = self._inner_sum(e, a, b)
        if quotient := _as_quotient(e):
            u, v = quotient
            top = inner + self(u, a, b, starred) - self(v, a, b, starred) * self(e, 0, 0)
            return top / self(v, 0, 0)
        if e.op == "multiply" and e.args[0] is e.args[1]:
            return inner + self(e.args[0], a, b, starred) * (2 * self(e.args[0], 0, 0))
        for u, slope in partials(e):
            inner += _chain(e, self(u, a, b, starred), self(slope, 0, 0))
        return inner

    def _inner_sum(self, e: Node, a: int, b: int) -> Node:
        total = self._graph.sum
        if quotient := _as_quotient(e):
            v = quotient[1]
            return -total([self(v, i, j) * self(e, a - i, b - j) for i, j in splits(a, b)])
        if e.op != "multiply":
            # Euler's operator multiplies a term by its degree, and obeys the chain rule.
            terms = [
                _chain(e, (i + j) * self(u, i, j), self(slope, a - i, b - j))
                for u, slope in partials(e)
                for i, j in splits(a, b)
            ]
            return total(terms) * Fraction(1, a + b)
        u, v = e.args
        if not (u.varies and v.varies):
            return self._graph.zero
        products = {(i, j): self(u, i, j) * self(v, a - i, b - j) for i, j in splits(a, b)}
        if u is not v:
            return total(products.values())
        half = total(x for (i, j), x in products.items() if (i, j) < (a - i, b - j))
        return 2 * half + total(x for (i, j), x in products.items() if (2 * i, 2 * j) == (a, b))


def _chain(e: Node, change: Node, slope: Node) -> Node:
    """A root has infinite slopes at 0, which count for nothing while its argument rests there."""
    return e.graph.call("times" if e.op in ("power", "sqrt") else "multiply", change, slope)


def _as_quotient(e: Node) -> tuple[Node, Node] | None:
    """e as u / v with a varying v, whose coefficients then take one sum instead of two."""
    if e.op == "reciprocal":
        return e.graph.one, e.args[0]
    if e.op == "multiply":
        for u, v in (e.args, e.args[::-1]):
            if v.op == "reciprocal" and v.varies:
                return u, v.args[0]
    return None
