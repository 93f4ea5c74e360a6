"""Calls from users' @njit code. This is the only file that uses Numba, or its internals.

A caller links to the machine code by name, so its own flags, such as fastmath, never reach ours.
"""

import functools
import inspect
import math
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import llvmlite.binding as llvm
import numpy as np

from cspgen.runtime.machine.entries import Machine
from cspgen.runtime.machine.functions import LARGEST_STACK, NO_MEMORY
from cspgen.runtime.machine.native import NativeMachine

if TYPE_CHECKING:
    from llvmlite import ir
    from numba.core import base, types, typing

# For each file, how to link to the module that it last gave. All generated modules share this.
_LINKERS: dict[str, Callable[..., bool]]
_LINKERS = vars(sys.modules.setdefault("cspgen_linkers", ModuleType("cspgen_linkers")))


class Expected(NamedTuple):
    """An array of fixed shape. One that is not contiguous float64 is copied."""

    shape: tuple[int, ...]
    complaint: str
    is_written: bool = False


class CompiledCall(NamedTuple):
    """How @njit code calls a public function: `body` is its source, and calls `entry`."""

    body: str
    entry: str  # for `declare`
    arrays: Sequence[Expected | None]  # for each of the entry's arguments
    names: Mapping[str, object]  # that the body uses
    has_tally: bool = False  # the entry writes a count to one more array, and `entry` returns it


class Bridge:
    """`declare` takes an entry's name and which arguments are None, and names its function."""

    def __init__(
        self,
        module: str,
        source: str | None,
        machine: Callable[[], Machine],
        declare: Callable[[str, tuple[bool, ...]], str],
        complaints: Mapping[int, str],
    ) -> None:
        self._module, self._machine = module, machine
        self._declare, self._complaints = declare, complaints
        self._dispatchers: list[object] = []  # their types hold only weak references
        self._file = f"file {os.path.realpath(source) if source else module}"
        self.claim_file()

    def claim_file(self) -> None:
        """Cached callers of any other module that came from this file are out of date."""
        _LINKERS[self._file] = self._link_if_mine

    def _link(self, entry: str, absent: tuple[bool, ...]) -> str:
        name = self._declare(entry, absent)
        symbol = f"{self._module}_{name}"
        machine = self._machine()
        assert isinstance(machine, NativeMachine)
        llvm.add_symbol(symbol, machine.address(name))
        return symbol

    def _link_if_mine(self, module: str, variant: tuple[str, tuple[bool, ...]]) -> bool:
        return module == self._module and bool(self._link(*variant))

    def dispatcher(self, function: Callable[..., object], call: CompiledCall) -> "types.Type":
        import numba
        from numba.extending import intrinsic

        def typer(_: object, *args: "types.Type") -> object:
            result = numba.types.intp if call.has_tally else numba.types.none
            signature = result(numba.types.StarArgTuple.from_types(args))
            return signature, functools.partial(self._generate, call)

        # Numba finds a cached function's globals by importing their module, which must exist.
        names = {**call.names, "np": np, "entry": intrinsic(typer), "__name__": "builtins"}
        parameters = inspect.signature(function).parameters.values()
        heading = ", ".join(
            str(p.replace(annotation=p.empty)) for p in parameters if p.name != "threads"
        )
        name = f"{function.__name__}_{self._module}"
        exec(f"def {name}({heading}):\n{call.body}", names)
        self._dispatchers.append(numba.njit(names[name]))
        return numba.typeof(self._dispatchers[-1])

    def _generate(
        self,
        call: CompiledCall,
        context: "base.BaseContext",
        builder: "ir.IRBuilder",
        signature: "typing.Signature",
        packed: Sequence["ir.Value"],
    ) -> "ir.Value":
        from numba.core import cgutils, types

        kinds, args = signature.args[0], cgutils.unpack_tuple(builder, packed[0])
        variant = call.entry, tuple(kind == types.none for kind in kinds)
        context.environment.consts.append(_relinking(self._module, variant))
        numbers = cgutils.alloca_once(builder, context.get_value_type(types.float64), len(kinds))
        given, count = [numbers], 0
        for kind, arg, expected in zip(kinds, args, call.arrays, strict=True):
            if isinstance(kind, types.Array):
                given.append(_Passed(context, builder, kind, arg, expected))
            elif expected is not None and kind != types.none:  # one number for every entry
                filled = [context.cast(builder, arg, kind, types.float64)] * max(*expected.shape, 1)
                stacked = cgutils.alloca_once_value(builder, cgutils.pack_array(builder, filled))
                given.append(builder.bitcast(stacked, numbers.type))
            elif kind != types.none:
                value = context.cast(builder, arg, kind, types.float64)
                builder.store(value, cgutils.gep_inbounds(builder, numbers, count))
                count += 1
        if call.has_tally:
            given.append(cgutils.alloca_once(builder, context.get_value_type(types.float64)))
        pointers = [x.pointer() if isinstance(x, _Passed) else x for x in given]
        shape = cgutils.ir.FunctionType(cgutils.int32_t, [x.type for x in pointers])
        function = cgutils.get_or_insert_function(builder.module, shape, self._link(*variant))
        status = builder.call(function, pointers)
        for array in (x for x in given if isinstance(x, _Passed)):
            array.finish(cgutils.is_null(builder, status))
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, status)):
            errors = {code: (ValueError, (text,)) for code, text in self._complaints.items()}
            for code, error in {**errors, NO_MEMORY: (MemoryError, ())}.items():
                with builder.if_then(builder.icmp_signed("==", status, status.type(code))):
                    context.call_conv.return_user_exc(builder, *error)
            context.call_conv.return_exc(builder)
        if call.has_tally:
            return builder.fptosi(builder.load(pointers[-1]), cgutils.intp_t)
        return context.get_dummy_value()


