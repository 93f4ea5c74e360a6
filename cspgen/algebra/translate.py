"""From SymPy expressions to graph nodes that are right where the formula as written is not.

That is at a 0/0, where an exponential overflows, and just below zero under a root.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Protocol

import sympy as sp

from cspgen.algebra.graph import Graph, Node
from cspgen.algebra.guards import unguarded
from cspgen.algebra.hill import hill_term
from cspgen.algebra.laurent import U
from cspgen.algebra.literal import LiteralTranslator
from cspgen.algebra.local import RECIPROCAL_OF, Smooth, as_power
from cspgen.algebra.removable import Pole, removal
from cspgen.algebra.saturation import exponentials, scaled_logarithm, scaled_quotient
from cspgen.algebra.smooth import smooth_function

# Parameters cancel if their sum is under this share of their sizes.
_ROUNDING = Fraction(1, 10**15)
# These are level long before an exponent in their argument reaches the cap.
_SATURATING, _CAP = (sp.exp, sp.tanh, sp.atan, sp.erf, sp.erfc), 200


class Values(Protocol):
    parameters: Mapping[sp.Symbol, float]

    def slack(self, base: sp.Expr) -> sp.Expr | None:
        """How far below zero the base of a root still counts as zero."""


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
    """Without the model's `values`, roots are as written, and so are symbolic Hill exponents."""

    def __init__(
        self, graph: Graph, symbols: Mapping[sp.Symbol, Node], values: Values | None = None
    ) -> None:
        super().__init__(graph, symbols)
        self._values = values
        self._literal = LiteralTranslator(graph, symbols)

    def _translate(self, e: sp.Basic) -> Node:
        if isinstance(e, sp.UnevaluatedExpr):  # a reader's mark on a formula that needs no mending
            self.sound.append(self._literal(e))
            return self.sound[-1]
        if isinstance(e, Smooth):
            return smooth_function(e.args[0], _shape_at)(self(e.args[1]))
        if isinstance(e, Pole):
            return self._pole(_shape_at(e.args[0], self(e.args[1])), e.args[2:])
        if isinstance(e, sp.Piecewise) and (formula := unguarded(e)) is not None:
            return self(formula)
        if (e.is_Add or e.is_Mul) and (found := removal(e)):
            return self(found.expression)
        parameters = self._values.parameters if self._values else {}
        if (e.is_Mul or e.is_Pow) and (node := hill_term(e, self, self._power_of, parameters)):
            return node
        if e.is_Pow and not e.exp.is_Integer and len(exponentials(e.base)) == 1:
            return self._power_of(e.base, e.exp, self.graph.one)
        return super()._translate(e)

    def translations(self) -> list[tuple[sp.Basic, Node]]:
        return self._literal.translations() + super().translations()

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

    def _power_of(self, base: sp.Expr, exponent: sp.Expr, scale: Node) -> Node:
        """(base / scale)^exponent, where a root takes a slightly negative base for 0."""
        power = self(exponent)
        clamped = None if exponent.is_Integer or power.varies else self._clamped(base, power)
        node = (clamped or self(base)) / scale
        if clamped and node.op != "clamp":
            node = self.graph.call("clamp", node, 0)  # so that its slopes are level at 0
        return self.power(node, power)

    def _clamped(self, base: sp.Expr, exponent: Node) -> Node | None:
        call = self.graph.call
        if self._values is None or not self(base).varies:
            return None
        if (slack := self._values.slack(base)) is not None:
            # A whole power of a negative number has a value.
            fractional = (
                1 if exponent.op == "constant" else call("less", call("floor", exponent), exponent)
            )
            return call("clamp", self(base), self(slack) * fractional)
        if not (base.is_Mul or base.is_Pow) or base.could_extract_minus_sign():
            return None
        # Factor by factor, since K / x is not near 0 when x is.
        powers = [
            as_power(x) if x.is_Pow and x.exp.is_Integer else (x, 1) for x in sp.Mul.make_args(base)
        ]
        inner = [self._clamped(x, exponent) if x != base else None for x, _ in powers]
        factors = [(node or self(x)) ** int(n) for node, (x, n) in zip(inner, powers, strict=True)]
        return self.product(factors) if any(inner) else None


def _shape_at(shape: sp.Expr, u: Node) -> Node:
    return _Scaling(u.graph, {U: u})(shape)
