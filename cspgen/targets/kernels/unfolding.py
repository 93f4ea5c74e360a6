"""Running recorded programs on expressions, which turns their memory into variables.

Numba's public API has no memory on the stack. So a buffer stays an array only if a loop indexes it,
and in a small model even those loops are unrolled.
"""

import contextlib
import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, cast

from cspgen.runtime.machine.schedule import IN_MEMORY, Schedule
from cspgen.runtime.trace import program as traced
from cspgen.runtime.trace.program import Buffer, Library, Operand, Program, Statement, Value
from cspgen.runtime.trace.values import Index
from cspgen.targets.kernels import code
from cspgen.targets.kernels.code import Array, Expression, Function, Line, Term
from cspgen.targets.kernels.folding import Folder, is_choice

_MOST_UNROLLED = 1200  # operations in one function


class TooLongToUnroll(Exception):
    pass


@dataclass(eq=False)
class Cells:
    """A buffer as values. A parameter has `given`: its first values, made as they are read."""

    given: dict[int, Term] | None = None
    hints: dict[int, str] = field(default_factory=dict)


Memory: TypeAlias = Cells | Array
_State: TypeAlias = dict[tuple[Cells, int], Term]


class _Callee(NamedTuple):
    """A function, and where its parameters and results lie among a call's buffers."""

    function: Function
    reads: list[tuple[int, int | None]]  # None for a whole array
    writes: list[tuple[int, int]]


def _statements(body: list[Statement]) -> list[Statement]:
    return [x for step in body for x in [step, *_statements(getattr(step, "body", []))]]


class Programs:
    """A library's programs, each recorded once, and the functions that were made of them."""

    def __init__(self, library: Library, labels: Mapping[Buffer, Sequence[str]]) -> None:
        self.labels = labels
        self.program = functools.cache(lambda name: library[name]())
        self.schedule = functools.cache(Schedule)
        self.indexed = functools.cache(self._indexed)
        self._callees: dict[tuple[str, bool], _Callee] = {}

    def _indexed(self, program: Program) -> set[Buffer]:
        """The buffers that it, or a function that it calls, reads or writes at a varying place."""
        steps = [x for steps in self.schedule(program).steps.values() for x in steps]
        places = [x.args[-2:] for x in steps if x.op.startswith(("get", "put"))]
        found = {cast(Buffer, buffer) for buffer, place in places if isinstance(place, Value)}
        for call in _statements(program.body):
            if isinstance(call, traced.Call):
                callee = self.program(call.callee)
                pairs = zip(call.buffers, callee.parameters, strict=True)
                found |= {outer for outer, inner in pairs if inner in self.indexed(callee)}
        return found

    def callee(self, program: Program, unrolls: bool, hints: list[dict[int, str]]) -> _Callee:
        if (program.name, unrolls) not in self._callees:
            self._callees[program.name, unrolls] = self._unfold(program, unrolls, hints)
        return self._callees[program.name, unrolls]

    def _unfold(self, program: Program, unrolls: bool, hints: list[dict[int, str]]) -> _Callee:
        unfolding, indexed = Unfolding(self, unrolls), () if unrolls else self.indexed(program)
        memory = [
            Array(buffer.size) if buffer in indexed else Cells({}, names)
            for buffer, names in zip(program.parameters, hints, strict=True)
        ]
        unfolding.run(program, memory)
        places: dict[Expression | Array, tuple[int, int | None]] = {}
        results: dict[tuple[int, int], Term] = {}
        for i, x in enumerate(memory):
            if isinstance(x, Array):
                places[x] = i, None
                continue
            given = cast(dict[int, Expression], x.given)
            places |= {given[j]: (i, j) for j in sorted(given)}
            changed = {j: new for (cells, j), new in unfolding.state.items() if cells is x}
            results |= {
                (i, j): new for j, new in sorted(changed.items()) if new is not given.get(j)
            }
        name = re.sub("_[0-9a-f]+$", "", program.name)
        function = Function(name, list(places), unfolding.make.lines, list(results.values()))
        code.prune(function)
        return _Callee(function, [places[x] for x in function.parameters], list(results))


class _Activation(NamedTuple):
    program: Program
    memory: dict[Buffer, Memory]
    values: dict[Value, Term]


