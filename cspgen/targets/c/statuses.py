"""What the C functions return."""

from typing import NamedTuple

from cspgen.runtime.host import cells
from cspgen.runtime.machine.functions import NO_MEMORY
from cspgen.runtime.solve import clock


class Status(NamedTuple):
    name: str
    code: int
    meaning: str


STATUSES = (
    Status("OK", 0, "success"),
    Status("NO_MEMORY", NO_MEMORY, "malloc failed"),
    Status(
        "BAD_ARGUMENT",
        clock.UNSOUND,
        "a number is not finite or has the wrong sign, or t does not increase",
    ),
    Status("NO_FULL_SYSTEM", clock.NO_FULL_SYSTEM, "at eps = 0 there is no full system"),
    Status("HAS_EVENTS", cells.HAS_EVENTS, "a model with events cannot be advanced"),
    Status("BAD_STEP", cells.BAD_STEP, "dt is negative or not finite"),
    Status("BAD_TOLERANCE", cells.BAD_TOLERANCE, "rtol or atol is not positive and finite"),
    Status("BAD_PARAMETERS", cells.BAD_PARAMETERS, "p is not finite, or eps is negative"),
    Status("ROWS_FAILED", clock.VANISHED - 1, "some rows could not be advanced, and are now NaN"),
    Status(
        "STEP_VANISHED",
        clock.VANISHED,
        "the solution blows up, leaves the domain of its equations, or meets a fold",
    ),
    Status("TOO_MANY_STEPS", clock.EXHAUSTED, "too many steps between two output times"),
    Status("REPELS", clock.REPELS, "the manifold stops attracting"),
    Status("DIVERGES", clock.DIVERGES, "the series diverges, as it does near a fold"),
    Status("CHATTERS", clock.CHATTERS, "a switch flips back and forth without end"),
    Status("CASCADE", clock.CASCADE, "events trigger each other without end"),
    Status("OVERFLOW", clock.OVERFLOW, "too many delayed events are waiting"),
    Status("NO_MANIFOLD", clock.NO_MANIFOLD, "no attracting slow manifold was found there"),
    Status("PASSED_FOLD", clock.PASSED_FOLD, "the initial state has no base point that lasts"),
)
