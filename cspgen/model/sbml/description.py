"""What an SBML model says, as plain data with one namespace and one kind of formula."""

import warnings
from dataclasses import dataclass, field
from typing import Any

from cspgen.errors import CspgenWarning, ModelError
from cspgen.model.arguments import check_distinct
from cspgen.model.limits import check_state_count
from cspgen.model.names import listing, unknown_name, unused_name
from cspgen.model.sbml.mathml import MathReader
from cspgen.model.sbml.tree import Node, name, number, quotient, rate_of


@dataclass(frozen=True)
class Step:
    """A reaction. Its id names its rate, in amount per time."""

    id: str
    fast: bool
    # Only the species that it changes, each with its stoichiometry.
    reactants: list[tuple[str, Node]]
    products: list[tuple[str, Node]]


@dataclass(frozen=True)
class Jump:
    """An event."""

    name: str
    trigger: Node
    assignments: dict[str, Node]
    timing: dict[str, Node]  # the delay and the priority, if it has them
    flags: dict[str, bool]  # under the names that `Event` gives them

    def trees(self) -> list[Node]:
        return [self.trigger, *self.assignments.values(), *self.timing.values()]


@dataclass
class Description:
    time: str  # the name given to time, which has a rate rule like any variable
    kinds: dict[str, str] = field(default_factory=dict)  # "species", "parameter" and so on
    # Values at the start, from attributes and initial assignments.
    starts: dict[str, Node] = field(default_factory=dict)
    # Values at all times: assignment rules, kinetic laws, and each variable's rate_of.
    rules: dict[str, Node] = field(default_factory=dict)
    # Rates apart from reactions: rate rules, dilution, and 0 for what only events change.
    own_rates: dict[str, Node] = field(default_factory=dict)
    # For each reacting species, the change in its symbol for each unit of a reaction's extent.
    scales: dict[str, Node] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    events: list[Jump] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    # The compartment of each concentration that has no assignment rule.
    homes: dict[str, str] = field(default_factory=dict)
    # The compartment of each amount that stands in for a concentration.
    amounts: dict[str, str] = field(default_factory=dict)

    def where(self, identifier: str) -> str:
        """The element, for messages."""
        kind = self.kinds.get(identifier)
        return (
            f"{kind} {identifier!r}" if kind else f"the rate of {identifier[len('rateOf(') : -1]!r}"
        )

    def define_rates(self) -> None:
        """Give time and each variable its rate_of, once all else is known."""
        self.kinds[self.time] = "time"
        self.starts[self.time] = number(0)
        self.rules[rate_of(self.time)] = number(1)
        for event in self.events:
            for target in event.assignments:
                self.own_rates.setdefault(target, number(0))
        changes: dict[str, list[Node]] = {species: [] for species in self.scales}
        for step in self.steps:
            for sign, side in ((-1, step.reactants), (1, step.products)):
                for species, count in side:
                    changes[species].append(Node("times", number(sign), count, name(step.id)))
        for variable in (v for v in self.kinds if v not in self.rules):
            rate = self.own_rates.get(variable, number(0))
            if variable in changes:
                total = Node("times", self.scales[variable], Node("plus", *changes[variable]))
                rate = Node("plus", total, rate)
            self.rules.setdefault(rate_of(variable), rate)


def describe(model: Any) -> Description:
    _refuse_unsupported(model)
    return _Reader(model).description


def _refuse_unsupported(model: Any) -> None:
    if rules := [_label(rule) for rule in model.getListOfRules() if rule.isAlgebraic()]:
        raise ModelError(
            f"Algebraic rules are not supported, and the model has {len(rules)}: {listing(rules)}. "
            "Solve each for its unknown, and write it as an assignment rule."
        )
    if constraints := [_label(constraint) for constraint in model.getListOfConstraints()]:
        _warn(f"The model's constraints are not checked: {listing(constraints)}.")


def _label(element: Any) -> str:
    return str(
        element.getIdAttribute()
        or element.getMetaId()
        or f"<{element.getElementName()}> on line {element.getLine()}"
    )


def _warn(message: str) -> None:
    warnings.warn(message, CspgenWarning, stacklevel=2)


