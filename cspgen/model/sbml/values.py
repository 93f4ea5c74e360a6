"""Working through an SBML model's definitions, each after those that it uses."""

import math
import warnings
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from cspgen.errors import CspgenWarning, ModelError
from cspgen.model.formulas import check_size, read_formula
from cspgen.model.names import listing, near_matches
from cspgen.model.numbers import from_float
from cspgen.model.sbml.description import Description
from cspgen.model.sbml.operators import evaluate, to_float
from cspgen.model.sbml.tree import Node

# SBML leaves these undefined where the file has no value. Simulators agree on what to take.
# A parameter may lack one only until an event assigns it.
CUSTOMARY = {"species": 0.0, "compartment": 1.0, "stoichiometry": 1.0, "parameter": 0.0}


def dependency_order(
    model: Description,
    definitions: Mapping[str, Node],
    wanted: Iterable[str],
    asker: str = "a reaction or event",
) -> list[str]:
    """The wanted names and all that their definitions use, each after those that it needs."""
    uses: dict[str, list[str]] = {}
    pending = [(name, asker) for name in wanted]
    while pending:
        name, user = pending.pop()
        if name in uses:
            continue
        if name not in definitions and name not in model.kinds:
            raise _undefined(model, name, user)
        uses[name] = list(dict.fromkeys(definitions[name].names())) if name in definitions else []
        pending += [(used, model.where(name)) for used in uses[name]]
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        raise ModelError(
            f"These are defined in terms of each other: {listing(error.args[1][1:])}. SBML allows "
            "no loop among rules, kinetic laws and initial assignments."
        ) from None


def _undefined(model: Description, name: str, user: str) -> ModelError:
    if name.startswith("rateOf("):
        return ModelError(
            f"The formula for {user} uses {name}, but rateOf takes only a declared variable that "
            "has no assignment rule."
        )
    close = near_matches(name, model.kinds)
    return ModelError(
        f"The formula for {user} uses {name!r}, which the file does not declare."
        + (f" Did you mean {close[0]!r}?" if close else "")
    )


def starting_values(
    model: Description, overrides: Mapping[str, float], needed: Iterable[str], *, warn: bool
) -> dict[str, float]:
    """The value at the start of each size, and of each variable that is needed or has one."""
    definitions = {**model.starts, **model.rules}
    definitions = {name: tree for name, tree in definitions.items() if name not in overrides}
    values = dict(overrides)
    required = dependency_order(model, definitions, needed)
    missing = [name for name in required if name not in definitions and name not in values]
    assigned = {target for event in model.events for target in event.assignments}
    if parameters := [n for n in missing if model.kinds[n] == "parameter" and n not in assigned]:
        raise ModelError(f"The file gives no value to the parameter {listing(parameters)}.")
    for kind, value in CUSTOMARY.items():
        names = sorted(name for name in missing if model.kinds[name] == kind)
        values |= dict.fromkeys(names, value)
        if names and warn:
            message = f"The file gives no value to {kind} {listing(names)}, so {value:g} is taken."
            warnings.warn(message, CspgenWarning, stacklevel=2)

    sizes = [name for name in required if model.kinds.get(name) == "compartment"]
    for name in dependency_order(model, definitions, [*sizes, *model.starts]):
        if name not in definitions:
            values.setdefault(name, math.nan)
        elif (tree := definitions[name]).operator == "number":
            values[name] = float(tree.value)
        else:
            known = {used: from_float(values[used]) for used in tree.names()}
            values[name] = to_float(evaluate(tree, known, model.where(name)))
    return values


class Meaning(dict[str, sp.Expr]):
    """Names in terms of states and parameters. Those in `numbers` are replaced by them."""

    def __init__(self, model: Description, numbers: Mapping[str, float]) -> None:
        self._model, self._numbers = model, numbers

    def include(self, order: Iterable[str]) -> "Meaning":
        """Work out these names, each of which comes after those that it uses."""
        model, numbers = self._model, self._numbers
        for name in order:
            if name in self:
                continue
            if name in model.rules:
                expression = evaluate(model.rules[name], self, model.where(name))
                check_size(expression, model.where(name))
                self[name] = expression
            else:
                self[name] = from_float(numbers[name]) if name in numbers else sp.Symbol(name)
        return self

    def formula(self, tree: Node, where: str) -> sp.Expr:
        """The checked formula of a tree, whose names may not be included yet."""
        if new := [name for name in tree.names() if name not in self]:
            self.include(dependency_order(self._model, self._model.rules, new, where))
        return read_formula(evaluate(tree, self, where), where).expression
