"""Checks that the parts of a model fit together."""

from collections.abc import Container, Iterable, Mapping, Sequence, Set

import sympy as sp

from cspgen.errors import ModelError
from cspgen.model.formulas import Formula
from cspgen.model.names import listing, near_matches, unknown_name

_FORMS = {"factorized": ("N", "f", "G"), "plain": ("rhs",), "network": ("reactions",)}


def choose_form(**arguments: object) -> str:
    """The form of the equations, from which of the arguments are given."""
    given = tuple(name for name, value in arguments.items() if value is not None)
    for form, names in _FORMS.items():
        if given == names:
            return form
    got = ", ".join(f"{name}=" for name in given) or "none of them"
    raise ModelError(
        "A Model takes its equations in one form: N=, f= and G= together, or rhs=, or "
        f"reactions=. It got {got}."
    )


def check_length(entries: Sequence[object], what: str, state_count: int) -> None:
    if len(entries) != state_count:
        raise ModelError(
            f"{what} needs one entry for each of the {state_count} states, but has {len(entries)}."
        )


def check_factor_shapes(shape: tuple[int, int], fast_count: int, state_count: int) -> None:
    if shape != (state_count, fast_count):
        raise ModelError(
            f"N is {shape[0]} x {shape[1]}, but must be {state_count} x {fast_count}: a row for "
            "each state and a column for each entry of f. A flat list is one column."
        )
    if not 0 < fast_count < state_count:
        raise ModelError(
            f"f has {fast_count} entries for {state_count} states. It needs at least one, and "
            "fewer than there are states, so that f = 0 is a curve or a surface."
        )


def check_not_both(states: Sequence[sp.Symbol], parameters: Mapping[sp.Symbol, float]) -> None:
    if both := [state for state in states if state in parameters]:
        raise ModelError(
            f"Both a state and a parameter: {listing(both)}. A state's starting value goes in "
            "initial=, and a constant appears only in parameters=."
        )


def check_declared(
    formulas: Iterable[Formula], states: Sequence[sp.Symbol], parameters: Mapping[sp.Symbol, float]
) -> None:
    """Each symbol in the formulas is a state or a parameter."""
    state_set = set(states)
    for formula in formulas:
        undeclared = [s for s in formula.symbols if s not in state_set and s not in parameters]
        if undeclared:
            close = near_matches(undeclared[0], [*states, *parameters])
            raise ModelError(
                f"Undeclared symbol in {formula.where}: {listing(undeclared)}. Give each a value "
                "in parameters=, or list it in states=. For time, pass time=."
                + (f" Or did you mean {close[0]!r}?" if close else "")
            )
        if moving := [symbol for symbol in formula.must_be_constant if symbol in state_set]:
            raise ModelError(
                f"The formula for {formula.where} takes the gamma function or factorial of the "
                f"state {listing(moving)}. These are supported for parameters only."
            )


def check_target(
    target: sp.Symbol, event: str, known: Set[sp.Symbol], reserved: Sequence[sp.Symbol | None]
) -> None:
    if target in reserved:
        raise ModelError(
            f"Event {event!r} assigns {target.name!r}, but neither time nor the small parameter "
            "can jump. Assign another parameter or state."
        )
    if target not in known:
        kind = f"state or parameter (assigned by event {event!r})"
        raise unknown_name(kind, target, sorted(known, key=str))


def check_time(time: sp.Symbol, known: Set[sp.Symbol]) -> None:
    if time in known:
        raise ModelError(
            f"{time.name!r} is time, which the model adds as its last state, starting at 0. Leave "
            "it out of states=, parameters= and initial=."
        )


def check_output_names(names: Container[str], states: Sequence[sp.Symbol]) -> None:
    if both := [state for state in states if state.name in names]:
        raise ModelError(f"Both a state and an output: {listing(both)}. Rename the output.")


def check_eps(eps: sp.Symbol, parameters: Mapping[sp.Symbol, float]) -> None:
    if eps not in parameters:
        raise ModelError(
            f"The small parameter {eps.name!r} has no value. Give it one in parameters=."
        )
    if parameters[eps] < 0:
        raise ModelError(
            f"The small parameter {eps.name!r} is {parameters[eps]}, but must not be negative."
        )


def check_free_of_eps(formulas: Iterable[Formula], eps: sp.Symbol) -> None:
    for formula in formulas:
        if eps in formula.symbols:
            raise ModelError(
                f"{formula.where} contains the small parameter {eps.name!r}, which only G may. "
                "Move those terms to G, or give the whole field as rhs= for cspgen to split."
            )


def check_slow(slow: Sequence[Formula], states: Sequence[sp.Symbol]) -> None:
    """Each slow coordinate is a sum of states with numeric coefficients."""
    state_set = set(states)
    for formula in slow:
        if formula.expression.is_Symbol and formula.expression not in state_set:
            raise unknown_name("state", formula.expression, states)
        terms = formula.expression.expand().as_coefficients_dict()
        if not all(term in state_set for term in terms):
            raise ModelError(
                f"{formula.where} is {formula.expression}, but a slow coordinate must be a state "
                "or a sum of states with rational coefficients, such as x + 2*y."
            )
    if not 0 < len(slow) < len(states):
        raise ModelError(
            f"slow has {len(slow)} entries for {len(states)} states. It needs at least one, and "
            "fewer than there are states. Leave it out for cspgen to choose."
        )
