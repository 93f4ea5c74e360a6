"""Following a vector field to its limit, by the run time's Rosenbrock method on NumPy's arrays."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, Protocol

import numpy as np

from cspgen.runtime.solve.method import Problem
from cspgen.runtime.solve.rodas import RODAS5P
from cspgen.split.matrices import LARGE, Array, solver

# A state is followed in relative terms until it has fallen to this share of its peak.
_FLOOR = 1e-3
_AT_REST = 1e-13
_WINDOW = 400
_WINDOWS = 10  # and more for a front to pass down a long chain
_MOST_REJECTIONS = 60


class Flow(Protocol):
    """z' = directions @ residual(z)."""

    def residual(self, z: Array) -> Array: ...

    def gradient(self, z: Array) -> Array:
        """The Jacobian of the residual."""

    def magnitudes(self, z: Array) -> Array:
        """The scale of the residual's rounding error."""

    @property
    def directions(self) -> Any:
        """A constant matrix, dense or sparse."""


def relative(change: Array, scale: Array) -> float:
    """The largest ratio of change to scale, among entries that have a scale."""
    return float(np.divide(abs(change), scale, out=0 * change, where=scale > 0).max(initial=0))


class Path:
    """The solution of a flow, advanced one step at a time."""

    def __init__(self, flow: Flow, start: Array, tolerance: float) -> None:
        self._flow = flow
        self._tolerance = tolerance
        self.z = start
        self.time = 0.0
        self.at_rest = False
        self._linearize()
        velocity = flow.directions @ self._residual
        rate = max(abs(self._jacobian.diagonal()).max(), relative(velocity, abs(start)))
        self._step = tolerance**0.5 / (rate or 1.0)
        self.peak = self._expected_sizes(velocity, rate)
        self._starting_size = self.peak.max()

    def steps(self) -> Iterator[Array]:
        """The state after each step, until the flow is at rest or cannot be continued."""
        while np.isfinite(self._residual).all():
            reach = abs(self._gradient) @ np.maximum(abs(self.z), _FLOOR * self.peak)
            noise = _AT_REST * (self._flow.magnitudes(self.z) + reach)
            self.at_rest = bool(np.isfinite(noise).all() and (abs(self._residual) <= noise).all())
            if self.at_rest or self._blows_up() or not self._advance():
                return
            yield self.z

    def settle(self, briefly: bool = False) -> bool:
        """Advance to the limit, and say whether there is one."""
        steps, last_extent = self.steps(), None
        for _ in range((1 if briefly else _WINDOWS) + len(self.z) // 50):
            window = np.array(list(islice(steps, _WINDOW)))
            if len(window) < _WINDOW:
                break
            extent = np.ptp(window, axis=0)
            swinging = abs(np.diff(window, axis=0)).sum(axis=0) > 3 * extent
            if (
                last_extent is not None
                and swinging.any()
                and (extent < last_extent)[swinging].all()
            ):
                # A weakly damped oscillation: its phase is of no interest, and long steps damp it.
                self._tolerance = min(30 * self._tolerance, 0.5)
            last_extent = extent
        return self.at_rest

    def _linearize(self) -> None:
        self._residual = self._flow.residual(self.z)
        # An infinite slope, as of a square root at zero, is left to the error control.
        gradient = self._flow.gradient(self.z)
        self._gradient = np.where(np.isfinite(gradient), gradient, 0.0)
        self._jacobian = self._gradient @ self._flow.directions

    def _expected_sizes(self, velocity: Array, rate: float) -> Array:
        """Sizes that the states will reach, as a scale for those that start at rest at zero."""
        flow, sizes = self._flow, abs(self.z)
        rows, columns = flow.directions.nonzero()
        weights = abs(flow.directions[rows, columns])
        while rate and not sizes.all():
            reached = abs(flow.directions) @ flow.magnitudes(self.z + sizes * (self.z == 0)) / rate
            fresh = (sizes == 0) & (reached > 0) & np.isfinite(reached)
            if not fresh.any():
                break
            # A state can gain as much as the smallest of those that move along with it holds.
            supply = np.full(flow.directions.shape[1], np.inf)
            np.minimum.at(supply, columns, np.where(sizes[rows] > 0, sizes[rows] / weights, np.inf))
            np.maximum.at(reached, rows, np.nan_to_num(supply[columns] * weights, posinf=0))
            sizes = np.where(fresh, reached, sizes)
        return np.where(velocity == 0, sizes, abs(self.z))

    def _blows_up(self) -> bool:
        vanishing_step = self._step < 1e-9 * self.time
        return bool(vanishing_step and abs(self.z).max() > 1e6 * self._starting_size > 0)

    def _growth_rate(self) -> float:
        if len(self._jacobian) > LARGE or not np.isfinite(self._jacobian).all():
            return float(self._jacobian.diagonal().max())
        return float(np.linalg.eigvals(self._jacobian).real.max())

    def _advance(self) -> bool:
        # A long implicit step would damp a growing mode, and so be drawn to a repelling root.
        growth = self._growth_rate()
        if growth * self._step > 0.5:
            self._step = 0.5 / growth
        unfed = (self.peak == 0) & (self._flow.directions @ self._residual == 0)
        for _ in range(_MOST_REJECTIONS):
            step = self._step
            z, error = self._attempt(step)
            z = self._without_noise(z, unfed)
            scale = np.maximum(np.maximum(abs(self.z), abs(z)), _FLOOR * self.peak)
            # The first move of a state that was at rest at zero has no relative accuracy.
            scale[unfed] = 0
            excess = relative(error, scale) / self._tolerance
            if not np.isfinite(excess + self._flow.residual(z).sum()):
                self._step = step / 5
                continue
            factor = 0.85 / max(excess, 1e-9) ** (1 / RODAS5P.error_order)
            self._step = step * min(6.0, max(0.1, factor))
            if excess <= 1 and (share := self._share_before_barrier(z)) < 1:
                self._step = step * min(max(0.9 * share, 0.1), 0.7)
            elif excess <= 1:
                self.z, self.time, self.peak = z, self.time + step, np.maximum(self.peak, abs(z))
                self._linearize()
                return True
        return False

    def _without_noise(self, z: Array, unfed: Array) -> Array:
        """Keep at exactly zero the states that nothing feeds, where rounding would never settle."""
        if unfed.any():
            velocity = self._flow.directions @ self._flow.residual(np.where(unfed, 0.0, z))
            unfed = unfed & (velocity == 0)
        return np.where(unfed, 0.0, z)

    def _share_before_barrier(self, z: Array) -> float:
        """How much of the step to z comes before a state passes a zero that the flow cannot pass.

        A saturated rate such as S / (K + S) gives the error estimate no warning of that zero.
        """
        crossing = (np.sign(z) == -np.sign(self.z)) & (abs(self.z) > _AT_REST * self.peak)
        if not crossing.any():
            return 1.0
        share = (self.z[crossing] / (self.z - z)[crossing]).min()
        there = np.where(crossing, 0.0, self.z + share * (z - self.z))
        velocity = self._flow.directions @ self._flow.residual(there)
        return 1.0 if (np.sign(velocity) == np.sign(z))[crossing].all() else float(share)

    def _attempt(self, step: float) -> tuple[Array, Array]:
        """The end of a step and its error. The method sees one number: the array of extents."""
        z, move = self.z, self._flow.directions
        solve = solver(np.eye(len(self._jacobian)) / (RODAS5P.gamma * step) - self._jacobian)

        def field(extents: Sequence[Array], _: float) -> list[Array]:
            return [self._flow.residual(z + move @ extents[0])]

        parts = [0.0], [self._residual], field, field, lambda right: [solve(right[0])]
        found = RODAS5P.step(Problem._make(parts), step)
        return z + move @ found.change[0], move @ found.error[0]
