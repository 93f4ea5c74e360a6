"""One reaction of a network."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from cspgen.errors import ModelError
from cspgen.model.formulas import Formula, read_formula
from cspgen.model.names import name_of


@dataclass(frozen=True)
class Reaction:
    """Turns `reactants` into `products` at `rate`, which is net if the reaction is reversible.

    Each side maps species (symbols or their names) to stoichiometric coefficients, and is `{}`
    for a source or a sink. A list of species counts each entry once.
    """

    name: str
    reactants: Mapping[Any, Any]
    products: Mapping[Any, Any]
    rate: sp.Expr
    fast: bool = False
    _rate: Formula = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise ModelError(
                f"A reaction's first argument is its name, a string, but got {self.name!r}. "
                "Write Reaction(name, reactants, products, rate)."
            )
        where = f"reaction {self.name!r}"
        if self.fast not in (True, False):
            raise ModelError(f"Expected True or False for fast= of {where}, but got {self.fast!r}.")
        rate = read_formula(self.rate, f"the rate of {where}")
        checked = {
            "reactants": _read_side(self.reactants, f"the reactants of {where}"),
            "products": _read_side(self.products, f"the products of {where}"),
            "rate": rate.expression,
            "_rate": rate,
            "fast": bool(self.fast),
        }
        for attribute, value in checked.items():
            object.__setattr__(self, attribute, value)

    def __hash__(self) -> int:
        return hash((self.name, self.rate))


def _read_side(side: object, where: str) -> dict[Any, sp.Expr]:
    if isinstance(side, Mapping):
        entries = list(side.items())
    elif isinstance(side, list | tuple):
        entries = [(species, 1) for species in side]
    else:
        raise ModelError(
            f"Expected a dict from species to coefficients for {where}, such as {{S: 1, E: 1}} "
            f"or {{}}, but got {side!r}."
        )
    coefficients: dict[Any, sp.Expr] = {}
    for species, value in entries:
        place = f"the coefficient of {name_of(species, where)!r} in {where}"
        coefficient = read_formula(value, place).expression
        if coefficient.is_Rational and coefficient < 0:
            raise ModelError(
                f"Got {coefficient} for {place}. Coefficients are not negative: what a reaction "
                "uses up goes among its reactants, with a positive coefficient."
            )
        coefficients[species] = coefficients.get(species, sp.S.Zero) + coefficient
    return coefficients
