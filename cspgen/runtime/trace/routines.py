"""Functions that are compiled once, when a run first reaches them, however many places call them.

Records and arrays are passed by reference, recorded numbers by value, and tuples item by item.
Any other argument is a constant, for which a separate copy is compiled.
"""

import copy
import functools
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from types import FunctionType
from typing import ParamSpec, TypeVar, cast

import numpy as np

from cspgen.runtime.trace.control import active, count, store, when
from cspgen.runtime.trace.memory import Array, Record, Shared, each_lane
from cspgen.runtime.trace.program import Buffer, Call, Library, Program, ancestors, recording
from cspgen.runtime.trace.values import Number, Real, Truth, Vector, number, opaque
from cspgen.runtime.trace.vectors import any_of

_Arguments = ParamSpec("_Arguments")
_Results = TypeVar("_Results", bound=Sequence[Vector])
_INLINE_LENGTH = 120


class InPlace(tuple[Number, ...]):
    """A formula's results, which another is to read where they lie."""


class Signature:
    """Arguments as a callee with that many lanes sees them, and a name for that copy of it."""

    def __init__(self, function: Callable[..., object], args: Sequence[object], lanes: int) -> None:
        self.lanes = lanes
        self.numbers: list[Number] = []  # passed by value, in the first buffer
        self.first = Buffer(0, lanes)
        self.inner: dict[Buffer, Buffer] = {}
        self.shared: set[Buffer] = set()
        self._key: list[object] = [lanes]
        self.args = [self._mirror(arg) for arg in (function, *args)][1:]
        self.first.size = len(self.numbers)
        digest = hashlib.sha256(repr(self._key).encode()).hexdigest()[:12]
        self.name = f"{function.__name__.strip('_')}_{digest}"

    def program(self, library: Library) -> Program:
        return Program(self.name, self.lanes, [self.first, *self.inner.values()], library)

    def buffers(self) -> list[Buffer]:
        """Record the passing of the numbers, and return all that the callee is to be given."""
        first = recording[-1].buffer(len(self.numbers))
        for i, value in enumerate(self.numbers):
            store((first, i), value)
        return [first, *self.inner]

    def _buffer(self, outer: Buffer) -> Buffer:
        inner = self.inner.setdefault(outer, Buffer(outer.size, self.lanes))
        self._key.append(list(self.inner).index(outer))
        return inner

    def _mirror(self, arg: object) -> object:
        if isinstance(arg, Real):
            self._key.append("value")
            self.numbers.append(arg)
            return Real("read", self.first, len(self.numbers) - 1)
        if isinstance(arg, Record):
            self._key.append((type(arg).__name__, arg._fields))
            record = object.__new__(type(arg))
            ordinary = {k: self._mirror(x) for k, x in vars(arg).items() if not k.startswith("_")}
            buffer = self._buffer(arg._buffer)
            vars(record).update(ordinary, _buffer=buffer, _fields=arg._fields, _born=False)
            return record
        if isinstance(arg, Array | Shared):
            self._key.append((arg.rows, arg.columns) if isinstance(arg, Array) else "shared")
            self.shared.update([arg.buffer] * isinstance(arg, Shared))
            array = copy.copy(arg)
            array.buffer = self._buffer(arg.buffer)
            return array
        if isinstance(arg, list | tuple):
            self._key.append((getattr(arg, "_fields", ()), len(arg)))
            items = list(map(self._in_place if isinstance(arg, InPlace) else self._mirror, arg))
            return getattr(arg, "_make", list)(items)
        self._key.append(_identity(arg))
        return np.float64(arg) if isinstance(arg, float) else arg

    def _in_place(self, arg: object) -> object:
        if not (isinstance(arg, Real) and arg.op == "read" and isinstance(arg.args[0], Buffer)):
            return self._mirror(arg)
        self._key.append(arg.args[1])
        return Real("read", self._buffer(arg.args[0]), arg.args[1])


def _identity(constant: object) -> str:
    """The same in every process. An object that is no number or function must have a `name`."""
    if constant is None or isinstance(constant, str | int | float):
        return str(constant)
    function = getattr(constant, "__wrapped__", constant)
    if getattr(function, "__closure__", None):
        raise TypeError(f"{constant} is a closure: pass what it captures as arguments")
    if isinstance(function, FunctionType):
        return f"{function.__qualname__} {function.__code__.co_firstlineno}"  # lambdas share a name
    if isinstance(constant, type):
        return constant.__qualname__
    return f"{type(constant).__name__} {attrgetter('name')(constant)}"


def declare(
    function: Callable[..., None], args: Sequence[object], lanes: int, library: Library
) -> Signature:
    """Enter a routine in the library. With lanes, its first argument tells which are active."""
    signature = Signature(function, args, lanes)

    def record() -> Program:
        with signature.program(library) as program:
            mask, *rest = signature.args
            program.mask = Truth("unequal", mask, 0.0) if isinstance(mask, Real) else None
            function(*rest)
        return program

    library.setdefault(signature.name, record)
    return signature


