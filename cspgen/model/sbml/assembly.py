"""From the description of an SBML model to states, parameters, reactions and events."""

import math
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from cspgen.errors import CspgenError, CspgenWarning, ModelError
from cspgen.model.checks import check_declared
from cspgen.model.events import Event
from cspgen.model.formulas import read_formula
from cspgen.model.model import Model, read_changes
from cspgen.model.reaction import Reaction
from cspgen.model.sbml.compartments import keep_amounts
from cspgen.model.sbml.description import Description, Jump, Step
from cspgen.model.sbml.operators import evaluate, evaluate_condition
from cspgen.model.sbml.tree import name as named
from cspgen.model.sbml.tree import number, rate_of
from cspgen.model.sbml.values import CUSTOMARY, Meaning, dependency_order, starting_values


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
        meaning = Meaning(source, numbers).include(order)
        moving = {sp.Symbol(name) for name in (*states, source.time)}
        _check_sizes(source, values)
        if in_columns := _constants_in_stoichiometry(source, meaning, moving):
            numbers |= {name: values[name] for name in in_columns}
            meaning = Meaning(source, numbers).include(order)
        self._numbers = numbers

        trees = {**source.own_rates, source.time: number(1)}
        own_rates = [
            read_formula(evaluate(trees[name], meaning, where) if name in trees else 0, where)
            for name in states
            for where in [f"the rate of {name!r}"]
        ]
        extra = tuple(rate.expression for rate in own_rates)
        reactions = [_reaction(source, step, meaning) for step in source.steps]
        super().__init__(
            states,
            rhs=None if reactions else extra,
            reactions=reactions or None,
            parameters={name: values[name] for name in self._constants if name not in numbers},
            initial={name: values[name] for name in states},
            events=[_event(jump, meaning) for jump in source.events],
        )
        if reactions:
            check_declared(own_rates, self.states, self.parameters)
            self.extra = extra
        homes = dict.fromkeys([*source.homes.values(), *source.amounts.values()])
        sizes = {home: meaning[home] for home in homes if home in meaning}
        self.events = tuple(keep_amounts(event, source, sizes) for event in self.events)
        self.time = sp.Symbol(source.time)
        self.clock = self.time if source.time in states else None
        self.infinitely_fast = any(step.fast for step in source.steps)

    @cached_property
    def outputs(self) -> dict[str, sp.Expr]:
        meaning, found, known = self._meaning(), {}, (*self.states, self.time)
        for name in self._source.outputs:
            try:
                found[name] = meaning.formula(named(name), self._source.where(name))
                check_declared([read_formula(found[name], name)], known, self.parameters)
            except (CspgenError, RecursionError) as error:
                found.pop(name, None)
                warnings.warn(f"{name!r} is left out of the outputs. {error}", CspgenWarning, 2)
        return found

    @property
    def initial_formulas(self) -> dict[sp.Symbol, sp.Expr]:
        return self._initial_recipe[0]

    @property
    def built_in(self) -> frozenset[sp.Symbol]:
        return self._initial_recipe[1]

    def with_values(self, values: Mapping[Any, Any]) -> Model:
        changes = read_changes(values, [*self._constants, *(state.name for state in self.states)])
        if not changes:
            return self
        changed = SbmlModel(self._source, self._fixed, {**self._overrides, **changes})
        changed.name = self.name
        return changed

    def _meaning(self) -> Meaning:
        """For formulas outside the equations, which may use what the file gives no value."""
        declared = {self._source.time, *(x.name for x in (*self.states, *self.parameters))}
        numbers = {
            name: math.nan if kind == "parameter" else CUSTOMARY.get(kind, 0.0)
            for name, kind in self._source.kinds.items()
            if name not in declared
        }
        return Meaning(self._source, numbers | self._numbers)

    @cached_property
    def _initial_recipe(self) -> tuple[dict[sp.Symbol, sp.Expr], frozenset[sp.Symbol]]:
        """The initial formulas, and the inputs of those that cannot be redone at run time."""
        source, meaning = self._source, self._meaning()
        symbols = {symbol.name: symbol for symbol in (*self.states, *self.parameters)}
        starts = {n: tree for n, tree in source.starts.items() if n not in self._overrides}
        definitions = {**starts, **source.rules}
        formulas, stuck = {}, [name for name in self._numbers if name in starts]
        for name in dependency_order(source, definitions, symbols):
            if name in symbols and name in starts and any(starts[name].names()):
                try:
                    formula = meaning.formula(starts[name], source.where(name))
                except (CspgenError, RecursionError):
                    stuck.append(name)
                    continue
                if formula.free_symbols:
                    formulas[symbols[name]] = formula
        inputs = [used for name in stuck for used in starts[name].names()]
        upstream = dependency_order(source, definitions, inputs)
        return formulas, frozenset(symbols[name] for name in upstream if name in symbols)


def _states_and_order(source: Description) -> tuple[list[str], list[str]]:
    """The states, and every name that their equations use, in the order of evaluation."""
    states = [n for n in source.kinds if n in source.scales or n in source.own_rates]
    counts = [count for step in source.steps for _, count in (*step.reactants, *step.products)]
    trees = [*source.scales.values(), *counts]
    trees += [tree for event in source.events for tree in event.trees()]
    wanted = [
        *(rate_of(name) for name in source.own_rates if name not in source.scales),
        *(step.id for step in source.steps),
        *(name for tree in (*trees, *source.own_rates.values()) for name in tree.names()),
        *(n for n, kind in source.kinds.items() if kind == "compartment" and n in source.rules),
        *(home for home in source.homes.values() if home in source.own_rates),
    ]
    order = dependency_order(source, source.rules, wanted)
    if source.time in order:
        states.append(source.time)
    return states, order


def _check_sizes(source: Description, values: Mapping[str, float]) -> None:
    dividing = {name for scale in source.scales.values() for name in scale.names()}
    for name in (name for name, kind in source.kinds.items() if kind == "compartment"):
        if name in dividing and (values[name] == 0 or not math.isfinite(values[name])):
            raise ModelError(
                f"The compartment {name!r} has size {values[name]}, so concentrations in it have "
                "no meaning. Give it a positive size."
            )


def _event(jump: Jump, meaning: Mapping[str, sp.Expr]) -> Event:
    where = f"event {jump.name!r}"
    return Event(
        evaluate_condition(jump.trigger, meaning, where),
        {target: evaluate(tree, meaning, where) for target, tree in jump.assignments.items()},
        name=jump.name,
        **{part: evaluate(tree, meaning, where) for part, tree in jump.timing.items()},
        **jump.flags,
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
    ratios = {s: sp.S.One if scale == common else scale / common for s, scale in scales.items()}
    return common, [(s, sign, count * ratios[s]) for s, sign, count in entries]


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
