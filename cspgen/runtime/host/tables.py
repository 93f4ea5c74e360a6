"""Making a table from samples: what varies, what changes, and the array itself."""

import math
from collections.abc import Callable

import numpy as np

from cspgen.runtime.host.lookup import (
    GROUP,
    MOST_VARYING,
    SUM_COLUMNS,
    TABLE_FORMAT,
    TABLE_MARK,
    TableFacts,
    TableLayout,
)
from cspgen.runtime.host.patches import MOST_LEAVES, TooLarge, Tree, grow_tree
from cspgen.runtime.machine.entries import Memory
from cspgen.runtime.machine.progress import Progress
from cspgen.runtime.solve.clock import FOREVER

MOST_SAMPLES = 50_000
# Shares of a coordinate's size: a variation that does not count, and a change that is rounding.
_SLACK, _UNCHANGED = 1e-10, 1e-13
_TRIAL_ROWS = 256


def thinned(X: Memory, most: int) -> Memory:
    """About that many rows, with the extremes of each column."""
    if len(X) <= most:
        return X
    chosen = np.random.default_rng(0).choice(len(X), most, replace=False)
    return X[np.concatenate([chosen, X.argmin(axis=0), X.argmax(axis=0)])]


def _independent_columns(X: Memory, slack: Memory) -> list[int]:
    """Those of which the others are affine functions, to within their slack."""
    rest, ranges, chosen = X - X.mean(axis=0), np.ptp(X, axis=0) + slack, []
    while (free := abs(rest).max(axis=0) > slack / 2).any():
        chosen.append(int(np.argmax(free * np.linalg.norm(rest / ranges, axis=0))))
        pivot = rest[:, chosen[-1]] / ranges[chosen[-1]]
        rest = rest - np.outer(pivot, pivot @ rest / (pivot @ pivot))
    return sorted(chosen) or [0]