def routine(function: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """For a function that leaves its results in records and arrays."""

    @functools.wraps(function)
    def call(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> None:
        assert not keywords
        program = recording[-1]
        mask = opaque(number(active())) if program.lanes > 1 else None
        signature = declare(function, [mask, *args], program.lanes, program.library)
        program.add(Call(signature.name, signature.buffers()))

    return call


def with_lanes(
    lanes: int,
    function: Callable[_Arguments, None],
    *args: _Arguments.args,
    **keywords: _Arguments.kwargs,
) -> None:
    """Call a routine with that many lanes, once for each active lane of the caller.

    All of the callee's lanes start as copies of that one, which afterward takes over the first.
    """
    assert not keywords
    program = recording[-1]
    function = getattr(function, "__wrapped__", function)
    signature = declare(function, [None, *args], lanes, program.library)
    buffers = signature.buffers()
    if program.lanes == lanes == 1:
        return program.add(Call(signature.name, buffers))
    copies = {b: program.buffer(b.size, lanes) for b in buffers if b not in signature.shared}
    for lane, _ in each_lane():
        for outer, inner in copies.items():
            for i in count(0, outer.size):
                Shared(inner).write([Shared(outer)[i * outer.lanes + lane]] * lanes, i * lanes)
        program.add(Call(signature.name, [copies.get(b, b) for b in buffers]))
        for outer, inner in copies.items():
            for i in count(0, outer.size):
                Shared(outer)[i * outer.lanes + lane] = Shared(inner)[i * lanes]


def dense_loops() -> None:
    """Mark the routine being recorded as short loops over arrays, which are worth optimizing."""
    recording[-1].is_loops = True


@dataclass(frozen=True)
class _Recorded:
    """A formula's program in the library. Callers need its results before it is compiled."""

    program: Program
    constants: list[list[float | None]]  # its results, with None for each that varies
    pack: Callable[[list[Vector]], Sequence[Vector]]
    inlined: bool

    def __call__(self) -> Program:
        return self.program


def formula(function: Callable[_Arguments, _Results]) -> Callable[_Arguments, _Results]:
    """For straight-line code that changes nothing and returns a tuple of lists. It may be inlined.

    A "pivoted" value in it carries a condition under which it is poor. A lane where one holds runs
    again, through a copy whose program `is_careful`.
    """

    @functools.wraps(function)
    def call(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Results:
        program = recording[-1]
        signature = Signature(function, args, program.lanes)
        recorded = program.library.get(signature.name)
        if not isinstance(recorded, _Recorded):
            recorded = _record_formula(function, signature, program.library)
            program.library[signature.name] = recorded
        if recorded.inlined:
            return function(*args, **keywords)
        out = program.buffer(sum(xs.count(None) for xs in recorded.constants))
        program.add(Call(signature.name, [*signature.buffers(), out]))
        reads = (Real("read", out, i) for i in range(out.size))
        groups: list[Vector]
        groups = [[next(reads) if x is None else x for x in xs] for xs in recorded.constants]
        return cast(_Results, recorded.pack(groups))

    return call


def _record_formula(
    function: Callable[..., Sequence[Vector]], signature: Signature, library: Library
) -> _Recorded:
    with signature.program(library) as program:
        program.is_formula = True
        results = function(*signature.args)
        varying = [x for group in results for x in group if isinstance(x, Real)]
        steps = ancestors(list(varying), program.block)
        out = Array(len(varying), cleared=False)
        program.parameters.append(program.locals.pop())  # the caller provides it
        for i, value in enumerate(varying):
            store((out.buffer, i), value)
        doubts = {step.args[1]: None for step in steps if step.op == "pivoted"}
        if doubts:
            with when(any_of(Truth("unequal", poor, 0.0) for poor in doubts)):
                wanted = [float(isinstance(x, Real)) for group in results for x in group]
                with_lanes(1, _again_with_care, function, signature.args, wanted, out)
    length = sum(step.op != "load" for step in steps)
    constants: list[list[float | None]]
    constants = [[None if isinstance(x, Real) else np.float64(x) for x in xs] for xs in results]
    pack = getattr(type(results), "_make", tuple)
    return _Recorded(program, constants, pack, length <= _INLINE_LENGTH and not doubts)


def _again_with_care(
    function: Callable[..., Sequence[Vector]], args: Sequence[object], wanted: Vector, out: Array
) -> None:
    recording[-1].is_careful = True
    results = [x for group in function(*args) for x in group]
    out.write([x for x, varies in zip(results, wanted, strict=True) if varies])
