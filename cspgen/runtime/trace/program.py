"""A recorded function: blocks of straight-line operations, within branches and loops."""

import itertools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

_serials = itertools.count()
# The programs being recorded, innermost last.
recording: list["Program"] = []


class Buffer:
    """Memory for `size` cells of `lanes` numbers each."""

    def __init__(self, size: int, lanes: int) -> None:
        self.size, self.lanes, self.needs_zeros = size, lanes, False


Cell: TypeAlias = tuple[Buffer, int]
Operand: TypeAlias = "Value | float | Buffer"


class Value:
    """An operation, and its result."""

    __slots__ = ("args", "block", "op", "serial")
    __array_ufunc__ = None

    def __init__(self, op: str, *args: Operand) -> None:
        self.op, self.args, self.serial = op, args, next(_serials)
        # A "read" is of a cell that never changes, so it can be repeated wherever it is needed.
        self.block = None if op == "read" else recording[-1].block

    def __bool__(self) -> bool:
        raise TypeError("Python cannot branch on a recorded value: use when() or where()")


class Block:
    """Straight-line code. Only what its effects, or later code, depend on is ever computed."""

    def __init__(self, scope: tuple[int, ...]) -> None:
        self.scope = scope  # the branches and loops around it
        self.effects: dict[Cell | int, Value] = {}
        self.loaded: dict[Cell, Value] = {}
        self.assigned: dict[Cell, Value | float] = {}


class Branch(NamedTuple):
    """Runs the body if the condition holds in any lane."""

    condition: Value
    body: list["Statement"]


class Loop(NamedTuple):
    body: list["Statement"]


class Proceed(NamedTuple):
    """Leaves the innermost Loop, unless the condition holds in some lane."""

    condition: Value


class Count(NamedTuple):
    counter: Value
    start: Value | int
    stop: Value | int
    body: list["Statement"]


class Call(NamedTuple):
    """A status other than 0 from the callee is returned at once."""

    callee: str
    buffers: list[Buffer]


class Abort(NamedTuple):
    status: int


class Clear(NamedTuple):
    """Fills the buffer with zeros, if it needs them."""

    buffer: Buffer


class Poll(NamedTuple):
    """Lets Ctrl-C end the call."""


Statement: TypeAlias = Block | Branch | Loop | Proceed | Count | Call | Abort | Clear | Poll


class Library(dict[str, Callable[[], "Program"]]):
    """For each function that has been called by name, what records it."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes  # the most that the machine should be asked for


class Program:
    """A function of buffers that returns a status. Code records into it within `with`."""

    def __init__(self, name: str, lanes: int, parameters: list[Buffer], library: Library) -> None:
        self.name, self.lanes, self.parameters, self.library = name, lanes, parameters, library
        self.locals: list[Buffer] = []
        self.body: list[Statement] = []
        self.mask: Value | None = None  # the lanes that assignments act on, or None for all
        self.is_formula = False  # it changes nothing but its last buffer
        self.is_loops = False  # it is short, and worth all of a compiler's passes
        self.is_careful = False  # its solves choose their pivots anew
        self._open = [(0, self.body)]
        self.next_block()

    def __enter__(self) -> "Program":
        recording.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        recording.pop()

    def buffer(self, size: int, lanes: int | None = None) -> Buffer:
        self.locals.append(Buffer(size, lanes or self.lanes))
        return self.locals[-1]

    def add(self, statement: Statement) -> None:
        self._open[-1][1].append(statement)
        self.next_block()

    def open(self, statement: Branch | Loop | Count) -> None:
        self._open[-1][1].append(statement)
        self._open.append((next(_serials), statement.body))
        self.next_block()

    def close(self) -> None:
        self._open.pop()
        self.next_block()

    def forget(self) -> None:
        """Free the operations, once they are compiled."""
        self.body.clear()
        self.next_block()

    def next_block(self) -> None:
        self.block = Block(tuple(serial for serial, _ in self._open))
        self._open[-1][1].append(self.block)


def operands(value: Value) -> list[Value]:
    return [arg for arg in value.args if isinstance(arg, Value)]


def cell_of(access: Value) -> Cell:
    """Of a read, a load or a store."""
    buffer, offset = access.args[-2:]
    assert isinstance(buffer, Buffer) and isinstance(offset, int)
    return buffer, offset


def ancestors(roots: list[Value], block: Block | None) -> list[Value]:
    """The roots and what they need of one block, each soon after its operands."""
    seen: set[Value] = set()
    order = []
    pending = [(root, False) for root in reversed(roots)]
    while pending:
        value, ready = pending.pop()
        if ready:
            order.append(value)
        elif value.block is block and value not in seen:
            seen.add(value)
            pending.append((value, True))
            pending += [(x, False) for x in value.args[::-1] if isinstance(x, Value)]
    return order
