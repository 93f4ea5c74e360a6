"""Checking a formula, and bringing it to the form that later stages rely on."""

import reprlib
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from sympy.core.relational import Relational
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import Boolean, BooleanAtom

from cspgen.errors import ModelError
from cspgen.model.limits import check_formula_size
from cspgen.model.numbers import exact, finite_float, power

_CIRCULAR = ("sin", "cos", "tan", "sec", "csc", "cot")
TRIGONOMETRIC = tuple(
    f"{arc}{name}{h}" for arc in ("", "a") for name in _CIRCULAR for h in ("", "h")
)
_SUPPORTED = (
    *(sp.Symbol, sp.Rational, sp.NumberSymbol, sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log),
    *(getattr(sp, name) for name in TRIGONOMETRIC),
    *(sp.atan2, sp.erf, sp.erfc, sp.factorial, sp.gamma),
    *(sp.Abs, sp.sign, sp.floor, sp.ceiling, sp.Mod, sp.Min, sp.Max, sp.Heaviside),
    *(sp.Piecewise, ExprCondPair, Relational, BooleanAtom, sp.And, sp.Or, sp.Not, sp.Xor, sp.ITE),
)
_REWRITTEN = (sp.Float, sp.re, sp.im, sp.conjugate, sp.UnevaluatedExpr)
_NO_VALUE = set(map(id, (sp.oo, -sp.oo, sp.zoo, sp.nan, sp.I)))


@dataclass(frozen=True)
class Formula:
    """A checked expression with exact numbers."""

    expression: sp.Expr
    where: str  # its place in the model, for messages
    symbols: tuple[sp.Symbol, ...]
    must_be_constant: tuple[sp.Symbol, ...]  # those under gamma or factorial


def read_formula(value: object, where: str) -> Formula:
    if isinstance(value, Formula):  # from a reader that vouches for it
        return value
    if isinstance(value, sp.Poly):
        value = value.as_expr()
    if isinstance(value, str):
        raise ModelError(
            f"Expected a SymPy expression for {where}, but got the string {reprlib.repr(value)}. "
            "Text is never evaluated: write the formula with symbols from sympy.symbols."
        )
    if isinstance(value, sp.MatrixBase | list | tuple | bool) or (
        isinstance(value, sp.Basic) and not isinstance(value, sp.Expr)
    ):
        raise ModelError(
            f"Expected one SymPy expression or number for {where}, but got {reprlib.repr(value)}."
        )
    if not isinstance(value, sp.Expr):
        value = exact(finite_float(value, where))
    return _checked(value, where)


def read_condition(value: object, where: str) -> Formula:
    # Python's own True is what `x == 1` or `x != 1` leaves, and is never what was meant.
    if not isinstance(value, Boolean) or isinstance(value, sp.Expr):
        raise ModelError(
            f"Expected a SymPy condition for {where}, but got {reprlib.repr(value)}. Write a "
            "comparison such as x > 1 or sympy.Eq(x, 1), and join several with & and |."
        )
    return _checked(value, where)


def _checked(value: sp.Basic, where: str) -> Formula:
    nodes = check_size(value, where)
    expression = _normalized(nodes, where)
    if id(expression) in _NO_VALUE:
        raise _not_real(expression, where)
    symbols, constants = [], []
    for node in nodes if expression is value else _distinct_nodes(expression):
        _check_node(node, where)
        if node.is_Symbol:
            symbols.append(node)
        elif isinstance(node, sp.gamma | sp.factorial):
            constants += sorted(node.free_symbols, key=str)
    return Formula(expression, where, tuple(symbols), tuple(constants))


def check_size(expression: sp.Basic, where: str) -> list[sp.Basic]:
    """The distinct nodes of a formula, each after its arguments, if it is within the limits."""
    nodes = list(_distinct_nodes(expression))
    sizes: dict[int, tuple[int, int]] = {}
    for node in nodes:
        count, nesting = 1, 0
        if node.args:
            counts, depths = zip(*[sizes[id(argument)] for argument in node.args], strict=True)
            count, nesting = 1 + sum(counts), 1 + max(depths)
            check_formula_size(count, nesting, where)
        sizes[id(node)] = count, nesting
    return nodes


def _distinct_nodes(expression: sp.Basic) -> Iterator[sp.Basic]:
    """Each node once, after its arguments. Neither recurses nor hashes, so any depth is safe."""
    seen = {id(expression)}
    path = [(expression, iter(expression.args))]
    while path:
        node, arguments = path[-1]
        for argument in arguments:
            if id(argument) not in seen:
                seen.add(id(argument))
                path.append((argument, iter(argument.args)))
                break
        else:
            path.pop()
            yield node


def _normalized(nodes: list[sp.Basic], where: str) -> sp.Expr:
    """Make floats exact, and drop what SymPy adds in case a symbol is complex."""
    rebuilt: dict[int, sp.Basic] = {}
    if not any(isinstance(node, _REWRITTEN) for node in nodes):
        return nodes[-1]
    for node in nodes:
        arguments = [rebuilt[id(argument)] for argument in node.args]
        if node.is_Float:
            new = exact(finite_float(node, f"a constant in {where}"))
        elif isinstance(node, sp.re | sp.conjugate | sp.UnevaluatedExpr):
            new = arguments[0]
        elif isinstance(node, sp.im):
            new = sp.S.Zero
        elif all(new is old for new, old in zip(arguments, node.args, strict=True)):
            new = node
        else:
            new = power(*arguments) if node.is_Pow else node.func(*arguments)
        rebuilt[id(node)] = new
    return rebuilt[id(nodes[-1])]


def _check_node(node: sp.Basic, where: str) -> None:
    for argument in node.args:
        # One piece may have no value, since it may never be taken.
        if id(argument) in _NO_VALUE and not (
            argument is sp.nan and isinstance(node, ExprCondPair)
        ):
            raise _not_real(argument, where)
    if node.is_Symbol or node.is_Add or node.is_Mul or (node.is_Pow and node.base.is_Symbol):
        return
    if node.is_Rational:
        if node.p.bit_length() > node.q.bit_length() + 1023:
            raise ModelError(f"A constant in {where} is too large for a float. Rescale the model.")
        return
    if id(node) in _NO_VALUE:
        return
    if not isinstance(node, _SUPPORTED):
        raise ModelError(
            f"The formula for {where} uses {type(node).__name__}, which is not supported. Write it "
            "with arithmetic, powers, exp, log, erf, the trigonometric and hyperbolic functions "
            "and their inverses, Abs, sign, floor, ceiling, Mod, Min, Max, Heaviside or Piecewise."
        )
    if isinstance(node, sp.Expr) and node.is_number and node.is_extended_real is False:
        raise _not_real(node, where)


def _not_real(node: sp.Basic, where: str) -> ModelError:
    return ModelError(
        f"The formula for {where} contains {node}, which is not a finite real number. Look for a "
        "division by zero, a root or logarithm of a negative number, or SymPy's I."
    )
