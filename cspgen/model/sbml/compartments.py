"""What a change in a compartment's size does to the concentrations in it: amounts are kept."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import sympy as sp

from cspgen.model.events import CheckedEvent
from cspgen.model.names import unused_name
from cspgen.model.sbml.description import Description
from cspgen.model.sbml.operators import NOT_SMOOTH
from cspgen.model.sbml.tree import Node, name, number, quotient, rate_of


def follow_sizes(model: Description) -> None:
    """Make a state of each concentration that a changing size dilutes, and give it that rate."""
    assigned = {target for event in model.events for target in event.assignments}
    if not {*model.homes.values()} & {*model.rules, *model.own_rates, *assigned}:
        return
    rates = [used for tree in model.rules.values() for used in tree.names() if "(" in used]
    flowing = _downstream(model, [model.time, *model.own_rates, *model.scales, *rates])
    jumping = _downstream(model, assigned)
    for species, home in list(model.homes.items()):
        if species in model.own_rates:  # a rate rule gives the whole rate of a concentration
            continue
        if home not in flowing:
            if home in jumping:
                model.own_rates[species] = number(0)
        elif _differentiate(model, home, flowing):
            growth = quotient(name(rate_of(home)), name(home))
            model.own_rates[species] = Node("times", number(-1), name(species), growth)
        else:
            _count_amount(model, species, home)


def _downstream(model: Description, sources: Iterable[str]) -> set[str]:
    """The sources, and all that changes with them."""
    users = defaultdict(list)
    for variable, tree in model.rules.items():
        for used in tree.names():
            users[used].append(variable)
    for species, home in model.homes.items():
        users[home].append(species)
    found, pending = set(), list(sources)
    while pending:
        if (variable := pending.pop()) not in found:
            found.add(variable)
            pending += users[variable]
    return found


def _differentiate(model: Description, size: str, flowing: set[str]) -> bool:
    """Define the rate of a size by the chain rule, unless its rule has a jump or a corner."""
    rates: dict[str, Node] = {}
    pending = [size]
    while pending:
        variable = pending.pop()
        if variable not in model.rules or {rate_of(variable)} & (rates.keys() | model.rules.keys()):
            continue
        tree = model.rules[variable]
        inputs = sorted(flowing.intersection(tree.names()))
        rough = (node for node in tree.nodes() if node.operator in NOT_SMOOTH)
        if any("(" in used for used in inputs) or any(flowing & {*n.names()} for n in rough):
            return False
        pairs = (name(part) for used in inputs for part in (used, rate_of(used)))
        rates[rate_of(variable)] = Node("chain", tree, *pairs)
        pending += inputs
    model.rules |= rates
    return True


def _count_amount(model: Description, species: str, home: str) -> None:
    """Put the amount in the place of a concentration that no differential equation describes."""
    amount = unused_name(f"{species}_amount", model.kinds)
    model.kinds[amount] = "species"
    model.amounts[amount] = model.homes.pop(species)
    model.rules[species] = quotient(name(amount), name(home))
    model.outputs.append(species)
    if species in model.starts:
        model.starts[amount] = Node("times", model.starts.pop(species), name(home))
    if species in model.scales:
        model.scales[amount] = Node("times", model.scales.pop(species), name(home))
    for step in model.steps:
        for side in (step.reactants, step.products):
            side[:] = [(amount if s == species else s, count) for s, count in side]
    for event in model.events:
        if species in event.assignments:
            event.assignments[amount] = event.assignments.pop(species)


def keep_amounts(
    event: CheckedEvent, model: Description, sizes: Mapping[str, sp.Expr]
) -> CheckedEvent:
    """The event, with each concentration rescaled where it changes a size.

    A concentration that it assigns counts in the old size, as in the SBML Test Suite's case 1779.
    """
    updates = {
        state: value * sizes[model.amounts[state.name]] if state.name in model.amounts else value
        for state, value in event.updates.items()
    }
    # A size may depend on concentrations elsewhere, so each pass settles one more compartment.
    assigned = dict(updates)
    for _ in sizes:
        ratios = {home: size / size.xreplace(updates) for home, size in sizes.items()}
        rescaled = dict(assigned)
        for species, home in model.homes.items():
            state = sp.Symbol(species)
            if ratios.get(home, 1) != 1 and state not in sizes[home].free_symbols:
                rescaled[state] = assigned.get(state, state) * ratios[home]
        if rescaled == updates:
            break
        updates = rescaled
    return replace(event, updates=updates)
