"""From a list of reactions to states and a stoichiometric matrix."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from cspgen.errors import ModelError
from cspgen.model.arguments import check_distinct, read_list
from cspgen.model.formulas import Formula, read_formula
from cspgen.model.names import SymbolTable, unknown_name
from cspgen.model.reaction import Reaction


def read_reactions(value: object) -> tuple[Reaction, ...]:
    reactions = read_list(value, "reactions")
    for index, reaction in enumerate(reactions):
        if not isinstance(reaction, Reaction):
            raise ModelError(
                f"Expected a cspgen.Reaction for reactions[{index}], but got {reaction!r}."
            )
    if not reactions:
        raise ModelError("reactions= is empty. Give at least one Reaction.")
    check_distinct((reaction.name for reaction in reactions), "the names of the reactions")
    return tuple(reactions)


def network_formulas(reactions: Iterable[Reaction]) -> list[Formula]:
    """The rates, and the coefficients that are more than a number."""
    formulas = []
    for reaction in reactions:
        formulas.append(reaction._rate)
        formulas += [
            read_formula(coefficient, f"a coefficient of reaction {reaction.name!r}")
            for coefficient in (*reaction.reactants.values(), *reaction.products.values())
            if not coefficient.is_Rational
        ]
    return formulas


def species_in_order(
    reacting: Iterable[object],
    with_initial_value: Iterable[object],
    in_formulas: Iterable[object],
    table: SymbolTable,
) -> list[sp.Symbol]:
    """The reacting species by first appearance, then those that only formulas and events use."""
    species = [table.resolve(key, "a reaction") for key in reacting]
    started = [table.resolve(key, "initial") for key in with_initial_value]
    modifiers = {table.resolve(key, "a formula") for key in in_formulas}
    return list(dict.fromkeys(species + [symbol for symbol in started if symbol in modifiers]))


def resolve_species(reaction: Reaction, table: SymbolTable) -> Reaction:
    """The reaction with a symbol in place of each name of a species."""
    if not any(isinstance(key, str) for key in (*reaction.reactants, *reaction.products)):
        return reaction

    def resolved(side: Mapping[object, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
        where = f"one side of reaction {reaction.name!r}"
        species = [table.resolve(key, where) for key in side]
        check_distinct(species, where)
        return dict(zip(species, side.values(), strict=True))

    return replace(
        reaction, reactants=resolved(reaction.reactants), products=resolved(reaction.products)
    )


def stoichiometry(
    reactions: Sequence[Reaction], states: Sequence[sp.Symbol]
) -> sp.ImmutableSparseMatrix:
    rows = {state: row for row, state in enumerate(states)}
    entries: dict[tuple[int, int], sp.Expr] = defaultdict(int)
    for column, reaction in enumerate(reactions):
        for sign, side in ((-1, reaction.reactants), (1, reaction.products)):
            for species, coefficient in side.items():
                if species not in rows:
                    raise unknown_name(f"state (in reaction {reaction.name!r})", species, states)
                entries[rows[species], column] += sign * coefficient
    return sp.ImmutableSparseMatrix(len(states), len(reactions), dict(entries))
