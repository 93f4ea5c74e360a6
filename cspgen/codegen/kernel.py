"""A model as graph nodes, and the functions of them that a module holds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from cspgen.algebra.graph import Graph, Node
from cspgen.algebra.literal import LiteralTranslator
from cspgen.model import Model


@dataclass(frozen=True)
class Kernel:
    """A function of lists of values. It returns one list, a tuple of lists, or a named tuple."""

    name: str
    summary: str
    inputs: tuple[str, ...]
    outputs: Mapping[str, Sequence[Node]]
    result_type: str = ""


@dataclass(frozen=True)
class Formulas:
    model: Model
    parameters: Mapping[sp.Symbol, float]  # the model's, and any that its split adds
    graph: Graph
    z: list[Node]
    p: list[Node]
    translate: LiteralTranslator
    translator: Callable[[Mapping[sp.Symbol, Node]], LiteralTranslator]  # for other inputs
    field: list[Node]
    written: list[Node] | None  # the field at eps = 1, in its author's form
    steady_rates: Mapping[
        int, Node
    ]  # in the model's own time, of the states whose rate is constant

    @cached_property
    def symbols(self) -> dict[sp.Symbol, Node]:
        return dict(zip([*self.model.states, *self.parameters], self.z + self.p, strict=True))
