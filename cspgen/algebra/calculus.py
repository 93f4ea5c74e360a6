"""Sparse derivatives and rounding-error scales, on the graph."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

from cspgen.algebra.functions import partials
from cspgen.algebra.graph import Node, Operand, ancestry

# A matrix as its rows, each from column to entry, without the zeros.
Sparse: TypeAlias = list[dict[int, Node]]
_HUB_PRODUCTS = 300  # that treating a node as a variable must save


def jacobian(roots: Sequence[Node], variables: Sequence[Node]) -> Sparse:
    """The derivatives of the roots with respect to input nodes."""
    return chained(bordered_jacobian(roots, variables), len(roots), len(variables))


def bordered_jacobian(roots: Sequence[Node], variables: Sequence[Node]) -> Sparse:
    """The same with each hub as a further root and variable. A hub's row has only earlier hubs."""
    shared = hubs(roots)
    borders = [_derivatives([hub], [*variables, *shared[:k]])[0] for k, hub in enumerate(shared)]
    # In a branch that is not taken, a hub may be undefined. Its slopes then count for nothing.
    choices = [node for node in ancestry(roots if shared else []) if node.op == "where"]
    guarded = set(ancestry([branch for node in choices for branch in node.args[1:]]))
    for hub, row in zip(shared, borders, strict=True):
        row.update({j: finite_or_zero(x) for j, x in row.items() if hub in guarded and x.varies})
    return _derivatives(roots, [*variables, *shared]) + borders


def finite_or_zero(x: Node) -> Node:
    return x.graph.call("where", x.graph.call("less", abs(x), 10**300), x, 0)


def chained(bordered: Sparse, rows: int, columns: int) -> Sparse:
    """The Jacobian that a bordered one stands for."""
    if len(bordered) == rows:
        return bordered
    gradients: Sparse = []
    for row in bordered[rows:] + bordered[:rows]:
        gradient = {j: x for j, x in row.items() if j < columns}
        for hub in sorted(row.keys() - gradient.keys()):
            for j, x in gradients[hub - columns].items():
                gradient[j] = row[hub] * x + gradient.get(j, 0)
        gradients.append({j: x for j, x in sorted(gradient.items()) if x is not x.graph.zero})
    return gradients[len(bordered) - rows :]


def _derivatives(roots: Sequence[Node], variables: Sequence[Node]) -> Sparse:
    gradients = {variable: {j: variable.graph.one} for j, variable in enumerate(variables)}
    for node in ancestry(roots, gradients):
        row: dict[int, Node] = {}
        zero = node.graph.zero
        if node.op == "where":
            condition, a, b = node.args
            for j in {**gradients[a], **gradients[b]}:
                slopes = gradients[a].get(j, zero), gradients[b].get(j, zero)
                row[j] = node.graph.call("where", condition, *slopes)
        elif node.varies and node.args:
            for arg, slope in partials(node):
                for j, entry in gradients[arg].items():
                    row[j] = row.get(j, zero) + slope * entry
        gradients[node] = {j: entry for j, entry in row.items() if entry is not zero}
    return [dict(sorted(gradients[root].items())) for root in roots]


def hubs(roots: Sequence[Node]) -> list[Node]:
    """Nodes with many inputs and many users, such as a mixture's density, in order.

    With these as further variables, a dense Jacobian is a sparse one plus terms of rank one.
    """
    nodes = [node for node in ancestry(roots) if node.varies]
    users = Counter(arg for node in nodes for arg in node.args)
    inputs: dict[Node, frozenset[Node]] = {}
    found = []
    for node in nodes:
        reached = frozenset().union(*(inputs[arg] for arg in node.args if arg.varies))
        if (len(reached) - 1) * (users[node] - 1) >= _HUB_PRODUCTS:
            found.append(node)
            reached = frozenset()
        inputs[node] = reached or frozenset([node])
    return found


def magnitudes(roots: Sequence[Node], floor: Operand = 0) -> list[Node]:
    """What each root would come to if nothing in it canceled: the scale of its rounding error.

    `floor` is added to the size of each state.
    """
    sizes: dict[Node, Node] = {}
    for node in ancestry(roots):
        graph, parts = node.graph, [sizes[arg] for arg in node.args]
        if not node.varies:
            sizes[node] = abs(node)
        elif not node.args:
            sizes[node] = abs(node) + floor
        elif node.op in ("add", "subtract", "negative"):
            sizes[node] = graph.sum(parts)
        elif node.op == "multiply":
            sizes[node] = parts[0] * parts[1]
        elif node.op == "where":
            sizes[node] = graph.call("where", node.args[0], *parts[1:])
        elif node.op == "reciprocal":
            sizes[node] = parts[0] * abs(node) * abs(node)
        else:
            # A root has an infinite slope at 0, where its argument has no error to pass on.
            spread = [
                graph.call("where", graph.call("equal", arg, 0), 0, abs(slope) * sizes[arg])
                for arg, slope in partials(node)
            ]
            sizes[node] = graph.sum([abs(node), *spread])
    return [sizes[root] for root in roots]


def times_vector(matrix: Sparse, vector: Sequence[Node], zero: Node) -> list[Node]:
    return [zero.graph.sum(entry * vector[j] for j, entry in row.items()) for row in matrix]


def times_matrix(left: Sparse, right: Sparse) -> Sparse:
    product = []
    for left_row in left:
        row: dict[int, Node] = {}
        for middle, a in left_row.items():
            for j, b in right[middle].items():
                row[j] = row[j] + a * b if j in row else a * b
        product.append({j: x for j, x in sorted(row.items()) if x is not x.graph.zero})
    return product
