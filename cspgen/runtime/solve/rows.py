"""Writing a trajectory's states at the output times."""

import math
from collections.abc import Callable

from cspgen.runtime.solve.clock import Clock
from cspgen.runtime.trace.control import count, loop, when
from cspgen.runtime.trace.memory import Record, Shared
from cspgen.runtime.trace.routines import routine
from cspgen.runtime.trace.values import (
    Condition,
    Number,
    Vector,
    as_index,
    maximum,
    minimum,
    number,
    opaque,
    where,
)
from cspgen.runtime.trace.vectors import polynomial

# What a row holds. A base point is lifted to the slow manifold later, with many others at once.
EMPTY_ROW, FULL_ROW, BASE_POINT_ROW, LIFTED_ROW = range(4)


class Rows(Record):
    """`states` is (members, count, n), and `kinds` (members, count)."""

    def __init__(
        self, times: Shared, count: Number, states: Shared, kinds: Shared, member: Number
    ) -> None:
        self.times, self.states, self.kinds = times, states, kinds
        self.count, self.first = count, member * count
        self.row: Number = 0.0  # the next to write
        self.due: Number = where(count > 0, 0.0, math.nan)  # its time, or NaN if there is none

    def time_of(self, row: Number) -> Number:
        (time,) = self.times.gather(maximum(minimum(row, self.count - 1), 0.0), 1)
        return where((row >= 0) & (row < self.count), time - self.times[0], math.nan)

    def aim(self, row: Number) -> None:
        self.row, self.due = row, self.time_of(row)

    def reached(self, clock: Clock) -> Condition:
        return (self.due - clock.t) * clock.direction <= 0

    def write_step(
        self,
        clock: Clock,
        start: Number,
        unit: Number,
        terms: Callable[[], list[Vector]],
        kind: int,
        lift: Callable[[Vector], Vector] = list,
    ) -> None:
        """Write the rows that the clock has passed, from a polynomial in (t - start) / unit."""
        with when(self.reached(clock)):
            known = terms()
            with loop() as proceed:
                z = lift(polynomial(known, (self.due - start) / unit))
                _write_row(self, clock, list(map(opaque, z)), opaque(kind))
                proceed(self.reached(clock))

    def write_row(self, z: Vector, kind: Number) -> None:
        self.states.scatter((self.first + self.row) * len(z), z)
        self.kinds.scatter(self.first + self.row, [kind])

    def erase(self) -> None:
        for row in count(0, as_index(self.count)):
            self.kinds.scatter(self.first + number(row), [number(EMPTY_ROW)])

    def write_present(self, clock: Clock, z: Vector, kind: int) -> None:
        self.write_step(clock, 0.0, 1.0, lambda: [z], kind)


@routine
def _write_row(rows: Rows, clock: Clock, z: Vector, kind: Number) -> None:
    rows.write_row(z, kind)
    rows.aim(rows.row + clock.direction)
    clock.idle = 0.0
