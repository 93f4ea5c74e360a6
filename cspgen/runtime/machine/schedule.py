"""The operations that each block of a program needs, and their order."""

from collections import defaultdict
from collections.abc import Iterator

from cspgen.runtime.trace.program import (
    Block,
    Branch,
    Count,
    Loop,
    Proceed,
    Program,
    Statement,
    Value,
    ancestors,
)

# Past this, the order of recording keeps too many values waiting.
_LONGEST_AS_RECORDED = 6000
# These are no steps: their cell is read at each use.
IN_MEMORY = ("read", "load")


def _backward(body: list[Statement]) -> Iterator[Statement]:
    for statement in reversed(body):
        if isinstance(statement, Branch | Loop | Count):
            yield from _backward(statement.body)
        yield statement


class Schedule:
    def __init__(self, program: Program) -> None:
        self.steps: dict[Block, list[Value]] = {}
        # The values that are needed past their block, and those that steer a branch or a loop.
        self.lasting: dict[Block | None, dict[Value, None]] = defaultdict(dict)
        for statement in _backward(program.body):
            if isinstance(statement, Block):
                self.steps[statement] = self._order(statement)
            elif isinstance(statement, Branch | Proceed | Count):
                self._keep([x for x in statement if isinstance(x, Value) and x.op != "counter"])
        self.length = sum(map(len, self.steps.values()))

    def _keep(self, values: list[Value]) -> None:
        for value in values:
            self.lasting[value.block][value] = None

    def _order(self, block: Block) -> list[Value]:
        lasting = self.lasting[block]
        steps = ancestors([*block.effects.values(), *lasting], block)
        if len(steps) <= _LONGEST_AS_RECORDED:
            steps.sort(key=_recorded_order)
        stored = {step.args[1:]: i for i, step in enumerate(steps) if step.op == "store"}
        # A load takes place at once if its value is still needed when its cell may have changed.
        held = {value for value in lasting if value.op == "load"}
        for i, step in enumerate(steps):
            for arg in step.args:
                if not isinstance(arg, Value) or arg.block is None:
                    continue
                if arg.block is not block:
                    scope = arg.block.scope
                    assert block.scope[: len(scope)] == scope, "a value is used past its body"
                    self.lasting[arg.block][arg] = None
                elif arg.op == "load" and stored.get(arg.args, i) < i:
                    held.add(arg)
        turns: dict[Value, float] = {}
        for i, step in enumerate(steps):
            if step in held:
                step.op, turns[step] = "hold", min(i, stored.get(step.args, i) - 0.5)
            elif step.op != "load":
                turns[step] = i
        return sorted(turns, key=turns.__getitem__)


def _recorded_order(step: Value) -> int:
    """A store follows its value at once, which frees a register."""
    return getattr(step.args[0], "serial", 0) if step.op == "store" else step.serial
