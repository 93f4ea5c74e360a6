"""From SymPy expressions to graph nodes, operation by operation."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce
from math import prod

import sympy as sp

from cspgen.algebra.functions import FUNCTIONS, HALF
from cspgen.algebra.graph import Graph, Node
from cspgen.algebra.local import RECIPROCAL_OF
from cspgen.errors import ModelError

_NAMES = {function.symbolic: name for name, function in FUNCTIONS.items()}
_OF_RECIPROCAL = {
    sp.asec: "acos",
    sp.acsc: "asin",
    sp.acot: "atan",
    sp.asech: "acosh",
    sp.acsch: "asinh",
    sp.acoth: "atanh",
}
_RELATIONS = {"<": "less", "<=": "less_equal", "==": "equal"}
_LARGEST_EXPANDED_POWER = 1024


class LiteralTranslator:
    """Translates expressions in the given symbols, remembering what it has seen."""

    def __init__(self, graph: Graph, symbols: Mapping[sp.Symbol, Node]) -> None:
        self.graph = graph
        self.sound: list[Node] = []  # formulas that their reader marked as free of 0/0
        self._known: dict[sp.Basic, Node] = dict(symbols)

    def all(self, expressions: Iterable[sp.Basic]) -> list[Node]:
        return [self(expression) for expression in expressions]

    def translations(self) -> list[tuple[sp.Basic, Node]]:
        """All so far, each after its parts."""
        return list(self._known.items())

    def __call__(self, expression: sp.Basic) -> Node:
        node = self._known.get(expression)
        if node is None:
            node = self._known[expression] = self._translate(sp.sympify(expression, strict=True))
        return node

    def _translate(self, e: sp.Basic) -> Node:
        graph = self.graph
        if e.is_Rational:
            return graph.node(Fraction(e.p, e.q))
        if e is sp.pi:
            return graph.call("pi")
        if e is sp.E:
            return graph.call("exp", 1)
        if e.is_Float or e.is_NumberSymbol:
            return graph.node(Fraction(float(e)))
        if e in (sp.oo, -sp.oo, sp.nan):
            infinity = graph.reciprocal(graph.zero)
            return graph.call("sqrt", -1) if e is sp.nan else infinity * int(sp.sign(e))
        if e is sp.true or e is sp.false:
            return graph.node(int(bool(e)))
        if isinstance(e, sp.UnevaluatedExpr):
            return self(e.args[0])
        if isinstance(e, sp.Piecewise):
            node = self(sp.nan)
            for value, condition in reversed(e.args):
                node = graph.call("where", self(condition), self(value), node)
            return node
        args = [self(arg) for arg in e.args]
        if e.is_Add:
            fixed = graph.sum(arg for arg in args if not arg.varies)
            return graph.sum([fixed, *(arg for arg in args if arg.varies)])
        if e.is_Mul:
            return self.product(args)
        if e.is_Pow:
            return self.power(*args)
        if e.is_Relational:
            return self._relation(e.rel_op, *args)
        return self._function(e, args)

    def product(self, factors: list[Node]) -> Node:
        """Parameters times a product of states, so that both can be shared; divisors last."""
        one = self.graph.one
        number = prod((x for x in factors if x.op == "constant"), start=one)
        fixed = prod((x for x in factors if not x.varies and x.op != "constant"), start=one)
        varying = [x for x in factors if x.varies]
        numerator = prod((x for x in varying if x.op != "reciprocal"), start=one)
        return prod((x for x in varying if x.op == "reciprocal"), start=fixed * number * numerator)

    def power(self, base: Node, exponent: Node) -> Node:
        graph = self.graph
        if exponent.op == "constant":
            value = exponent.payload
            if value.denominator == 1 and abs(value) <= _LARGEST_EXPANDED_POWER:
                return base ** int(value) if value >= 0 else 1 / base ** int(-value)
            if abs(value) == HALF:
                return graph.call("sqrt", base) ** int(2 * value)
        if exponent.varies:
            return graph.call("exp", exponent * graph.call("log", base))
        return graph.call("power", 1, base, exponent)

    def _relation(self, relation: str, a: Node, b: Node) -> Node:
        if relation == "!=":
            return 1 - self._relation("==", a, b)
        if relation.startswith(">"):
            return self._relation(relation.replace(">", "<"), b, a)
        return self.graph.call(_RELATIONS[relation], a, b)

    def _function(self, e: sp.Basic, args: list[Node]) -> Node:
        call, kind = self.graph.call, e.func
        if kind in (sp.factorial, sp.gamma) and not args[0].varies:
            return call("gamma", args[0] + int(kind is sp.factorial))
        if kind in _NAMES and kind is not sp.gamma:
            return call(_NAMES[kind], *args)
        if kind in RECIPROCAL_OF:
            return 1 / call(_NAMES[RECIPROCAL_OF[kind]], *args)
        if kind in _OF_RECIPROCAL:
            return call(_OF_RECIPROCAL[kind], 1 / args[0])
        if kind is sp.Min:
            return reduce(lambda a, b: call("where", call("less", b, a), b, a), args)
        if kind is sp.Max:
            return reduce(lambda a, b: call("where", call("less", a, b), b, a), args)
        if kind is sp.Mod:
            return args[0] - args[1] * call("floor", args[0] / args[1])
        if kind is sp.Heaviside:
            return call("less", 0, args[0]) + args[1] * call("equal", args[0], 0)
        if kind is sp.ITE:
            return call("where", *args)
        if kind is sp.Not:
            return 1 - args[0]
        if kind is sp.And:
            return prod(args, start=self.graph.one)
        if kind is sp.Or:
            return call("less", 0, self.graph.sum(args))
        if kind is sp.Xor:
            return reduce(lambda a, b: 1 - call("equal", a, b), args)
        raise ModelError(
            f"cannot compile {e}: write it with the states, the parameters, arithmetic, powers, "
            "and the functions listed in docs/models.md"
        )