class _Reader:
    def __init__(self, model: Any) -> None:
        self._model = model
        # Level 3 lets formulas and rules refer to a stoichiometry by its id.
        references = [
            reference
            for reaction in model.getListOfReactions()
            for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
            if model.getLevel() >= 3 and reference.isSetId()
        ]
        elements = {
            "compartment": model.getListOfCompartments(),
            "species": model.getListOfSpecies(),
            "parameter": model.getListOfParameters(),
            "stoichiometry": references,
            "reaction": model.getListOfReactions(),
        }
        declared = [(e.getId(), kind) for kind, listed in elements.items() for e in listed]
        check_distinct((identifier for identifier, _ in declared), "the ids of the model")
        self._species = {species.getId(): species for species in elements["species"]}
        self.description = Description(unused_name("time", dict(declared)), dict(declared))
        self._math = MathReader(model, self.description.time)
        self._check_size()
        self._read_rules()
        self._read_values(references)
        self._read_reactions()
        self._read_events()

    def _check_size(self) -> None:
        reacting = {
            reference.getSpecies()
            for reaction in self._model.getListOfReactions()
            for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
        }
        ruled = sum(rule.isRate() for rule in self._model.getListOfRules())
        check_state_count(ruled + sum(map(self._is_free, reacting & self._species.keys())))

    def _is_free(self, species: str) -> bool:
        element = self._species[species]
        return not (element.getBoundaryCondition() or element.getConstant())

    def _read_rules(self) -> None:
        found = self.description
        # An element without a formula has no effect (Level 3 Version 2).
        rules = [rule for rule in self._model.getListOfRules() if rule.isSetMath()]
        check_distinct((rule.getVariable() for rule in rules), "the variables of the rules")
        for rule in rules:
            target = self._variable(rule.getVariable())
            where = f"the {'rate' if rule.isRate() else 'assignment'} rule of {target!r}"
            formula = self._math.read(rule.getMath(), where)
            if rule.isRate():
                found.own_rates[target] = formula
            elif any(formula.names()) or found.kinds[target] == "species":
                found.rules[target] = formula
            else:  # a plain number, which may as well be a parameter
                found.starts[target] = formula
        assignments = [a for a in self._model.getListOfInitialAssignments() if a.isSetMath()]
        targets = [self._variable(assignment.getSymbol()) for assignment in assignments]
        found.outputs = [rule.getVariable() for rule in rules if not rule.isRate()]
        check_distinct([*targets, *found.outputs], "the initial assignments and assignment rules")
        for target, assignment in zip(targets, assignments, strict=True):
            where = f"the initial assignment of {target!r}"
            found.starts[target] = self._math.read(assignment.getMath(), where)

    def _variable(self, identifier: str) -> str:
        kinds = self.description.kinds
        if kinds.get(identifier, "reaction") == "reaction":
            variables = [key for key, kind in kinds.items() if kind != "reaction"]
            raise unknown_name(
                "variable (set by a rule, assignment or event)", identifier, variables
            )
        return identifier

    def _read_values(self, references: list[Any]) -> None:
        """Attributes give the values that no initial assignment has."""
        set_start = self.description.starts.setdefault
        for compartment in self._model.getListOfCompartments():
            if compartment.isSetSize() or self._model.getLevel() == 1:
                set_start(compartment.getId(), number(compartment.getSize()))
        for parameter in self._model.getListOfParameters():
            if parameter.isSetValue():
                set_start(parameter.getId(), number(parameter.getValue()))
        for reference in references:
            if reference.isSetStoichiometry():
                set_start(reference.getId(), number(reference.getStoichiometry()))
        for identifier, species in self._species.items():
            size = self._size(species)
            is_amount = species.getHasOnlySubstanceUnits()
            if size.operator == "name" and not (is_amount or identifier in self.description.rules):
                self.description.homes[identifier] = species.getCompartment()
            if species.isSetInitialAmount():
                amount = number(species.getInitialAmount())
                set_start(identifier, amount if is_amount else quotient(amount, size))
            elif species.isSetInitialConcentration():
                value = number(species.getInitialConcentration())
                set_start(identifier, Node("times", value, size) if is_amount else value)

    def _size(self, species: Any) -> Node:
        """The size of the species' compartment. A point has none, and holds amounts."""
        found, identifier = self.description, species.getCompartment()
        if found.kinds.get(identifier) != "compartment":
            known = [key for key, kind in found.kinds.items() if kind == "compartment"]
            raise unknown_name(f"compartment (of species {species.getId()!r})", identifier, known)
        is_point = self._model.getCompartment(identifier).getSpatialDimensionsAsDouble() == 0
        has_size = identifier in found.starts or identifier in found.rules
        return number(1) if is_point and not has_size else name(identifier)

    def _read_reactions(self) -> None:
        found, lawless = self.description, []
        for reaction in self._model.getListOfReactions():
            identifier, law = reaction.getId(), reaction.getKineticLaw()
            if law is not None and law.isSetMath():
                scope = self._read_local_parameters(identifier, law)
                where = f"the kinetic law of reaction {identifier!r}"
                found.rules[identifier] = self._math.read(law.getMath(), where, scope)
            else:
                found.rules[identifier] = number(0)
                lawless.append(identifier)
            reactants = self._read_side(identifier, reaction.getListOfReactants())
            products = self._read_side(identifier, reaction.getListOfProducts())
            fast = reaction.isSetFast() and reaction.getFast()
            found.steps.append(Step(identifier, fast, reactants, products))
        if lawless:
            _warn(f"These reactions have no kinetic law, so their rate is 0: {listing(lawless)}.")

    def _read_local_parameters(self, reaction: str, law: Any) -> dict[str, Node]:
        found, scope = self.description, {}
        for index in range(law.getNumParameters()):
            parameter = law.getParameter(index)
            identifier = unused_name(f"{reaction}_{parameter.getId()}", found.kinds)
            found.kinds[identifier] = "parameter"
            if parameter.isSetValue():
                found.starts[identifier] = number(parameter.getValue())
            scope[parameter.getId()] = name(identifier)
        return scope

    def _read_side(self, reaction: str, references: Any) -> list[tuple[str, Node]]:
        found, side = self.description, []
        for reference in references:
            species = reference.getSpecies()
            if species not in self._species:
                raise unknown_name(f"species (in reaction {reaction!r})", species, self._species)
            stoichiometry = self._stoichiometry(reaction, reference)
            if not self._is_free(species):
                continue
            if species in found.rules or species in found.own_rates:
                raise ModelError(
                    f"Both a rule and reaction {reaction!r} change the species {species!r}. If the "
                    'rule is meant to decide, give the species boundaryCondition="true".'
                )
            if species not in found.scales:
                found.scales[species] = self._scale(self._species[species])
            side.append((species, stoichiometry))
        return side

    def _stoichiometry(self, reaction: str, reference: Any) -> Node:
        where = f"the stoichiometry of {reference.getSpecies()!r} in reaction {reaction!r}"
        if self._model.getLevel() >= 3:
            if reference.isSetId():
                return name(reference.getId())
            if not reference.isSetStoichiometry():
                _warn(f"The file does not give {where}, so it is taken as 1.")
                return number(1)
        elif reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            return self._math.read(reference.getStoichiometryMath().getMath(), where)
        return quotient(number(reference.getStoichiometry()), number(reference.getDenominator()))

    def _scale(self, species: Any) -> Node:
        factor = species.getConversionFactor() or self._model.getConversionFactor()
        scale = name(factor) if factor else number(1)
        return scale if species.getHasOnlySubstanceUnits() else quotient(scale, self._size(species))

    def _read_events(self) -> None:
        taken: set[str] = set()
        for index, event in enumerate(self._model.getListOfEvents()):
            label = unused_name(event.getId() or event.getName() or f"event_{index + 1}", taken)
            taken.add(label)
            where = f"event {label!r}"
            parts = {
                "trigger": event.getTrigger(),
                "delay": event.getDelay(),
                "priority": event.getPriority(),
            }
            trees = {
                part: self._math.read(element.getMath(), f"the {part} of {where}")
                for part, element in parts.items()
                if element is not None and element.isSetMath()
            }
            if "trigger" not in trees:  # it never fires (Level 3 Version 2)
                continue
            flags = {
                "persistent": event.getTrigger().getPersistent(),
                "initial_value": event.getTrigger().getInitialValue(),
                "values_from_trigger_time": event.getUseValuesFromTriggerTime(),
            }
            assignments = self._read_assignments(event, where)
            jump = Jump(label, trees.pop("trigger"), assignments, trees, flags)
            self.description.events.append(jump)

    def _read_assignments(self, event: Any, where: str) -> dict[str, Node]:
        assignments = [a for a in event.getListOfEventAssignments() if a.isSetMath()]
        targets = [self._variable(assignment.getVariable()) for assignment in assignments]
        check_distinct(targets, f"the assignments of {where}")
        if ruled := [target for target in targets if target in self.description.outputs]:
            raise ModelError(
                f"Both an assignment rule and {where} set {listing(ruled)}, which SBML does not "
                "allow. Remove one of the two."
            )
        return {
            target: self._math.read(assignment.getMath(), f"{target!r} in {where}")
            for target, assignment in zip(targets, assignments, strict=True)
        }
