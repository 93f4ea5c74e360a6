"""Each primitive beyond arithmetic: its value in NumPy and SymPy, and its partial derivatives.

Derivatives, Taylor coefficients and rounding errors all follow from the partial derivatives.
A primitive that the C library lacks has an expansion, which generated code holds in its place.
"""

import math
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from cspgen.algebra.graph import Node, ancestry

HALF = Fraction(1, 2)


@dataclass(frozen=True)
class Function:
    numeric: Callable[..., Any]
    symbolic: Callable[..., Any]
    # From the value and the arguments. None for what is constant between its jumps.
    partials: Callable[..., tuple[Node, ...]] | None = None
    # The value in other operations. Its branches are no switches, so it is put in only at the end.
    expansion: Callable[..., Node] | None = None


def _of(name: str, *args: Node) -> Node:
    return args[0].graph.call(name, *args)


def _bell(u: Node) -> Node:
    return 2 / _of("sqrt", u.graph.call("pi")) * _of("exp", -u * u)


def _indicator(relation: Any) -> Callable[..., Any]:
    return lambda a, b: sp.Piecewise((1, relation(a, b)), (0, True))


def _numeric_where(condition: Any, a: Any, b: Any) -> Any:
    if isinstance(condition, float):
        return a if condition else b
    chosen: Any = np.where(condition != 0, a, b)
    return chosen[()]


def _symbolic_where(condition: Any, a: Any, b: Any) -> Any:
    return sp.Piecewise((a, sp.piecewise_fold(sp.Ne(condition, 0)).simplify()), (b, True))


def _gamma(u: float) -> float:
    try:
        return math.gamma(u)
    except (ValueError, OverflowError):
        return math.nan


def _power_slopes(value: Node, a: Node, u: Node, c: Node) -> tuple[Node, ...]:
    if u.op in ("clamp", "leveled"):
        u = _of("leveled", u if u.op == "clamp" else u.args[0], c - 1)
    return u.graph.zero, _of("power", a * c, u, c - 1), u.graph.zero


def _sqrt_slope(value: Node, u: Node) -> tuple[Node]:
    return (HALF / (_of("leveled", value, -u.graph.one) if u.op == "clamp" else value),)


def _unit_slope(value: Node, u: Node, constant: Node) -> tuple[Node, ...]:
    return u.graph.one, u.graph.zero


def _clamp(u: Node, slack: Node) -> Node:
    zero = u.graph.zero
    if slack is zero:
        return u
    return _of("where", _of("less", -slack, u), _of("where", _of("less", zero, u), u, zero), u)


def _leveled(u: Node, exponent: Node) -> Node:
    zero = u.graph.zero
    at_zero = _of("where", _of("less", exponent, zero), 1 / zero, u)
    return _of("where", _of("equal", u, zero), at_zero, u)


def _scaled_pair(u: Node) -> tuple[Node, Node]:
    call, rising = u.graph.call, u.graph.call("less", 0, u)
    # Not abs(u), whose slope at 0 the run time takes for 0.
    small = call("exp", call("where", rising, -u, u))
    return call("where", rising, small, 1), call("where", rising, 1, small)


