"""Programs as C functions: their branches, loops, calls and memory."""

import re
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from cspgen.runtime.machine.schedule import Schedule
from cspgen.runtime.trace.program import (
    Abort,
    Block,
    Branch,
    Call,
    Clear,
    Count,
    Library,
    Loop,
    Poll,
    Proceed,
    Program,
    Statement,
)
from cspgen.targets.c.loops import write_group
from cspgen.targets.c.operations import Operations
from cspgen.targets.c.parts import cut
from cspgen.targets.c.rolling import rolled

WIDTHS = (4, 8, 1)  # the numbers of lanes that support.c.j2 chooses among
_LONGEST_WHOLE, _SHORTEST_PART, _LONGEST_PART = 1000, 60, 300
_LARGEST_STACK = 2048  # numbers in one function: a thread's whole stack may hold only 16,384
_NAME = "@"  # stands for a function's name, until its text is known to be new


@dataclass(frozen=True, eq=False)
class Function:
    name: str
    text: str
    callees: list["Function"]
    is_wide: bool  # it, or one that it calls, has lanes


class Section(NamedTuple):
    """What the processors with those numbers of lanes share."""

    lanes: tuple[int, ...]
    text: str


class Unit:
    """All that some entries reach. Functions with the same text are printed once."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._by_name: dict[str, Function] = {}
        self._by_text: dict[str, Function] = {}

    def sections(self, entries: Mapping[str, str]) -> list[Section]:
        """Callees come first. `entries` has the library's name for each macro that is defined."""
        users: dict[str, list[int]] = defaultdict(list)
        for lanes in WIDTHS:
            self._library.lanes = lanes
            self._by_name = {k: x for k, x in self._by_name.items() if not x.is_wide}
            roots = {macro: self.function(name) for macro, name in entries.items()}
            texts: dict[str, None] = {}
            for function in roots.values():
                _collect(function, texts)
            for text in [*texts, *(f"#define {k} {x.name}" for k, x in roots.items())]:
                users[text].append(lanes)
        groups: dict[tuple[int, ...], list[str]] = defaultdict(list)
        for text in sorted(users, key=lambda text: -len(users[text])):
            groups[tuple(users[text])].append(text)
        return [Section(lanes, "\n".join(group).strip()) for lanes, group in groups.items()]

    def function(self, name: str) -> Function:
        if name not in self._by_name:
            program = self._library[name]()
            self._by_name[name] = _FunctionText(program, self).finish()
        return self._by_name[name]

    def add(self, stem: str, text: str, callees: list[Function], is_wide: bool) -> Function:
        if text not in self._by_text:
            name = f"{stem}_f{len(self._by_text)}"  # no public name ends with a number
            is_wide |= any(callee.is_wide for callee in callees)
            self._by_text[text] = Function(name, text.replace(_NAME, name), callees, is_wide)
        return self._by_text[text]


def _collect(function: Function, texts: dict[str, None]) -> None:
    if function.text not in texts:
        for callee in function.callees:
            _collect(callee, texts)
        texts[function.text] = None


def _definition(heading: str, lines: list[str]) -> str:
    depth, indented = 1, []
    for line in lines:
        depth -= line == "}"
        indented.append("  " * depth + line)
        depth += line.endswith("{")
    return "\n".join([f"static {heading} {{", *indented, "}", ""])


