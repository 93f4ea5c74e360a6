"""The limit on a module's size, checked before the work is done."""

from math import comb

from cspgen.algebra.graph import MAX_NODES, ancestry
from cspgen.errors import LimitError
from cspgen.series.equations import Equations
from cspgen.series.order import operations_per_product

MAX_OPERATIONS = MAX_NODES // 2


def check_size(e: Equations, order: int) -> None:
    """Estimate the operations: a convolution for each product, a pass over all for each jet."""
    entries = [x for row in e.N for x in row.values()]
    nodes = [x for x in ancestry([*e.f, *e.formal_G, *e.remainder, *entries]) if x.varies]
    linear = ("input", "add", "subtract", "negative", "multiply")
    products = sum(
        x.op not in linear or (x.op == "multiply" and all(arg.varies for arg in x.args))
        for x in nodes
    )
    solve = ancestry(e.fast_solver.solve(e.graph.inputs("right", len(e.f))))
    per_jet = len(nodes) + 2 * len(entries) + sum(x.op == "input" for x in solve) * 6

    def estimate(j: int) -> int:
        return len(solve) + products * operations_per_product(j) + per_jet * comb(j + 3, 2)

    if estimate(order) > MAX_OPERATIONS:
        fitting = [j for j in range(order) if estimate(j) <= MAX_OPERATIONS]
        advice = f"the order to {fitting[-1]}" if fitting else "the number of states"
        raise LimitError(
            f"{len(e.z):,} states at order {order} would take about {estimate(order):,} "
            f"operations, and the limit is {MAX_OPERATIONS:,}. Lower {advice}."
        )
