"""Rolling a long block up into loops, since a C compiler's time goes by the length of the text.

The block is cut into statements, each an expression from memory to memory. Those of one shape that
do not depend on each other make a loop, which reads its places from a table if they are irregular.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, cast

from cspgen.runtime.machine.schedule import IN_MEMORY
from cspgen.runtime.trace.program import Buffer, Cell, Operand, Value, operands
from cspgen.runtime.trace.values import Index, Real

_FEWEST_TURNS = 5
_LOOP_COST = 8  # the operations that a compiler gets through in a loop's own time
_LONGEST_STATEMENT = 24


class Shape(NamedTuple):
    """An expression. Each "cell", "constant", "integer" and "keep" in it has a blank to fill."""

    op: str
    kind: type[Value]
    args: tuple["Shape", ...] = ()
    buffer: Buffer | None = None


@dataclass(eq=False)
class _Statement:
    shape: Shape
    blanks: list["float | _Statement"]  # a statement stands for the place of its result
    size: int
    level: int = 0
    place: int = -1  # in the scratch buffer
    loads: list[Cell] = field(default_factory=list)


class Group(NamedTuple):
    shape: Shape
    rows: list[list[float]]  # the blanks of each statement
    size: int  # of one statement

    @property
    def is_loop(self) -> bool:
        turns = len(self.rows)
        return turns >= _FEWEST_TURNS and turns * self.size > 2 * (self.size + _LOOP_COST)

    @property
    def cost(self) -> int:
        return self.size + _LOOP_COST if self.is_loop else self.size * len(self.rows)


_Tree: TypeAlias = _Statement  # one that has no destination yet


def rolled(
    steps: list[Value], frame: Mapping[Value, Cell], lasting: Collection[Value], scratch: Buffer
) -> list[Group] | None:
    """The block as groups, if that halves it. The frame has what it shares with other blocks."""
    if not _has_free_order(steps):
        return None
    statements = _Cutter(steps, frame, lasting, scratch).statements()
    by_key: dict[tuple[int, Shape], list[_Statement]] = defaultdict(list)
    for statement in sorted(statements, key=lambda statement: statement.level):
        by_key[statement.level, statement.shape].append(statement)
    members = list(by_key.values())
    size = _allot_scratch(members)
    groups = [
        Group(group[0].shape, [list(map(_blank, x.blanks)) for x in group], group[0].size)
        for group in members
    ]
    if 2 * sum(group.cost for group in groups) > sum(x.size for x in statements):
        return None
    scratch.size = max(scratch.size, size)
    return groups


def _blank(x: "float | _Statement") -> float:
    return x.place if isinstance(x, _Statement) else x


def _has_free_order(steps: list[Value]) -> bool:
    """Whether no array that is written is also read, or may be written twice at one place."""
    cells = [x.args for step in steps for x in operands(step) if x.op in IN_MEMORY]
    cells += [step.args[-2:] for step in steps if step.op in ("store", "hold")]
    read = {step.args[0] for step in steps if step.op.startswith("get")}
    places: dict[Operand, list[tuple[object, ...]]] = defaultdict(list)
    for step in steps:
        if step.op.startswith("put"):
            buffer, x = step.args[1:]
            is_sum = isinstance(x, Value) and x.op == "add" and isinstance(x.args[1], int)
            base = (x, 0) if isinstance(x, Value) else (None, x)
            places[buffer].append(cast(Value, x).args if is_sum else base)
    return (
        read.isdisjoint(places)
        and {*read, *places}.isdisjoint(buffer for buffer, _ in cells)
        and all(len(set(xs)) == len(xs) and len({x[0] for x in xs}) == 1 for xs in places.values())
    )


def _allot_scratch(groups: list[list[_Statement]]) -> int:
    """Give each group's results a run of places, which is free again after their last use."""
    last_use = {x: i for i, group in enumerate(groups) for user in group for x in user.blanks}
    taken: list[tuple[int, int, int]] = []  # start, stop and last use, in order
    size = 0
    for i, group in enumerate(groups):
        if group[0].blanks[-1] is not group[0]:
            continue
        # In the order of what they read, results are likeliest to be read in order themselves.
        group.sort(key=lambda statement: list(map(_blank, statement.blanks)))
        taken, start = [run for run in taken if run[2] >= i], 0
        for first, stop, _ in taken:
            if first - start >= len(group):
                break
            start = stop
        for j, statement in enumerate(group):
            statement.place = start + j
        taken = sorted([*taken, (start, start + len(group), max(last_use[x] for x in group))])
        size = max(size, start + len(group))
    return size


