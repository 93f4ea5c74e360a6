"""The full system's state after every step. Only cspgen's own analysis asks for it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cspgen.runtime.api.kernels import Kernels
from cspgen.runtime.api.results import Solution
from cspgen.runtime.api.simulation import NEVER_CALLED_OFF, stand_in_job
from cspgen.runtime.machine.entries import Memory
from cspgen.runtime.solve.clock import EXHAUSTED, Clock
from cspgen.runtime.solve.members import ESTIMATES_AT, run_one
from cspgen.runtime.solve.rows import Rows
from cspgen.runtime.trace.control import when
from cspgen.runtime.trace.values import Number, Vector, as_index, where
from cspgen.runtime.trace.vectors import polynomial

_MOST_NUMBERS = 60_000_000  # in the rows; only those that are written take memory
_MOST_ROWS = 2_000_000
# Inputs in time are looked at here, as they are at a run's output times.
_LOOKS = 2001


class _StepRows(Rows):
    """`kinds` holds the rows' number and the room for them, then each one's time and kind."""

    def write_step(
        self,
        clock: Clock,
        start: Number,
        unit: Number,
        terms: Callable[[], list[Vector]],
        kind: int,
        lift: Callable[[Vector], Vector] = list,
    ) -> None:
        self._append(clock, polynomial(terms(), (clock.t - start) / unit), 0.0)
        super().write_step(clock, start, unit, lambda: [[]], kind)

    def write_present(self, clock: Clock, z: Vector, kind: int) -> None:
        self._append(clock, z, 1.0)

    def write_row(self, z: Vector, kind: Number) -> None:
        """The output times only pace the run."""

    def erase(self) -> None:
        self.kinds[0] = 0.0

    def _append(self, clock: Clock, z: Vector, is_restart: float) -> None:
        size, room = self.kinds[0], self.kinds[1]
        with when(size < room):
            self.states.write(z, as_index(size * len(z)))
            self.kinds.write([clock.t, is_restart], as_index(2 * size + 2))
            self.kinds[0] = size + 1
        clock.status = where(size < room, clock.status, EXHAUSTED)


def every_step(
    kernels: Kernels, z0: Memory, t_end: float, p: Memory, rtol: float, max_step: float
) -> tuple[Solution, NDArray[np.bool_]]:
    """With the automatic atol; and for each row, whether the run started anew from it."""
    context, n = kernels.context, len(z0)
    solver, room = (
        context.solver("full")._replace(rows=_StepRows),
        min(_MOST_ROWS, _MOST_NUMBERS // n),
    )
    entry = context.machine.bind(context.machine.declare(run_one, solver, stand_in_job()), True)
    z, log, report = np.empty((room, n)), np.empty((room + 1, 2)), np.empty(ESTIMATES_AT + 2 * n)
    log[0], times = (0, room), np.linspace(0, t_end, _LOOKS)
    numbers = 1, 1, 1, _LOOKS, rtol, 0.0, max_step, True
    if status := entry(*numbers, z0, p, times, np.ones(n), z, log, report, NEVER_CALLED_OFF):
        raise ValueError(f"the run could not start (status {status}): check {z0}, {t_end} and {p}")
    t, is_restart = log[1 : int(log[0, 0]) + 1].T
    # A step that ends at a switch is written a rounding error to either side of it.
    t = np.maximum.accumulate(t)
    return Solution(t, z[: len(t)].copy(), t, report, p, kernels), is_restart != 0
