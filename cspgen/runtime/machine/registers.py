"""Which values of a block are in registers, and where the others wait.

Left to choose, LLVM would take time quadratic in a block's length, and copy to the stack what is
in memory anyway. Here the value that is needed last gives way (Belady's rule).
"""

import math
from collections.abc import Callable, Collection

from cspgen.runtime.machine.schedule import IN_MEMORY
from cspgen.runtime.trace.program import Block, Buffer, Cell, Value, cell_of
from cspgen.runtime.trace.values import Real


class Registers:
    """`load` and `store` write those instructions. Values that have no other cell go to `frame`."""

    def __init__(
        self,
        frame: Buffer,
        load: Callable[[Value, Cell], str],
        store: Callable[[Value, Cell], None],
    ) -> None:
        self.frame, self._load, self._store = frame, load, store
        self.lasting: dict[Value, str | Cell] = {}  # from earlier blocks: a name, or a cell
        self._free: list[Cell] = []

    def begin(self, block: Block, steps: list[Value], lasting: Collection[Value]) -> None:
        self._to_last = lasting
        self._names: dict[Value, str] = {}
        self._cells: dict[Value, Cell] = {}
        self._next_use: dict[Value, float] = {}  # for each number that has a name
        self._uses: dict[Value, list[float]] = {value: [math.inf] for value in lasting}
        for i in reversed(range(len(steps))):
            for x in steps[i].args:
                if isinstance(x, Value):
                    self._uses.setdefault(x, []).append(i)
        self._inherited = [x for x in self._uses if x in self.lasting and x.block is not block]

    def name(self, x: Value) -> str:
        if x not in self._names:
            place = cell_of(x) if x.op in IN_MEMORY else self._cells.get(x) or self.lasting[x]
            self._names[x] = place if isinstance(place, str) else self._load(x, place)
        return self._names[x]

    def note_store(self, x: Value, cell: Cell) -> None:
        """No block stores to a cell twice, so the value can be found there until its end."""
        if x not in self._to_last:
            self._cells.setdefault(x, cell)

    def finish(self, step: Value, name: str, room: int) -> None:
        """Take note of a step's result, and leave no more numbers than that in registers."""
        self._names[step], next_use = name, self._next_use
        for x in step.args:
            if isinstance(x, Value):
                self._uses[x].pop()
                self._renew(x)
        self._renew(step)
        while len(next_use) > room:
            self._evict(max(next_use, key=next_use.__getitem__))

    def _renew(self, x: Value) -> None:
        if uses := self._uses.get(x):
            if type(x) is Real:
                self._next_use[x] = uses[-1]
            return
        self._next_use.pop(x, None)
        if x in self._cells and self._cells[x][0] is self.frame:
            self._free.append(self._cells.pop(x))

    def _evict(self, x: Value) -> None:
        is_stored = x.op in IN_MEMORY or x in self._cells or type(self.lasting.get(x)) is tuple
        if not is_stored:
            cell = self._free.pop() if self._free else (self.frame, self.frame.size)
            self.frame.size = max(self.frame.size, cell[1] + 1)
            self._store(x, cell)
            self._cells[x] = cell
        self._names.pop(x, None)
        self._next_use.pop(x, None)

    def evict_all(self) -> None:
        """Before the block goes on in another function."""
        for x in [*self._inherited, *self._names]:
            if self._uses.get(x):
                self._evict(x)
        self._names.clear()
        self._inherited.clear()

    def end(self) -> None:
        for x in self._to_last:
            self.lasting[x] = self._cells.get(x) or self._names[x]
