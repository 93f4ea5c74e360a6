"""Models that exist only to be measured."""

import runpy
from collections.abc import Mapping

import sympy as sp

from benchmarks import EXAMPLES
from cspgen import Model, Reaction

enzyme_chain = runpy.run_path(str(EXAMPLES / "enzyme_chain.py"))["enzyme_chain"]


def shared_enzyme_chain(links: int) -> Model:
    """The chain with one enzyme for all links: 2 links + 2 states, and a dense Df N."""
    chain, enzyme = enzyme_chain(links), sp.Symbol("E")
    merged = {sp.Symbol(f"E{i}"): enzyme for i in range(links)}

    def renamed(values: Mapping[sp.Symbol, float]) -> dict[sp.Symbol, float]:
        return {merged.get(state, state): value for state, value in values.items()}

    reactions = [
        Reaction(r.name, renamed(r.reactants), renamed(r.products), r.rate.xreplace(merged), r.fast)
        for r in chain.reactions
    ]
    return Model(reactions=reactions, parameters=chain.parameters, initial=renamed(chain.initial))


_x, _v, _eps = sp.symbols("x v eps")


def _driven_by_oscillator(fast: dict[sp.Symbol, sp.Expr], felt: sp.Expr) -> Model:
    """A van der Pol oscillator (x, v) whose restoring force passes through fast states at rest."""
    return Model(
        states=[_x, _v, *fast],
        rhs=[_v, (1 - _x**2) * _v - felt, *(rate / _eps for rate in fast.values())],
        eps=_eps,
        parameters={_eps: 1e-3},
        initial={_x: 1, _v: 1, **dict.fromkeys(fast, 0)},
        slow=[_x, _v],
    )


def ringing_spring() -> Model:
    """The fast states are a stiff spring with a damping ratio of 0.02."""
    y, u = sp.symbols("y u")
    return _driven_by_oscillator({y: u, u: _x - y - u / 25}, y)


def conducting_plate(side: int) -> Model:
    """The fast states are a square grid, held at x along its edge and read at its middle."""
    cells = {(i, j): sp.Symbol(f"y{i}_{j}") for i in range(side) for j in range(side)}
    fast = {}
    for (i, j), y in cells.items():
        around = ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1))
        fast[y] = sum(cells.get(place, _x) - y for place in around)
    return _driven_by_oscillator(fast, cells[side // 2, side // 2])


def relay(stages: int) -> Model:
    """The fast states pass x down a line, each at a rate that depends on its input."""
    line = [_x, *sp.symbols(f"y:{stages}")]
    fast = {y: (1 + line[i] ** 2) * (line[i] - y) for i, y in enumerate(line[1:])}
    return _driven_by_oscillator(fast, line[-1])
