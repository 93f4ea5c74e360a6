"""From recorded operations to LLVM functions on `width` lanes.

Each function takes pointers to the record, its inputs and its outputs. They hold cells of `width`
numbers. Long code is cut into parts, since LLVM's time grows faster than a function's length; the
parts share a fourth buffer, the frame.
"""

import functools
import itertools
import struct
import zlib
from typing import Any

from numba.core import cgutils, types

from cspgen.runtime.model import _NAME
from cspgen.runtime.values import _any, _Traced

_ir = cgutils.ir
_DOUBLE = _ir.DoubleType()
_RECORD, _INPUTS, _OUTPUTS, _FRAME = range(4)
_LONGEST_WHOLE = 6000
_PART_LENGTH = 300
_LONGEST_RARE, _LONGEST_OPTIMIZED = 1500, 40_000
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


class _Program:
    """Recorded operations that end in stores, given as {(buffer, cell): value}.

    A "pivoted" operation holds a value from pivots fixed at compile time, the same from pivots
    chosen anew, and a condition under which the first is poor. Where one holds, the cell `flag`
    says so, and a careful copy of the whole program runs again on that lane.
    """

    def __init__(self, name: str, variant: Any, stores: Any, flag: Any, rare: bool = False) -> None:
        self.name = f"{_NAME}{name}_{zlib.crc32(repr(variant).encode()):x}"
        self.stores, self.flag = stores, flag
        operations = _needed(stores.values(), careful=False)
        self.length = sum(value.op != "load" for value in operations)
        # LLVM's quick mode compiles several times sooner, to code that is up to 3 times slower.
        self.quick = self.length + len(stores) > (_LONGEST_RARE if rare else _LONGEST_OPTIMIZED)
        self.doubts = list({x.args[2]: None for x in operations if x.op == "pivoted"})
        self.outputs = len(stores) + bool(self.doubts)
        self.parts = functools.cache(self._parts)

    def _parts(self, careful: bool) -> tuple[list[list[_Traced]], dict[_Traced, int], int]:
        """The steps of each part, the frame's cell for each value that needs one, and its size."""
        stores = dict(self.stores)
        if self.doubts and not careful:
            stores[self.flag] = _any(*self.doubts)
        read = {x.args for x in _needed(stores.values(), careful) if x.op == "load"}
        assert not self.doubts or read.isdisjoint(stores), "it could not run again"
        early, copies, late = [], [], []
        for place, value in stores.items():
            if place in read and isinstance(value, _Traced):
                # Nothing is overwritten until all has been read.
                copies.append(_Traced("copy", value))
                late.append(_Traced("store", copies[-1], *place))
            elif place in read:
                late.append(_Traced("store", value, *place))
            else:
                early.append(_Traced("store", value, *place))
        # Scheduling takes time quadratic in a function's stores.
        long = self.length + 10 * len(stores) > _LONGEST_WHOLE
        steps = _needed([*early, *copies], careful)
        if not long:
            steps.sort(key=_recorded_order)
        steps = [x for step in steps + late for x in _with_arguments(step)]
        size = _PART_LENGTH if long else len(steps)
        parts = [steps[i : i + size] for i in range(0, len(steps), max(size, 1))]
        return parts, *_lay_out_frame(parts, careful)


def _recorded_order(step: _Traced) -> int:
    """A store follows its value at once, which frees a register."""
    return getattr(step.args[0], "serial", 0) if step.op == "store" else step.serial


def _with_arguments(step: _Traced) -> list[_Traced]:
    """The steps that do this one. Loads are made where they are needed."""
    if step.op == "call":
        return [*(_Traced("store", x, _FRAME, i) for i, x in enumerate(step.args[2:])), step]
    return [] if step.op in ("load", "result") else [step]


def _operands(value: _Traced, careful: bool) -> list[_Traced]:
    args = (value.args[careful],) if value.op == "pivoted" else value.args
    return [arg for arg in args if isinstance(arg, _Traced)]


def _needed(roots: Any, careful: bool) -> list[_Traced]:
    """All that the roots are computed from, each soon after its operands, so that few wait long."""
    seen: set[_Traced] = set()
    order = []
    pending = [(root, False) for root in reversed(list(roots)) if isinstance(root, _Traced)]
    while pending:
        value, ready = pending.pop()
        if ready:
            order.append(value)
        elif value not in seen:
            seen.add(value)
            pending.append((value, True))
            pending += [(x, False) for x in _operands(value, careful)[::-1] if x not in seen]
    return order


def _lay_out_frame(parts: list[list[_Traced]], careful: bool) -> tuple[dict[_Traced, int], int]:
    """Cells for calls and for values that outlive their part, and the number of cells."""
    calls = [step for part in parts for step in part if step.op == "call"]
    size = max((len(call.args) for call in calls), default=1)  # the arguments come first
    cells = {}
    for call in calls:
        cells[call], size = size, size + call.args[1]
    last_use = {
        arg: i for i, part in enumerate(parts) for step in part for arg in _operands(step, careful)
    }
    free: list[int] = []
    freed_after: list[list[int]] = [[] for _ in parts]
    for i, part in enumerate(parts):
        for step in part:
            if last_use.get(step, i) > i:
                cells[step], size = (free.pop(), size) if free else (size, size + 1)
                freed_after[last_use[step]].append(cells[step])
        free += freed_after[i]
    return cells, size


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


