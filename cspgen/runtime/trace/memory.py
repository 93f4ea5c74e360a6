"""Values that can change: records with named fields, and arrays."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from cspgen.runtime.trace.control import active, count, load, store, when
from cspgen.runtime.trace.program import Buffer, Clear, Operand, Value, recording
from cspgen.runtime.trace.values import (
    ZERO,
    Index,
    Integer,
    Number,
    Real,
    Truth,
    Vector,
    as_index,
    nonzero,
    number,
    where,
)

_Kind = TypeVar("_Kind", bound=Value)
_LONGEST_UNROLLED = 12
_UNSET = np.float64(0)


class Field(NamedTuple):
    offset: int
    length: int | None  # None for a single value
    is_condition: bool


class Record:
    """The state of an algorithm. `__init__` declares each field by giving it its first value.

    A field is a number, a condition or a list of numbers. Anything else is an ordinary attribute.
    """

    _buffer: Buffer
    _fields: dict[str, Field]
    _born: object  # the lanes for which it was made: while they run, no other needs its old values

    def __new__(cls, *_: object, **__: object) -> "Record":
        record, program = super().__new__(cls), recording[-1]
        vars(record).update(_buffer=program.buffer(0), _fields={}, _born=program.mask)
        program.add(Clear(record._buffer))
        return record

    def _read(self, name: str) -> object:
        if name not in vars(self).get("_fields", ()):
            raise AttributeError(name)
        offset, length, is_condition = self._fields[name]
        if length is not None:
            return tuple(load((self._buffer, offset + i)) for i in range(length))
        value = load((self._buffer, offset))
        return nonzero(value) if is_condition else value

    def _write(self, name: str, value: object) -> None:
        is_list = type(value) in (list, tuple)
        given = list(value) if isinstance(value, list | tuple) and is_list else [value]
        given = [bool(x) if isinstance(x, np.bool_) else x for x in given]
        numbers = [number(x) for x in given if isinstance(x, (Real, Truth, float, int))]
        buffer, declared = self._buffer, name in self._fields
        if not declared and len(numbers) < len(given):
            vars(self)[name] = value
            return
        if not declared:
            is_condition = isinstance(value, Truth | bool | np.bool_)
            self._fields[name] = Field(buffer.size, len(given) if is_list else None, is_condition)
            buffer.size += len(given)
            if len(given) > 1 and (all(x is ZERO for x in given) or given[0] is _UNSET):
                buffer.needs_zeros |= given[0] is ZERO
                return
        offset, length, _ = self._fields[name]
        lanes = True if self._born is recording[-1].mask else active()
        for i, x in zip(range(1 if length is None else length), numbers, strict=True):
            store((buffer, offset + i), x, lanes)

    if not TYPE_CHECKING:
        __getattr__, __setattr__ = _read, _write


class Variable(Record):
    def __init__(self, value: Number) -> None:
        self.value = value


class Values(Record):
    def __init__(self, values: Vector) -> None:
        self.values = values


def zeros(size: int) -> Vector:
    return [ZERO] * size


def unset(size: int) -> Vector:
    """For a field that is assigned, for the same lanes, before it is read."""
    return [_UNSET] * size


def _effect(kind: type[_Kind], op: str, *args: Operand) -> _Kind:
    value = kind(op, *args)
    recording[-1].block.effects[value.serial] = value
    return value


class Array:
    """A matrix in each lane, by rows. All lanes use the same index."""

    def __init__(self, rows: int, columns: int = 1, cleared: bool = True) -> None:
        self.rows, self.columns = rows, columns
        self.buffer = recording[-1].buffer(rows * columns)
        if cleared:
            self.buffer.needs_zeros = True
            recording[-1].add(Clear(self.buffer))

    def _place(self, index: Integer | tuple[Integer, Integer]) -> Integer:
        return index[0] * self.columns + index[1] if isinstance(index, tuple) else index

    def __getitem__(self, index: Integer | tuple[Integer, Integer]) -> Number:
        return _effect(Real, "get", self.buffer, self._place(index))

    def __setitem__(self, index: Integer | tuple[Integer, Integer], value: Number) -> None:
        kept = value if active() is True else where(active(), value, self[index])
        _effect(Value, "put", kept, self.buffer, self._place(index))

    def read(self, size: int) -> Vector:
        return [self[i] for i in range(size)]

    def write(self, values: Vector) -> None:
        for i, value in enumerate(values):
            self[i] = value


class Shared:
    """Memory without lanes, such as a caller's array. Every lane reads it; the first one writes."""

    def __init__(self, buffer: Buffer) -> None:
        self.buffer = buffer

    def __getitem__(self, index: Integer) -> Number:
        return _effect(Real, "get_shared", self.buffer, index)

    def __setitem__(self, index: Integer, value: Number) -> None:
        _effect(Value, "put_shared", value, self.buffer, index)

    def read(self, size: int, start: Integer = 0) -> Vector:
        return [self[start + i] for i in range(size)]

    def fixed(self, size: int) -> Vector:
        """For one lane, and numbers that nothing changes: each is read only where it is used."""
        return [Real("read", self.buffer, i) for i in range(size)]

    def write(self, values: Vector, start: Integer = 0) -> None:
        for i, value in enumerate(values):
            self[start + i] = value

    def gather(self, start: Number, size: int) -> Vector:
        """For each lane, the numbers from its own start on."""
        lanes = recording[-1].lanes
        if lanes == 1:
            return self.read(size, as_index(start))
        row = Array(size, cleared=active() is not True)
        for lane, first in each_lane(start):
            for i in _turns(size):
                Shared(row.buffer)[i * lanes + lane] = self[first + i]
        return row.read(size)

    def scatter(self, start: Number, values: Vector) -> None:
        lanes = recording[-1].lanes
        if lanes == 1:
            return self.write(values, as_index(start))
        row = _by_lane(values)
        for lane, first in each_lane(start):
            for i in _turns(len(values)):
                self[first + i] = row[i * lanes + lane]


def _turns(size: int) -> Iterator[Integer]:
    return iter(range(size)) if size <= _LONGEST_UNROLLED else count(0, size)


def _by_lane(values: Vector) -> Shared:
    """Entry i * lanes + lane is that lane of values[i]."""
    buffer = recording[-1].buffer(len(values))
    for i, value in enumerate(values):
        _effect(Value, "put", value, buffer, i)
    return Shared(buffer)


def each_lane(whole: Number = 0.0) -> Iterator[tuple[Index, Integer]]:
    """For `for`: each active lane, and its value of a whole number."""
    lanes, known = recording[-1].lanes, _by_lane([number(active()), whole])
    for lane in count(0, lanes):
        if active() is True:
            yield lane, as_index(known[lane + lanes])
        else:
            with when(nonzero(known[lane])):
                yield lane, as_index(known[lane + lanes])


def lane_numbers() -> Number:
    """0 in the first lane, 1 in the next, and so on."""
    return Real("lane") if recording[-1].lanes > 1 else ZERO


def lane_count() -> int:
    return recording[-1].lanes


def widest_lanes() -> int:
    """How many lanes code on many points should have."""
    return recording[-1].library.lanes
