"""Branches and loops. Each body runs once, to be recorded.

Code is written as if for one lane. With several, a body runs while any lane needs it, and its
assignments act on those lanes alone. A value made within a body is lost at its end.
"""

import contextlib
from collections.abc import Callable, Iterator

from cspgen.runtime.trace.program import (
    Abort,
    Branch,
    Cell,
    Count,
    Loop,
    Poll,
    Proceed,
    Value,
    recording,
)
from cspgen.runtime.trace.values import (
    Condition,
    Index,
    Integer,
    Number,
    Real,
    Truth,
    number,
    where,
)


def active() -> Condition:
    """The lanes for which the present code runs."""
    mask = recording[-1].mask
    return mask if isinstance(mask, Truth) else True


def _among_active(condition: Condition) -> Truth:
    both = active() & condition
    return both if isinstance(both, Truth) else Truth("unequal", float(both), 0.0)


def load(cell: Cell) -> Number:
    value = recording[-1].block.assigned.get(cell)
    return value if isinstance(value, Real | float) else _before_block(cell)


def _before_block(cell: Cell) -> Real:
    loaded = recording[-1].block.loaded
    value = loaded.get(cell)
    if not isinstance(value, Real):
        value = loaded[cell] = Real("load", *cell)
    return value


def store(cell: Cell, value: Number, lanes: Condition = True) -> None:
    block = recording[-1].block
    block.assigned[cell] = value
    block.effects.pop(cell, None)
    if value is not block.loaded.get(cell):
        kept = value if lanes is True else where(lanes, value, _before_block(cell))
        block.effects[cell] = Value("store", kept, *cell)


@contextlib.contextmanager
def when(condition: Condition) -> Iterator[None]:
    program, lanes = recording[-1], _among_active(condition)
    outer = program.mask
    program.open(Branch(lanes, []))
    program.mask = lanes if program.lanes > 1 else None
    yield
    program.close()
    program.mask = outer


@contextlib.contextmanager
def loop() -> Iterator[Callable[[Condition], None]]:
    """Repeat the body. Directly in it, proceed(condition) leaves unless it holds."""
    program = recording[-1]
    outer, wide = program.mask, program.lanes > 1
    remaining = (program.buffer(1), 0)
    if wide:
        store(remaining, number(active()))
    program.open(Loop([]))
    scope = program.block.scope
    program.mask = Truth("unequal", load(remaining), 0.0) if wide else None

    def proceed(condition: Condition) -> None:
        assert program.block.scope == scope, "proceed() belongs directly in its loop"
        lanes = _among_active(condition)
        if wide:
            store(remaining, number(lanes))
            program.mask = lanes
        program.add(Proceed(lanes))

    yield proceed
    program.close()
    program.mask = outer


def count(start: Integer, stop: Integer) -> Iterator[Index]:
    """For `for`: like range, with the same turns in every lane."""
    program, counter = recording[-1], Index("counter")
    program.open(Count(counter, start, stop, []))
    counter.block = program.block
    program.next_block()
    yield counter
    program.close()


def abort_if(condition: Condition, status: int) -> None:
    """Return from the outermost call, with that status."""
    with when(condition):
        recording[-1].add(Abort(status))


def poll() -> None:
    recording[-1].add(Poll())
