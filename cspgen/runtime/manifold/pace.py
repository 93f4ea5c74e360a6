"""Which kind of step the reduced flow takes: explicit ones, unless stability holds them short."""

import math
from collections.abc import Callable

from cspgen.runtime.manifold.trust import Flow
from cspgen.runtime.solve.clock import RUNNING, Controller
from cspgen.runtime.solve.method import Step
from cspgen.runtime.trace.control import when
from cspgen.runtime.trace.memory import Record
from cspgen.runtime.trace.values import (
    Condition,
    Number,
    Vector,
    equal,
    maximum,
    nonzero,
    number,
    where,
)
from cspgen.runtime.trace.vectors import any_of, quick_root

# The kinds of step. Special ones are those that only some modules have.
SPECIAL, LAGGED, EXPLICIT, FORCED, DENSE = range(5)
_STABLE_STEP = 3.0  # h |eigenvalue| at which stability limits the explicit step
_STIFF_STEPS = 6
_WORTHWHILE_STEPS = 20  # that a change of kind must have before it, to pay
_DENSE_WORK = 200  # evaluations of the series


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


class Pace(Record):
    """What passes from one kind of step to the next."""

    def __init__(self, flow: Flow, kind: Number) -> None:
        self.kind, self.start, self.controller = kind, flow.run.clock.t, Controller()
        self.stiffness = Strikes()  # the steps that stability has limited
        self.tiny_steps: Number = 0.0  # in a row
        self.dense_steps: Number = 0.0
        # While implicit: the kind of step that stability held back, and the size that it allowed.
        # At first that is from the analysis's mean rate, which says little of the first steps.
        self.explicit_kind: Number = SPECIAL if flow.manifold.special_steps else EXPLICIT
        self.explicit_step: Number = _STABLE_STEP / (flow.manifold.remaining_rate or math.inf)
        self.implicit_until = flow.run.clock.steps + 2 * _WORTHWHILE_STEPS

    def takes(self, flow: Flow, kind: int) -> Condition:
        return flow.run.clock.has(RUNNING) & equal(self.kind, kind)

    def probe(
        self,
        h: Number,
        slope: Vector,
        step: Step,
        norm: Callable[[Vector], Number],
        counts: Condition,
    ) -> None:
        assert step.probe is not None
        rise, run = map(norm, step.probe)
        # Where the rates saturate, no eigenvalue shows. The steps just go to and fro.
        ratios = (rise, run), (norm(slope), norm(step.change))
        is_held = any_of(h * h * top > _STABLE_STEP**2 * bottom for top, bottom in ratios)
        self.stiffness.count(number(is_held), counts)

    def turn_implicit(self, flow: Flow, kind: int) -> None:
        """If that pays. Unless forced, an implicit step costs about n more evaluations."""
        clock = flow.run.clock
        steps = where(can_force(flow), _WORTHWHILE_STEPS, 100 + 10 * len(flow.point.w))
        with when((self.stiffness.value >= _STIFF_STEPS) & (clock.end - clock.t > steps * clock.h)):
            self.kind, self.explicit_kind, self.explicit_step = FORCED, kind, clock.h
            self.stiffness.value = self.implicit_until = 0.0

    def turn_explicit(self, flow: Flow) -> None:
        """If accuracy keeps the steps well within what stability allows. Special ones cost less."""
        clock, share = flow.run.clock, where(equal(self.explicit_kind, SPECIAL), 0.4, 0.2)
        is_short = (clock.h < share * self.explicit_step) & (clock.steps > self.implicit_until)
        self.kind = where(is_short, self.explicit_kind, self.kind)

    def retry_forcing(self, flow: Flow) -> None:
        """After some dense steps, but only once: where forced ones fail twice, they often will."""
        self.dense_steps += 1
        is_due = equal(self.dense_steps, math.ceil(_DENSE_WORK / len(flow.point.w)))
        self.kind = where(is_due, FORCED, self.kind)
