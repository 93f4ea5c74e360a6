"""Graph nodes as MathML. What is shared, or deeply nested, gets a rule of its own."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from cspgen.algebra.evaluation import evaluate
from cspgen.algebra.functions import in_basic_operations
from cspgen.algebra.graph import Node, ancestry
from cspgen.errors import CspgenError

# Simulators and validators slow down with the number of rules far more than with their length,
# so a shared value is written out again while that adds no more than this many operations.
_REPEATED = 12
_DEEPEST = 40  # XML parsers limit the nesting


def number(value: float) -> str:
    if math.isnan(value):
        return "<notanumber/>"
    if math.isinf(value):
        return "<infinity/>" if value > 0 else _apply("minus", "<infinity/>")
    mantissa, _, exponent = repr(float(value)).partition("e")
    if exponent:
        return f'<cn type="e-notation">{mantissa}<sep/>{int(exponent)}</cn>'
    return f"<cn>{mantissa.removesuffix('.0')}</cn>"


def _apply(operator: str, *args: str) -> str:
    return f"<apply><{operator}/>{''.join(args)}</apply>"


def _choice(condition: str, a: str, b: str) -> str:
    return f"<piecewise><piece>{a}{condition}</piece><otherwise>{b}</otherwise></piecewise>"


_ZERO, _ONE = number(0), number(1)
_HUGE = number(1e300)
# For clamp(u, slack): the least value, and a term that is 0, or NaN beyond the slack.
_LEAST = _choice(_apply("eq", "{1}", _ZERO), _apply("minus", _HUGE), _ZERO)
_BEYOND = _apply(
    "times", _ZERO, _apply("root", _apply("plus", "{0}", _apply("minus", "{1}", _LEAST)))
)
# For leveled(u, exponent): 1 at u = 0 and 0 elsewhere, and what is added there.
_AT_ZERO = _apply("max", _ZERO, _apply("minus", _ONE, _apply("times", _HUGE, _apply("abs", "{0}"))))
_RAISED = _choice(_apply("lt", "{1}", _ZERO), _HUGE, _ZERO)
_RELATIONS = {"less": "lt", "less_equal": "leq", "equal": "eq"}
_UNARY = {
    **{name: name for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor")},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"negative": "minus", "log": "ln", "sqrt": "root", "fabs": "abs", "ceil": "ceiling"},
}
_BINARY = {"add": "plus", "subtract": "minus", "multiply": "times"}
_FORMS = {
    **{op: _apply(name, "{0}") for op, name in _UNARY.items()},
    **{op: _apply(name, "{0}", "{1}") for op, name in _BINARY.items()},
    **{op: _choice(_apply(name, "{0}", "{1}"), _ONE, _ZERO) for op, name in _RELATIONS.items()},
    "pick": "{0}",
    "reciprocal": _apply("divide", _ONE, "{0}"),
    "where": _choice(_apply("neq", "{0}", _ZERO), "{1}", "{2}"),
    # These avoid branching on a state: libRoadRunner compiles all that a branch uses anew, so
    # nested ones take exponential time.
    "larger": _apply("max", "{0}", "{1}"),
    "clamp": _apply("plus", _apply("max", "{0}", _LEAST), _BEYOND),
    "leveled": _apply("plus", "{0}", _apply("times", _AT_ZERO, _RAISED)),
    "capped": _apply("min", "{0}", "{1}"),
    "scale": _apply("exp", _apply("minus", _apply("max", "{0}", _ZERO))),
    "scaled_exp": _apply("exp", _apply("min", "{0}", _ZERO)),
    "times": _apply("times", "{0}", "{1}"),  # a root's slopes are finite at 0 in any case
    "power": _apply(
        "times", "{0}", _apply("power", "{1}", _choice(_apply("eq", "{0}", _ZERO), _ZERO, "{2}"))
    ),
    "expm1": _apply("minus", _apply("exp", "{0}"), _ONE),
    "log1p": _apply("ln", _apply("plus", _ONE, "{0}")),
    "sign": _choice(
        _apply("lt", "{0}", _ZERO), number(-1), _choice(_apply("gt", "{0}", _ZERO), _ONE, _ZERO)
    ),
}


class Rule(NamedTuple):
    variable: str
    math: str


class _Formula(NamedTuple):
    math: str
    size: int = 0
    depth: int = 0


class Printer:
    """`rules` collects the helpers' assignment rules, each after those that it uses."""

    def __init__(self, new_id: Callable[[], str]) -> None:
        self._new_id = new_id
        self.rules: list[Rule] = []

    def __call__(
        self, roots: Sequence[Node], inputs: Mapping[Node, str], shared: bool = True
    ) -> list[str]:
        """`inputs` holds each input's id. Unless `shared`, there are no helpers."""
        roots = in_basic_operations(roots, _FORMS)
        nodes, uses = ancestry(roots), Counter(roots)
        for node in nodes:
            for i, arg in enumerate(node.args):
                uses[arg] += _FORMS.get(node.op, "").count(f"{{{i}}}")
        formulas = {node: _Formula(f"<ci>{name}</ci>") for node, name in inputs.items()}
        for node in nodes:
            if node not in formulas:
                formula = _formula(node, formulas)
                repeated = (uses[node] - 1) * formula.size
                if shared and (repeated > _REPEATED or formula.depth > _DEEPEST):
                    self.rules.append(Rule(self._new_id(), formula.math))
                    formula = _Formula(f"<ci>{self.rules[-1].variable}</ci>")
                formulas[node] = formula
        return [formulas[root].math for root in roots]


def _formula(node: Node, formulas: Mapping[Node, _Formula]) -> _Formula:
    if not node.depends:
        return _Formula(number(float(evaluate([node], {})[0])))
    if node.op not in _FORMS:
        raise CspgenError(
            f"The model uses {node.op}, which SBML has no way to write. Choose another target."
        )
    form, parts = _FORMS[node.op], [formulas[x] for x in node.args[: 1 if node.op == "pick" else 3]]
    size = 1 + sum(x.size * form.count(f"{{{i}}}") for i, x in enumerate(parts))
    return _Formula(form.format(*(x.math for x in parts)), size, 1 + max(x.depth for x in parts))
