"""Filling in the SBML template."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import count
from typing import NamedTuple

import sympy as sp

from cspgen._version import __version__
from cspgen.algebra.graph import Node
from cspgen.codegen.rendering import template
from cspgen.errors import CspgenError
from cspgen.model import Model
from cspgen.model.names import unused_name
from cspgen.series.equations import plus
from cspgen.split.system import Reduction
from cspgen.targets.sbml.flow import Flow, base_point_of, check_model, reduced_flow
from cspgen.targets.sbml.mathml import Printer, Rule
from cspgen.targets.sbml.start import Start

_NOT_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_ID = re.compile("[A-Za-z_][A-Za-z0-9_]*")


class Variable(NamedTuple):
    id: str
    name: str = ""
    value: float | None = None
    constant: bool = False


class _Ids:
    """Each of the user's names is its own id if SBML allows it. No other id clashes with them."""

    def __init__(self, names: Iterable[str]) -> None:
        names = list(dict.fromkeys(names))
        self._taken = set(filter(_ID.fullmatch, names))
        self.of = {name: name if _ID.fullmatch(name) else self.new(name) for name in names}

    def new(self, wanted: str) -> str:
        valid = re.sub("^(?![A-Za-z_])|[^A-Za-z0-9_]", "_", wanted)
        self._taken.add(found := unused_name(valid, self._taken))
        return found


class _Rules:
    """The assignment rules, which lead from the tracked point to the states and the outputs."""

    def __init__(self, flow: Flow, outputs: Iterable[str]) -> None:
        self.flow, system, serials = flow, flow.equations.system, count(1)
        self.ids = _Ids([*(x.name for x in (*system.states, *system.parameters)), *outputs])
        self.printer = Printer(lambda: self.ids.new(f"_v{next(serials)}"))
        self.states, self.constants = (
            [self.ids.of[x.name] for x in symbols] for symbols in (system.states, system.parameters)
        )
        self.tracked = self.for_each_state("w")
        self._inputs = dict(zip(flow.equations.p, self.constants, strict=True))

    def for_each_state(self, kind: str) -> list[str]:
        return [self.ids.new(f"_{kind}_{x}") for x in self.states]

    def read(self, variables: Sequence[str]) -> list[Node]:
        """Nodes that stand for those variables."""
        nodes = self.flow.equations.graph.inputs(f"read{len(self._inputs)}", len(variables))
        self._inputs.update(zip(nodes, variables, strict=True))
        return nodes

    def at(self, point: Sequence[str]) -> dict[Node, str]:
        return self._inputs | dict(zip(self.flow.equations.z, point, strict=True))

    def assign(self, variables: Sequence[str], nodes: Sequence[Node], point: Sequence[str]) -> None:
        self.printer.rules += map(Rule, variables, self.printer(nodes, self.at(point)))

    def follow_flow(self, in_layer: Node | None, base_point: Sequence[float]) -> list[str]:
        """Assign the states, and return the tracked point's rates.

        No branch holds the series, which libRoadRunner would compile anew for each. In a layer it
        is taken at a point where it is sure to be finite, and times zero.
        """
        flow, e, near = self.flow, self.flow.equations, self.tracked
        base, steps, pull = *map(self.for_each_state, ("base", "back")), self.ids.new("_pull")
        (rate,), back = self.read([pull]), self.read(steps)
        velocity = [x + rate * step for x, step in zip(flow.drift, back, strict=True)]
        series = [*velocity, *flow.lift]
        if in_layer is not None:
            near, rates = map(self.for_each_state, ("near", "full"))
            safe = _blended(in_layer, [e.graph.node(Fraction(x)) for x in base_point], e.z)
            self.assign([*near, *rates], [*safe, *e.full_field], self.tracked)
            series = _blended(in_layer, self.read([*rates, *self.tracked]), series)
        self.assign([*steps, pull], [*flow.back, flow.pull], near)
        self.assign(base, plus(e.z, back), near)
        texts = self.printer(series, self.at(base))
        self.printer.rules += map(Rule, self.states, texts[len(e.z) :])
        return texts[: len(e.z)]


def _blended(share: Node, first: Sequence[Node], second: Sequence[Node]) -> list[Node]:
    return [share * a + (1 - share) * b for a, b in zip(first, second, strict=True)]


