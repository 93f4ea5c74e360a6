"""Running a graph: on floats, on arrays, or in any other arithmetic."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
import sympy as sp

from cspgen.algebra.functions import FUNCTIONS
from cspgen.algebra.graph import Node, ancestry


class Arithmetic(Protocol):
    """What values need beyond their own +, - and *."""

    def constant(self, value: Fraction) -> Any: ...
    def reciprocal(self, value: Any) -> Any: ...
    def call(self, name: str, *args: Any) -> Any: ...


def nearest_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return np.inf if value > 0 else -np.inf


class _Floats:
    def constant(self, value: Fraction) -> Any:
        return np.float64(nearest_float(value))

    def reciprocal(self, value: Any) -> Any:
        return np.float64(1) / value

    def call(self, name: str, *args: Any) -> Any:
        return FUNCTIONS[name].numeric(*args)


class _Symbolic:
    def constant(self, value: Fraction) -> Any:
        return sp.Rational(value.numerator, value.denominator)

    def reciprocal(self, value: Any) -> Any:
        return 1 / value

    def call(self, name: str, *args: Any) -> Any:
        return FUNCTIONS[name].symbolic(*args)


FLOATS: Arithmetic = _Floats()
SYMBOLIC: Arithmetic = _Symbolic()


class Evaluator:
    """The values of nodes at given inputs, each computed once."""

    def __init__(self, inputs: Mapping[str, Any], arithmetic: Arithmetic = FLOATS) -> None:
        self._inputs = inputs
        self._arithmetic = arithmetic
        self._values: dict[Node, Any] = {}

    def __call__(self, nodes: Sequence[Node]) -> list[Any]:
        values, arithmetic = self._values, self._arithmetic
        with np.errstate(all="ignore"):
            for node in ancestry(nodes, values):
                args: list[Any] = [values.get(arg) for arg in node.args]
                match node.op:
                    case "multiply":
                        value = args[0] * args[1]
                    case "add":
                        value = args[0] + args[1]
                    case "subtract":
                        value = args[0] - args[1]
                    case "negative":
                        value = -args[0]
                    case "reciprocal":
                        value = arithmetic.reciprocal(args[0])
                    case "constant":
                        value = arithmetic.constant(node.payload)
                    case "input":
                        value = self._inputs[node.payload[0]][node.payload[1]]
                    case "pick":
                        value = args[0]
                    case _:
                        value = arithmetic.call(node.op, *args)
                values[node] = value
        return [values[node] for node in nodes]


def fixed_values(nodes: Sequence[Node], constants: Evaluator) -> dict[Node, float]:
    """Of those that do not vary."""
    fixed = [node for node in nodes if not node.varies]
    return dict(zip(fixed, map(float, constants(fixed)), strict=True))


def evaluate(
    nodes: Sequence[Node], inputs: Mapping[str, Any], arithmetic: Arithmetic = FLOATS
) -> list[Any]:
    """With arrays for inputs, a node that does not depend on them still gives a scalar."""
    return Evaluator(inputs, arithmetic)(nodes)
