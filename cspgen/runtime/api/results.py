"""What the simulate functions return."""

import difflib
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cspgen.runtime.api.kernels import Kernels
from cspgen.runtime.api.messages import failure_message, success_message
from cspgen.runtime.machine.entries import Memory
from cspgen.runtime.solve.clock import DONE
from cspgen.runtime.solve.members import ESTIMATES_AT, STATUS_AT, STEPS_AT
from cspgen.runtime.solve.rows import BASE_POINT_ROW

_ROWS_AT_ONCE = 20_000  # of outputs, each with its own parameters


class Solution:
    """A trajectory: times t and states z, (len(t), n). Rows after a failure are NaN.

    solution["name"] is the column of a state or an output.
    """

    def __init__(
        self, t: Memory, z: Memory, kinds: Memory, report: Memory, p: Memory, kernels: Kernels
    ) -> None:
        self.t, self.z, self._kinds, self._report = t, z, kinds, report
        self._p, self._kernels = p, kernels

    def __repr__(self) -> str:
        return f"<{type(self).__name__} z{self.z.shape}: {self.message}>"

    def __getstate__(self) -> dict[str, object]:
        """Without the module, but with all that would take the module to work out."""
        failed = np.flatnonzero(np.logical_not(self.success))
        messages = {int(member): self._message(int(member)) for member in failed}
        known = {"_failures": messages, "_names": self._names, "_outputs": self._outputs}
        return {**vars(self), **known, "_kernels": None, "_p": None}

    @cached_property
    def _failures(self) -> dict[int, str]:
        return {}

    @cached_property
    def _names(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return self._kernels.context.model.states, self._kernels.context.model.outputs

    @cached_property
    def _outputs(self) -> Memory:
        values, rows = np.empty((*self.z.shape[:-1], len(self._names[1]))), len(self.t)
        if not values.size:
            return values
        by_member = values.reshape(-1, *values.shape[-2:])
        z, P = self.z.reshape(len(by_member), *self.z.shape[-2:]), np.atleast_2d(self._p)
        clock, step = self._kernels.context.model.clock_index, max(_ROWS_AT_ONCE // rows, 1)
        for part in (slice(first, first + step) for first in range(0, len(z), step)):
            points = np.insert(z[part], 0, self.t, axis=2)
            if clock is not None:  # rounding must not put a row on the wrong side of a switch
                points[..., 1 + clock] = points[:, :1, 1 + clock].round(12) + (self.t - self.t[0])
            sets = P if len(P) == 1 else P[part].repeat(rows, axis=0)
            found = self._kernels.batch("outputs", points.reshape(-1, points.shape[2]), sets, 1)
            by_member[part] = found.reshape(len(points), rows, -1)
        values[np.isnan(self.z).any(axis=-1)] = np.nan
        return values

    def __getitem__(self, name: str) -> Memory:
        states, outputs = self._names
        if name in states:
            return self.z[..., states.index(name)]
        if name in outputs:
            return self._outputs[..., outputs.index(name)]
        if name == "time":
            return np.broadcast_to(self.t, self.z.shape[:-1])
        near = difflib.get_close_matches(str(name), states + outputs) or (states + outputs)[:20]
        raise KeyError(f"{name!r} is in neither STATES nor OUTPUTS, which have {', '.join(near)}")

    def as_dict(self) -> dict[str, NDArray[np.generic]]:
        """`time`, the states and the outputs, as pandas.DataFrame takes them."""
        names = [name for group in self._names for name in group if name != "time"]
        return {"time": self.t, **{name: self[name] for name in names}}

    def _message(self, member: int) -> str:
        report = np.atleast_2d(self._report)[member]
        if report[STATUS_AT] == DONE:
            return success_message(self.t, report)
        member %= len(np.atleast_2d(self._report))
        if member not in self._failures:
            P = np.atleast_2d(self._p)
            message = failure_message(self._kernels.context, self.t, report, P[member % len(P)])
            self._failures[member] = message
        return self._failures[member]

    @property
    def success(self) -> bool | NDArray[np.bool_]:
        """Whether the last time was reached."""
        return bool(self._report[STATUS_AT] == DONE)

    @property
    def message(self) -> str:
        """The time reached and, after a failure, its cause."""
        return self._message(0)

    @property
    def error_estimate(self) -> Memory:
        """For each state, the largest estimate of the series' error that was met on the way."""
        return self._report[..., ESTIMATES_AT : ESTIMATES_AT + self.z.shape[-1]]

    @property
    def steps(self) -> NDArray[np.int64]:
        """The number of steps attempted, those in layers included."""
        return self._report[..., STEPS_AT].astype(np.int64)[()]


class HybridSolution(Solution):
    @property
    def reduced(self) -> NDArray[np.bool_]:
        """For each time, whether the reduced model gave the row."""
        return self._kinds >= BASE_POINT_ROW


class EnsembleSolution(Solution):
    """Many trajectories. z, success, error_estimate and steps have a first axis of members."""

    reduced: NDArray[np.bool_]  # the hybrid's only

    @cached_property
    def success(self) -> NDArray[np.bool_]:
        return np.equal(self._report[:, STATUS_AT], DONE)

    @property
    def message(self) -> str:
        """How many members failed, and why the first did."""
        failed, members = np.flatnonzero(~self.success), len(self.z)
        if len(failed) == 0:
            return f"all {members} members reached t = {self.t[-1]:.9g}"
        first = self.member_message(failed[0])
        return f"{len(failed)} of {members} members failed; member {failed[0]} {first}"

    def member_message(self, member: int) -> str:
        """What simulate would say of that member."""
        return self._message(member)

    def as_dict(self) -> dict[str, NDArray[np.generic]]:
        """With a row for each member and time, and a column `member` unless that name is taken."""
        members, rows = self.z.shape[:2]
        columns = {name: x.ravel() for name, x in super().as_dict().items()}
        return {
            "member": np.arange(members).repeat(rows),
            **columns,
            "time": np.tile(self.t, members),
        }