class _FunctionText:
    def __init__(self, program: Program, unit: Unit) -> None:
        self._program, self._unit, self._schedule = program, unit, Schedule(program)
        sizes = _LONGEST_WHOLE, _SHORTEST_PART, _LONGEST_PART
        self._parts, self._frame = cut(program, self._schedule, *sizes)
        self._code = Operations(program.lanes, self._frame)
        self._scratch = program.buffer(0)
        self._callees: list[Function] = []
        self._stem = re.sub("_[0-9a-f]+$", "", program.name)
        self._leaves_early = False

    def finish(self) -> Function:
        code, program = self._code, self._program
        pointer = "double *restrict " if program.is_loops else "double *"
        parameters = ", ".join(pointer + code.pointer(b, False) for b in program.parameters)
        self._body(program.body)
        opening, closing = self._memory()
        unread = [f"(void){name};" for b, name in code.pointers.items() if b not in code.read]
        if unread:
            opening.append(" ".join(unread))
        lines = ["int status = 0;", *opening, *code.lines, *["end:"] * self._leaves_early, *closing]
        effort = "RARE " if program.is_careful else "LOOPS " * program.is_loops
        heading = f"{effort}int {_NAME}({parameters})"
        return self._add(_definition(heading, [*lines, "return status;"]), self._callees)

    def _add(self, text: str, callees: list[Function]) -> Function:
        return self._unit.add(self._stem, text, callees, self._program.lanes > 1)

    def _memory(self) -> tuple[list[str], list[str]]:
        """The lines that make the local buffers, and those that free them."""
        pointers, room, heap = self._code.pointers, _LARGEST_STACK, 0
        stack, shares = [], []
        used = [buffer for buffer in self._program.locals if buffer in pointers]
        for buffer in sorted(used, key=lambda buffer: buffer.size * buffer.lanes):
            numbers = max(1, buffer.size * buffer.lanes)
            room -= numbers
            if room >= 0:
                stack.append(
                    f"{'ALIGNED ' * (buffer.lanes > 1)}double {pointers[buffer]}[{numbers}];"
                )
            else:
                shares.append(f"double *const {pointers[buffer]} = aligned_start(heap) + {heap};")
                heap += numbers + -numbers % max(WIDTHS)
        if not heap:
            return stack, []
        allocation = f"double *const heap = malloc({heap + max(WIDTHS)} * sizeof(double));"
        return [*stack, allocation, "if (!heap) return NO_MEMORY;", *shares], ["free(heap);"]

    def _body(self, body: list[Statement]) -> None:
        code, add = self._code, self._code.lines.append
        for statement in body:
            match statement:
                case Block() if statement in self._parts:
                    self._long_block(statement)
                case Block():
                    code.run(self._schedule.steps[statement], self._schedule.lasting[statement])
                case Branch(condition):
                    add(f"if ({code.any_lane(condition)}) {{")
                case Loop():
                    add("for (;;) {")
                case Count(counter, start, stop):
                    i, first, end = code.counter(counter), code.index(start), code.index(stop)
                    add(f"for (ptrdiff_t {i} = {first}; {i} < {end}; {i}++) {{")
                case Proceed(condition):
                    add(f"if (!{code.any_lane(condition)}) break;")
                case Call(name, buffers):
                    self._callees.append(callee := self._unit.function(name))
                    given = ", ".join(map(code.pointer, buffers))
                    add(f"if ((status = {callee.name}({given}))) goto end;")
                case Abort(status):
                    add(f"status = {status}; goto end;")
                case Clear(buffer):
                    if buffer.needs_zeros:
                        numbers = buffer.size * buffer.lanes
                        add(f"memset({code.pointer(buffer)}, 0, {numbers} * sizeof(double));")
                case Poll():
                    pass
                case _:
                    raise NotImplementedError(f"C has no form for {statement}")
            self._leaves_early |= isinstance(statement, Call | Abort)
            if isinstance(statement, Branch | Loop | Count):
                self._body(statement.body)
                add("}")

    def _long_block(self, block: Block) -> None:
        lanes, schedule = self._program.lanes, self._schedule
        groups = rolled(schedule.steps[block], self._frame, schedule.lasting[block], self._scratch)
        for steps in [] if groups else self._parts[block]:
            code = Operations(lanes, self._frame)
            code.run(steps, ())
            self._part(code)
        pending = deque(groups or ())
        while pending:
            code, room = Operations(lanes, {}), _LONGEST_PART
            while pending and room > 0:
                room -= pending[0].cost
                write_group(pending.popleft(), code)
            self._part(code)

    def _part(self, code: Operations) -> None:
        parameters = ", ".join(f"double *{name}" for name in code.pointers.values())
        heading = f"{'RARE' if self._program.is_careful else 'PART'} void {_NAME}({parameters})"
        self._callees.append(part := self._add(_definition(heading, code.lines), []))
        given = ", ".join(map(self._code.pointer, code.pointers))
        self._code.lines.append(f"{part.name}({given});")
