"""Straight-line operations as C, in one lane or in four. templates/support.c.j2 has the macros."""

from collections import Counter, defaultdict
from collections.abc import Collection
from typing import cast

from cspgen.runtime.machine.schedule import IN_MEMORY
from cspgen.runtime.trace.program import Buffer, Cell, Operand, Value, operands
from cspgen.runtime.trace.values import Index, Truth
from cspgen.targets.c.text import number

_ARITHMETIC = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
_LOGIC = {"and": "&", "or": "|"}
_COMPARISONS = {"less": "<", "less_equal": "<=", "equal": "==", "unequal": "!="}
_HAVE_MACROS = ("fabs", "sqrt", "to_bits", "from_bits", "exp", "log", "pow", "sin", "cos")
_SAME_IN_ALL_LANES = ("get_shared", "from_index", "from_table")
_INLINED = (*_ARITHMETIC, "negative", "fabs")
_LONGEST_EXPRESSION = 70


class Operations:
    """The body of one function. `frame` has a cell for each value that it shares with others."""

    def __init__(self, lanes: int, frame: dict[Value, Cell]) -> None:
        self._wide, self.frame = lanes > 1, frame
        self.lines: list[str] = []
        self.pointers: dict[Buffer, str] = {}
        self.read: set[Buffer] = set()
        self._texts: dict[Value, str] = {}
        self._count = 0
        # Values that are used once are written there, unless a cell that they read changes first.
        self._waiting: dict[Value, list[Cell]] = {}
        self._readers: dict[Cell, list[Value]] = defaultdict(list)
        self._cells: list[Cell] = []

    def pointer(self, buffer: Buffer, is_read: bool = True) -> str:
        self.read.update([buffer] * is_read)
        return self.pointers.setdefault(buffer, f"b{len(self.pointers)}")

    def new_name(self) -> str:
        self._count += 1
        return f"v{self._count}"

    def counter(self, counter: Value) -> str:
        self._texts[counter] = self.new_name()
        return self._texts[counter]

    def index(self, x: Operand) -> str:
        return self._get(x) if isinstance(x, Value) else str(x)

    def any_lane(self, condition: Value) -> str:
        return f"ANY({self._get(condition)})" if self._wide else self._get(condition)

    def run(self, steps: list[Value], lasting: Collection[Value]) -> None:
        uses = Counter(x for step in steps for x in operands(step))
        for step in steps:  # macros repeat their arguments, and gcc would branch around a choice
            if step.op not in (*_INLINED, *_COMPARISONS, "store", "copy"):
                uses.update(operands(step))
        for step in steps:
            op, args, self._cells = step.op, step.args, []
            if op == "store":
                self._store(self._get(args[0]), cast(Cell, args[1:]))
            elif op in ("put", "put_shared"):
                value = self._get(args[0]) if op == "put" else self._first_lane(args[0])
                self.lines.append(f"{self._element(op, *args[1:], is_read=False)} = {value};")
            else:
                self._define(step, uses[step] + 2 * (step in lasting or step in self.frame))

    def _define(self, step: Value, uses: int) -> None:
        if step.op != "counter":
            text = self._texts[step] = self._compute(step)
            if uses == 1 and step.op in _INLINED and len(text) <= _LONGEST_EXPRESSION:
                self._waiting[step] = self._cells
                for cell in self._cells:
                    self._readers[cell].append(step)
            elif uses:
                self._name(step)
            else:
                self.lines.append(f"(void){text};")
        if step in self.frame:
            forms = {Truth: "(vector){}", Index: "ALL((double){})"} if self._wide else {}
            self._store(forms.get(type(step), "{}").format(self._texts[step]), self.frame[step])

    def _name(self, step: Value) -> None:
        is_spread = self._wide and step.op in _SAME_IN_ALL_LANES
        kinds = ("vector", "mask") if self._wide and not is_spread else ("double", "int")
        kind, name = (
            "ptrdiff_t" if type(step) is Index else kinds[type(step) is Truth],
            self.new_name(),
        )
        self.lines.append(f"{kind} {name} = {self._texts[step]};")
        self._texts[step] = f"ALL({name})" if is_spread else name

    def _store(self, text: str, cell: Cell) -> None:
        for step in self._readers.pop(cell, ()):
            if self._waiting.pop(step, None) is not None:
                self._name(step)
        self.lines.append(f"{self._element('put', *cell, is_read=False)} = {text};")

    def _element(self, op: str, *place: Operand, is_read: bool = True) -> str:
        base, index = self.pointer(cast(Buffer, place[0]), is_read), self.index(place[1])
        return f"AT({base}, {index})" if self._wide and "shared" not in op else f"{base}[{index}]"

    def _get(self, x: Operand, spread: bool = True) -> str:
        """Unless `spread`, a constant is one number, which C's arithmetic spreads over lanes."""
        if not isinstance(x, Value):
            text = number(cast(float, x))
            if self._wide and (spread or text == "NAN"):
                return f"ALL({text})"
            return f"({text})" if text[0] == "-" else text
        if x.op in IN_MEMORY:
            self._cells += [cast(Cell, x.args)] * (x.op == "load")
            return self._element("get", *x.args)
        if x in self._waiting:
            self._cells += self._waiting.pop(x)
            return self._texts[x] if x.op == "fabs" else f"({self._texts[x]})"
        if x in self._texts:
            return self._texts[x]
        text = self._element("get", *self.frame[x])
        if type(x) is Index:
            return f"(ptrdiff_t){text}{'[0]' * self._wide}"
        if type(x) is Truth:
            return f"(mask){text}" if self._wide else f"({text} != 0)"
        return text

    def _first_lane(self, x: Operand) -> str:
        text = self._get(x)
        return text.removeprefix("ALL") if text.startswith("ALL(") else text + "[0]" * self._wide

    def _filled(self, form: str, args: tuple[Operand, ...], spread: bool = True) -> str:
        spread |= not any(isinstance(x, Value) for x in args)
        return form.format(*(self._get(x, spread) for x in args))

    def _compute(self, step: Value) -> str:
        op, args, wide = step.op, step.args, self._wide
        if op in _ARITHMETIC and type(step) is Index:
            return f" {_ARITHMETIC[op]} ".join(map(self.index, args))
        if sign := _ARITHMETIC.get(op) or _LOGIC.get(op):
            return self._filled(f"{{}} {sign} {{}}", args, spread=False)
        if op in _COMPARISONS:
            form = f"{{}} {_COMPARISONS[op]} {{}}"
            return self._filled(f"(mask)({form})" if wide else form, args, spread=False)
        match op:
            case "negative":
                return self._filled("-{}", args)
            case "not":
                return self._filled("~{}" if wide else "!{}", args)
            case "where":
                return self._filled("WHERE({}, {}, {})" if wide else "{} ? {} : {}", args)
            case "copy" | "pivoted":
                return self._get(args[0])
            case "hold" | "get" | "get_shared":
                return self._element(op, *args)
            case "to_index":
                return f"(ptrdiff_t){self._first_lane(args[0])}"
            case "from_index":
                return f"(double){self.index(args[0])}"
            case "from_table":
                return str(args[0])
            case "lane":
                return "LANE"
        name = {"gamma": "tgamma", "pow": "power"}.get(op, op)
        given = ", ".join(["{}"] * len(args))
        if not wide or op in _HAVE_MACROS:
            return self._filled(f"{op.upper() if wide else name}({given})", args)
        return self._filled(f"EACH{len(args)}({name}, {given})", args)