class Unfolding:
    """The making of one function, whose lines are `make.lines`."""

    def __init__(self, programs: Programs, unrolls: bool, is_public: bool = False) -> None:
        self._programs, self._unrolls, self._is_public = programs, unrolls, is_public
        self.make = Folder()
        self.state: _State = {}
        self._buffers: list[Cells] = []
        self._loops: list[_State] = []  # the results of each open loop

    def run(self, program: Program, given: Sequence[Memory]) -> None:
        indexed = () if self._unrolls else self._programs.indexed(program)
        memory = dict(zip(program.parameters, given, strict=True))
        for buffer in program.locals:
            hints = dict(enumerate(self._programs.labels.get(buffer, ())))
            memory[buffer] = Array(buffer.size) if buffer in indexed else Cells(None, hints)
        self._buffers += [x for x in memory.values() if isinstance(x, Cells)]
        self._body(_Activation(program, memory, {}), program.body)

    def labeled(self, array: Array, labels: Sequence[str]) -> Cells:
        """Read a caller's array at once, since the caller may give it again as `out`."""
        cells = Cells(None, dict(enumerate(labels)))
        for i in range(len(labels)):
            self._write(cells, i, self.read(array, i))
        return cells

    def _add(self, line: Line) -> None:
        self.make.lines.append(line)

    def read(self, memory: Memory, place: Term) -> Term:
        if isinstance(memory, Array):
            self._add(value := Expression("get", (place,), memory))
            return value
        if isinstance(place, Expression):
            condition, *cases = self._cases(place)
            return self.make("where", condition, *(self.read(memory, x) for x in cases))
        index = int(place)
        if (memory, index) in self.state or memory.given is None:
            return self.state.get((memory, index), 0.0)
        new = Expression("variable", hint=memory.hints.get(index, ""))
        return memory.given.setdefault(index, new)

    def _write(self, memory: Memory, place: Term, value: Term, condition: Term = True) -> None:
        if isinstance(memory, Array):
            self._add(code.Put(memory, place, value))
        elif isinstance(place, Expression):
            choice, first, second = self._cases(place)
            for case, holds in ((first, choice), (second, self.make("not", choice))):
                self._write(memory, case, value, self.make("and", condition, holds))
        elif condition is True:
            self.state[memory, int(place)] = value
            if isinstance(value, Expression) and memory.given is None:
                value.hint = value.hint or memory.hints.get(int(place), "")
        else:
            self._write(
                memory, place, self.make("where", condition, value, self.read(memory, place))
            )

    def _cases(self, place: Expression) -> tuple[Term, ...]:
        if not is_choice(place):
            raise TooLongToUnroll
        return place.args

    def _term(self, at: _Activation, x: Operand, is_place: bool = False) -> Term:
        if not isinstance(x, Value):
            return (int if is_place else float)(cast(float, x))
        if x.op in IN_MEMORY:
            return self.read(at.memory[cast(Buffer, x.args[0])], cast(int, x.args[1]))
        return at.values[x]

    def _step(self, at: _Activation, step: Value) -> None:
        op, args = step.op, step.args
        if op.startswith(("store", "put", "hold", "get")):
            memory, place = at.memory[cast(Buffer, args[-2])], self._term(at, args[-1], True)
            if len(args) == 3:
                self._write(memory, place, self._term(at, args[0]))
            else:
                at.values[step] = self.read(memory, place)
        elif op in ("copy", "pivoted"):
            at.values[step] = self._term(at, args[0])
        elif op != "counter":
            at.values[step] = self.make(op, *(self._term(at, x, type(step) is Index) for x in args))

    def _body(self, at: _Activation, body: list[Statement]) -> None:
        for statement in body:
            match statement:
                case traced.Block():
                    for step in self._programs.schedule(at.program).steps[statement]:
                        self._step(at, step)
                case traced.Branch():
                    self._branch(at, statement)
                case traced.Loop(inner):
                    self._repeat(at, code.While([]), inner)
                case traced.Count():
                    self._count(at, statement)
                case traced.Proceed(condition):
                    ends = self.make("not", self._term(at, condition))
                    with self._inside(code.If(ends, [])):
                        self._assign(self._loops[-1])
                        self._add(code.Break())
                case traced.Call(name, buffers):
                    self._call(self._programs.program(name), [at.memory[b] for b in buffers])
                case traced.Abort(status):
                    self._add(code.Raise(status))
                case traced.Clear(buffer):
                    self._clear(at.memory[buffer], buffer.size * buffer.needs_zeros)
                case _:
                    raise NotImplementedError(f"the kernels have no form for {statement}")

    def _clear(self, memory: Memory, size: int) -> None:
        if isinstance(memory, Cells):
            self.state |= {(memory, i): 0.0 for i in range(size)}
        elif size:
            self._add(code.Zero(memory))

    @contextlib.contextmanager
    def _inside(self, line: code.If | code.While | code.For) -> Iterator[None]:
        make, outer, known = self.make, self.make.lines, self.make.known
        make.lines, make.known = line.body, known.new_child()
        yield
        make.lines, make.known = outer, known
        self._add(line)

    def _assign(self, variables: _State) -> None:
        """Give the variables the present values of their cells."""
        moves = [(cast(Expression, x), self.read(*cell)) for cell, x in variables.items()]
        moves = [(x, value) for x, value in moves if value is not x]
        for i, (x, value) in enumerate(moves):
            if any(value is other for other, _ in moves[:i]):  # it must not see an earlier move
                self._add(copy := Expression("copy", (value,)))
                moves[i] = x, copy
        self._add(code.Assign(moves))

    def _changed(self, before: _State, outer: set[Cells]) -> list[tuple[Cells, int]]:
        now = self.state.items()
        return [cell for cell, x in now if cell[0] in outer and x is not before.get(cell)]

    def _branch(self, at: _Activation, branch: traced.Branch) -> None:
        condition = self._term(at, branch.condition)
        # Dense loops branch only to skip a zero, which saves nothing once they are unrolled.
        skips_zero = self._unrolls and at.program.is_loops and branch.condition.op == "unequal"
        if not isinstance(condition, Expression) or skips_zero:
            return self._body(at, branch.body) if condition else None
        before, outer = dict(self.state), set(self._buffers)
        with self._inside(line := code.If(condition, [])):
            self._body(at, branch.body)
            variables: _State = {x: Expression("variable") for x in self._changed(before, outer)}
            self._assign(variables)
        self.make.lines.pop()
        self.state = before
        self._assign(variables)
        self._add(line)
        self.state |= variables

    def _count(self, at: _Activation, loop: traced.Count) -> None:
        start, stop = (self._term(at, x, True) for x in (loop.start, loop.stop))
        if not self._unrolls:
            at.values[loop.counter] = counter = Expression("variable", hint="i")
            return self._repeat(at, code.For(counter, start, stop, []), loop.body)
        if not (isinstance(start, int) and isinstance(stop, int)):
            raise TooLongToUnroll
        for at.values[loop.counter] in range(start, stop):
            self._body(at, loop.body)
            if self.make.count > _MOST_UNROLLED:
                raise TooLongToUnroll

    def _repeat(self, at: _Activation, line: code.While | code.For, body: list[Statement]) -> None:
        """Run the body again until every cell that it changes has a variable."""
        before, outer, count = dict(self.state), set(self._buffers), self.make.count
        variables: _State = {}
        # Numba loses what a loop assigns, if the block that breaks out of it assigns the same name.
        results: _State = variables if isinstance(line, code.For) else {}
        self._loops.append(results)
        while True:
            self.state, self.make.count = before | variables, count
            with self._inside(line := line._replace(body=[])):
                self._body(at, body)
                self._assign(variables)
            self.make.lines.pop()
            more = [cell for cell in self._changed(before, outer) if cell not in variables]
            if not more:
                break
            for group in (results, variables):
                group.update({cell: Expression("variable") for cell in more})
        self._loops.pop()
        self.state = before
        self._assign(variables)
        self._add(line)
        self.state |= results

    def _is_inlined(self, program: Program) -> bool:
        """A search or a rare case is a function, which all kernels share."""
        if program.is_loops or program.is_formula:
            return self._unrolls if program.is_loops else self._is_public
        has_choices = any(isinstance(x, traced.Loop | traced.Branch) for x in program.body)
        return not (has_choices or program.is_careful)

    def _call(self, program: Program, memory: list[Memory]) -> None:
        if self._is_inlined(program):
            return self.run(program, memory)
        hints = [self._hints(x) if isinstance(x, Cells) else {} for x in memory]
        function, reads, writes = self._programs.callee(program, self._unrolls, hints)
        args = [cast(Array, memory[i]) if j is None else self.read(memory[i], j) for i, j in reads]
        results = [Expression("variable", hint=hints[i].get(j, "")) for i, j in writes]
        self._add(code.Invoke(function, args, results))
        for (i, j), result in zip(writes, results, strict=True):
            self._write(memory[i], j, result)

    def _hints(self, cells: Cells) -> dict[int, str]:
        values = {j: x for (owner, j), x in self.state.items() if owner is cells}
        return cells.hints | {j: x.hint for j, x in values.items() if isinstance(x, Expression)}