class _Passed:
    """An array of Numba's, as a pointer to contiguous float64."""

    def __init__(
        self,
        context: "base.BaseContext",
        builder: "ir.IRBuilder",
        kind: "types.Array",
        array: "ir.Value",
        expected: Expected | None,
    ) -> None:
        from numba.core import cgutils, errors

        self._context, self._builder, self._kind, self._expected = context, builder, kind, expected
        self._array = context.make_array(kind)(context, builder, array)
        self._staged: ir.Value | None = None
        self._on_heap: ir.Value | None = None
        if expected is None:
            return
        if kind.ndim != len(expected.shape) or (expected.is_written and not kind.mutable):
            raise errors.TypingError(expected.complaint)
        lengths = cgutils.unpack_tuple(builder, self._array.shape)
        for length, wanted in zip(lengths, expected.shape, strict=True):
            with cgutils.if_unlikely(
                builder, builder.icmp_signed("!=", length, length.type(wanted))
            ):
                context.call_conv.return_user_exc(builder, ValueError, (expected.complaint,))

    def pointer(self) -> "ir.Value":
        from numba.core import cgutils, types

        builder, kind, expected = self._builder, self._kind, self._expected
        if expected is None or (kind.layout == "C" and kind.dtype == types.float64):
            return self._array.data
        double, size = self._context.get_value_type(types.float64), math.prod(expected.shape)
        self._shape = [cgutils.intp_t(length) for length in expected.shape]
        if size <= LARGEST_STACK:
            self._staged = cgutils.alloca_once(builder, double, max(size, 1))
        else:
            self._on_heap = self._context.nrt.allocate(builder, cgutils.intp_t(8 * size))
            self._staged = builder.bitcast(self._on_heap, double.as_pointer())
        if not expected.is_written:
            self._copy(outward=False)
        return self._staged

    def finish(self, succeeded: "ir.Value") -> None:
        if self._staged is not None and self._expected and self._expected.is_written:
            with self._builder.if_then(succeeded):
                self._copy(outward=True)
        if self._on_heap is not None:
            self._context.nrt.free(self._builder, self._on_heap)

    def _copy(self, outward: bool) -> None:
        from numba.core import cgutils, types

        context, builder, kind = self._context, self._builder, self._kind
        with cgutils.loop_nest(builder, self._shape, cgutils.intp_t) as index:
            theirs = cgutils.get_item_pointer(context, builder, kind, self._array, index)
            ours = cgutils.get_item_pointer2(
                context, builder, self._staged, self._shape, None, "C", index
            )
            if outward:
                value = context.cast(builder, builder.load(ours), types.float64, kind.dtype)
                context.pack_value(builder, kind.dtype, value, theirs)
            else:
                value = context.unpack_value(builder, kind.dtype, theirs)
                builder.store(context.cast(builder, value, kind.dtype, types.float64), ours)


def _relinking(module: str, variant: tuple[str, tuple[bool, ...]]) -> object:
    """An object that Numba stores with a cached caller, and whose loading links that again.

    If the module has changed, it raises OSError, which Numba takes for a missing file.
    """

    def relink() -> None:  # a closure, so that it is stored whole
        linkers = vars(__import__("sys").modules.get("cspgen_linkers", object))
        if not any(link(module, variant) for key, link in linkers.items() if key[:5] == "file "):
            raise OSError("the generated module that this function calls has changed")

    class Relinking:
        def __reduce__(self) -> tuple[Callable[[], None], tuple[()]]:
            return relink, ()

    return Relinking()


class Public(functools.partial[object]):
    """A module's function. What Numba needs of it is made when Numba first asks."""

    make_type: Callable[[], object] | None = None

    @functools.cached_property
    def _numba_type_(self) -> object:
        return self.make_type() if self.make_type else None

    def __reduce__(self) -> str:
        return self.func.__name__

    def __repr__(self) -> str:
        return repr(self.func)