def write(
    model: Model,
    reduction: Reduction,
    order: int,
    start: Callable[[], Start] | None = None,
) -> str:
    """Without a `start`, the initial state's projection is of order 0."""
    check_model(model)
    flow, system = reduced_flow(reduction, order), reduction.system
    e, symbols = flow.equations, [*system.states, *system.parameters]
    declared = {symbol.name for symbol in symbols}
    outputs = {name: formula for name, formula in model.outputs.items() if name not in declared}
    rules = _Rules(flow, outputs)
    ids, printer = rules.ids, rules.printer
    point, layer_end = _first_point(reduction, flow, start)

    # Outputs may use time although no rate does. It then needs a variable here.
    timed = model.clock is None and any(model.time in x.free_symbols for x in outputs.values())
    clocks = [ids.new("_time")] if timed or layer_end else []
    (time,) = rules.read(clocks) or [e.graph.zero]
    in_layer = e.graph.call("less", time, Fraction(layer_end)) if layer_end else None
    rates = rules.follow_flow(in_layer, reduction.base_point)
    translate = e.translator({model.time: time, **dict(zip(symbols, e.z + e.p, strict=True))})
    rules.assign([ids.of[name] for name in outputs], translate.all(outputs.values()), rules.states)

    targets = dict(zip(symbols, rules.tracked + rules.constants, strict=True))
    in_reactions = (
        set() if model.stoichiometry is None else {i for i, _ in model.stoichiometry.todok()}
    )
    shown = [Variable(ids.of[name], name) for name in (*(x.name for x in system.states), *outputs)]
    helpers = {rule.variable for rule in printer.rules}.difference(ids.of.values())
    text = template("model.xml.j2").render(
        version=__version__,
        model=Variable(ids.new(f"{model.name}_reduced"), f"{model.name}, reduced"),
        notes=list(_notes(reduction, order, start is not None, layer_end)),
        compartment=ids.new("_unit_volume"),
        species=[x for i, x in enumerate(shown) if i in in_reactions],
        parameters=[
            *(x for i, x in enumerate(shown) if i not in in_reactions),
            *(Variable(ids.of[s.name], s.name, x, True) for s, x in system.parameters.items()),
            *(Variable(name, value=x) for name, x in zip(rules.tracked, point, strict=True)),
            *(Variable(name, value=0.0) for name in clocks),
            *(Variable(rule.variable) for rule in printer.rules if rule.variable in helpers),
        ],
        initial_assignments=[
            Rule(targets[symbol], printer([node], rules.at(rules.states), shared=False)[0])
            for symbol, node in _initial_formulas(model, flow, point).items()
        ],
        assignment_rules=printer.rules,
        rate_rules=[
            *map(Rule, rules.tracked, rates),
            *map(Rule, clocks, printer([e.graph.one], {})),
        ],
    )
    return _NOT_XML.sub("\ufffd", text)


def _first_point(
    reduction: Reduction, flow: Flow, start: Callable[[], Start] | None
) -> tuple[Sequence[float], float]:
    """Where the tracked point starts, and until when it follows the full model."""
    if start is None:
        return reduction.base_point, 0.0
    projection, layer_end = start()
    if projection and (point := base_point_of(projection, flow)):
        return point, 0.0
    if not layer_end:
        raise CspgenError(
            "The series is too coarse at the initial state to start from. Lower the order, or "
            "start elsewhere (--set)."
        )
    return reduction.system.initial, layer_end


def _initial_formulas(model: Model, flow: Flow, point: Sequence[float]) -> dict[sp.Symbol, Node]:
    """A state's formula moves the tracked point by as much as it moves the initial state."""
    e = flow.equations
    starts = dict(zip(e.system.states, map(Fraction, e.system.initial), strict=True))
    known = {state: e.graph.node(value) for state, value in starts.items()}
    known |= dict(zip(e.system.parameters, e.p, strict=True))
    formulas = {}
    for symbol, formula in model.initial_formulas.items():
        node = formulas[symbol] = e.translator(known)(formula)
        if symbol in starts:
            known[symbol] = node
            formulas[symbol] = (
                node - starts[symbol] + Fraction(point[e.system.states.index(symbol)])
            )
    return formulas


def _notes(reduction: Reduction, order: int, is_projected: bool, layer_end: float) -> Iterator[str]:
    system, chart = reduction.system, reduction.chart
    yield (
        f"{system.name}, reduced by cspgen {__version__} to its slow manifold, to order {order} in "
        f"{system.eps.name}. Of its {len(system.states)} states, {len(chart.fast)} are fast."
    )
    yield from system.notes
    values = ", ".join(f"{symbol.name} = {x:g}" for symbol, x in system.parameters.items())
    if reduction.judged:
        yield f"The reduction was judged for {reduction.judged}, with {values}."
    else:
        yield f"The split was given, and its accuracy was not judged. It was made with {values}."
    if reduction.doubt:
        yield reduction.doubt
    if layer_end:
        yield (
            "The reduced flow does not lead back through the initial layer, so the model is the "
            f"full one until t = {layer_end:.6g}."
        )
    yield (
        "Each original state is an assignment rule under its own id. The rate rules move a point "
        "_w_* along the critical manifold, from the initial state's projection"
        f"{'' if is_projected else ' at order 0'}. After a change of parameters, _pull brings it "
        "back to the manifold on the fast time scale. The model does not stop where the manifold "
        "folds or ceases to attract."
    )
