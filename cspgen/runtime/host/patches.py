"""Fitting a function by a k-d tree of polynomials, over the region that samples visit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cspgen.runtime.host.lookup import DEEPEST, DEGREES, GROUP, exponents
from cspgen.runtime.machine.entries import Memory

MOST_LEAVES = 8192
_MANY_PATCHES = 200
_ACCEPTED = 0.6  # of the tolerance, since the checks may miss the worst point
_FEWEST_SAMPLES = 24  # fewer do not show a region's shape, so the parent's probes stand in
_CHECKS_IN_ALL = 2000  # at least, so that few samples do not hide a narrow feature
# Shares of the samples: one patch, and all that are left, are not worth refining below these.
_LEAST_SHARE, _NEGLIGIBLE_SHARE, _LEAST_COVER = 2e-5, 1e-3, 0.9


def _monomials(v: Memory) -> Memory:
    r, powers = v.shape[1], np.ones((DEGREES[v.shape[1]] + 1, *v.T.shape))
    for power in range(1, len(powers)):
        powers[power] = powers[power - 1] * v.T
    return powers[np.array(exponents(r)), range(r)].prod(axis=1).T


def _least_squares(basis: Memory, values: Memory) -> Memory:
    """It is linear in the values to the last digits, so what they conserve, the fit does too."""
    normal = basis.T @ basis
    normal.flat[:: len(normal) + 1] += 1e-14 * len(basis)
    first = np.linalg.solve(normal, basis.T @ values)
    return first + np.linalg.solve(normal, basis.T @ (values - basis @ first))


class Patch:
    """The meeting of two boxes around a cloud: one along the axes, one along the cloud's own."""

    def __init__(
        self,
        node: int,
        samples: Memory,
        values: Memory,
        cloud: Memory,
        bounds: Memory,
        share: float,
    ) -> None:
        self.node, self.samples, self.values = node, samples, values
        self.cloud, self.share = cloud, share
        self.box = np.clip(self._around(cloud, 0.02), *bounds)
        widths, center = np.maximum(self.box[1] - self.box[0], 1e-15), cloud.mean(axis=0)
        spread = (cloud - center) / widths
        axes = np.linalg.eigh(spread.T @ spread)[1]
        low, high = self._around(spread @ axes, 0.05)
        halves = np.maximum((high - low) / 2, 1e-4)
        self.matrix = axes / widths[:, None] / halves
        self.origin = center + (axes @ (low + high) / 2) * widths
        self.inverse = (axes * halves).T * widths

    @staticmethod
    def _around(points: Memory, margin: float) -> Memory:
        """The fewer the points, the farther out the next one may lie."""
        low, high = points.min(axis=0), points.max(axis=0)
        pad = (high - low) * (margin + min(6 / len(points), 0.2)) + 1e-15
        return np.array([low - pad, high + pad])

    def local(self, u: Memory) -> Memory:
        return (u - self.origin) @ self.matrix

    def probes(self, size: int, random: np.random.Generator) -> Memory:
        """Points all over it, many of them on faces and corners, where a fit is worst."""
        v = np.clip(random.uniform(-1.4, 1.4, (size, len(self.origin))), -1, 1)
        u, (low, high) = self.origin + v @ self.inverse, self.box
        u[::3] = low + (v[::3] + 1) / 2 * (high - low)
        u, inner = np.clip(u, low, high), self.cloud[random.integers(len(self.cloud), size=size)]
        start, way = self.local(inner), (u - inner) @ self.matrix
        reach = np.fmin.reduce((1 - np.sign(way) * start) / abs(way), axis=1, initial=1.0)
        reach[::4] *= random.random(len(reach[::4]))
        return inner + reach[:, None] * (u - inner)

    def fit(self, probes: Memory, values: Memory, size: int) -> Memory:
        """To that many of the probes. Return the errors at the others, and then at the samples."""
        basis = _monomials(self.local(probes))
        self.terms = _least_squares(basis[:size], values[:size])
        errors = abs(basis[size:] @ self.terms - values[size:]).max(axis=1)
        if errors.max() <= _ACCEPTED:
            v = self.local(self.samples)
            inside = (abs(v) <= 1) & (self.samples >= self.box[0]) & (self.samples <= self.box[1])
            misses = abs(_monomials(v) @ self.terms - self.values).max(axis=1)
            errors = np.append(errors, misses[inside.all(axis=1)])
        return errors

    def best_cut(self, probes: Memory, values: Memory) -> tuple[int, float]:
        """Near the median, across the axis for which a fit to each side does best."""
        (low, high), failed = self.box, np.isnan(values).any(axis=1)
        middle = np.sort(self.cloud, axis=0)[len(self.cloud) // 2]
        cuts = np.clip(middle, low + 0.15 * (high - low), high - 0.15 * (high - low))
        basis, targets = _monomials(self.local(probes)), np.reshape(failed, (-1, 1)) + 0.0
        if failed.any():
            basis = basis[:, :1]
        else:
            targets = values - basis @ self.terms

        def explained(side: NDArray[np.bool_]) -> float:
            part, moments = basis[side], basis[side].T @ targets[side]
            normal = part.T @ part + 1e-9 * np.eye(part.shape[1])
            return float((moments * np.linalg.solve(normal, moments)).sum())

        gains = [explained(side) + explained(~side) for side in (probes > cuts).T]
        axis = int(np.argmax(gains)) if len(cuts) > 1 else 0
        return axis, cuts[axis]

    def part(
        self, node: int, axis: int, cut: float, above: bool, probes: Memory, weight: float
    ) -> "Patch | None":
        """One side of a cut. `probes` are those with values, and `weight` is one sample's share."""
        bounds, kept = self.box.copy(), (self.samples[:, axis] > cut) == above
        bounds[1 - above, axis] = cut
        samples, values = self.samples[kept], self.values[kept]
        cloud = samples[~np.isnan(values).any(axis=1)]
        share = weight * len(cloud)
        if len(cloud) < _FEWEST_SAMPLES:
            near = probes[(probes[:, axis] > cut) == above]
            cloud, share = np.vstack([cloud, near]), (share + self.share / 2) / 2
        worthwhile = len(cloud) and share >= _LEAST_SHARE
        return Patch(node, samples, values, cloud, bounds, share) if worthwhile else None

    def groups(self, changing: NDArray[np.intp]) -> Memory:
        """The leaf, with the polynomials for those columns of the values."""
        frame = np.vstack([self.box, -self.origin @ self.matrix, self.matrix])
        parts = [frame] + [
            self.terms[:, changing[i : i + GROUP]] for i in range(0, len(changing), GROUP)
        ]
        return np.vstack([np.hstack([x, np.zeros((len(x), GROUP - x.shape[1]))]) for x in parts])


class Tree(NamedTuple):
    nodes: list[list[float]]  # (axis, cut, below, above); one that is not cut leads to itself
    leaves: list[Patch]


class TooLarge(Exception):
    """Its argument is a low estimate of the number of leaves."""


@np.errstate(all="ignore")
def grow_tree(
    function: Callable[[Memory], Memory],
    samples: Memory,
    values: Memory,
    bounds: Memory,
    report: Callable[[int, float], None],
) -> Tree:
    """Values are in units of the error allowed, and NaN where there is none.

    `report` is told the number of leaves so far, and the share of the samples that they hold.
    """
    random, r = np.random.default_rng(0), samples.shape[1]
    cloud, size = samples[~np.isnan(values).any(axis=1)], 24 + 5 * len(exponents(r)) // 2
    tree, covered = Tree([[0, 0, 0, 0]], []), 0.0
    pending, left = [Patch(0, samples, values, cloud, bounds, 1.0)], [1.0] * 3
    for _ in range(DEEPEST):
        probes = [x.probes(2 * size + int(_CHECKS_IN_ALL * x.share), random) for x in pending]
        ends = np.cumsum([len(x) for x in probes])
        patches, pending, needed = pending, [], 0.0
        for patch, u, found in zip(
            patches, probes, np.split(function(np.vstack(probes)), ends), strict=False
        ):
            errors = patch.fit(u, found, size)
            if errors.max() <= _ACCEPTED:
                tree.leaves.append(patch)
                report(len(tree.leaves), covered := covered + patch.share)
                continue
            # The error of a smooth function falls as a power of a patch's width.
            needed += np.fmax(np.median(errors) / _ACCEPTED, 1) ** (r / (DEGREES[r] + 1))
            (axis, cut), first = patch.best_cut(u, found), len(tree.nodes)
            tree.nodes[patch.node] = [axis, cut, first, first + 1]
            tree.nodes.extend([0, 0, i, i] for i in (first, first + 1))
            u = u[~np.isnan(found).any(axis=1)]
            parts = (patch.part(first + i, axis, cut, i == 1, u, 1 / len(cloud)) for i in (0, 1))
            pending += filter(None, parts)
        needed = len(tree.leaves) + max(needed, len(pending))
        if needed > MOST_LEAVES and covered < _LEAST_COVER:
            raise TooLarge(int(needed))
        left.append(sum(x.share for x in pending))
        # If three rounds do not halve the rest, it is rough, and cuts only multiply the patches.
        is_futile = len(pending) > _MANY_PATCHES and 0.5 > left[-1] > left[-4] / 2
        is_full = len(tree.leaves) + len(pending) > MOST_LEAVES
        if is_full or is_futile or left[-1] < _NEGLIGIBLE_SHARE:
            break
    return tree
