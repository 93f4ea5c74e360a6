"""The kernels of a model's events, as runtime/solve/events.py needs them."""

from collections.abc import Mapping

from cspgen.algebra.graph import Node
from cspgen.codegen.kernel import Formulas, Kernel
from cspgen.model import Model

_MOST_DELAYED = 256  # that can wait at once


def most_values(model: Model) -> int:
    return max((len(event.held) for event in model.events), default=0)


def capacity(model: Model) -> int:
    delays = any(event.delay is not None for event in model.events)
    return 2 * len(model.events) + (_MOST_DELAYED if delays else 8)


def event_kernels(e: Formulas) -> list[Kernel]:
    graph, events = e.graph, e.model.events
    if not events:
        return []
    (which,), values = graph.inputs("event", 1), graph.inputs("values", most_values(e.model))

    def chosen(options: Mapping[int, Node], otherwise: Node = graph.zero) -> Node:
        for i, option in options.items():
            if option is not otherwise:
                otherwise = graph.call("where", graph.call("equal", which, i), option, otherwise)
        return otherwise

    held = [e.translate.all(event.held.values()) for event in events]
    updates: list[dict[int, Node]] = [{} for _ in e.z]
    for i, event in enumerate(events):
        translate = e.translator({**e.symbols, **dict(zip(event.held, values, strict=False))})
        for state, formula in event.updates.items():
            updates[e.model.states.index(state)][i] = translate(formula)
    terms = [
        {i: e.translate(x.delay) for i, x in enumerate(events) if x.delay is not None},
        {i: graph.one for i, x in enumerate(events) if x.persistent},
        {i: graph.one for i, x in enumerate(events) if x.values_from_trigger_time},
    ]
    slots = [{i: own[j] for i, own in enumerate(held) if j < len(own)} for j in range(len(values))]
    details = {"terms": list(map(chosen, terms)), "values": list(map(chosen, slots))}
    priorities = [graph.zero if x.priority is None else e.translate(x.priority) for x in events]
    triggers = e.translate.all(event.trigger for event in events)
    return [
        Kernel("_triggers", "Whether each event's trigger holds.", ("z", "q"), {"all": triggers}),
        Kernel("_priorities", "The priority of each event.", ("z", "q"), {"all": priorities}),
        Kernel(
            "_event_details",
            "Its delay and options, and what it assigns.",
            ("z", "event", "q"),
            details,
        ),
        Kernel(
            "_updates",
            "The state after the event.",
            ("z", "event", "values", "q"),
            {"z": list(map(chosen, updates, e.z))},
        ),
    ]