class _Cutter:
    def __init__(
        self,
        steps: list[Value],
        frame: Mapping[Value, Cell],
        lasting: Collection[Value],
        scratch: Buffer,
    ) -> None:
        self._steps, self._frame, self._lasting, self._scratch = steps, frame, lasting, scratch
        self._uses = Counter(x for step in steps for x in operands(step))
        self._trees: dict[Value, _Tree] = {}
        self._statements: list[_Statement] = []
        # Values that are computed alike, all the way down, are of one family.
        families: dict[object, int] = {}
        self._family: dict[Operand, int] = {}
        for step in steps:
            key = step.op, *(self._family.get(x, -1) for x in step.args)
            self._family[step] = families.setdefault(key, len(families))
        self._members = Counter(self._family.values())

    def statements(self) -> list[_Statement]:
        writes: list[tuple[Value, _Tree]] = []
        for step in self._steps:
            if step.op.startswith(("store", "put")):
                writes.append((step, self._operand(step.args[0], step)))
                continue
            self._trees[step] = tree = self._tree(step)
            if step in self._lasting or self._uses[step] != 1 or tree.size > _LONGEST_STATEMENT:
                cell = self._frame[step] if step in self._lasting else None
                self._trees[step] = self._kept(tree, cell)
        # A write waits until the end if another statement reads what was there before.
        trees = [*self._statements, *(tree for _, tree in writes)]
        readers = Counter(cell for tree in trees for cell in set(tree.loads))
        late = []
        for step, tree in writes:
            cell = cast(Cell, step.args[1:])
            waits = step.op != "store" or readers[cell] > (cell in tree.loads)
            statement = self._written(step, self._kept(tree) if waits and tree.loads else tree)
            late += [statement] * waits
        last = 1 + max(x.level for x in self._statements)
        for statement in late:
            statement.level = last
        return self._statements

    def _tree(self, step: Value) -> _Tree:
        if step.op == "hold":
            return self._load(cast(Cell, step.args))
        if step.op in ("copy", "pivoted"):
            return self._operand(step.args[0], step)
        if step.op.startswith("get"):
            return _joined(step, [self._operand(step.args[1], step, True)], step.args[0])
        return _joined(step, [self._operand(x, step, type(step) is Index) for x in step.args])

    def _operand(self, x: Operand, user: Value, is_place: bool = False) -> _Tree:
        if not isinstance(x, Value):
            return _Statement(
                Shape("integer" if is_place else "constant", Real), [cast(float, x)], 0
            )
        if x.op == "load":
            return self._load(cast(Cell, x.args))
        if x not in self._trees:
            buffer, place = cast(Cell, x.args) if x.op == "read" else self._frame[x]
            return _Statement(Shape("cell", type(x), (), buffer), [place], 0)
        own, users = (self._members[self._family[value]] for value in (x, user))
        if (
            self._trees[x].size
            and own >= _FEWEST_TURNS
            and (users < _FEWEST_TURNS or own > 4 * users)
        ):
            self._trees[x] = self._kept(self._trees[x])
        return self._trees[x]

    def _load(self, cell: Cell) -> _Tree:
        return _Statement(Shape("cell", Real, (), cell[0]), [cell[1]], 0, loads=[cell])

    def _kept(self, tree: _Tree, cell: Cell | None = None) -> _Tree:
        """Make a statement that stores it, and return what reads it there."""
        buffer, kind = cell[0] if cell else self._scratch, tree.shape.kind
        shape = Shape("keep", kind, (tree.shape,), buffer)
        statement = _Statement(shape, [*tree.blanks], tree.size + 1, tree.level, loads=tree.loads)
        statement.blanks.append(cell[1] if cell else statement)
        self._statements.append(statement)
        return _Statement(Shape("cell", kind, (), buffer), statement.blanks[-1:], 0, tree.level + 1)

    def _written(self, step: Value, tree: _Tree) -> _Statement:
        place = self._operand(step.args[2], step, True)
        self._statements.append(_joined(step, [tree, place], step.args[1]))
        return self._statements[-1]


def _joined(step: Value, args: list[_Tree], buffer: "Operand | None" = None) -> _Tree:
    return _Statement(
        Shape(step.op, type(step), tuple(x.shape for x in args), cast(Buffer | None, buffer)),
        [blank for x in args for blank in x.blanks],
        1 + sum(x.size for x in args),
        max((x.level for x in args), default=0),
        loads=[cell for x in args for cell in x.loads],
    )
