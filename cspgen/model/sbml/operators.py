"""What MathML's operators mean, in SymPy. Numbers follow floating point: 1/0 is infinite."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import sympy as sp

from cspgen.errors import ModelError
from cspgen.model.cases import Cases
from cspgen.model.formulas import TRIGONOMETRIC
from cspgen.model.numbers import from_float, power
from cspgen.model.sbml.tree import Node

_LARGEST_FINITE_FACTORIAL = 170
_SHORT_FRACTION_BITS = 40


def evaluate(tree: Node, values: Mapping[str, Any], where: str) -> sp.Expr:
    """The tree as an expression, with `values` for its names."""
    return _as_number(_evaluate(tree, values, where))


def evaluate_condition(tree: Node, values: Mapping[str, Any], where: str) -> sp.Basic:
    return _as_condition(_evaluate(tree, values, where))


def to_float(value: sp.Expr) -> float:
    if value is sp.zoo:
        return math.inf
    try:
        return float(value)
    except TypeError:  # complex
        return math.nan


def _evaluate(tree: Node, values: Mapping[str, Any], where: str) -> Any:
    operator = tree.operator
    if operator == "number":
        return from_float(float(tree.value))
    if operator == "name":
        return values[str(tree.value)]
    if operator == "chain":
        return _chain_rule(tree, values, where)
    operands = [_evaluate(operand, values, where) for operand in tree.operands]
    if operator == "piecewise":
        return _piecewise(operands)
    function, counts = _FUNCTIONS[operator]
    if counts and len(operands) not in counts:
        raise ModelError(
            f"The formula for {where} gives {operator} {len(operands)} operands, where it takes "
            f"{counts[-1]}."
        )
    if operator in _LOGIC:
        return function(*map(_as_condition, operands))
    operands = [_as_number(operand) for operand in operands]
    if operator in _RELATIONS:
        return sp.And(*(_compare(function, *pair) for pair in pairwise(operands)))
    if sp.nan in operands:
        return sp.nan
    return _rounded(function(*operands))


def _chain_rule(tree: Node, values: Mapping[str, Any], where: str) -> sp.Expr:
    """The time derivative of the first operand. The rest are names, each followed by its rate."""
    formula, *pairs = tree.operands
    inputs = {str(node.value): sp.Dummy() for node in pairs[::2]}
    expression = evaluate(formula, {n: inputs.get(n, values[n]) for n in formula.names()}, where)
    back = {symbol: values[name] for name, symbol in inputs.items()}
    # Without powsimp, the slope of x**n is n x**n / x, which has no value at 0.
    slopes = [sp.powsimp(expression.diff(x), combine="exp").xreplace(back) for x in back]
    return sp.Add(*(s * values[str(n.value)] for s, n in zip(slopes, pairs[1::2], strict=True)))


def _rounded(value: sp.Expr) -> sp.Expr:
    """Keep constants short, so that no formula can make SymPy compute without end."""
    if not value.is_number or value.is_NumberSymbol:
        return value
    if value.is_Rational and max(abs(value.p), value.q).bit_length() <= _SHORT_FRACTION_BITS:
        return value
    return from_float(to_float(value))


def _as_number(value: Any) -> sp.Expr:
    return value if isinstance(value, sp.Expr) else Cases((1, value), (0, True))


def _as_condition(value: Any) -> Any:
    return _compare(sp.Ne, value, sp.S.Zero) if isinstance(value, sp.Expr) else value


def _compare(relation: Any, left: sp.Expr, right: sp.Expr) -> Any:
    if sp.nan in (left, right):
        return sp.true if relation is sp.Ne else sp.false
    if {left, right} & {sp.oo, -sp.oo}:  # whatever varies is finite
        left, right = (side if side.is_number else sp.S.Zero for side in (left, right))
    # SymPy's attempt to prove a relation between formulas is slow, and seldom succeeds.
    return relation(left, right, evaluate=left == right or (left.is_number and right.is_number))


def _piecewise(operands: list[Any]) -> sp.Expr:
    """The operands alternate value and condition, and may end with the value otherwise."""
    conditions = [*map(_as_condition, operands[1::2]), sp.true]
    pieces = zip(map(_as_number, operands[::2]), conditions, strict=False)
    possible = [piece for piece in pieces if piece[1] is not sp.false]
    if possible and possible[0][1] is not sp.true:
        # A piece with no finite value is left for a run to fail on, if it ever gets there.
        possible = [(sp.nan if x.has(sp.oo, -sp.oo, sp.zoo) else x, when) for x, when in possible]
    if possible and possible[-1][1] is sp.true and possible[-1][0].is_Piecewise:
        possible[-1:] = possible[-1][0].args  # a chain of else-ifs is one level
    return Cases(*possible)


def _reciprocal(value: sp.Expr) -> sp.Expr:
    return sp.oo if value == 0 else power(value, sp.S.NegativeOne)


def _quotient(dividend: sp.Expr, divisor: sp.Expr) -> sp.Expr:
    """Rounded toward zero, as MathML defines it."""
    ratio = dividend * _reciprocal(divisor)
    return sp.sign(ratio) * sp.floor(sp.Abs(ratio))


def _extremum(kind: Any, *operands: sp.Expr) -> sp.Expr:
    """Only the numbers are compared, since SymPy would try to order each pair of operands."""
    bound = kind(*(operand for operand in operands if operand.is_number))
    varying = [operand for operand in operands if not operand.is_number]
    return kind(*varying, *([] if bound is kind.identity else [bound]), evaluate=False)


def _factorial(value: sp.Expr) -> sp.Expr:
    return sp.oo if value.is_number and value > _LARGEST_FINITE_FACTORIAL else sp.factorial(value)


def _ln(value: sp.Expr) -> sp.Expr:
    return -sp.oo if value == 0 else sp.log(value)


def _log(*operands: sp.Expr) -> sp.Expr:
    base, value = (sp.Integer(10), *operands)[-2:]
    return _ln(value) / _ln(base)


def _root(*operands: sp.Expr) -> sp.Expr:
    degree, value = (sp.Integer(2), *operands)[-2:]
    return power(value, _reciprocal(degree))


# Each operator's function, and the numbers of operands that it takes (any, if none is listed).
_Table = dict[str, tuple[Callable[..., Any], tuple[int, ...]]]
_LOGIC: _Table = {
    "true": (lambda: sp.true, (0,)),
    "false": (lambda: sp.false, (0,)),
    "and": (sp.And, ()),
    "or": (sp.Or, ()),
    "xor": (sp.Xor, ()),
    "not": (sp.Not, (1,)),
    "implies": (lambda premise, conclusion: sp.Or(sp.Not(premise), conclusion), (2,)),
}
_RELATIONS: _Table = {
    "eq": (sp.Eq, ()),
    "neq": (sp.Ne, (2,)),
    "lt": (sp.Lt, ()),
    "leq": (sp.Le, ()),
    "gt": (sp.Gt, ()),
    "geq": (sp.Ge, ()),
}
NOT_SMOOTH = {
    *(*_LOGIC, *_RELATIONS, "piecewise"),
    *("abs", "acot", "ceiling", "factorial", "floor", "max", "min", "quotient", "rem"),
}
_FUNCTIONS: _Table = {
    **_LOGIC,
    **_RELATIONS,
    **{name: (getattr(sp, name), (1,)) for name in (*TRIGONOMETRIC, "exp", "floor", "ceiling")},
    "e": (lambda: sp.E, (0,)),
    "pi": (lambda: sp.pi, (0,)),
    "plus": (sp.Add, ()),
    "times": (sp.Mul, ()),
    "negative": (lambda value: -value, (1,)),
    "reciprocal": (_reciprocal, (1,)),
    "power": (power, (2,)),
    "root": (_root, (1, 2)),
    "ln": (_ln, (1,)),
    "log": (_log, (1, 2)),
    "abs": (sp.Abs, (1,)),
    "factorial": (_factorial, (1,)),
    "max": (partial(_extremum, sp.Max), ()),
    "min": (partial(_extremum, sp.Min), ()),
    "quotient": (_quotient, (2,)),
    "rem": (lambda dividend, divisor: dividend - divisor * _quotient(dividend, divisor), (2,)),
}
