"""Each primitive beyond arithmetic: its value in NumPy and SymPy, and its partial derivatives.

Derivatives, Taylor coefficients and rounding errors all follow from the partial derivatives.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from cspgen.algebra.graph import Node

HALF = Fraction(1, 2)


@dataclass(frozen=True)
class Function:
    numeric: Callable[..., Any]
    symbolic: Callable[..., Any]
    # From the value and the arguments. None for what is constant between its jumps.
    partials: Callable[..., tuple[Node, ...]] | None = None


def _of(name: str, *args: Node) -> Node:
    return args[0].graph.call(name, *args)


def _bell(u: Node) -> Node:
    return 2 / _of("sqrt", u.graph.call("pi")) * _of("exp", -u * u)


def _indicator(relation: Any) -> Callable[..., Any]:
    return lambda a, b: sp.Piecewise((1, relation(a, b)), (0, True))


def _numeric_where(condition: Any, a: Any, b: Any) -> Any:
    chosen: Any = np.where(condition != 0, a, b)
    return chosen[()]


def _symbolic_where(condition: Any, a: Any, b: Any) -> Any:
    return sp.Piecewise((a, sp.piecewise_fold(sp.Ne(condition, 0)).simplify()), (b, True))


def _gamma(u: float) -> float:
    try:
        return math.gamma(u)
    except (ValueError, OverflowError):
        return math.nan


FUNCTIONS = {
    "pi": Function(lambda: np.float64(np.pi), lambda: sp.pi),
    "exp": Function(np.exp, sp.exp, lambda v, u: (v,)),
    "log": Function(np.log, sp.log, lambda v, u: (1 / u,)),
    "sqrt": Function(np.sqrt, sp.sqrt, lambda v, u: (HALF / v,)),
    # a u^c with a and c constant in time, and 0 where a is: so u^2 has every derivative at 0.
    "power": Function(
        lambda a, u, c: _numeric_where(a, a * np.power(u, c), 0.0),
        lambda a, u, c: a * u**c,
        lambda v, a, u, c: (u.graph.zero, _of("power", a * c, u, c - 1), u.graph.zero),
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
}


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
