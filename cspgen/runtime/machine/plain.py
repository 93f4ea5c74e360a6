"""Running programs as plain Python, one lane at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from cspgen.runtime.machine.entries import Entry, Machine, Memory
from cspgen.runtime.machine.schedule import IN_MEMORY, Schedule
from cspgen.runtime.trace.program import (
    Abort,
    Block,
    Branch,
    Buffer,
    Call,
    Clear,
    Count,
    Loop,
    Operand,
    Proceed,
    Program,
    Statement,
    Value,
)
from cspgen.runtime.trace.values import on_floats

_PYTHON_FORMS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "negative": "-{}",
    "fabs": "abs({})",
    "less": "{} < {}",
    "less_equal": "{} <= {}",
    "equal": "{} == {}",
    "unequal": "{} != {}",
    "and": "{} and {}",
    "or": "{} or {}",
    "not": "not {}",
    "where": "{1} if {0} else {2}",
    "to_index": "int({})",
    "from_index": "real({})",
    **dict.fromkeys(("copy", "pivoted"), "{}"),
    **dict.fromkeys(("hold", "get", "get_shared"), "{}[{}]"),
    **dict.fromkeys(("store", "put", "put_shared"), "{1}[{2}] = {0}"),
}


class _PythonText:
    def __init__(self, program: Program, names: dict[str, object]) -> None:
        self._schedule, self._globals = Schedule(program), names
        self._buffers = {b: f"b{i}" for i, b in enumerate(program.parameters + program.locals)}
        lines = [f"{self._buffers[b]} = empty({b.size})" for b in program.locals]
        lines += [*self._lines(program.body), "return 0"]
        heading = f"def {program.name}({', '.join(map(self._text, program.parameters))}):"
        self.source = "\n ".join([heading, *lines])

    def _text(self, x: Operand) -> str:
        if isinstance(x, Buffer):
            return self._buffers[x]
        if isinstance(x, Value):
            return (
                "{}[{}]".format(*map(self._text, x.args)) if x.op in IN_MEMORY else f"v{x.serial}"
            )
        return str(x) if isinstance(x, int) else self._constant(x)

    def _constant(self, value: float) -> str:
        """NumPy's, which can be divided by zero."""
        name = f"c{np.float64(value).tobytes().hex()}"
        self._globals[name] = np.float64(value)
        return name

    def _step(self, step: Value) -> str:
        args = list(map(self._text, step.args))
        if step.op == "where":
            args[1:] = [self._text(float(x) if isinstance(x, int) else x) for x in step.args[1:]]
        if step.op not in _PYTHON_FORMS:
            self._globals[step.op] = on_floats(step.op)
            return f"v{step.serial} = {step.op}({', '.join(args)})"
        form = _PYTHON_FORMS[step.op]
        return form.format(*args) if " = " in form else f"v{step.serial} = {form.format(*args)}"

    def _lines(self, body: list[Statement]) -> Iterator[str]:
        for statement in body:
            match statement:
                case Block():
                    steps = self._schedule.steps[statement]
                    yield from (self._step(step) for step in steps if step.op != "counter")
                case Branch(condition):
                    yield f"if {self._text(condition)}:"
                case Loop():
                    yield "while True:"
                case Count(counter, start, stop):
                    yield "for {} in range({}, {}):".format(
                        *map(self._text, (counter, start, stop))
                    )
                case Proceed(condition):
                    yield f"if not {self._text(condition)}: break"
                case Call(callee, buffers):
                    given = ", ".join(map(self._text, buffers))
                    yield f"if status := linked({callee!r})({given}): return status"
                case Abort(status):
                    yield f"return {status}"
                case Clear(buffer) if buffer.needs_zeros:
                    yield f"{self._text(buffer)}[:] = 0"
            if isinstance(statement, Branch | Loop | Count):
                yield from (f" {line}" for line in [*self._lines(statement.body), "pass"])


class PlainMachine(Machine):
    def __init__(self) -> None:
        super().__init__(lanes=1)
        self._functions: dict[str, Callable[..., int]] = {}

    def _linked(self, name: str) -> Callable[..., int]:
        if name not in self._functions:
            with self.compiling():
                names: dict = {"empty": np.empty, "real": np.float64, "linked": self._linked}
                exec(_PythonText(self.library[name](), names).source, names)
                self._functions[name] = names[name]
        return self._functions[name]

    def bind(self, name: str, lets_threads_run: bool) -> Entry:
        @np.errstate(all="ignore")
        def call(*args: float | Memory) -> int:
            numbers = np.array([x for x in args if not isinstance(x, np.ndarray)], float)
            arrays = [x.reshape(-1) for x in args if isinstance(x, np.ndarray)]
            return self._linked(name)(numbers, *arrays)

        return call
