"""What the simulate functions return."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cspgen.runtime.machine.entries import Memory
from cspgen.runtime.solve.clock import (
    DIVERGES,
    DONE,
    EXHAUSTED,
    NO_MANIFOLD,
    PASSED_FOLD,
    REPELS,
    VANISHED,
    most_steps,
)
from cspgen.runtime.solve.members import (
    COMPLETE_AT,
    ESTIMATES_AT,
    LAYER_AT,
    PEAK_AT,
    STATUS_AT,
    STEPS_AT,
    TIME_AT,
)
from cspgen.runtime.solve.rows import BASE_POINT_ROW

_USE_HYBRID = "simulate_hybrid can go on from there"
_CAUSES = {
    VANISHED: (
        "the step size vanished, with states of size up to {peak:.3g}: the solution blows up, "
        "or leaves the domain of its equations. In a reduced flow it may be a fold of the manifold "
        f"or a jump in the fast equations; then {_USE_HYBRID}"
    ),
    EXHAUSTED: (
        "more than {steps:,} steps did not reach the next output time: "
        "add output times or loosen the tolerances, and check for a discontinuity"
    ),
    REPELS: f"the manifold stops attracting, at a fold or another bifurcation; {_USE_HYBRID}",
    DIVERGES: (
        "the series diverges, as it does near a fold, where the manifold stops attracting, "
        f"or where the solution blows up or leaves the domain of its equations; {_USE_HYBRID}"
    ),
    NO_MANIFOLD: (
        "the initial state blows up or reaches no attracting slow manifold; "
        "simulate_full shows where it goes"
    ),
    PASSED_FOLD: (
        "the initial state has no base point that lasts: it lies at a fold, or where the manifold "
        f"stops attracting; {_USE_HYBRID}"
    ),
}


def _message(t: Memory, report: Memory) -> str:
    status = int(report[STATUS_AT])
    if status != DONE:
        time = t[0] + (report[TIME_AT] if status < NO_MANIFOLD else 0.0)
        steps = most_steps(len(report) - ESTIMATES_AT)
        cause = _CAUSES[status].format(peak=report[PEAK_AT], steps=steps)
        return f"stopped at t = {time:.9g}: {cause}"
    reached, layer = f"reached t = {t[-1]:.9g}", t[0] + report[LAYER_AT]
    if not report[COMPLETE_AT]:
        return (
            f"{reached}; the reduced flow does not lead back through the initial layer, "
            f"so rows before t = {layer:.3g} may be the full system's"
        )
    if len(t) > 1 and layer > t[1]:
        return f"{reached}; the full system had joined the slow manifold by t = {layer:.3g}"
    return reached


class Solution:
    """A trajectory: times t and states z, (len(t), n). Rows after a failure are NaN."""

    def __init__(self, t: Memory, z: Memory, kinds: Memory, report: Memory) -> None:
        self.t, self.z, self._kinds, self._report = t, z, kinds, report

    def __repr__(self) -> str:
        return f"<{type(self).__name__} z{self.z.shape}: {self.message}>"

    @property
    def success(self) -> bool | NDArray[np.bool_]:
        """Whether the last time was reached."""
        return bool(self._report[STATUS_AT] == DONE)

    @property
    def message(self) -> str:
        """The time reached and, after a failure, its cause."""
        return _message(self.t, self._report)

    @property
    def error_estimate(self) -> Memory:
        """For each state, the largest estimate of the series' error that was met on the way."""
        return self._report[..., ESTIMATES_AT:]

    @property
    def steps(self) -> NDArray[np.int64]:
        """The number of steps attempted, those in the initial layer included."""
        return self._report[..., STEPS_AT].astype(np.int64)[()]


class HybridSolution(Solution):
    @property
    def reduced(self) -> NDArray[np.bool_]:
        """For each time, whether the reduced model gave the row."""
        return self._kinds >= BASE_POINT_ROW


class EnsembleSolution(Solution):
    """Many trajectories. z, success, error_estimate and steps have a first axis of members."""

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
        return _message(self.t, self._report[member])
