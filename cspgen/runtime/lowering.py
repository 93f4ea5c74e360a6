"""From recorded operations to LLVM functions on `width` lanes.

Each function takes pointers to the record, its inputs and its outputs. They hold cells of `width`
numbers. Long code is cut into parts, since LLVM's time grows faster than a function's length; the
parts share a fourth buffer, the frame.
"""

import zlib
from typing import Any

from numba.core import cgutils, types

from cspgen.runtime.model import _NAME
from cspgen.runtime.values import _any, _Traced

_ir = cgutils.ir
_DOUBLE = _ir.DoubleType()
_RECORD, _INPUTS, _OUTPUTS, _FRAME = range(4)
_PART_LENGTH = 4000
_INLINE_LENGTH = 120
_COMPARISONS = {"less": "<", "less_equal": "<=", "equal": "=="}


class _Program:
    """Recorded operations that end in stores, given as {(buffer, cell): value}.

    A "pivoted" operation holds a value from pivots fixed at compile time, the same from pivots
    chosen anew, and a condition under which the first is poor. Where one holds, a careful copy of
    the whole program runs again on that lane.
    """

    def __init__(self, name: str, variant: Any, stores: dict[tuple[int, int], Any]) -> None:
        self.name = f"{_NAME}{name}_{zlib.crc32(repr(variant).encode()):x}"
        self.stores = stores
        operations = _needed(stores.values(), careful=False)
        self.length = sum(value.op != "load" for value in operations)
        self.doubts = list({x.args[2]: None for x in operations if x.op == "pivoted"})
        self.outputs = len(stores) + bool(self.doubts)

    def steps(self, careful: bool) -> list[_Traced]:
        stores = dict(self.stores)
        if self.doubts and not careful:
            stores[_OUTPUTS, len(stores)] = _any(*self.doubts)
        # A value moved within the record is read before anything is overwritten.
        for place, value in stores.items():
            if isinstance(value, _Traced) and value.op == "load":
                stores[place] = _Traced("copy", value)
        steps = _needed(stores.values(), careful)
        read = {value.args for value in steps if value.op == "load"}
        for place, value in stores.items():
            steps.append(_Traced("store", value, *place))
            if place not in read and isinstance(value, _Traced):
                steps[-1].serial = value.serial
        kept = (step for step in steps if step.op not in ("load", "result"))
        return sorted(kept, key=lambda step: step.serial)


def _operands(value: _Traced, careful: bool) -> list[_Traced]:
    args = (value.args[careful],) if value.op == "pivoted" else value.args
    return [arg for arg in args if isinstance(arg, _Traced)]


def _needed(roots: Any, careful: bool) -> list[_Traced]:
    seen = {root for root in roots if isinstance(root, _Traced)}
    pending = list(seen)
    while pending:
        fresh = set(_operands(pending.pop(), careful)) - seen
        seen |= fresh
        pending.extend(fresh)
    return sorted(seen, key=lambda value: value.serial)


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
    steps = program.steps(careful)
    parts = [steps[i : i + _PART_LENGTH] for i in range(0, len(steps), _PART_LENGTH)]
    cells, size = _lay_out_frame(parts, careful)
    lanes = 1 if careful else width
    apart = ["noinline", "optnone"] if careful else ["noinline"]
    builder = _new_function(module, name, 3, *(apart if len(steps) > _INLINE_LENGTH else []))
    buffers = [*builder.function.args, _stack_cells(builder, size * lanes)]
    for i, part in enumerate(parts):
        inner = _new_function(module, f"{name}_{i}", 4, *apart) if len(parts) > 1 else builder
        own = buffers if inner is builder else inner.function.args
        _Emitter(context, inner, own, width, careful, cells).run(part)
        if inner is not builder:
            inner.ret_void()
            builder.call(inner.function, buffers)
    if program.doubts and not careful:
        again = _define(context, module, program, width, careful=True)
        with cgutils.for_range(builder, cgutils.intp_t(width)) as loop:
            lane = [builder.gep(buffer, [loop.index]) for buffer in buffers[:_FRAME]]
            flag = builder.gep(lane[_OUTPUTS], [cgutils.intp_t(len(program.stores) * width)])
            poor = builder.fcmp_unordered("!=", builder.load(flag), _DOUBLE(0))
            with builder.if_then(poor, likely=False):
                builder.call(again, lane)
    builder.ret_void()
    return builder.function


