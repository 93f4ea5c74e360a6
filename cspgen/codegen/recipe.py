"""The initial formulas, for a module's `setup`."""

from dataclasses import dataclass

from cspgen.algebra.literal import LiteralTranslator
from cspgen.codegen.kernel import Formulas, Kernel


@dataclass(frozen=True)
class Recipe:
    """Its indices run through the states, and then the parameters."""

    kernel: Kernel | None
    sources: list[int]  # what the formulas read
    built_in: list[int]  # what also went into the equations as a number


def initial_recipe(e: Formulas) -> Recipe:
    graph, symbols, formulas = e.graph, list(e.symbols), e.model.initial_formulas
    values = dict(zip(symbols, graph.inputs("values", len(symbols)), strict=True))
    given = dict(zip(symbols, graph.inputs("given", len(symbols)), strict=True))
    for symbol, formula in formulas.items():
        # Time starts at 0, where it is no state.
        worked_out = LiteralTranslator(
            graph,
            {
                s: values.get(s, graph.zero) if s == e.model.time else values[s]
                for s in formula.free_symbols
            },
        )(formula)
        values[symbol] = graph.call("where", given[symbol], values[symbol], worked_out)
    summary = "The initial states and the parameters: each as it is given, or else by its formula."
    kernel = Kernel("_initial_formulas", summary, ("values", "given"), {"all": [*values.values()]})
    read = {symbol for formula in formulas.values() for symbol in formula.free_symbols}
    sources, built_in = (
        [i for i, symbol in enumerate(symbols) if symbol in group]
        for group in (read, e.model.built_in)
    )
    return Recipe(kernel if formulas else None, sources, built_in)
