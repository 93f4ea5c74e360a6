"""The limits on order and size, checked before the work is done."""

from math import comb
from numbers import Integral

from cspgen.algebra.graph import MAX_NODES, ancestry
from cspgen.errors import CspgenError, LimitError
from cspgen.series.equations import Equations

MAX_ORDER = 16
MAX_OPERATIONS = MAX_NODES // 2


def check_order(order: object) -> int:
    if isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 0:
        raise CspgenError(f"The order must be a whole number from 0 to {MAX_ORDER}, not {order!r}.")
    if int(order) > MAX_ORDER:
        raise LimitError(
            f"Order {order} is past the limit of {MAX_ORDER}: each product in the model would take "
            f"about {_per_product(int(order)):,} operations. Lower the order; 2 or 3 is usual."
        )
    return int(order)


def _per_product(order: int) -> int:
    return 2 * comb(order + 5, 4)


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
        return len(solve) + products * _per_product(j) + per_jet * comb(j + 3, 2)

    if estimate(order) > MAX_OPERATIONS:
        fitting = [j for j in range(order) if estimate(j) <= MAX_OPERATIONS]
        advice = f"the order to {fitting[-1]}" if fitting else "the number of states"
        raise LimitError(
            f"{len(e.z):,} states at order {order} would take about {estimate(order):,} "
            f"operations, and the limit is {MAX_OPERATIONS:,}. Lower {advice}."
        )