class _Emitter:
    """Writes the instructions of one part."""

    def __init__(
        self, context: Any, builder: Any, buffers: Any, width: int, careful: bool, cells: Any
    ) -> None:
        self.context, self.builder, self.buffers = context, builder, buffers
        self.width, self.careful, self.cells = width, careful, cells
        self.lanes = 1 if careful else width
        self.kind = _DOUBLE if self.lanes == 1 else _ir.VectorType(_DOUBLE, self.lanes)
        self.known: dict[_Traced, Any] = {}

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

    def address(self, buffer: int, cell: int) -> Any:
        offset = cell * (self.lanes if buffer == _FRAME else self.width)
        return self.builder.gep(self.buffers[buffer], [cgutils.intp_t(offset)], inbounds=True)

    def cell(self, buffer: int, cell: int) -> Any:
        return self.builder.bitcast(self.address(buffer, cell), self.kind.as_pointer())

    def store(self, value: Any, buffer: int, cell: int) -> None:
        self.builder.store(self.get(value), self.cell(buffer, cell), align=8)

    def get(self, value: Any) -> Any:
        if not isinstance(value, _Traced):
            return self.kind(float(value) if self.lanes == 1 else [float(value)] * self.lanes)
        if value not in self.known:
            if value.op == "result":
                place = _FRAME, self.cells[value.args[0]] + value.args[1]
            else:
                place = value.args if value.op == "load" else (_FRAME, self.cells[value])
            self.known[value] = self.builder.load(self.cell(*place), align=8)
        return self.known[value]

    def call(self, step: _Traced) -> None:
        callee, _, *inputs = step.args
        for i, value in enumerate(inputs):
            self.store(value, _FRAME, i)
        places = [self.address(_FRAME, 0), self.address(_FRAME, self.cells[step])]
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

    def holds(self, condition: Any) -> Any:
        return self.builder.fcmp_unordered("!=", condition, self.get(0))

    def compute(self, op: str, *args: Any) -> Any:
        builder = self.builder
        if op in ("copy", "pivoted"):
            return args[0]
        if op in ("fadd", "fsub", "fmul", "fdiv", "fneg"):
            # Fusing a product with a sum is the only liberty taken with IEEE arithmetic.
            return getattr(builder, op)(*args, flags=["contract"])
        if op == "where":
            return builder.select(self.holds(args[0]), *args[1:])
        if op in _COMPARISONS:
            return builder.uitofp(builder.fcmp_ordered(_COMPARISONS[op], *args), self.kind)
        if op in ("both", "either"):
            join = builder.and_ if op == "both" else builder.or_
            return builder.uitofp(join(*map(self.holds, args)), self.kind)
        if op in ("sqrt", "fabs", "floor", "ceil"):
            suffix = "f64" if self.lanes == 1 else f"v{self.lanes}f64"
            return self.external(f"llvm.{op}.{suffix}", args)
        name = "tgamma" if op == "gamma" else op
        if self.lanes == 1:
            return self.external(name, args)
        result = args[0]
        for lane in map(cgutils.int32_t, range(self.lanes)):
            value = self.external(name, [builder.extract_element(arg, lane) for arg in args])
            result = builder.insert_element(result, value, lane)
        return result

    def external(self, name: str, args: Any) -> Any:
        kind = _ir.FunctionType(args[0].type, [arg.type for arg in args])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, args)
