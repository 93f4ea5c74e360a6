"""What a generated module says of its model."""

import itertools
from collections.abc import Iterator

import sympy as sp

from cspgen.codegen.text import paragraph
from cspgen.model import Model
from cspgen.split.system import Reduction

_LONGEST = 600  # symbols and operations in a formula that is shown


def header(reduction: Reduction, order: int) -> str:
    return "\n".join(paragraph(*line) for line in _lines(reduction, order))


def unreduced_header(model: Model) -> str:
    lines = [(f"The full system of {model.name}, with no reduction:", ""), ("", "")]
    lines += [
        (f"{z.name}' = {_shown(rate)}", "    ")
        for z, rate in zip(model.states, model.rhs, strict=True)
    ]
    return "\n".join(paragraph(*line) for line in lines[: None if model.states else 1])


def _is_short(expression: sp.Expr) -> bool:
    """Shared parts can make a formula far longer in writing than it is to compute."""
    return next(itertools.islice(sp.preorder_traversal(expression), _LONGEST, None), None) is None


def _shown(expression: sp.Expr) -> str:
    return str(sp.sstr(expression, order="none")) if _is_short(expression) else "(a long formula)"


def _lines(reduction: Reduction, order: int) -> Iterator[tuple[str, str]]:
    system, chart = reduction.system, reduction.chart
    eps, block = system.eps.name, "    "
    field = f"N f / {eps} + G" if system.slow_time else f"N f + {eps} G"
    yield f"The slow manifold of {system.name}, to order {order} in {eps}.", ""
    yield "", ""
    yield f"The system is z' = {field}, that is, with", ""
    yield "", ""
    for j, f in enumerate(system.f):
        yield f"f[{j}] = {_shown(f)}", block
    yield "", ""
    layer: list[list[str]] = [[] for _ in system.states]
    for (i, j), entry in sorted(system.N.todok().items()):
        layer[i].append(f"f[{j}]" if entry == 1 else f"({_shown(entry)})*f[{j}]")
    for state, terms, rest, G in zip(system.states, layer, system.remainder, system.G, strict=True):
        fast = " + ".join(terms + [f"({_shown(rest)})"] * (rest != 0))
        parts = [f"({fast})/{eps}" if system.slow_time else fast] * bool(fast)
        parts += [f"({_shown(G)})" if system.slow_time else f"{eps}*({_shown(G)})"] * (G != 0)
        yield f"{state.name}' = {' + '.join(parts) or 0}", block
    yield "", ""
    yield f"The chart ({chart.description}) has the slow coordinates", ""
    yield "", ""
    rows: list[list[sp.Expr]] = [[] for _ in chart.names]
    for (i, j), entry in chart.C.todok().items():
        rows[i].append(entry * system.states[j])
    for i, (name, row) in enumerate(zip(chart.names, rows, strict=True)):
        total = _shown(sp.Add(*row))
        definition = f"x[{i}] = {name}" + f" = {total}" * (total != name)
        yield definition + " (conserved)" * (i in chart.conserved), block
    for note in system.notes:
        yield "", ""
        yield note, ""
