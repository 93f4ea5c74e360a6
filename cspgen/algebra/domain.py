"""How far below zero the base of a root may stray, by numerical error, and count as 0."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import sympy as sp

from cspgen.algebra.evaluation import Evaluator
from cspgen.algebra.graph import PARAMETERS, Graph
from cspgen.algebra.local import is_linear
from cspgen.algebra.signs import intervals, nonnegative_states
from cspgen.algebra.translate import Translator

# For a base that the equations keep from going negative: this share of the largest initial state.
_WIDE = 1e-3
# Any other may really go negative, which must show: this share of its states' own initial sizes.
_NARROW = 1e-9


class Domain:
    """A model's field and values. The field is asked for only if there is a root to judge."""

    def __init__(
        self,
        field: Callable[[], Sequence[sp.Expr]],
        initial: Mapping[sp.Symbol, float],
        parameters: Mapping[sp.Symbol, float],
    ) -> None:
        self._field, self._initial, self.parameters = field, initial, parameters

    def slack(self, base: sp.Expr) -> sp.Expr | None:
        """None for a base that is not linear in the states, or that stays clear of zero."""
        states = [s for s in sorted(base.free_symbols, key=str) if s in self._initial]
        if not states or not all(is_linear(base, s) for s in states):
            return None
        slopes = [base.diff(s) for s in states]
        if any(slope.has(*states) for slope in slopes):
            return None
        node, values = self._translate(base), {"p": list(self.parameters.values())}
        least, _ = intervals([node], Evaluator(values), self._translate.all(self.nonnegative))[node]
        if least > 0:
            return None
        sizes = [abs(value) for value in self._initial.values() if value] or [1.0]
        own = [_NARROW * (abs(self._initial[s]) or min(sizes)) for s in states]
        allowed = [_WIDE * max(sizes)] * len(states) if least == 0 else own
        pairs = zip(slopes, allowed, strict=True)
        return sp.Add(
            *(sp.Abs(slope, evaluate=False) * sp.Rational(f"{x:.1g}") for slope, x in pairs)
        )

    @cached_property
    def _translate(self) -> Translator:
        graph = Graph()
        inputs = graph.inputs("z", len(self._initial))
        inputs += graph.inputs("p", len(self.parameters), PARAMETERS)
        symbols = [*self._initial, *self.parameters]
        return Translator(graph, dict(zip(symbols, inputs, strict=True)))

    @cached_property
    def nonnegative(self) -> list[sp.Symbol]:
        """The states that the equations keep from going negative."""
        states, field = self._translate.all(self._initial), self._translate.all(self._field())
        values = list(self.parameters.values()), list(self._initial.values())
        symbols = list(self._initial)
        return [symbols[i] for i in nonnegative_states(field, states, *values)]
