"""Telling when explicit steps are held short by stability."""

from collections.abc import Callable

from cspgen.runtime.manifold.trust import Flow
from cspgen.runtime.solve.method import Step
from cspgen.runtime.trace.memory import Record
from cspgen.runtime.trace.values import Condition, Number, Vector, maximum, nonzero, number, where
from cspgen.runtime.trace.vectors import quick_root

_STABLE_STEP = 3.0  # h |eigenvalue| at which stability limits the explicit step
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


class Strikes(Record):
    """A count of bad steps, of which each good one takes off a quarter."""

    def __init__(self) -> None:
        self.value: Number = 0.0

    def count(self, badness: Number, counts: Condition = True) -> None:
        change = where(counts, where(badness > 0, badness, -0.25), 0.0)
        self.value = maximum(0.0, self.value + change)


class Stiffness(Strikes):
    """The steps that stability has limited."""

    def probe(
        self, h: Number, step: Step, norm: Callable[[Vector], Number], counts: Condition
    ) -> None:
        assert step.probe is not None
        rise, run = map(norm, step.probe)
        self.count(number(h * h * rise > _STABLE_STEP**2 * run), counts)

    def crawls(self, flow: Flow) -> Condition:
        """Whether implicit steps would pay. Unless forced, each costs about n more evaluations."""
        clock = flow.run.clock
        steps = where(can_force(flow), _WORTHWHILE_STEPS, 100 + 10 * len(flow.point.w))
        return (self.value >= _STIFF_STEPS) & (clock.end - clock.t > steps * clock.h)
