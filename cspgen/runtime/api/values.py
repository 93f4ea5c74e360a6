"""Parameters and initial states from the values that a user changes."""

import difflib
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cspgen.runtime.api.arguments import finite_number
from cspgen.runtime.machine.entries import Memory
from cspgen.runtime.solve.system import Model
from cspgen.runtime.trace.values import Vector


class Recipe(NamedTuple):
    """The initial formulas. Its lists run through the states, and then the parameters."""

    formulas: Callable[[Vector, Vector], Vector] | None = None  # of the values, and which are given
    sources: Sequence[int] = ()  # the values that they read
    built_in: Sequence[int] = ()  # those that also went into the equations as numbers


def warn(message: str, stacklevel: int) -> None:
    """A module stands alone, but where cspgen is at hand this is one of its warnings."""
    kind = getattr(sys.modules.get("cspgen.errors"), "CspgenWarning", UserWarning)
    warnings.warn(message, kind, stacklevel + 1)


def _changes(names: Sequence[str], values: Mapping[str, object], kind: str) -> dict[int, float]:
    for name in values.keys() - set(names):
        near = ", ".join(difflib.get_close_matches(name, names) or names[:20])
        known = "PARAMETERS has" if kind == "parameter" else "PARAMETERS and STATES have"
        raise ValueError(f"there is no {kind} {name!r}; {known} {near}")
    return {names.index(x): finite_number(f"the {kind} {x}", value) for x, value in values.items()}


def changed_parameters(model: Model, recipe: Recipe, values: Mapping[str, object]) -> Memory:
    p, n = np.array(model.defaults, float), len(model.states)
    for i, value in _changes(model.parameters, values, "parameter").items():
        if value != p[i] and (n + i in recipe.sources or n + i in recipe.built_in):
            name = model.parameters[i]
            warn(
                f"{name} feeds an initial formula, which parameters() does not redo. "
                f"z0, p = setup({name}=...) does.",
                stacklevel=3,
            )
        p[i] = value
    return p


def changed_start(
    model: Model, recipe: Recipe, values: Mapping[str, object]
) -> tuple[Memory, Memory]:
    names, n = model.states + model.parameters, len(model.states)
    everything, given = np.array(model.initial + model.defaults, float), np.zeros(len(names))
    for i, value in _changes(names, values, "parameter or state").items():
        if i in recipe.built_in and value != everything[i]:
            raise ValueError(
                f"{names[i]} sets a size that went into the equations as a number. To change it, "
                f"compile again, from model.with_values or with --set {names[i]}={value:g}"
            )
        everything[i], given[i] = value, 1
    if recipe.formulas is not None and values:
        with np.errstate(all="ignore"):
            everything = np.array(recipe.formulas(list(everything), list(given)), float)
    for i in np.flatnonzero(~np.isfinite(everything))[:1]:
        raise ValueError(
            f"with these values the initial formula for {names[i]} gives {everything[i]}"
        )
    return everything[:n].copy(), everything[n:].copy()
