"""Models with no small parameter as sums of processes, and the split by fast reactions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from cspgen.errors import ReductionError
from cspgen.model import Model
from cspgen.model.names import listing, unused_name
from cspgen.split.elimination import Vector, dependence, in_field
from cspgen.split.system import SlowFastSystem
from cspgen.split.terms import columns_of, combine, matrix_of, term_directions


@dataclass(frozen=True)
class Processes:
    """A field as the sum of direction * rate: the reactions in order, then any other terms."""

    directions: list[Vector]
    rates: list[sp.Expr]

    @classmethod
    def of(cls, model: Model) -> "Processes":
        directions, rates = [], []
        if model.stoichiometry is not None:
            for column, rate in zip(columns_of(model.stoichiometry), model.rates, strict=True):
                # A factor of the whole column, such as one over a volume, belongs to the rate.
                factor = next(iter(column.values()), sp.S.One).as_coeff_Mul()[1]
                directions.append({state: entry / factor for state, entry in column.items()})
                rates.append(rate * factor)
        rest = model.rhs if model.stoichiometry is None else model.extra
        for term, direction in term_directions(enumerate(rest)).items():
            directions.append({state: sp.QQ.to_sympy(v) for state, v in direction.items()})
            rates.append(term)
        return cls(directions, rates)


def added_eps(model: Model) -> dict[str, Any]:
    """The fields of a system z' = N f / eps + G that is the model itself at eps = 1."""
    eps = sp.Symbol(unused_name("eps", {s.name for s in (*model.states, *model.parameters)}))
    return {
        "model": model,
        "name": model.name,
        "states": model.states,
        "parameters": {**model.parameters, eps: 0.0 if model.infinitely_fast else 1.0},
        "eps": eps,
        "remainder": (sp.S.Zero,) * len(model.states),
        "slow_time": True,
        "initial": tuple(model.initial[state] for state in model.states),
        "original": tuple(model.rhs),
    }


def reaction_split(model: Model, fast: Sequence[int]) -> SlowFastSystem:
    """N f is the sum of these reactions, with dependent ones folded into the others' rates."""
    n, processes = len(model.states), Processes.of(model)
    names = listing(model.reactions[index].name for index in fast)
    vectors, field = in_field([processes.directions[index] for index in fast])
    members, coordinates = dependence(vectors, range(len(fast)))
    if not members:
        raise ReductionError(
            f"The fast reactions ({names}) change no state. Choose others, or name fast species."
        )
    shares = [{j: field.to_sympy(value) for j, value in c.items()} for c in coordinates]
    slow = sorted(set(range(len(processes.rates))).difference(fast))
    return SlowFastSystem(
        N=matrix_of([processes.directions[fast[member]] for member in members], n),
        f=combine(shares, [processes.rates[index] for index in fast], len(members)),
        G=combine([processes.directions[i] for i in slow], [processes.rates[i] for i in slow], n),
        notes=(f"Fast reactions: {names}.",),
        **added_eps(model),
    )
