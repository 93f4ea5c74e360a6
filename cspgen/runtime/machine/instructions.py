"""Straight-line operations as LLVM's text, in one lane or in many."""

import struct

from cspgen.runtime.machine.processor import Processor, vector_symbol
from cspgen.runtime.machine.registers import Registers
from cspgen.runtime.trace.program import Buffer, Cell, Operand, Program, Value, cell_of
from cspgen.runtime.trace.values import Index, Truth

# Fusing a product with a sum is the only liberty taken with IEEE arithmetic.
_ON_REALS = {
    "add": "fadd contract",
    "subtract": "fsub contract",
    "multiply": "fmul contract",
    "divide": "fdiv",
    "negative": "fneg contract",
    "less": "fcmp olt",
    "less_equal": "fcmp ole",
    "equal": "fcmp oeq",
    "unequal": "fcmp une",
}
_ON_INDICES = {"add": "add nsw", "subtract": "sub nsw", "multiply": "mul nsw"}
_CASTS = {
    "to_bits": (("fptrunc", "float"), ("bitcast", "i32"), ("sitofp", "double")),
    "from_bits": (("fptosi", "i32"), ("bitcast", "float"), ("fpext", "double")),
}
_INTRINSICS = ("sqrt", "fabs", "floor", "ceil")


