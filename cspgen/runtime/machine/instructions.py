"""Straight-line operations as LLVM's text, in one lane or in many."""

import struct

from cspgen.runtime.machine.schedule import IN_MEMORY
from cspgen.runtime.trace.program import Buffer, Cell, Operand, Value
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
# A value that is in memory anyway and has not been used for this many instructions is loaded again.
# LLVM would keep it, and spill a copy.
_LONGEST_WAIT = 40


class Instructions:
    """The body of one function. `frame` has a cell for each value that it shares with others."""

    def __init__(
        self, lanes: int, pointers: dict[Buffer, str], frame: dict[Value, Cell], literal: bool
    ) -> None:
        self.lanes, self.pointers, self.frame = lanes, pointers, frame
        self.real = "double" if lanes == 1 else f"<{lanes} x double>"
        self.flag = self.real.replace("double", "i1")
        # "volatile" keeps LLVM from merging loads again, from a slow search for stores to merge,
        # and from masked stores, which are slow on AMD's cores.
        self._access = "volatile " * literal
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}
        self.used: dict[Buffer, None] = {}
        self.names: dict[Value, str] = {}
        self._constants: dict[float, str] = {}
        self.begin_block()

    def begin_block(self) -> None:
        self._addresses: dict[Cell, str] = {}
        self._places: dict[Value, Cell] = {}
        self._recent: dict[Value, tuple[str, int]] = {}

    def assign(self, operation: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {operation}")
        return name

    def call(self, kind: str, function: str, args: list[str]) -> str:
        """Of a function from elsewhere. Each argument is its type and its value."""
        kinds = ", ".join(
            arg[: arg.index(">") + 1] if arg[0] == "<" else arg.split()[0] for arg in args
        )
        self.declarations[f"declare {kind} @{function}({kinds}) nounwind"] = None
        text = f"call {kind} @{function}({', '.join(args)})"
        if kind == "void":
            self.lines.append(text)
            return ""
        return self.assign(text)

    def pointer(self, buffer: Buffer) -> str:
        self.used[buffer] = None
        return self.pointers[buffer]

    def _address(self, cell: Cell) -> str:
        if cell not in self._addresses:
            base, offset = self.pointer(cell[0]), 8 * self.lanes * cell[1]
            self._addresses[cell] = self.assign(f"getelementptr i8, ptr {base}, i64 {offset}")
        return self._addresses[cell]

    def _kind(self, value: Operand) -> str:
        return self.flag if type(value) is Truth else "i64" if type(value) is Index else self.real

    def index(self, x: Operand) -> str:
        return str(x) if isinstance(x, int) else self.get(x)

    def get(self, x: Operand) -> str:
        if not isinstance(x, Value):
            assert not isinstance(x, Buffer)
            return self._constants.get(x) or self._constant(x)
        place = x.args if x.op in IN_MEMORY else self._places.get(x)
        if place is None:
            if x in self.names:
                return self.names[x]
            place = self.frame[x]
        name, last_use = self._recent.get(x, ("", -_LONGEST_WAIT))
        if len(self.lines) - last_use >= _LONGEST_WAIT:
            name = self._load(x, place)  # type: ignore[arg-type]
        self._recent[x] = name, len(self.lines)
        return name

    def _constant(self, x: float) -> str:
        bits = f"0x{struct.pack('>d', x).hex()}"
        self._constants[x] = bits if self.lanes == 1 else f"splat (double {bits})"
        return self._constants[x]

    def _load(self, value: Value, cell: Cell) -> str:
        address = self._address(cell)
        return self.assign(f"load {self._access}{self._kind(value)}, ptr {address}, align 8")

    def _store(self, value: Operand, cell: Cell) -> None:
        text, address = self.get(value), self._address(cell)
        self.lines.append(f"store {self._access}{self._kind(value)} {text}, ptr {address}, align 8")
        if isinstance(value, Value) and value.op not in IN_MEMORY:
            self._places[value], self._recent[value] = cell, (text, len(self.lines))

    def run(self, steps: list[Value]) -> None:
        for step in steps:
            op, args = step.op, step.args
            if op == "store":
                self._store(args[0], args[1:])  # type: ignore[arg-type]
                continue
            if op in _ON_REALS and type(step) is not Index:
                name = self.assign(f"{_ON_REALS[op]} {self.real} {', '.join(map(self.get, args))}")
            else:
                name = self._compute(step)
            self.names[step] = name
            if step in self.frame:
                self._store(step, self.frame[step])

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
                return self._load(step, args)  # type: ignore[arg-type]
            case "copy" | "pivoted":
                return self.get(args[0])
            case "counter":
                return self.names[step]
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
        name, result = "tgamma" if op == "gamma" else op, "poison"
        for lane in range(self.lanes):
            value = self.call("double", name, [f"double {self._lane(x, lane)}" for x in args])
            if self.lanes == 1:
                return value
            result = self.assign(f"insertelement {real} {result}, double {value}, i32 {lane}")
        return result

    def any_lane(self, condition: Value) -> str:
        text, bits = self.get(condition), f"i{self.lanes}"
        if self.lanes == 1:
            return text
        return self.assign(
            f"icmp ne {bits} {self.assign(f'bitcast {self.flag} {text} to {bits}')}, 0"
        )
