"""From the description of an SBML model to states, parameters and reactions."""

import math
from collections.abc import Mapping
from typing import Any

import sympy as sp

from cspgen.errors import ModelError
from cspgen.model.checks import check_declared
from cspgen.model.formulas import read_formula
from cspgen.model.model import Model, read_changes
from cspgen.model.reaction import Reaction
from cspgen.model.sbml.description import Description, Step
from cspgen.model.sbml.operators import evaluate
from cspgen.model.sbml.tree import rate_of
from cspgen.model.sbml.values import dependency_order, expressions, starting_values


class SbmlModel(Model):
    """A model that is assembled anew for changed values, since much in SBML can follow from one."""

    _may_lack_states = True  # valid SBML, although there is nothing to reduce

    def __init__(
        self, source: Description, fixed: frozenset[str], overrides: Mapping[str, float]
    ) -> None:
        self._source, self._fixed, self._overrides = source, fixed, overrides
        states, order = _states_and_order(source)
        values = starting_values(source, overrides, [*states, *order], warn=not overrides)
        changing = {*states, *source.rules, source.time}
        self._constants = [name for name in source.kinds if name in values and name not in changing]
        numbers = {
            name: values[name]
            for name in self._constants
            if name in fixed
            or source.kinds[name] == "stoichiometry"
            or not math.isfinite(values[name])
        }
        meaning = expressions(source, order, numbers)
        moving = {sp.Symbol(name) for name in (*states, source.time)}
        _check_compartments(source, meaning, values, moving)
        if in_columns := _constants_in_stoichiometry(source, meaning, moving):
            numbers |= {name: values[name] for name in in_columns}
            meaning = expressions(source, order, numbers)

        own_rates = [
            read_formula(
                0 if name in source.scales else meaning[rate_of(name)], f"the rate of {name!r}"
            )
            for name in states
        ]
        extra = tuple(rate.expression for rate in own_rates)
        reactions = [_reaction(source, step, meaning) for step in source.steps]
        super().__init__(
            states,
            rhs=None if reactions else extra,
            reactions=reactions or None,
            parameters={name: values[name] for name in self._constants if name not in numbers},
            initial={name: values[name] for name in states},
        )
        if reactions:
            check_declared(own_rates, self.states, self.parameters)
            self.extra = extra
        self.infinitely_fast = any(step.fast for step in source.steps)

    def with_values(self, values: Mapping[Any, Any]) -> Model:
        changes = read_changes(values, [*self._constants, *(state.name for state in self.states)])
        if not changes:
            return self
        changed = SbmlModel(self._source, self._fixed, {**self._overrides, **changes})
        changed.name = self.name
        return changed


def _states_and_order(source: Description) -> tuple[list[str], list[str]]:
    """The states, and every name that their equations use, in the order of evaluation."""
    states = [n for n in source.kinds if n in source.scales or n in source.with_rate_rule]
    ruled = [name for name in states if name in source.with_rate_rule]
    counts = [count for step in source.steps for _, count in (*step.reactants, *step.products)]
    wanted = [
        *map(rate_of, ruled),
        *(step.id for step in source.steps),
        *(name for tree in (*source.scales.values(), *counts) for name in tree.names()),
        *(n for n, kind in source.kinds.items() if kind == "compartment" and n in source.rules),
    ]
    order = dependency_order(source, source.rules, wanted)
    if source.time in order:
        return [*states, source.time], [*order, rate_of(source.time)]
    return states, order


def _check_compartments(
    source: Description,
    meaning: Mapping[str, sp.Expr],
    values: Mapping[str, float],
    moving: set[sp.Symbol],
) -> None:
    dividing = {name for scale in source.scales.values() for name in scale.names()}
    for name in (name for name, kind in source.kinds.items() if kind == "compartment"):
        if name in source.with_rate_rule or meaning.get(name, sp.S.One).free_symbols & moving:
            raise ModelError(
                f"The size of compartment {name!r} changes in time, by a rule, and changing "
                "compartments are not supported. Fix its size, or use amounts as the species and "
                "an ordinary parameter as the volume."
            )
        if name in dividing and (values[name] == 0 or not math.isfinite(values[name])):
            raise ModelError(
                f"The compartment {name!r} has size {values[name]}, so concentrations in it have "
                "no meaning. Give it a positive size."
            )


def _column(
    source: Description, step: Step, meaning: Mapping[str, sp.Expr]
) -> tuple[sp.Expr, list[tuple[str, int, sp.Expr]]]:
    """The factor to move into the rate, and each species with its sign and what is left for it."""
    where = source.where(step.id)
    entries = [
        (species, sign, evaluate(count, meaning, where))
        for sign, side in ((-1, step.reactants), (1, step.products))
        for species, count in side
    ]
    scales = {species: evaluate(source.scales[species], meaning, where) for species, *_ in entries}
    common = next((scale for scale in scales.values() if scale != 0), sp.S.One)
    return common, [(s, sign, count * (scales[s] / common)) for s, sign, count in entries]


def _constants_in_stoichiometry(
    source: Description, meaning: Mapping[str, sp.Expr], moving: set[sp.Symbol]
) -> set[str]:
    """What must be fixed as numbers for conserved totals to have constant coefficients."""
    return {
        symbol.name
        for step in source.steps
        for *_, coefficient in _column(source, step, meaning)[1]
        if not coefficient.free_symbols & moving
        for symbol in coefficient.free_symbols
    }


def _reaction(source: Description, step: Step, meaning: Mapping[str, sp.Expr]) -> Reaction:
    common, entries = _column(source, step, meaning)
    sides: dict[int, dict[sp.Symbol, sp.Expr]] = {-1: {}, 1: {}}
    for species, sign, coefficient in entries:
        if coefficient.is_negative:
            sign, coefficient = -sign, -coefficient
        symbol = sp.Symbol(species)
        sides[sign][symbol] = sides[sign].get(symbol, 0) + coefficient
    law = meaning[step.id]
    terms = sp.Add.make_args(law)
    # A law such as V*k1*A - V*k2*B loses its volume only term by term.
    cancels = all(common.free_symbols <= term.free_symbols for term in terms)
    rate = sp.Add(*(common * term for term in terms)) if cancels else common * law
    return Reaction(step.id, sides[-1], sides[1], rate, step.fast)
