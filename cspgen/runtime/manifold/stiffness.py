"""Telling when explicit steps are held short by stability."""

from cspgen.runtime.manifold.trust import Flow
from cspgen.runtime.trace.memory import Record
from cspgen.runtime.trace.values import Condition, Number, maximum, nonzero, where
from cspgen.runtime.trace.vectors import quick_root

_STIFF_STEPS = 6
_WORTHWHILE_STEPS = 20  # explicit ones, that are still to come


def can_force(flow: Flow) -> Condition:
    """Forced steps need a full system, and one that is drawn to the manifold."""
    return nonzero(flow.manifold.eps(flow.run.parameters)) & (not flow.manifold.saddle)


def is_known_stiff(flow: Flow) -> Condition:
    """From the analysis: whether stability would call for more steps than accuracy does."""
    clock, rtol = flow.run.clock, flow.run.tolerance.rtol
    if not flow.manifold.remaining_rate:
        return False
    return flow.manifold.remaining_rate * (clock.end - clock.t) > 25 * quick_root(rtol, -8)


class Stiffness(Record):
    def __init__(self) -> None:
        self.limited_steps: Number = 0.0  # each free step takes off a quarter

    def count(self, limited: Condition, counts: Condition = True) -> None:
        change = where(counts, where(limited, 1.0, -0.25), 0.0)
        self.limited_steps = maximum(0.0, self.limited_steps + change)

    def crawls(self, flow: Flow) -> Condition:
        """Whether implicit steps would pay. Unless forced, each costs about n more evaluations."""
        clock = flow.run.clock
        steps = where(can_force(flow), _WORTHWHILE_STEPS, 100 + 10 * len(flow.point.w))
        return (self.limited_steps >= _STIFF_STEPS) & (clock.end - clock.t > steps * clock.h)