class Instructions:
    """The body of a function."""

    def __init__(self, program: Program, processor: Processor) -> None:
        self.lanes = program.lanes
        self.real = "double" if self.lanes == 1 else f"<{self.lanes} x double>"
        self.flag = self.real.replace("double", "i1")
        # "volatile" keeps LLVM from merging loads again, from a slow search for stores to merge,
        # and from masked stores, which are slow on AMD's cores.
        self._access = "" if program.is_loops else "volatile "
        self._processor = processor
        self._room = (processor.registers - 1) // -(-self.lanes // processor.width)
        self.registers = Registers(Buffer(0, program.lanes), self._load, self._store)
        self.locals = [*program.locals, self.registers.frame]
        self.pointers = {b: f"%b{i}" for i, b in enumerate(program.parameters + self.locals)}
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}
        self.used: dict[Buffer, None] = {}
        self.addresses: dict[Cell, str] = {}

    def assign(self, operation: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {operation}")
        return name

    def call(self, kind: str, function: str, args: list[str]) -> str:
        """Of a function from elsewhere. Each argument is its type and its value."""
        kinds = ", ".join(
            arg[: arg.index(">") + 1] if arg[0] == "<" else arg.split()[0] for arg in args
        )
        self.declarations[f"declare {kind} @{function}({kinds}) nounwind nonlazybind"] = None
        text = f"call {kind} @{function}({', '.join(args)})"
        if kind == "void":
            self.lines.append(text)
            return ""
        return self.assign(text)

    def pointer(self, buffer: Buffer) -> str:
        self.used[buffer] = None
        return self.pointers[buffer]

    def _address(self, cell: Cell) -> str:
        if cell not in self.addresses:
            base, offset = self.pointer(cell[0]), 8 * self.lanes * cell[1]
            self.addresses[cell] = self.assign(f"getelementptr i8, ptr {base}, i64 {offset}")
        return self.addresses[cell]

    def index(self, x: Operand) -> str:
        return str(x) if isinstance(x, int) else self.get(x)

    def get(self, x: Operand) -> str:
        if isinstance(x, Value):
            return self.registers.name(x)
        bits = f"0x{struct.pack('>d', x).hex()}"
        return bits if self.lanes == 1 else f"splat (double {bits})"

    def _load(self, value: Value, cell: Cell) -> str:
        kind = "i64" if type(value) is Index else self.real
        loaded = self.assign(f"load {self._access}{kind}, ptr {self._address(cell)}, align 8")
        if type(value) is Truth:
            return self.assign(f"fcmp ogt {kind} {loaded}, zeroinitializer")
        return loaded

    def _store(self, value: Operand, cell: Cell) -> None:
        kind, text = "i64" if type(value) is Index else self.real, self.get(value)
        if type(value) is Truth:
            text = self.assign(f"uitofp {self.flag} {text} to {kind}")
        self.lines.append(f"store {self._access}{kind} {text}, ptr {self._address(cell)}, align 8")

    def run(self, steps: list[Value]) -> None:
        for step in steps:
            if step.op in _ON_REALS and type(step) is not Index:
                operands = ", ".join(map(self.get, step.args))
                name = self.assign(f"{_ON_REALS[step.op]} {self.real} {operands}")
            else:
                name = self._compute(step)
            self.registers.finish(step, name, self._room)

    def _compute(self, step: Value) -> str:
        op, args, real = step.op, step.args, self.real
        match op:
            case "where":
                condition, a, b = map(self.get, args)
                return self.assign(f"select {self.flag} {condition}, {real} {a}, {real} {b}")
            case "and" | "or":
                return self.assign(f"{op} {self.flag} {', '.join(map(self.get, args))}")
            case "not":
                true = "true" if self.lanes == 1 else "splat (i1 true)"
                return self.assign(f"xor {self.flag} {self.get(args[0])}, {true}")
            case "hold":
                return self._load(step, cell_of(step))
            case "store":
                self._store(args[0], cell_of(step))
                if isinstance(args[0], Value):
                    self.registers.note_store(args[0], cell_of(step))
                return ""
            case "copy" | "pivoted":
                return self.get(args[0])
            case "counter":
                return f"%counter{step.serial}"
            case "get" | "get_shared" | "put" | "put_shared":
                return self._access_array(op, args)
            case "add" | "subtract" | "multiply":
                return self.assign(f"{_ON_INDICES[op]} i64 {', '.join(map(self.index, args))}")
            case "to_index":
                return self.assign(f"fptosi double {self._lane(self.get(args[0]), 0)} to i64")
            case "from_index":
                return self._in_all_lanes(self.assign(f"sitofp i64 {self.get(args[0])} to double"))
            case "lane":
                return f"<{', '.join(f'double {lane}.0' for lane in range(self.lanes))}>"
        return self._function(op, list(map(self.get, args)))

    def _access_array(self, op: str, args: tuple[Operand, ...]) -> str:
        *value, buffer, index = args
        assert isinstance(buffer, Buffer)
        shared = op.endswith("shared")
        kind = "double" if shared else self.real
        base, offset = self.pointer(buffer), self.index(index)
        address = self.assign(f"getelementptr inbounds {kind}, ptr {base}, i64 {offset}")
        if not value:
            loaded = self.assign(f"load {kind}, ptr {address}, align 8")
            return self._in_all_lanes(loaded) if shared else loaded
        text = self._lane(self.get(value[0]), 0) if shared else self.get(value[0])
        self.lines.append(f"store {self._access}{kind} {text}, ptr {address}, align 8")
        return ""

    def _lane(self, vector: str, lane: int) -> str:
        if self.lanes == 1:
            return vector
        return self.assign(f"extractelement {self.real} {vector}, i32 {lane}")

    def _in_all_lanes(self, scalar: str) -> str:
        if self.lanes == 1:
            return scalar
        real, order = self.real, f"<{self.lanes} x i32> zeroinitializer"
        first = self.assign(f"insertelement {real} poison, double {scalar}, i32 0")
        return self.assign(f"shufflevector {real} {first}, {real} poison, {order}")

    def _function(self, op: str, args: list[str]) -> str:
        real = self.real
        if op in _CASTS:
            value, kind = args[0], real
            for conversion, scalar in _CASTS[op]:
                target = real.replace("double", scalar)
                value, kind = self.assign(f"{conversion} {kind} {value} to {target}"), target
            return value
        if op in _INTRINSICS:
            suffix = "f64" if self.lanes == 1 else f"v{self.lanes}f64"
            return self.call(real, f"llvm.{op}.{suffix}", [f"{real} {args[0]}"])
        if self.lanes > 1 and op in self._processor.vector_functions:
            return self._vector_function(op, args)
        name, result = {"gamma": "tgamma", "pow": "cspgen_pow"}.get(op, op), "poison"
        for lane in range(self.lanes):
            value = self.call("double", name, [f"double {self._lane(x, lane)}" for x in args])
            if self.lanes == 1:
                return value
            result = self.assign(f"insertelement {real} {result}, double {value}, i32 {lane}")
        return result

    def _vector_function(self, op: str, args: list[str]) -> str:
        def picked(kind: str, a: str, b: str, first: int, size: int) -> str:
            order = ", ".join(f"i32 {first + i}" for i in range(size))
            return self.assign(f"shufflevector {kind} {a}, {kind} {b}, <{size} x i32> <{order}>")

        four, halves = "<4 x double>", []
        for first in range(0, self.lanes, 4):
            given = [f"{four} {picked(self.real, x, x, first, 4)}" for x in args]
            halves.append(self.call(four, "cspgen_" * (op == "pow") + vector_symbol(op), given))
        return picked(four, halves[0], halves[-1], 0, self.lanes)

    def any_lane(self, condition: Value) -> str:
        text, bits = self.get(condition), f"i{self.lanes}"
        if self.lanes == 1:
            return text
        return self.assign(
            f"icmp ne {bits} {self.assign(f'bitcast {self.flag} {text} to {bits}')}, 0"
        )
