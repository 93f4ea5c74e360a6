"""Orders of elimination, from the pattern of a sparse matrix alone."""

import heapq
from collections.abc import Collection, Sequence

from cspgen.algebra.graph import MAX_NODES
from cspgen.errors import LimitError


def irreducible_blocks(pattern: Sequence[Collection[int]]) -> list[list[int]]:
    """The diagonal blocks of the block triangular form, each after those its rows refer to.

    Tarjan's algorithm, without recursion. SciPy has one, but importing it would slow every start.
    """
    finished = len(pattern)
    rank: dict[int, int] = {}
    lowest: dict[int, int] = {}
    open_rows: list[int] = []
    blocks = []
    for root in range(len(pattern)):
        path = [] if root in rank else [(root, iter(pattern[root]))]
        while path:
            row, neighbors = path[-1]
            if row not in rank:
                rank[row] = lowest[row] = len(open_rows)
                open_rows.append(row)
            unseen = next((j for j in neighbors if j not in rank), None)
            if unseen is not None:
                path.append((unseen, iter(pattern[unseen])))
                continue
            path.pop()
            lowest[row] = min([lowest[row], *(lowest[j] for j in pattern[row])])
            if lowest[row] == rank[row]:
                block = open_rows[rank[row] :]
                del open_rows[rank[row] :]
                lowest.update(dict.fromkeys(block, finished))
                blocks.append(sorted(block))
    return blocks


def least_fill_order(pattern: Sequence[Collection[int]], ranks: Sequence[int]) -> list[int]:
    """Diagonal pivots by Markowitz's rule: of the lowest rank, that which updates the fewest."""
    rows = [set(row) - {i} for i, row in enumerate(pattern)]
    columns: list[set[int]] = [set() for _ in rows]
    for i, row in enumerate(rows):
        for j in row:
            columns[j].add(i)

    def cost(i: int) -> tuple[int, int, int]:
        return ranks[i], len(rows[i]) * len(columns[i]), i

    queue = sorted(map(cost, range(len(rows))))
    order: dict[int, None] = {}
    operations = 0
    while queue:
        entry = heapq.heappop(queue)
        _, updates, pivot = entry
        if pivot in order or entry != cost(pivot):
            continue
        order[pivot] = None
        operations += 2 * updates
        # The cheapest pivot left bounds the cost of the next few, so a dense matrix fails at once.
        if operations + updates**1.5 / 2 > MAX_NODES:
            raise LimitError(
                f"Eliminating {len(rows):,} coupled states takes more than {MAX_NODES:,} "
                "operations, which is the limit. Lower the number of states, or their coupling."
            )
        for i in columns[pivot]:
            rows[i] = (rows[i] | rows[pivot]) - {i, pivot}
        for j in rows[pivot]:
            columns[j] = (columns[j] | columns[pivot]) - {j, pivot}
        for i in rows[pivot] | columns[pivot]:
            heapq.heappush(queue, cost(i))
    return list(order)
