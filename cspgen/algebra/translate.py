"""From SymPy expressions to graph nodes that are right where the formula as written is not.

That is at a 0/0, where an exponential overflows, and just below zero under a root.
"""

from collections.abc import Callable, Mapping
from fractions import Fraction

import sympy as sp

from cspgen.algebra.graph import Graph, Node
from cspgen.algebra.guards import unguarded
from cspgen.algebra.laurent import U
from cspgen.algebra.literal import LiteralTranslator
from cspgen.algebra.local import RECIPROCAL_OF, Smooth
from cspgen.algebra.removable import Pole, removal
from cspgen.algebra.saturation import scaled_logarithm, scaled_quotient
from cspgen.algebra.smooth import smooth_function

Slack = Callable[[sp.Expr], "sp.Expr | None"]

# Parameters cancel if their sum is under this share of their sizes.
_ROUNDING = Fraction(1, 10**15)
# These are level long before an exponent in their argument reaches the cap.
_SATURATING, _CAP = (sp.exp, sp.tanh, sp.atan, sp.erf, sp.erfc), 200


class _Scaling(LiteralTranslator):
    """Keeps exponentials in range."""

    def _translate(self, e: sp.Basic) -> Node:
        node = None
        if e.is_Mul or e.is_Pow or e.func in RECIPROCAL_OF:
            node = scaled_quotient(e, self)
        elif isinstance(e, sp.log):
            node = scaled_logarithm(e.args[0], self)
        elif isinstance(e, _SATURATING):
            node = self._of_exponential(e)
        return node or super()._translate(e)

    def _of_exponential(self, e: sp.Expr) -> Node | None:
        """Such as Gompertz's exp(-a exp(u)), whose slope would be 0 times infinity."""
        inner = [x for x in sp.Mul.make_args(e.args[0]) if isinstance(x, sp.exp)]
        if len(inner) != 1 or not self(inner[0].args[0]).varies:
            return None
        rest, call = e.args[0] / inner[0], self.graph.call
        if rest.has(sp.exp, sp.cosh, sp.sinh):
            return None
        capped = call("exp", call("capped", self(inner[0].args[0]), _CAP))
        return self._function(e, [self(rest) * capped])


class Translator(_Scaling):
    """`slack` says how far below zero a factor under a root still counts as zero."""

    def __init__(
        self, graph: Graph, symbols: Mapping[sp.Symbol, Node], slack: Slack | None = None
    ) -> None:
        super().__init__(graph, symbols)
        self._slack = slack

    def _translate(self, e: sp.Basic) -> Node:
        if isinstance(e, Smooth):
            return smooth_function(e.args[0], _shape_at)(self(e.args[1]))
        if isinstance(e, Pole):
            return self._pole(_shape_at(e.args[0], self(e.args[1])), e.args[2:])
        if isinstance(e, sp.Piecewise) and (formula := unguarded(e)) is not None:
            return self(formula)
        if (e.is_Add or e.is_Mul) and (found := removal(e)):
            return self(found.expression)
        if e.is_Pow and not e.exp.is_Integer and (root := self._root(*e.args)):
            return root
        return super()._translate(e)

    def _pole(self, shape: Node, terms: tuple[sp.Expr, ...]) -> Node:
        graph = self.graph
        constants: dict[Node, list[Node]] = {}
        for term in terms:
            factors = self.all(sp.Mul.make_args(term))
            varying = self.product([x for x in factors if x.varies])
            fixed = self.product([x for x in factors if not x.varies])
            constants.setdefault(varying, []).append(fixed)
        parts = []
        for varying, summands in constants.items():
            total, size = graph.sum(summands), graph.sum(map(abs, summands))
            canceled = graph.call("less_equal", abs(total), _ROUNDING * size)
            parts.append(graph.call("where", canceled, 0, total * shape) * varying)
        return graph.sum(parts)

    def _root(self, base: sp.Expr, exponent: sp.Expr) -> Node | None:
        call, power, slack = self.graph.call, self(exponent), self._slack
        if slack is None or power.varies or not self(base).varies:
            return None
        # A whole power of a negative number has a value.
        fractional = 1 if power.op == "constant" else call("less", call("floor", power), power)
        factors, clamped = [], False
        for factor in sp.Mul.make_args(base):
            inner, n = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            node = self(inner)
            if node.varies and (allowed := slack(inner)) is not None:
                node, clamped = call("clamp", node, self(allowed) * fractional), True
            factors.append(node ** int(n))
        if not clamped:
            return None
        product = self.product(factors)
        return self.power(product if product.op == "clamp" else call("clamp", product, 0), power)


def _shape_at(shape: sp.Expr, u: Node) -> Node:
    return _Scaling(u.graph, {U: u})(shape)