FUNCTIONS = {
    "pi": Function(lambda: np.float64(np.pi), lambda: sp.pi),
    "exp": Function(np.exp, sp.exp, lambda v, u: (v,)),
    "log": Function(np.log, sp.log, lambda v, u: (1 / u,)),
    "expm1": Function(np.expm1, lambda u: sp.exp(u) - 1, lambda v, u: (_of("exp", u),)),
    "log1p": Function(np.log1p, lambda u: sp.log(1 + u), lambda v, u: (1 / (1 + u),)),
    "sqrt": Function(np.sqrt, sp.sqrt, _sqrt_slope),
    # a u^c with a and c constant in time, and 0 where a is: so u^2 has every derivative at 0.
    "power": Function(
        lambda a, u, c: _numeric_where(a, a * np.power(u, c), 0.0),
        lambda a, u, c: a * u**c,
        _power_slopes,
    ),
    # a b, and 0 where a is, even if b is infinite.
    "times": Function(lambda a, b: _numeric_where(a, a * b, 0.0), sp.Mul, lambda v, a, b: (b, a)),
    "sin": Function(np.sin, sp.sin, lambda v, u: (_of("cos", u),)),
    "cos": Function(np.cos, sp.cos, lambda v, u: (-_of("sin", u),)),
    "tan": Function(np.tan, sp.tan, lambda v, u: (1 + v * v,)),
    "asin": Function(np.arcsin, sp.asin, lambda v, u: (1 / _of("sqrt", 1 - u * u),)),
    "acos": Function(np.arccos, sp.acos, lambda v, u: (-1 / _of("sqrt", 1 - u * u),)),
    "atan": Function(np.arctan, sp.atan, lambda v, u: (1 / (1 + u * u),)),
    "atan2": Function(
        np.arctan2, sp.atan2, lambda v, y, x: (x / (x * x + y * y), -y / (x * x + y * y))
    ),
    "sinh": Function(np.sinh, sp.sinh, lambda v, u: (_of("cosh", u),)),
    "cosh": Function(np.cosh, sp.cosh, lambda v, u: (_of("sinh", u),)),
    "tanh": Function(np.tanh, sp.tanh, lambda v, u: (1 - v * v,)),
    "asinh": Function(np.arcsinh, sp.asinh, lambda v, u: (1 / _of("sqrt", u * u + 1),)),
    "acosh": Function(np.arccosh, sp.acosh, lambda v, u: (1 / _of("sqrt", u * u - 1),)),
    "atanh": Function(np.arctanh, sp.atanh, lambda v, u: (1 / (1 - u * u),)),
    "erf": Function(np.vectorize(math.erf), sp.erf, lambda v, u: (_bell(u),)),
    "erfc": Function(np.vectorize(math.erfc), sp.erfc, lambda v, u: (-_bell(u),)),
    "fabs": Function(np.abs, sp.Abs, lambda v, u: (_of("sign", u),)),
    "gamma": Function(np.vectorize(_gamma), sp.gamma),  # of parameters only
    "sign": Function(np.sign, sp.sign),
    "floor": Function(np.floor, sp.floor),
    "ceil": Function(np.ceil, sp.ceiling),
    "less": Function(lambda a, b: (a < b) * 1.0, _indicator(sp.Lt)),
    "less_equal": Function(lambda a, b: (a <= b) * 1.0, _indicator(sp.Le)),
    "equal": Function(lambda a, b: (a == b) * 1.0, _indicator(sp.Eq)),
    # Differentiated branch by branch, since the branch not taken may be NaN.
    "where": Function(_numeric_where, _symbolic_where),
    # The base of a root: u, or 0 if u is negative by less than the slack. At 0 the root is level.
    "clamp": Function(
        lambda u, slack: _numeric_where((-slack < u) & (u < 0), 0.0, u),
        lambda u, slack: u,
        _unit_slope,
        _clamp,
    ),
    # The base of its slopes: u, or infinity where u^exponent would divide by zero.
    "leveled": Function(
        lambda u, exponent: _numeric_where((u == 0) & (exponent < 0), np.inf, u),
        lambda u, exponent: u,
        _unit_slope,
        _leveled,
    ),
    # A scale cancels from the formula that it keeps in range, so it counts as a constant.
    "larger": Function(
        np.maximum,
        lambda a, b: sp.Max(a, b),
        expansion=lambda a, b: _of("where", _of("less", a, b), b, a),
    ),
    # An exponent inside a function that has long been level when it is this large.
    "capped": Function(
        np.minimum,
        lambda u, cap: u,
        _unit_slope,
        lambda u, cap: _of("where", _of("less", cap, u), cap, u),
    ),
    # exp(-m) and exp(u - m) for the scale m = larger(0, u), at the price of one exponential.
    "scale": Function(
        lambda u: np.exp(-np.maximum(u, 0)),
        lambda u: sp.exp(-sp.Max(u, 0)),
        expansion=lambda u: _scaled_pair(u)[0],
    ),
    "scaled_exp": Function(
        lambda u: np.exp(np.minimum(u, 0)),
        lambda u: sp.exp(sp.Min(u, 0)),
        lambda v, u: (v,),
        lambda u: _scaled_pair(u)[1],
    ),
}


def in_basic_operations(roots: Sequence[Node], kept: Container[str] = ()) -> list[Node]:
    """The same values, with each primitive that has an expansion, unless `kept`, replaced by it."""
    if not roots or not any(_expansion(name) for name in roots[0].graph.called):
        return list(roots)
    new: dict[Node, Node] = {}
    for node in ancestry(roots, mending=True):
        args = tuple(new.get(arg, arg) for arg in node.args)
        if node.op not in kept and (expansion := _expansion(node.op)):
            new[node] = expansion(*args)
        elif args != node.args:
            new[node] = node.graph.intern(node.op, args, node.payload, node.depends)
    return [new.get(root, root) for root in roots]


def _expansion(name: str) -> Callable[..., Node] | None:
    return FUNCTIONS[name].expansion if name in FUNCTIONS else None


def partials(node: Node) -> list[tuple[Node, Node]]:
    """(argument, derivative with respect to it) for each argument of `node` that varies."""
    one = node.graph.one
    slopes: tuple[Node, ...]
    match node.op:
        case "add":
            slopes = (one, one)
        case "subtract":
            slopes = (one, -one)
        case "negative":
            slopes = (-one,)
        case "multiply":
            slopes = node.args[::-1]
        case "reciprocal":
            slopes = (-node * node,)
        case _:
            rule = FUNCTIONS[node.op].partials
            slopes = rule(node, *node.args) if rule else ()
    return [(arg, slope) for arg, slope in zip(node.args, slopes, strict=False) if arg.varies]
