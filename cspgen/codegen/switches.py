"""A model's switches and its inputs in time, as runtime/solve/switches.py needs them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import sympy as sp

from cspgen.algebra.graph import Node, ancestry
from cspgen.codegen.events import event_kernels
from cspgen.codegen.kernel import Formulas, Kernel

_JUMPS = ("less", "less_equal", "equal", "sign", "floor", "ceil")
_WRITTEN_AS_SWITCHES = (sp.Rel, sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.Mod)
# By this share of their sizes, the sides of a comparison of states must pass each other.
_HYSTERESIS = Fraction(1, 10**13)
_LONGEST_NAME = 80


@dataclass(frozen=True)
class Switches:
    nodes: dict[Node, str]  # with their names
    by_time: list[int]
    strict: list[int]  # those that rise only once their threshold is passed, and fall as it is met
    watched: list[int]
    clocks: list[int]
    input_count: int
    kernels: tuple[Kernel, ...]

    def held_in(self, kernel: Kernel) -> Kernel:
        """The kernel, reading each switch through `held`."""
        if not self.nodes or "q" not in kernel.inputs or kernel.name == "_tests":
            return kernel
        new = _with_held([x for group in kernel.outputs.values() for x in group], self.nodes)
        outputs = {name: [new.get(x, x) for x in group] for name, group in kernel.outputs.items()}
        return replace(kernel, outputs=outputs)


def _with_held(roots: Sequence[Node], switches: Collection[Node]) -> dict[Node, Node]:
    places, new = {node: i for i, node in enumerate(switches)}, dict[Node, Node]()
    for node in ancestry(roots, mending=True):
        args = tuple(new.get(arg, arg) for arg in node.args)
        if args != node.args:
            new[node] = node.graph.intern(node.op, args, node.payload, node.depends)
        if node in places:
            new[node] = node.graph.intern("held", (new.get(node, node),), places[node])
    return new


def find_switches(e: Formulas) -> Switches | None:
    """None for a model that can be integrated without a thought of them."""
    model, rates = e.model, [*e.field, *(e.written or ())]
    assigned = {model.states.index(state) for event in model.events for state in event.updates}
    still = {e.z[i] for i, rate in e.steady_rates.items() if rate is e.graph.zero}
    clocks = [i for i in e.steady_rates if e.z[i] not in still and i not in assigned]
    nodes = ancestry([*rates, *e.translate.all(event.trigger for event in model.events)])
    reads_time = _descendants(nodes, {e.z[i] for i in clocks})
    reads_states = _descendants(nodes, set(e.z) - still - {e.z[i] for i in clocks})
    # What is made of other switches alone changes only when they do.
    moving = _descendants([x for x in nodes if x.op not in _JUMPS], set(e.z) - still)
    jumps = [x for x in nodes if x.op in _JUMPS and not moving.isdisjoint(x.args)]
    names = _names(e, jumps)
    # Min and Max of states are continuous, and error control is enough for their corners.
    switches = {
        x: names.get(x, "of a Min or Max") for x in jumps if x in names or x not in reads_states
    }
    inputs = _inputs(rates, reads_time - reads_states, switches)
    if not (switches or inputs or model.events):
        return None

    held = _with_held(list(switches), switches)
    tests = [_test(held[x], lenient=x in reads_states) for x in switches]
    kernels = (
        Kernel("_modes", "The value of each switch.", ("z", "q"), {"modes": list(switches)}),
        Kernel(
            "_tests", "The same, from the held values of the others.", ("z", "q"), {"modes": tests}
        ),
        Kernel("_inputs", "The curved functions of time.", ("z", "q"), {"inputs": inputs}),
        Kernel(
            "_clock_rates",
            "The constant rates.",
            ("z", "q"),
            {"rates": [e.steady_rates[i] for i in clocks]},
        ),
        *event_kernels(e),
    )
    read = set(ancestry(list(switches))) & reads_states
    by_time = [i for i, x in enumerate(switches) if x not in reads_states]
    watched = [i for i, state in enumerate(e.z) if state in read]
    strict = [i for i, x in enumerate(switches) if x.op in ("less", "ceil")]
    return Switches(switches, by_time, strict, watched, clocks, len(inputs), kernels)


def _descendants(nodes: Sequence[Node], sources: set[Node]) -> set[Node]:
    found = set(sources)
    for node in nodes:
        if not found.isdisjoint(node.args):
            found.add(node)
    return found


def _names(e: Formulas, jumps: Sequence[Node]) -> dict[Node, str]:
    """The innermost of the user's conditions that each comes from."""
    names: dict[Node, str] = {}
    for expression, root in e.translate.translations() if jumps else ():
        if isinstance(expression, _WRITTEN_AS_SWITCHES):
            # Its arguments may hold a Min or a Max, which is then located too.
            for node in set(ancestry([root])).intersection(jumps) - names.keys():
                text = str(expression)
                names[node] = text if len(text) <= _LONGEST_NAME else f"{text[:_LONGEST_NAME]}..."
    return names


def _test(held: Node, lenient: bool) -> Node:
    """States that rest on a threshold must not trip it with their rounding errors."""
    (present,) = held.args
    if not lenient or present.op not in ("less", "less_equal"):
        return present
    a, b = present.args
    return held.graph.call(
        present.op, a + (abs(a) + abs(b)) * (_HYSTERESIS - 2 * _HYSTERESIS * held), b
    )


def _inputs(rates: Sequence[Node], of_time: set[Node], switches: Mapping[Node, str]) -> list[Node]:
    """The largest formulas in time alone that curve between switches, and their terms."""
    nodes = ancestry(rates)
    moving: set[Node] = set()
    curved: set[Node] = set()
    for node in (x for x in nodes if x in of_time and x not in switches):
        count = sum(arg in moving for arg in node.args)
        if count or node.op == "input":
            moving.add(node)
        linear = node.op in ("add", "subtract", "negative", "where") or (
            node.op == "multiply" and count < 2
        )
        if (count and not linear) or not curved.isdisjoint(node.args):
            curved.add(node)
    found = {arg for x in nodes if x not in of_time for arg in x.args if arg in curved}
    found |= curved.intersection(rates)
    for node in reversed(nodes):
        if node in found and node.op in ("add", "subtract"):
            found |= curved.intersection(node.args)
    return [node for node in nodes if node in found]