class TableBuilder:
    """`advanced` takes rows and an rtol. `sizes` are those of the terms of each coordinate."""

    def __init__(
        self,
        advanced: Callable[[Memory, float], Memory],
        X: Memory,
        sizes: Memory,
        names: tuple[str, ...],
    ) -> None:
        self.advanced, self.X, self.sizes = advanced, X, np.maximum(sizes, 1e-200)
        self.varying = _independent_columns(X, _SLACK * self.sizes)
        if len(self.varying) > MOST_VARYING:
            raise ValueError(
                f"{len(self.varying)} coordinates vary independently in the samples "
                f"({', '.join(names[i] for i in self.varying):.300}), and a table can have "
                f"{MOST_VARYING}. Hold some fixed, reduce the model further, or use advance."
            )
        self.ranges = np.maximum(np.ptp(X, axis=0), _SLACK * self.sizes)
        self.low = X.min(axis=0)[self.varying]
        self.u = (X[:, self.varying] - self.low) / self.ranges[self.varying]
        mean, center = X.mean(axis=0), self.u.mean(axis=0)
        self.slopes = np.linalg.lstsq(self.u - center, X - mean, rcond=None)[0]
        self.slopes[:, self.varying] = np.diag(self.ranges[self.varying])
        self.offsets = mean - center @ self.slopes
        self.offsets[self.varying] = self.low

    def _choose_accuracy(self, tol: float) -> None:
        """The error allowed in each coordinate, and an rtol at which integration adds little."""
        rows, self.rtol = thinned(self.X, _TRIAL_ROWS), min(tol / 10, 1e-4)
        ends = self.advanced(rows, self.rtol)
        sizes = np.fmax(self.sizes, np.fmax.reduce(abs(ends)))
        is_fixed = self.ranges <= _SLACK * self.sizes
        self.allowed = np.maximum(tol * np.where(is_fixed, sizes, self.ranges), 1e-12 * sizes)
        while self.rtol > 1e-13:
            closer = self.advanced(rows, self.rtol / 10)
            if not (abs(closer - ends) > 0.05 * self.allowed).any():
                break
            ends, self.rtol = closer, self.rtol / 10

    def _choose_outputs(self, changes: Memory) -> None:
        """A coordinate that was never negative stays so, unless it is part of a conserved total."""
        self.changing = np.flatnonzero(abs(changes).max(axis=0) > _UNCHANGED * self.sizes)
        rows = thinned(changes, _TRIAL_ROWS)[:, self.changing] / self.sizes[self.changing]
        _, strengths, directions = np.linalg.svd(rows)
        totals = directions[np.count_nonzero(strengths > 1e-11) :]
        self.floors = np.full(len(self.sizes), -FOREVER)
        self.floors[self.changing[(abs(totals) < 1e-6).all(axis=0)]] = 0

    def _changes(self, X: Memory, ends: Memory) -> Memory:
        """In units of the error allowed. NaN where a floor or a fixed coordinate is wrong."""
        changes = (ends - X) / self.allowed
        unfit = (ends < self.floors - 0.1 * self.allowed).any(axis=1)
        changes[unfit | (abs(np.delete(changes, self.changing, axis=1)) > 0.1).any(axis=1)] = np.nan
        return changes

    def _at(self, u: Memory) -> Memory:
        X = self.offsets + u @ self.slopes
        return self._changes(X, self.advanced(X, self.rtol))

    def grow(self, tol: float) -> Tree:
        self._choose_accuracy(tol)
        X, ends = self.X, self.advanced(self.X, self.rtol)
        if not (moved := ~np.isnan(ends[:, 0])).any():
            raise ValueError("advance fails at every sample: check X, p and dt")
        self._choose_outputs((ends - X)[moved])
        negative = (X.min(axis=0) < -0.1 * self.allowed) | (
            ends[moved].min(axis=0) < -0.1 * self.allowed
        )
        self.floors[negative] = -FOREVER
        # The margin around the samples does not reach across zero.
        zero = -self.low / self.ranges[self.varying]
        bounds = np.array([np.where(zero <= 0, zero, -math.inf), np.full(len(zero), math.inf)])
        progress = Progress()

        def report(leaves: int, covered: float) -> None:
            progress.activity = f"{leaves} leaves cover {covered:.0%} of the samples"

        try:
            with progress.showing("fitting a table"):
                tree = grow_tree(self._at, self.u, self._changes(X, ends), bounds, report)
        except TooLarge as error:
            raise ValueError(
                f"the table would need {error.args[0]:,} leaves or more, and the limit is "
                f"{MOST_LEAVES:,}. Raise tol, shorten dt, or sample a smaller region."
            ) from None
        if not tree.leaves:
            raise ValueError(
                "no part of the samples' region could be fitted: raise tol, or shorten dt"
            )
        return tree

    def packed(self, tree: Tree, layout: TableLayout, dt: float, p: Memory) -> Memory:
        k, r, nodes = len(self.sizes), len(self.varying), np.array(tree.nodes, float)
        leaves = [leaf.groups(self.changing) for leaf in tree.leaves]
        nowhere = np.full_like(leaves[0], 2.0)  # no row lies in both of its boxes
        first = 2 * layout.header // GROUP + len(nodes)
        nodes[nodes[:, 2] == nodes[:, 3], 1] = first
        nodes[[leaf.node for leaf in tree.leaves], 1] = first + len(nowhere) * (
            1 + np.arange(len(leaves))
        )
        body = np.vstack([nodes, nowhere, *leaves]).ravel()
        body = np.append(body, np.zeros(-len(body) % SUM_COLUMNS))
        running, header = body.reshape(-1, SUM_COLUMNS).cumsum(axis=0), np.zeros(layout.header)
        length, others = 2 * len(header) + len(body), np.delete(np.arange(k), self.varying)
        facts = length, nodes.size, r, len(self.changing), dt, self.rtol
        slopes = [*self.slopes, *np.zeros((GROUP - r, k))]
        for start, columns in {
            0: [TableFacts(TABLE_MARK, TABLE_FORMAT, layout.module, *facts)],
            layout.sums: [np.append(running[-1], running.cumsum(axis=0)[-1])],
            layout.p: [p],
            layout.inputs: [self.varying, self.low, 1 / self.ranges[self.varying]],
            layout.others: [
                x[others] for x in (np.arange(k), _SLACK * self.sizes, self.offsets, *slopes)
            ],
            layout.outputs: [x[self.changing] for x in (np.arange(k), self.allowed, self.floors)],
        }.items():
            part = np.array(columns, float).T.ravel()
            header[start : start + len(part)] = part
        return np.concatenate([header, header, body])
