"""Telling when explicit steps are held short by stability."""

from cspgen.runtime.solve.run import Run
from cspgen.runtime.trace.memory import Record
from cspgen.runtime.trace.values import Condition, Number, maximum, where

_STIFF_STEPS = 12


class Stiffness(Record):
    def __init__(self) -> None:
        self.limited_steps: Number = 0.0  # each free step takes off a quarter

    def count(self, limited: Condition, counts: Condition = True) -> None:
        change = where(counts, where(limited, 1.0, -0.25), 0.0)
        self.limited_steps = maximum(0.0, self.limited_steps + change)

    def crawls(self, run: Run) -> Condition:
        """Whether implicit steps would pay. Each costs about n more evaluations."""
        clock, cost = run.clock, 100 + 10 * len(run.model.states)
        return (self.limited_steps >= _STIFF_STEPS) & (clock.end - clock.t > cost * clock.h)
