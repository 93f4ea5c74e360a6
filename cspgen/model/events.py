"""Events: jumps in the state, at the moments when a condition becomes true."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import sympy as sp

from cspgen.errors import ModelError
from cspgen.model.arguments import check_distinct, read_dict, read_list
from cspgen.model.formulas import Formula, read_condition, read_formula
from cspgen.model.names import SymbolTable, name_of, unused_name

_FLAGS = ("persistent", "initial_value", "values_from_trigger_time")


@dataclass(frozen=True, eq=False)
class Event:
    """Makes all `assignments` at once, `delay` after `trigger` turns from false to true.

    The options are SBML's. Of events that are due together, the highest `priority` goes first. One
    that is not `persistent` is canceled if its trigger turns false while it waits. `initial_value`
    is the trigger's value just before the start, so False lets the event fire at the start. Without
    `values_from_trigger_time`, the assigned values are worked out when the delay is over.
    """

    trigger: sp.Basic
    assignments: Mapping[Any, Any]
    _: KW_ONLY
    delay: sp.Expr | None = None
    priority: sp.Expr | None = None
    persistent: bool = True
    initial_value: bool = True
    values_from_trigger_time: bool = True
    name: str = ""


@dataclass(frozen=True, eq=False)
class CheckedEvent:
    """An event of a model, in terms of its states and parameters."""

    name: str
    trigger: sp.Basic
    delay: sp.Expr | None
    priority: sp.Expr | None
    persistent: bool
    initial_value: bool
    values_from_trigger_time: bool
    # Placeholders, each for a value that is worked out at the time that the flag above gives.
    held: dict[sp.Symbol, sp.Expr]
    # New values of states, from the placeholders and the state just before; all applied at once.
    updates: dict[sp.Symbol, sp.Expr]


def read_events(value: object) -> tuple[list[Event], list[Formula]]:
    """The events, each with a name and with exact numbers, and all their formulas."""
    events, formulas = [], []
    for index, event in enumerate([] if value is None else read_list(value, "events")):
        if not isinstance(event, Event):
            raise ModelError(f"Expected a cspgen.Event for events[{index}], but got {event!r}.")
        name = str(event.name or f"event_{index + 1}")
        where = f"event {name!r}"
        for flag in _FLAGS:
            if (given := getattr(event, flag)) not in (True, False):
                raise ModelError(
                    f"Expected True or False for {flag}= of {where}, but got {given!r}."
                )
        parts = {"trigger": read_condition(event.trigger, f"the trigger of {where}")}
        for part in ("delay", "priority"):
            if (given := getattr(event, part)) is not None:
                parts[part] = read_formula(given, f"the {part} of {where}")
        if "delay" in parts and parts["delay"].expression.is_negative:
            raise ModelError(f"The delay of {where} is {event.delay}, but must not be negative.")
        values = {
            key: read_formula(given, f"the value that {where} gives {name_of(key, where)!r}")
            for key, given in read_dict(event.assignments, f"the assignments of {where}").items()
        }
        assignments = {key: formula.expression for key, formula in values.items()}
        expressions = {part: formula.expression for part, formula in parts.items()}
        events.append(replace(event, name=name, assignments=assignments, **expressions))
        formulas += [*parts.values(), *values.values()]
    check_distinct((event.name for event in events), "the names of the events")
    return events, formulas


def resolve_events(events: Iterable[Event], table: SymbolTable) -> tuple[CheckedEvent, ...]:
    resolved = []
    for event in events:
        where = f"the assignments of event {event.name!r}"
        targets = [table.resolve(key, where) for key in event.assignments]
        check_distinct(targets, where)
        holders = [sp.Symbol(unused_name(f"new({target.name})", table)) for target in targets]
        resolved.append(
            CheckedEvent(
                event.name,
                event.trigger,
                event.delay,
                event.priority,
                held=dict(zip(holders, event.assignments.values(), strict=True)),
                updates=dict(zip(targets, holders, strict=True)),
                **{flag: bool(getattr(event, flag)) for flag in _FLAGS},
            )
        )
    return tuple(resolved)
