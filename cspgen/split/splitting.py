"""Deciding, from a model's form and the user's options, how its fast part is found."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from cspgen.errors import ModelError, ReductionError
from cspgen.model import Model
from cspgen.model.arguments import check_distinct
from cspgen.model.names import unknown_name
from cspgen.split.layer import Layer
from cspgen.split.perturbation import separate
from cspgen.split.plain import factorize
from cspgen.split.reactions import added_eps, reaction_split
from cspgen.split.species import species_split
from cspgen.split.system import SlowFastSystem
from cspgen.split.terms import columns_of, combine, terms_of


def needs_automatic_split(model: Model) -> bool:
    """Whether nothing in the model says what is fast."""
    return model.eps is None and not any(reaction.fast for reaction in model.reactions)


def split_model(
    model: Model,
    *,
    fast_reactions: Iterable[object] | None = None,
    fast_species: Iterable[object] | None = None,
) -> SlowFastSystem:
    """Write the model as z' = N f + eps G."""
    if model.eps is not None:
        if fast_reactions is not None or fast_species is not None:
            raise ModelError(
                f"The small parameter {model.eps.name!r} already says what is fast in this model. "
                "Leave out the fast reactions and fast species, or write the model without eps=."
            )
        return _split_by_eps(model, model.eps)
    if fast_reactions is not None and not model.reactions:
        raise ModelError(
            "The model is given as equations, so it has no reactions to make fast. Name fast "
            "species instead, with fast_species= (--fast-species)."
        )
    marked = [index for index, reaction in enumerate(model.reactions) if reaction.fast]
    reactions = _indices("reaction", fast_reactions, [r.name for r in model.reactions])
    species = _indices("species", fast_species, [state.name for state in model.states])
    if model.infinitely_fast and (species is not None or reactions not in (None, marked)):
        raise ModelError(
            'Reactions with fast="true" are infinitely fast, so they define this model\'s split. '
            "Leave out the fast reactions and fast species."
        )
    if species is not None:
        return species_split(model, species, reactions)
    if not (fast := reactions or marked):
        raise ReductionError(
            "The model has no small parameter and no fast reaction. Name fast species or fast "
            "reactions, or give an end time (--t-end) for cspgen to choose them."
        )
    return _with_fewest_directions(reaction_split(model, fast))


def _indices(kind: str, chosen: Iterable[object] | None, known: Sequence[str]) -> list[int] | None:
    if chosen is None:
        return None
    if isinstance(chosen, str) or not isinstance(chosen, Iterable):
        chosen = [chosen]
    names = [str(getattr(entry, "name", entry)) for entry in chosen]
    if not names:
        raise ModelError(f"The list of fast {kind} names is empty. Name one, or leave it out.")
    index = {name: position for position, name in enumerate(known)}
    for name in names:
        if name not in index:
            raise unknown_name(kind, name, known)
    check_distinct(names, f"the fast {kind} names")
    return sorted(index[name] for name in names)


def _split_by_eps(model: Model, eps: sp.Symbol) -> SlowFastSystem:
    draft = SlowFastSystem(
        model=model,
        name=model.name,
        states=model.states,
        parameters=dict(model.parameters),
        eps=eps,
        N=model.N,
        f=model.f or (),
        G=model.G or (),
        remainder=(sp.S.Zero,) * len(model.states),
        slow_time=False,
        initial=tuple(model.initial[state] for state in model.states),
    )
    if model.clock is not None:
        return _split_with_clock(model, draft)
    if model.form == "factorized":
        return draft
    h, G, slow_time = separate(model.rhs, model.states, eps)
    return factorize(replace(draft, G=tuple(G), slow_time=slow_time), h)


def _split_with_clock(model: Model, system: SlowFastSystem) -> SlowFastSystem:
    """Time is slow, and runs at rate 1 whatever eps is. In sin(eps t), eps is a mere frequency."""
    eps, frequency, clock = system.eps, sp.Dummy(), model.states.index(model.clock)
    if model.form != "factorized":
        rhs = [_in_signals(rate, model, {eps: frequency}) for rate in model.rhs]
        rhs[clock] = sp.S.Zero
        h, G, slow_time = separate(rhs, model.states, eps)
        h, G = ([entry.xreplace({frequency: eps}) for entry in part] for part in (h, G))
        G[clock] = sp.S.One if slow_time else 1 / eps
        system = factorize(replace(system, G=tuple(G), slow_time=slow_time), h)
        if slow_time and not any(rate.has(frequency) for rate in rhs):
            return system
    # So eps is not expanded in: another parameter counts the orders, as in a model that has none.
    fast, slow = (1 / eps, 1) if system.slow_time else (1, eps)
    counted = added_eps(model)
    counted["remainder"] = tuple(fast * entry for entry in system.remainder)
    note = f"The model depends on time, so its series is in {counted['eps']} = 1, not in {eps}."
    f, G = [fast * entry for entry in system.f], [slow * entry for entry in system.G]
    return replace(system, f=tuple(f), G=tuple(G), notes=(*system.notes, note), **counted)


def _in_signals(rate: sp.Expr, model: Model, changes: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """With the changes made within the functions and conditions of time alone."""
    signals = [
        part
        for part in rate.atoms(sp.Function, sp.Rel)
        if part.free_symbols.intersection(model.states) == {model.clock}
        and not isinstance(part, sp.Piecewise)
    ]
    return rate.xreplace({part: part.xreplace(changes) for part in signals})


@np.errstate(all="ignore")
def _with_fewest_directions(system: SlowFastSystem) -> SlowFastSystem:
    """Irreversible reactions that drain the same species relax fewer directions than they span."""
    one_way = sum(len({value > 0 for value in terms_of(rate).values()}) < 2 for rate in system.f)
    if not one_way or len(system.f) == 1 or Layer(system).regular_root() is not None:
        return system
    try:
        return factorize(system, combine(columns_of(system.N), system.f, len(system.states)))
    except ReductionError:
        return system  # for `locate` to say what is wrong, in terms of the user's own split
