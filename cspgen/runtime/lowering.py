"""From scheduled operations to LLVM functions on `width` lanes.

Each function takes pointers to the record, its inputs and its outputs, and a part also takes the
frame. They hold cells of `width` numbers.
"""

import itertools
import struct
from typing import Any

from numba.core import cgutils, types

from cspgen.runtime.compiling import _REGISTER_LANES
from cspgen.runtime.scheduling import _FRAME, _RECORD, _evictions, _Program
from cspgen.runtime.values import _Traced

_ir = cgutils.ir
_DOUBLE = _ir.DoubleType()
_INLINE_LENGTH = 120
_CONDITIONS = {
    "less": "fcmp olt",
    "less_equal": "fcmp ole",
    "equal": "fcmp oeq",
    "both": "and",
    "either": "or",
}
_CASTS = {
    "to_bits": (("fptrunc", "float"), ("bitcast", "i32"), ("sitofp", "double")),
    "from_bits": (("fptosi", "i32"), ("bitcast", "float"), ("fpext", "double")),
}


def _new_function(module: Any, name: str, buffers: int, *attributes: str) -> Any:
    kind = _ir.FunctionType(_ir.VoidType(), [_DOUBLE.as_pointer()] * buffers)
    function = _ir.Function(module, kind, name)
    function.linkage = "linkonce_odr"
    for attribute in ("nounwind", *attributes):
        function.attributes.add(attribute)
    return _ir.IRBuilder(function.append_basic_block())


def _stack_cells(builder: Any, count: int) -> Any:
    with builder.goto_entry_block():
        cells = builder.alloca(_ir.ArrayType(_DOUBLE, count))
    cells.align = 64
    return builder.bitcast(cells, _DOUBLE.as_pointer())


def _from_lane(builder: Any, buffers: Any, lane: Any) -> list[Any]:
    return [builder.gep(buffer, [lane]) for buffer in buffers]


def _define(context: Any, module: Any, program: _Program, width: int, careful: bool = False) -> Any:
    """The LLVM function of a program. Its careful copy works on one lane of wide buffers."""
    name = f"{program.name}_{width}{'_careful' * careful}"
    if name in module.globals:
        return module.globals[name]
    parts, cells, size = program.parts(careful)
    lanes, short = 1 if careful else width, program.length <= _INLINE_LENGTH
    quick = careful or program.quick
    apart = ["noinline", "optnone"] if quick else ["noinline"]
    builder = _new_function(module, name, 3, *([] if short and len(parts) <= 1 else apart))
    buffers = [*builder.function.args, _stack_cells(builder, size * lanes)]
    for i, part in enumerate(parts):
        # Long code waits on fetching instructions, so it runs once for each register's worth of
        # lanes. A call takes all the lanes at once.
        calls = any(step.op == "call" for step in part)
        at_once = lanes if short or calls else min(lanes, _REGISTER_LANES)
        separate = len(parts) > 1 or at_once < lanes
        inner = _new_function(module, f"{name}_{i}", 4, *apart) if separate else builder
        own = inner.function.args if separate else buffers
        emitter = _Emitter(context, inner, own, width, at_once, careful, cells)
        emitter.run(part, None if short or quick else _evictions(part, careful))
        if separate:
            inner.function.args[_FRAME].add_attribute("noalias")
            inner.function.linkage = "private"
            inner.ret_void()
            for lane in range(0, lanes, at_once):
                builder.call(inner.function, _from_lane(builder, buffers, cgutils.intp_t(lane)))
    if program.doubts and not careful:
        again = _define(context, module, program, width, careful=True)
        with cgutils.for_range(builder, cgutils.intp_t(width)) as loop:
            own = _from_lane(builder, buffers[:_FRAME], loop.index)
            flag = builder.gep(own[program.flag[0]], [cgutils.intp_t(program.flag[1] * width)])
            poor = builder.fcmp_unordered("!=", builder.load(flag), _DOUBLE(0))
            with builder.if_then(poor, likely=False):
                builder.call(again, own)
    builder.ret_void()
    return builder.function


