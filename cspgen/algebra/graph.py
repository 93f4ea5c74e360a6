"""Expressions as one graph, in which equal operations are shared and zeros are dropped."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from operator import attrgetter
from typing import Any, TypeAlias

from cspgen.errors import LimitError

# What a node depends on, as bits.
PARAMETERS, STATES, EPS = 1, 2, 4
MAX_NODES = 4_000_000

Operand: TypeAlias = "Node | int | Fraction"


class Node:
    """One operation. Its arguments always have smaller indices."""

    __slots__ = ("args", "depends", "depth", "graph", "index", "op", "payload")

    def __init__(
        self, graph: "Graph", op: str, args: tuple["Node", ...], payload: Any, depends: int
    ) -> None:
        self.graph = graph
        self.op = op
        self.args = args
        self.payload = payload
        self.depends = depends
        self.index = len(graph)
        # The length of the longest chain of operations that must wait for the state.
        self.depth: int = max([arg.depth + 1 for arg in args], default=0) if self.varies else 0

    @property
    def varies(self) -> bool:
        """Whether it changes along a trajectory or with eps."""
        return self.depends > PARAMETERS

    def __add__(self, other: Operand) -> "Node":
        return self.graph.add(self, self.graph.node(other))

    def __sub__(self, other: Operand) -> "Node":
        return self.graph.add(self, -self.graph.node(other))

    def __rsub__(self, other: Operand) -> "Node":
        return self.graph.add(self.graph.node(other), -self)

    def __mul__(self, other: Operand) -> "Node":
        return self.graph.multiply(self, self.graph.node(other))

    def __truediv__(self, other: Operand) -> "Node":
        return self * self.graph.reciprocal(self.graph.node(other))

    def __rtruediv__(self, other: Operand) -> "Node":
        return self.graph.reciprocal(self) * other

    def __neg__(self) -> "Node":
        if self.op == "constant":
            return self.graph.node(-self.payload)
        return self.args[0] if self.op == "negative" else self.graph.intern("negative", (self,))

    def __abs__(self) -> "Node":
        if self.op == "constant":
            return self.graph.node(abs(self.payload))
        inner = self.args[0] if self.op == "negative" else self
        return inner if inner.op == "fabs" else self.graph.intern("fabs", (inner,))

    def __pow__(self, exponent: int) -> "Node":
        if exponent < 0:
            return self.graph.reciprocal(self) ** -exponent
        if exponent < 2:
            return self if exponent else self.graph.one
        if exponent % 2:
            return self ** (exponent - 1) * self
        half = self ** (exponent // 2)
        return half * half

    __radd__ = __add__
    __rmul__ = __mul__


_FOLDED: dict[str, Any] = {
    "less": lambda a, b: a < b,
    "less_equal": lambda a, b: a <= b,
    "equal": lambda a, b: a == b,
    "sign": lambda a: (a > 0) - (a < 0),
}
AT_ZERO = {
    **dict.fromkeys(("sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh", "erf"), 0),
    **dict.fromkeys(("expm1", "log1p"), 0),
    **dict.fromkeys(("exp", "cos", "cosh", "erfc", "scale", "scaled_exp"), 1),
}


class Graph:
    """Makes nodes. Signs move outward, so that a - b and b - a share their work."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self.called: set[str] = set()  # the functions in use
        self.zero = self.node(0)
        self.one = self.node(1)

    def __len__(self) -> int:
        return len(self._nodes)

    def intern(
        self, op: str, args: tuple[Node, ...], payload: Any = None, depends: int = 0
    ) -> Node:
        key = (op, args, payload)
        node = self._nodes.get(key)
        if node is None:
            if len(self._nodes) >= MAX_NODES:
                raise LimitError(
                    f"the series needs more than {MAX_NODES:,} operations; lower the order"
                )
            for arg in args:
                depends |= arg.depends
            node = self._nodes[key] = Node(self, op, args, payload, depends)
        return node

    def node(self, value: Operand) -> Node:
        if isinstance(value, Node):
            return value
        return self._nodes.get(("constant", (), value)) or self.intern(
            "constant", (), Fraction(value)
        )

    def inputs(self, name: str, count: int, depends: int = STATES) -> list[Node]:
        return [self.intern("input", (), (name, i), depends) for i in range(count)]

    def add(self, a: Node, b: Node) -> Node:
        if a is self.zero or b is self.zero:
            return b if a is self.zero else a
        if a.op == b.op == "constant":
            return self.node(a.payload + b.payload)
        (minus_a, a), (minus_b, b) = _unsigned(a), _unsigned(b)
        if a.index > b.index:
            minus_a, a, minus_b, b = minus_b, b, minus_a, a
        if minus_a == minus_b:
            total = a * 2 if a is b else self.intern("add", (a, b))
        else:
            total = self.zero if a is b else self.intern("subtract", (a, b))
        return -total if minus_a else total

    def multiply(self, a: Node, b: Node) -> Node:
        if a is self.zero or b is self.zero:
            return self.zero
        (minus_a, a), (minus_b, b) = _unsigned(a), _unsigned(b)
        if b.op == "constant" or (a.op != "constant" and a.index > b.index):
            a, b = b, a
        if a is self.one or b is self.one:
            product = b if a is self.one else a
        elif b.op == "constant":
            product = self.node(a.payload * b.payload)
        elif a.op == "constant" and b.op == "multiply" and b.args[0].op == "constant":
            product = b.args[1] * (a.payload * b.args[0].payload)
        else:
            product = self.intern("multiply", (a, b))
        return -product if minus_a != minus_b else product

    def reciprocal(self, a: Node) -> Node:
        minus, a = _unsigned(a)
        if a.op == "constant" and a is not self.zero:
            inverse = self.node(1 / a.payload)
        else:
            inverse = a.args[0] if a.op == "reciprocal" else self.intern("reciprocal", (a,))
        return -inverse if minus else inverse

    def call(self, op: str, *operands: Operand) -> Node:
        """Any operation by name. Conditions are the numbers 0 and 1."""
        args = tuple(map(self.node, operands))
        if op in _ARITHMETIC:
            return _ARITHMETIC[op](*args)
        if op == "where" and (args[0].op == "constant" or args[1] is args[2]):
            return args[2] if args[0] is self.zero else args[1]
        if op == "times" and "constant" in (args[0].op, args[1].op):
            return args[0] * args[1]
        if op == "power" and (args[0] is self.zero or args[2] is self.zero):
            return args[0]
        if op in _FOLDED and all(arg.op == "constant" for arg in args):
            return self.node(int(_FOLDED[op](*(arg.payload for arg in args))))
        if op in AT_ZERO and args[0] is self.zero:
            return self.node(AT_ZERO[op])
        self.called.add(op)
        return self.intern(op, args)

    def sum(self, terms: Iterable[Node]) -> Node:
        """Short chains, which fuse with their products, in a shallow tree; late terms last."""
        level = sorted((term for term in terms if term is not self.zero), key=attrgetter("depth"))
        while len(level) > 8:
            level = [self.sum(level[i : i + 8]) for i in range(0, len(level), 8)]
        total = self.zero
        for term in level:
            total = self.add(total, term)
        return total


_ARITHMETIC: dict[str, Any] = {
    "add": Node.__add__,
    "subtract": Node.__sub__,
    "multiply": Node.__mul__,
    "negative": Node.__neg__,
    "fabs": Node.__abs__,
    "reciprocal": lambda a: a.graph.reciprocal(a),
}


def _unsigned(node: Node) -> tuple[bool, Node]:
    if node.op == "negative":
        return True, node.args[0]
    if node.op == "constant" and node.payload.numerator < 0:
        return True, -node
    return False, node


def ancestry(roots: Sequence[Node], known: Any = (), mending: bool = False) -> list[Node]:
    """The roots and all that they are computed from, short of `known` nodes, in order.

    Only generated code is `mending`: to all else, a "pick" is just its first argument.
    """
    seen = {root for root in roots if root not in known}
    pending = list(seen)
    while pending:
        node = pending.pop()
        for arg in node.args[:1] if node.op == "pick" and not mending else node.args:
            if arg not in seen and arg not in known:
                seen.add(arg)
                pending.append(arg)
    return sorted(seen, key=lambda node: node.index)