def _define(context: Any, module: Any, program: _Program, width: int, careful: bool = False) -> Any:
    """The LLVM function of a program. Its careful copy works on one lane of wide buffers."""
    name = f"{program.name}_{width}{'_careful' * careful}"
    if name in module.globals:
        return module.globals[name]
    parts, cells, size = program.parts(careful)
    lanes = 1 if careful else width
    apart = ["noinline", "optnone"] if careful or program.quick else ["noinline"]
    builder = _new_function(
        module, name, 3, *(apart if program.length > _INLINE_LENGTH or len(parts) > 1 else [])
    )
    buffers = [*builder.function.args, _stack_cells(builder, size * lanes)]
    for i, part in enumerate(parts):
        inner = _new_function(module, f"{name}_{i}", 4, *apart) if len(parts) > 1 else builder
        own = buffers if inner is builder else inner.function.args
        _Emitter(context, inner, own, width, careful, cells).run(part)
        if inner is not builder:
            inner.function.args[_FRAME].add_attribute("noalias")
            inner.function.linkage = "private"
            inner.ret_void()
            builder.call(inner.function, buffers)
    if program.doubts and not careful:
        again = _define(context, module, program, width, careful=True)
        with cgutils.for_range(builder, cgutils.intp_t(width)) as loop:
            lane = [builder.gep(buffer, [loop.index]) for buffer in buffers[:_FRAME]]
            flag = builder.gep(lane[program.flag[0]], [cgutils.intp_t(program.flag[1] * width)])
            poor = builder.fcmp_unordered("!=", builder.load(flag), _DOUBLE(0))
            with builder.if_then(poor, likely=False):
                builder.call(again, lane)
    builder.ret_void()
    return builder.function


class _Emitter:
    """Writes the instructions of one part, as text: llvmlite's objects are far slower."""

    def __init__(
        self, context: Any, builder: Any, buffers: Any, width: int, careful: bool, cells: Any
    ) -> None:
        self.context, self.builder, self.buffers = context, builder, buffers
        self.width, self.careful, self.cells = width, careful, cells
        self.lanes = 1 if careful else width
        self.kind = _DOUBLE if self.lanes == 1 else _ir.VectorType(_DOUBLE, self.lanes)
        self.number, self.pointer = str(self.kind), str(self.kind.as_pointer())
        self.flag = self.number.replace("double", "i1")
        self.bases = [str(buffer.type) + " " + buffer.get_reference() for buffer in buffers]
        # In long code, "volatile" spares LLVM a slow and fruitless search for stores to merge.
        self.storing = "store volatile" if len(builder.function.args) > _FRAME else "store"
        self.known: dict[_Traced, str] = {}
        self.names = (f"%v{i}" for i in itertools.count())

    def run(self, steps: list[_Traced]) -> None:
        for step in steps:
            if step.op == "store":
                self.store(*step.args)
            elif step.op == "call":
                self.call(step)
            else:
                args = (step.args[self.careful],) if step.op == "pivoted" else step.args
                self.known[step] = self.compute(step.op, *map(self.get, args))
                if step in self.cells:
                    self.store(step, _FRAME, self.cells[step])

    def write(self, instruction: str) -> None:
        self.builder.block.instructions.append(instruction)
        self.builder.position_at_end(self.builder.block)

    def assign(self, operation: str) -> str:
        name = next(self.names)
        self.write(f"{name} = {operation}")
        return name

    def cell(self, buffer: int, cell: int) -> str:
        offset = cell * (self.lanes if buffer == _FRAME else self.width)
        address = self.assign(f"getelementptr inbounds double, {self.bases[buffer]}, i32 {offset}")
        if self.lanes > 1 and self.pointer != "ptr":
            address = self.assign(f"bitcast double* {address} to {self.pointer}")
        return f"{self.pointer} {address}, align 8"

    def store(self, value: Any, buffer: int, cell: int) -> None:
        self.write(f"{self.storing} {self.number} {self.get(value)}, {self.cell(buffer, cell)}")

    def get(self, value: Any) -> str:
        if not isinstance(value, _Traced):
            bits = f"0x{struct.pack('>d', value).hex()}"
            return bits if self.lanes == 1 else f"<{', '.join([f'double {bits}'] * self.lanes)}>"
        if value not in self.known:
            if value.op == "result":
                place = _FRAME, self.cells[value.args[0]] + value.args[1]
            else:
                place = value.args if value.op == "load" else (_FRAME, self.cells[value])
            self.known[value] = self.assign(f"load {self.number}, {self.cell(*place)}")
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
        if op in ("copy", "pivoted"):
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
            return self.assign(f"uitofp {flag} {truth} to {number}")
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
