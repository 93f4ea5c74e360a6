"""The progress of a run, and the size of its steps. Times count from the first output time."""

from cspgen.runtime.trace.control import abort_if, poll, when
from cspgen.runtime.trace.memory import Record, Shared
from cspgen.runtime.trace.values import (
    Condition,
    Number,
    equal,
    maximum,
    minimum,
    negation,
    nonzero,
    where,
)
from cspgen.runtime.trace.vectors import quick_root

# A lane's status. Those from VANISHED on are failures.
RUNNING, DONE, PAUSED, SETTLED, SWITCHED = range(5)
VANISHED, EXHAUSTED, REPELS, DIVERGES, CHATTERS, CASCADE, OVERFLOW = range(10, 17)
# After these, no row is left.
NO_MANIFOLD, PASSED_FOLD = range(20, 22)
# What a whole call can return, besides 0.
CALLED_OFF, UNSOUND, NO_FULL_SYSTEM = range(1, 4)
FOREVER = 1e300
SPOILED = 1e4  # the square error of a step that is wrong, whatever its estimate says
_WORK_BETWEEN_POLLS = 50_000  # states times steps: some milliseconds


def most_steps(states: int) -> int:
    """Between two output times."""
    return max(200_000, 20_000_000 // max(states, 1))


class Watchdog(Record):
    """Listens for Ctrl-C, which threads other than the main one learn of from `called_off`."""

    def __init__(self, called_off: Shared) -> None:
        self.called_off = called_off
        self.work: Number = 0.0

    def count(self, work: Number) -> None:
        self.work += work
        with when(self.work > _WORK_BETWEEN_POLLS):
            self.work = 0.0
            poll()
            abort_if(nonzero(self.called_off[0]), CALLED_OFF)


class Clock(Record):
    def __init__(self, end: Number, max_step: Number, states: int) -> None:
        self.t: Number = 0.0
        self.end, self.max_step = end, max_step
        self.direction: Number = 1.0
        self.h: Number = 0.0  # the size of the next step
        self.status: Number = RUNNING
        self.steps: Number = 0.0
        self.idle: Number = 0.0  # steps since the last output time
        self.most_idle: Number = most_steps(states)

    def has(self, status: int) -> Condition:
        return equal(self.status, status)

    def next_step(self) -> Number:
        """With its sign. It stretches a little to reach the end."""
        left = abs(self.end - self.t)
        return self.direction * minimum(where(left <= 1.1 * self.h, left, self.h), self.max_step)

    def time_after(self, step: Number) -> Number:
        return where(abs(step) >= abs(self.end - self.t), self.end, self.t + step)

    def move(self, accepted: Condition, step: Number, next_size: Number) -> None:
        """Count an attempt at that step."""
        self.t, self.h = where(accepted, self.time_after(step), self.t), next_size
        self.steps += 1
        self.status = where(next_size > 1e-15 * abs(self.t) + 1e-300, RUNNING, VANISHED)
        self.spend(1)
        self.status = where(accepted & equal(self.t, self.end), DONE, self.status)

    def spend(self, steps: int) -> None:
        self.idle += steps
        self.status = where(self.idle > self.most_idle, EXHAUSTED, self.status)


class Controller(Record):
    """Chooses each step from the errors of those before."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.last_step: Number = FOREVER
        self.last_root: Number = 0.0
        self.rejected: Condition = False

    def next_size(self, accepted: Condition, step: Number, error: Number, order: int) -> Number:
        """`error` is a mean square, in units of the tolerance."""
        root, size = quick_root(error, 2 * order), abs(step)
        # Gustafsson's prediction: an error that is growing will go on growing.
        trend = size * self.last_root / (self.last_step * root)
        factor = 0.9 / root * minimum(1.0, where(accepted & (self.last_root > 0), trend, 1.0))
        most = where(accepted & negation(self.rejected), 8.0, 1.0)
        self.last_root = where(accepted, maximum(root, 0.3), self.last_root)
        self.last_step = where(accepted, size, self.last_step)
        self.rejected = negation(accepted)
        return size * minimum(maximum(0.2, factor), most)
