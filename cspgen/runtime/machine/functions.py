"""A program as LLVM's text: its branches, loops, calls and memory.

LLVM's time grows faster than a function's length. So long blocks are cut into parts, which are
functions of their own.
"""

import itertools
from collections.abc import Iterator

from cspgen.runtime.machine.instructions import Instructions
from cspgen.runtime.machine.processor import Processor
from cspgen.runtime.machine.schedule import Schedule
from cspgen.runtime.trace.program import (
    Abort,
    Block,
    Branch,
    Buffer,
    Call,
    Clear,
    Count,
    Loop,
    Poll,
    Proceed,
    Program,
    Statement,
    Value,
)

_LONGEST_PART, _LONGEST_MODULE = 700, 7000  # operations; Ctrl-C is heard between modules
# LLVM's effort. The least compiles five times sooner, to code that is up to 3 times slower.
QUICK_CODE, GOOD_CODE, ALL_PASSES = range(3)
_LONGEST_OPTIMIZED = 80_000
LARGEST_STACK = 32_768  # numbers in one function
RAISED, UNLINKED, NO_MEMORY = -1, -2, -3  # statuses


class FunctionText:
    """`modules()` gives the texts to compile, and `callees` are the names that they call."""

    def __init__(self, program: Program, processor: Processor) -> None:
        self._program, self._schedule = program, Schedule(program)
        quick = program.is_careful or self._schedule.length > _LONGEST_OPTIMIZED
        self.effort = QUICK_CODE if quick else ALL_PASSES if program.is_loops else GOOD_CODE
        self._code = Instructions(program, processor)
        self._labels = (f"l{i}" for i in itertools.count())
        self._label = "start"
        self._exits: list[str] = []
        self._loop_ends: list[str] = []
        self._texts: list[str] = []  # of the parts that are in no module yet
        self._declarations: dict[str, None] = {}
        self.callees: dict[str, None] = {}

    def modules(self) -> Iterator[str]:
        code, program = self._code, self._program
        yield from self._body(program.body)
        if self._texts:
            yield self._finish_module()
        self._leave("0")
        stack, heap = self._allocate()
        code.lines += ["end:", f"%status = phi i32 {', '.join(self._exits)}"]
        for pointer in heap:
            code.call("void", "free", [f"ptr {pointer}"])
        slots = [
            f"@slot.{name} = private global ptr @cspgen_unlinked\n"
            f'@name.{name} = private constant [{len(name) + 1} x i8] c"{name}\\00"'
            for name in self.callees
        ]
        heading = self._heading("i32", program.name, program.parameters)
        ending = ["ret i32 %status", "}", "declare i32 @cspgen_unlinked()"]
        yield "\n".join([heading, *stack, *code.lines, *ending, *slots, *code.declarations])

    def _heading(self, kind: str, name: str, buffers: list[Buffer]) -> str:
        pointer = "ptr noalias" if self._program.is_loops else "ptr"
        pointers = ", ".join(f"{pointer} {self._code.pointers[buffer]}" for buffer in buffers)
        return f"define {kind} @{name}({pointers}) nounwind {{"

    def _allocate(self) -> tuple[list[str], list[str]]:
        """The function's first lines, and the pointers that are to be freed."""
        lines, heap, room, missing = [], [], LARGEST_STACK, "false"
        for buffer in sorted(self._code.locals, key=lambda buffer: buffer.size):
            pointer, numbers = self._code.pointers[buffer], buffer.size * buffer.lanes
            room -= numbers
            if room >= 0:
                lines.append(f"{pointer} = alloca [{numbers} x double], align {8 * buffer.lanes}")
                continue
            self._code.declarations["declare noalias ptr @malloc(i64)"] = None
            lines.append(f"{pointer} = call ptr @malloc(i64 {8 * numbers})")
            lines.append(f"{pointer}.null = icmp eq ptr {pointer}, null")
            lines.append(f"{pointer}.any = or i1 {missing}, {pointer}.null")
            heap.append(pointer)
            missing = f"{pointer}.any"
        if heap:
            self._exits.append(f"[{NO_MEMORY}, %entry]")
        jump = f"br i1 {missing}, label %end, label %start" if heap else "br label %start"
        return ["entry:", *lines, jump, "start:"], heap

    def _begin(self, label: str) -> None:
        self._code.lines.append(f"{label}:")
        self._label = label

    def _jump(self, target: str, following: str) -> None:
        self._code.lines.append(f"br label %{target}")
        self._begin(following)

    def _branch(self, condition: str, if_so: str, if_not: str, weights: str = "") -> None:
        self._code.lines.append(f"br i1 {condition}, label %{if_so}, label %{if_not}{weights}")

    def _leave(self, status: str) -> None:
        self._exits.append(f"[{status}, %{self._label}]")
        self._code.lines.append("br label %end")

    def _body(self, body: list[Statement]) -> Iterator[str]:
        """Write the statements. It yields each module of parts as that fills up."""
        code = self._code
        for statement in body:
            if isinstance(statement, Block):
                yield from self._block(statement)
                continue
            inner, after = next(self._labels), next(self._labels)
            match statement:
                case Branch(condition):
                    self._branch(code.any_lane(condition), inner, after)
                    self._begin(inner)
                    yield from self._body(statement.body)
                    self._jump(after, after)
                case Loop():
                    self._jump(inner, inner)
                    self._loop_ends.append(after)
                    yield from self._body(statement.body)
                    self._jump(inner, self._loop_ends.pop())
                case Proceed(condition):
                    self._branch(code.any_lane(condition), inner, self._loop_ends[-1])
                    self._begin(inner)
                case Count():
                    yield from self._count(statement, inner, after)
                case Call():
                    self._call(statement, inner, after)
                case Poll():
                    self._end_unless_zero(code.call("i32", "cspgen_poll", []), after)
                    self._begin(after)
                case Abort(status):
                    self._leave(str(status))
                    self._begin(after)
                case Clear(buffer) if buffer.needs_zeros:
                    size = 8 * buffer.size * buffer.lanes
                    args = [f"ptr {code.pointer(buffer)}", "i8 0", f"i64 {size}", "i1 false"]
                    code.call("void", "llvm.memset.p0.i64", args)

    def _count(self, loop: Count, inner: str, after: str) -> Iterator[str]:
        code, counter = self._code, f"%counter{loop.counter.serial}"
        start, stop, before = code.index(loop.start), code.index(loop.stop), self._label
        self._branch(code.assign(f"icmp slt i64 {start}, {stop}"), inner, after)
        self._begin(inner)
        code.lines.append(f"{counter} = phi i64 [{start}, %{before}], [{counter}.1, %{inner}.next]")
        yield from self._body(loop.body)
        self._jump(f"{inner}.next", f"{inner}.next")
        code.lines.append(f"{counter}.1 = add nsw i64 {counter}, 1")
        self._branch(code.assign(f"icmp slt i64 {counter}.1, {stop}"), inner, after)
        self._begin(after)

    def _end_unless_zero(self, status: str, if_zero: str) -> None:
        self._exits.append(f"[{status}, %{self._label}]")
        self._branch(self._code.assign(f"icmp eq i32 {status}, 0"), if_zero, "end")

    def _call(self, call: Call, attempt: str, after: str) -> None:
        """Through a slot, which at first holds a function that only says that it is unlinked."""
        code, slot = self._code, f"ptr @slot.{call.callee}"
        self.callees[call.callee] = None
        self._jump(attempt, attempt)
        pointers = ", ".join(f"ptr {code.pointer(buffer)}" for buffer in call.buffers)
        status = code.assign(f"call i32 {code.assign(f'load volatile ptr, {slot}')}({pointers})")
        likely = ', !prof !{!"branch_weights", i32 100000, i32 1}'
        self._branch(code.assign(f"icmp eq i32 {status}, 0"), after, f"{attempt}.link", likely)
        self._begin(f"{attempt}.link")
        args = [f"i32 {status}", slot, f"ptr @name.{call.callee}"]
        self._end_unless_zero(code.call("i32", "cspgen_link", args), attempt)
        self._begin(after)

    def _block(self, block: Block) -> Iterator[str]:
        code, steps = self._code, self._schedule.steps[block]
        code.addresses.clear()
        code.registers.begin(block, steps, self._schedule.lasting[block])
        if len(steps) <= _LONGEST_PART:
            code.run(steps)
        else:
            code.registers.evict_all()
            for start in range(0, len(steps), _LONGEST_PART):
                self._part(steps[start : start + _LONGEST_PART])
                if len(self._texts) * _LONGEST_PART >= _LONGEST_MODULE:
                    yield self._finish_module()
        code.registers.end()

    def _part(self, steps: list[Value]) -> None:
        code, name = self._code, f"{self._program.name}.{next(self._labels)}"
        outer = code.lines, code.declarations
        code.lines, code.declarations, code.used, code.addresses = [], self._declarations, {}, {}
        code.run(steps)
        code.registers.evict_all()
        heading = self._heading("void", name, list(code.used))
        self._texts.append("\n".join([heading, *code.lines, "ret void", "}"]))
        (code.lines, code.declarations), code.addresses = outer, {}
        code.call("void", name, [f"ptr {code.pointers[buffer]}" for buffer in code.used])

    def _finish_module(self) -> str:
        texts, self._texts = self._texts, []
        return "\n".join([*texts, *self._declarations])