class _Emitter:
    """Writes the instructions of one part, as text: llvmlite's objects are far slower."""

    def __init__(
        self,
        context: Any,
        builder: Any,
        buffers: Any,
        width: int,
        lanes: int,
        careful: bool,
        cells: Any,
    ) -> None:
        self.context, self.builder, self.buffers = context, builder, buffers
        self.width, self.lanes, self.careful, self.cells = width, lanes, careful, cells
        self.frame_width = 1 if careful else width
        self.kind = _DOUBLE if lanes == 1 else _ir.VectorType(_DOUBLE, lanes)
        self.number, self.pointer = str(self.kind), str(self.kind.as_pointer())
        self.flag = self.number.replace("double", "i1")
        self.bases = [str(buffer.type) + " " + buffer.get_reference() for buffer in buffers]
        self.is_part = len(builder.function.args) > _FRAME
        self.known: dict[_Traced, str] = {}
        self.stored: dict[_Traced, tuple[int, int]] = {}
        self.names = (f"%v{i}" for i in itertools.count())

    def run(self, steps: list[_Traced], evictions: list[list[_Traced]] | None) -> None:
        self.loading = "load volatile" if evictions else "load"  # or LLVM would merge them again
        for step, evicted in zip(steps, evictions or itertools.repeat([]), strict=False):
            if step.op == "store":
                value, buffer, cell = step.args
                self.store(value, buffer, cell)
                if buffer == _RECORD and isinstance(value, _Traced):
                    self.stored[value] = buffer, cell
            elif step.op == "call":
                self.call(step)
            else:
                self.known[step] = self.compute(step.op, *map(self.get, step.args))
                if step in self.cells:
                    self.store(step, _FRAME, self.cells[step])
            for value in filter(self.place, evicted):
                self.known.pop(value, None)

    def place(self, value: _Traced) -> Any:
        """The buffer and cell that hold a value which has been computed, or None."""
        if value.op == "load":
            return value.args
        if value.op == "result":
            return _FRAME, self.cells[value.args[0]] + value.args[1]
        return (_FRAME, self.cells[value]) if value in self.cells else self.stored.get(value)

    def write(self, instruction: str) -> None:
        self.builder.block.instructions.append(instruction)
        self.builder.position_at_end(self.builder.block)

    def assign(self, operation: str) -> str:
        name = next(self.names)
        self.write(f"{name} = {operation}")
        return name

    def cell(self, buffer: int, cell: int) -> str:
        offset = cell * (self.frame_width if buffer == _FRAME else self.width)
        address = self.assign(f"getelementptr inbounds double, {self.bases[buffer]}, i32 {offset}")
        if self.lanes > 1 and self.pointer != "ptr":
            address = self.assign(f"bitcast double* {address} to {self.pointer}")
        return f"{self.pointer} {address}, align 8"

    def store(self, value: Any, buffer: int, cell: int) -> None:
        # "volatile" spares LLVM a slow and fruitless search for stores to merge in a part. It also
        # keeps a choice of new or old from becoming a masked store, which is slow on AMD's cores.
        volatile = self.is_part or (buffer == _RECORD and self.lanes > 1)
        store = "store volatile" if volatile else "store"
        self.write(f"{store} {self.number} {self.get(value)}, {self.cell(buffer, cell)}")

    def get(self, value: Any) -> str:
        if not isinstance(value, _Traced):
            bits = f"0x{struct.pack('>d', value).hex()}"
            return bits if self.lanes == 1 else f"<{', '.join([f'double {bits}'] * self.lanes)}>"
        if value.op == "pivoted":
            return self.get(value.args[self.careful])
        if value.op == "fneg":
            return self.compute(value.op, self.get(value.args[0]))
        if value not in self.known:
            cell = self.cell(*self.place(value))
            self.known[value] = self.assign(f"{self.loading} {self.number}, {cell}")
        return self.known[value]

    def call(self, step: _Traced) -> None:
        """The arguments are already at the start of the frame."""
        callee, frame = step.args[0], self.buffers[_FRAME]
        places = [frame, self.builder.gep(frame, [cgutils.intp_t(self.cells[step] * self.lanes)])]
        if isinstance(callee, _Program):
            function = _define(self.context, self.builder.module, callee, self.width)
            self.builder.call(function, [self.buffers[_RECORD], *places])
            return
        pointers = (types.CPointer(types.float64),) * 2
        callee.compile(pointers)
        result = callee.overloads[pointers]
        self.context.add_linking_libs([result.library])
        self.context.call_internal_no_propagate(
            self.builder, result.fndesc, result.signature, places
        )

    def holds(self, condition: str) -> str:
        return self.assign(f"fcmp une {self.number} {condition}, zeroinitializer")

    def compute(self, op: str, *args: str) -> str:
        number, flag = self.number, self.flag
        if op in ("fadd", "fsub", "fmul", "fdiv", "fneg"):
            # Fusing a product with a sum is the only liberty taken with IEEE arithmetic.
            return self.assign(f"{op} contract {number} {', '.join(args)}")
        if op == "copy":
            return args[0]
        if op == "where":
            choices = f"{number} {args[1]}, {number} {args[2]}"
            return self.assign(f"select {flag} {self.holds(args[0])}, {choices}")
        if op in _CONDITIONS:
            if op in ("both", "either"):
                test = f"{flag} {', '.join(map(self.holds, args))}"
            else:
                test = f"{number} {', '.join(args)}"
            truth = self.assign(f"{_CONDITIONS[op]} {test}")
            choices = f"{number} {self.get(1.0)}, {number} zeroinitializer"
            return self.assign(f"select {flag} {truth}, {choices}")
        if op in _CASTS:
            value, kind = args[0], number
            for cast, scalar in _CASTS[op]:
                target = number.replace("double", scalar)
                value, kind = self.assign(f"{cast} {kind} {value} to {target}"), target
            return value
        if op in ("sqrt", "fabs", "floor", "ceil"):
            suffix = "f64" if self.lanes == 1 else f"v{self.lanes}f64"
            return self.external(f"llvm.{op}.{suffix}", self.kind, args)
        name = "tgamma" if op == "gamma" else op
        if self.lanes == 1:
            return self.external(name, _DOUBLE, args)
        result = "zeroinitializer"
        for lane in range(self.lanes):
            own = [self.assign(f"extractelement {number} {arg}, i32 {lane}") for arg in args]
            value = self.external(name, _DOUBLE, own)
            result = self.assign(f"insertelement {number} {result}, double {value}, i32 {lane}")
        return result

    def external(self, name: str, kind: Any, args: Any) -> str:
        signature = _ir.FunctionType(kind, [kind] * len(args))
        cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.assign(f"call {kind} @{name}({', '.join(f'{kind} {arg}' for arg in args)})")
