"""The kernels that every module has, whether or not it is reduced."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

from cspgen.algebra.barriers import barriers
from cspgen.algebra.calculus import Sparse, bordered_jacobian, chained, finite_or_zero, magnitudes
from cspgen.algebra.graph import STATES, Node, ancestry
from cspgen.algebra.linear import Elimination
from cspgen.algebra.ordering import irreducible_blocks
from cspgen.algebra.populations import populations
from cspgen.algebra.signs import nonnegative_states
from cspgen.codegen.kernel import Formulas, Kernel
from cspgen.codegen.recipe import Recipe, initial_recipe
from cspgen.codegen.switches import Switches, find_switches


@dataclass(frozen=True)
class FullProgram:
    formulas: Formulas
    kernels: tuple[Kernel, ...]
    jacobian_places: list[int]
    nonnegative: list[int]
    populations: list[list[int]]
    switches: Switches | None
    recipe: Recipe


def build_full_program(e: Formulas) -> FullProgram:
    model, bordered = e.model, bordered_jacobian(e.field, e.z)
    matrix = chained(bordered, len(e.z), len(e.z))
    kernels = [*_full_system("_full", e.field, bordered, matrix)]
    places, field = list(flattened(matrix, len(e.z))), e.written or e.field
    if e.written is not None:
        bordered = bordered_jacobian(field, e.z)
        kernels += _full_system("_written", field, bordered, [])
    diagonal = [row.get(i, e.graph.zero) for i, row in enumerate(bordered[: len(field)])]
    summary = "What each rate would come to if none of its terms canceled, and J's diagonal."
    outputs = {"sizes": magnitudes(field), "diagonal": diagonal}
    kernels.append(Kernel("_rounding", summary, ("z", "q"), outputs))
    if model.outputs:
        translate = e.translator({model.time: e.graph.inputs("t", 1)[0], **e.symbols})
        values = {"values": translate.all(model.outputs.values())}
        kernels.append(Kernel("_output_values", "The OUTPUTS.", ("t", "z", "p"), values))
    initial = [model.initial[state] for state in model.states]
    system = field, e.z, list(e.parameters.values()), initial
    changing = [i for i in nonnegative_states(*system) if i not in e.steady_rates]
    if watched := barriers(*system):
        summary = "At their zeros, a rate may have a pole or a narrow notch."
        kernels.append(Kernel("_barriers", summary, ("z", "q"), {"values": watched}))
    groups = populations(*system, clocks=e.steady_rates)
    return FullProgram(
        e, tuple(kernels), places, changing, groups, find_switches(e), initial_recipe(e)
    )


def flattened(matrix: Sparse, columns: int, start: int = 0) -> dict[int, Node]:
    return {start + i * columns + j: x for i, row in enumerate(matrix) for j, x in row.items()}


def overshoots(factors: Elimination, matrix: Sparse, motion: Sequence[Node]) -> Node:
    """Nonzero if a moving mode grows faster than the rate: an implicit step would then damp it.

    A mode that rests does no harm, as in a cascade whose activators are all exactly zero.
    """
    graph = motion[0].graph
    total = []
    for block in irreducible_blocks(matrix):
        speed = graph.sum(abs(motion[i]) for i in block if i < len(motion))  # for the hubs
        signs = (
            graph.call("where", motion[i] if i < len(motion) else speed, factors.pivots[i], 1)
            for i in block
        )
        flips = (graph.call("where", graph.call("less", x, 0), -1, 1) for x in signs)
        total.append(graph.call("less", prod(flips, start=graph.one), 0))
    return graph.sum(total)


def _finite(matrix: Sparse) -> Sparse:
    """With 0 for the infinite slope of a root at 0, which would hold an implicit step still."""
    steep: set[Node] = set()
    for node in ancestry([x for row in matrix for x in row.values()]):
        if node.varies and (node.op in ("sqrt", "power") or not steep.isdisjoint(node.args)):
            steep.add(node)
    return [{j: finite_or_zero(x) if x in steep else x for j, x in row.items()} for row in matrix]


def shifted(matrix: Sparse, rate: Node, border: int = 0) -> Sparse:
    """rate I - matrix. The last `border` rows define hubs, and have 1 for the rate."""
    rows = [{j: -x for j, x in row.items()} for row in matrix]
    for i, row in enumerate(rows):
        row[i] = rate + row.get(i, 0) if i < len(rows) - border else rate.graph.one
    return rows


def _full_system(
    name: str, field: list[Node], bordered: Sparse, matrix: Sparse
) -> tuple[Kernel, Kernel]:
    """Hubs are further unknowns of the solve, which keeps it sparse and leaves its determinant."""
    graph, n, border = field[0].graph, len(field), len(bordered) - len(field)
    (rate,) = graph.inputs("rate", 1)
    elimination = Elimination(graph, shifted(_finite(bordered), rate, border))
    overshoot = overshoots(elimination, bordered, field)
    factors: dict[Node, Node] = {}

    def stored(entry: Node) -> Node:
        if entry.varies and entry not in factors:
            factors[entry] = graph.intern("input", (), ("factors", len(factors)), STATES)
        return factors.get(entry, entry)

    elimination.replace_factors(stored)
    entries = [x for row in matrix for x in row.values()]
    right = graph.inputs("right", n) + [graph.zero] * border
    return (
        Kernel(
            name,
            "The full field, the entries of its Jacobian J, and the LU factors of rate I - J.",
            ("z", "rate", "q"),
            {
                "field": field,
                "jacobian": entries,
                "factors": list(factors),
                "overshoot": [overshoot],
            },
            "Linearization",
        ),
        Kernel(
            f"{name}_solve",
            "Solve with those factors.",
            ("factors", "right", "q"),
            {"solution": elimination.solve(right)[:n]},
        ),
    )
