"""A table's layout, and moving rows by it.

A table is a header, the same header again, a k-d tree, and its leaves. The tree divides
the space of the coordinates that vary, scaled to their ranges. A leaf holds a box, an affine map
to a second box that is turned to fit, and polynomials in those last coordinates for a row's
change. All of a leaf comes in groups of four numbers, which lanes read at once.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from cspgen.runtime.host.cells import Cells, Stepper, advance_cells
from cspgen.runtime.trace.control import abort_if, count, loop, when
from cspgen.runtime.trace.memory import (
    Array,
    Shared,
    Values,
    Variable,
    lane_count,
    widest_lanes,
    zeros,
)
from cspgen.runtime.trace.routines import dense_loops, routine, with_lanes
from cspgen.runtime.trace.values import (
    Condition,
    Index,
    Integer,
    Number,
    Vector,
    as_index,
    equal,
    fn,
    maximum,
    minimum,
    negation,
    nonzero,
    number,
    opaque,
    where,
)
from cspgen.runtime.trace.vectors import all_of, any_of, combine, plus, polynomial, total

NOT_A_TABLE, OTHER_FORMAT, OTHER_MODULE, DAMAGED = range(8, 12)
TABLE_MARK, TABLE_FORMAT = float(int.from_bytes(b"cspgen")), 1
GROUP = MOST_VARYING = 4
SUM_COLUMNS = 16  # of the checksum; each part of a table is a multiple of this long
DEGREES = {1: 7, 2: 6, 3: 5, 4: 4}  # by the number of coordinates that vary
DEEPEST = 60
_CHUNK, _DESCENTS = 256, 8  # rows at a time, and how many go down the tree side by side


class TableFacts(NamedTuple):
    """The start of the header. Lengths count numbers."""

    mark: Number
    format: Number
    module: Number
    length: Number
    tree_length: Number
    varying: Number
    changing: Number
    dt: Number
    rtol: Number


class TableLayout(NamedTuple):
    """Where the header's other parts start."""

    module: float  # from the digest of its text
    sums: int  # of each column of the rest, and of those sums as they ran
    p: int
    inputs: int  # for each coordinate that varies: its column, least value and 1 / range
    others: int  # for each other: its column, slack, offset, and slopes by the inputs
    outputs: int  # for each that changes: its column, unit and floor
    header: int  # the length of it all


def table_layout(name: str, p_size: int, k: int) -> TableLayout:
    sizes = len(TableFacts._fields), 2 * SUM_COLUMNS, p_size, 3 * GROUP, (3 + GROUP) * k, 3 * k
    *starts, end = itertools.accumulate(sizes)
    return TableLayout(float(int(name[-12:], 16)), *starts, end + -end % SUM_COLUMNS)  # type: ignore[call-arg]


@functools.cache
def exponents(varying: int) -> list[tuple[int, ...]]:
    every = itertools.product(range(DEGREES[varying] + 1), repeat=varying)
    return [powers for powers in every if sum(powers) <= DEGREES[varying]]


def _within(value: Number, end: Number) -> Condition:
    return (value >= 0) & (value < end)


def _check_table(layout: TableLayout, k: int, length: Number, table: Shared) -> None:
    """Besides the checksum, every number that serves as an index is checked."""
    dense_loops()
    abort_if(length < len(TableFacts._fields), NOT_A_TABLE)
    facts, tree = TableFacts._make(table.read(len(TableFacts._fields))), 2 * layout.header
    abort_if(negation(equal(facts.mark, TABLE_MARK)), NOT_A_TABLE)
    abort_if(negation(equal(facts.format, TABLE_FORMAT)), OTHER_FORMAT)
    abort_if(negation(equal(facts.module, layout.module)), OTHER_MODULE)
    faults = Variable(0.0)

    def require(condition: Condition) -> None:
        with when(negation(condition)):
            faults.value = 1.0

    whole = equal(facts.length, length) & _within(facts.tree_length - GROUP, length - tree - GROUP)
    abort_if(negation(whole), DAMAGED)
    for i in count(0, layout.header):
        require(equal(table[i], table[i + layout.header]))
    require(any_of(equal(facts.varying, r) for r in DEGREES if r <= k))
    require(_within(facts.changing, k + 1))
    for start, width, size in (
        (layout.inputs, 3, GROUP),
        (layout.others, 3 + GROUP, k),
        (layout.outputs, 3, k),
    ):
        for i in count(0, size):
            require(_within(table[i * width + start], k))
    terms = sum(where(equal(facts.varying, r), len(exponents(r)), 0.0) for r in DEGREES)
    last_leaf = (
        fn.floor(length / GROUP) - 3 - facts.varying - terms * fn.ceil(facts.changing / GROUP)
    )
    nodes = fn.floor(facts.tree_length / GROUP)
    for i in count(0, as_index(nodes)):
        axis, cut, below, above = table.read(GROUP, i * GROUP + tree)
        # Children come after their parent, so every descent ends. A leaf's node leads to itself.
        later = (minimum(below, above) >= number(i) + 1) & (below < nodes) & (above < nodes)
        is_leaf = equal(below, number(i)) & equal(above, below) & _within(cut, last_leaf + 1)
        require(_within(axis, GROUP) & (later | is_leaf))
    sums = Values(zeros(2 * SUM_COLUMNS))
    for i in count(0, as_index((length - tree) / SUM_COLUMNS)):
        first = plus(sums.values[:SUM_COLUMNS], table.read(SUM_COLUMNS, i * SUM_COLUMNS + tree))
        sums.values = [*first, *plus(sums.values[SUM_COLUMNS:], first)]
    require(all_of(map(equal, sums.values, table.read(2 * SUM_COLUMNS, layout.sums))))
    abort_if(nonzero(faults.value), DAMAGED)


class _Groups:
    """Memory, by groups of four numbers. Each group is a list that fills the lanes."""

    def __init__(self, memory: Shared) -> None:
        self._array, self._parts = Array.__new__(Array), GROUP // lane_count()
        self._array.buffer = memory.buffer

    def __getitem__(self, index: Integer) -> Vector:
        return [self._array[index * self._parts + i] for i in range(self._parts)]

    def __setitem__(self, index: Integer, values: Vector) -> None:
        for i, value in enumerate(values):
            self._array[index * self._parts + i] = value


def _scratch(size: int) -> Shared:
    return Shared(Array(-(-size // lane_count()), cleared=False).buffer)


def _nested(terms: Iterator[Vector], v: Vector, degree: int) -> Vector:
    """Horner's rule in each coordinate. The terms come in the order of `exponents`."""
    if not v:
        return next(terms)
    return polynomial([_nested(terms, v[1:], degree - power) for power in range(degree + 1)], v[0])


class _Chunk(NamedTuple):
    """Some rows of X. Each pass takes all of them, so that the processor can overlap them."""

    start: Number
    size: Number
    X: Shared
    table: Shared
    u: Shared  # a group for each row: the coordinates that vary, scaled
    leaves: Shared
    missed: Shared

    def rows(self) -> Iterator[Index]:
        return count(0, as_index(self.size))


def _find_leaves(layout: TableLayout, k: int, r: int, chunk: _Chunk) -> None:
    dense_loops()
    start, size, X, table, u, leaves, missed = chunk
    inputs, tree = [table.read(3, layout.inputs + 3 * j) for j in range(r)], 2 * layout.header
    for i in chunk.rows():
        row = i * k + as_index(start)
        point = [(X[row + as_index(column)] - low) * scale for column, low, scale in inputs]
        u.write([*point, *zeros(GROUP - r)], i * GROUP)
        missed[i] = 0.0
    for other in count(0, k - r):
        column, slack, offset, *slopes = table.read(3 + r, other * (3 + GROUP) + layout.others)
        for i in chunk.rows():
            (expected,) = combine([1, *slopes], [[x] for x in (offset, *u.read(r, i * GROUP))])
            with when(negation(abs(X[i * k + as_index(start + column)] - expected) <= slack)):
                missed[i] = 1.0
    for i in count(as_index(size), as_index(fn.ceil(size / _DESCENTS) * _DESCENTS)):
        u.write(zeros(GROUP), i * GROUP)
    for turn in count(0, as_index(fn.ceil(size / _DESCENTS))):
        nodes, first = Values([0.0] * _DESCENTS), turn * _DESCENTS
        with loop() as proceed:
            before, after = nodes.values, []
            for j, node in enumerate(before):
                axis, cut, below, above = table.read(GROUP, as_index(node) * GROUP + tree)
                is_above = u[(first + j) * GROUP + as_index(axis)] > cut
                after.append(below + number(is_above) * (above - below))  # with no branch
            nodes.values = after
            proceed(total(after) > total(before))
        leaves.write([table[as_index(node) * GROUP + (tree + 1)] for node in nodes.values], first)


def _apply_leaves(layout: TableLayout, k: int, r: int, chunk: _Chunk) -> None:
    dense_loops()
    start, _, X, table, u, leaves, missed = chunk
    changing, groups = table[TableFacts._fields.index("changing")], _Groups(table)
    v, changes = _scratch(_CHUNK * GROUP), _scratch(_CHUNK * GROUP)
    for i in chunk.rows():
        leaf = as_index(leaves[i])
        low, high, *affine = (groups[leaf + j] for j in range(3 + r))
        _Groups(v)[i] = local = combine([1, *u.read(r, i * GROUP)], affine)
        columns = zip(low, _Groups(u)[i], high, local, strict=True)
        with when(negation(all_of((a <= x) & (x <= b) & (abs(y) <= 1) for a, x, b, y in columns))):
            missed[i] = 1.0
    for group in count(0, as_index(fn.ceil(changing / GROUP))):
        for i in chunk.rows():
            first = as_index(leaves[i]) + group * len(exponents(r))
            terms = iter([groups[first + (3 + r + j)] for j in range(len(exponents(r)))])
            _Groups(changes)[i] = _nested(terms, v.read(r, i * GROUP), DEGREES[r])
        for j in count(0, as_index(minimum(changing - number(group * GROUP), GROUP))):
            column, unit, floor = table.read(3, (group * GROUP + j) * 3 + layout.outputs)
            for i in chunk.rows():
                old = X[place := i * k + as_index(start + column)]
                new = maximum(old + unit * changes[i * GROUP + j], floor)
                X[place] = where(nonzero(missed[i]), old, new)


def advance_by_table(
    stepper: Stepper,
    layout: TableLayout,
    points: Number,
    length: Number,
    X: Shared,
    table: Shared,
    tally: Shared,
) -> None:
    """Rows outside wait in a queue, so that they fill the integrator's lanes."""
    k, p_size = stepper.width, len(stepper.solver.model.parameters)
    routine(_check_table)(layout, k, length, table)
    facts, room = TableFacts._make(table.read(len(TableFacts._fields))), 8 * widest_lanes()
    missed, places, queue, p, failures = map(_scratch, (_CHUNK, room, room * k, p_size, 1))
    waiting, tally[0] = Variable(0.0), 0.0

    def integrate() -> None:
        for i in count(0, p_size):
            p[i] = table[i + layout.p]
        numbers = map(opaque, (waiting.value, 1.0, facts.dt, facts.rtol, 1.0))
        routine(advance_cells)(stepper, Cells._make([*numbers, queue, p, missed, failures]))
        for i in count(0, as_index(waiting.value)):
            X.write(queue.read(k, i * k), as_index(places[i]))
        tally[0] += waiting.value
        waiting.value = 0.0

    u, leaves = _scratch(_CHUNK * GROUP), _scratch(_CHUNK)
    for turn in count(0, as_index(fn.ceil(points / _CHUNK))):
        first = number(turn * _CHUNK)
        chunk = _Chunk(first * k, minimum(points - first, _CHUNK), X, table, u, leaves, missed)
        for r in range(1, min(k, MOST_VARYING) + 1):
            with when(equal(facts.varying, r)):
                with_lanes(1, _find_leaves, layout, k, r, chunk)
                with_lanes(min(GROUP, widest_lanes()), _apply_leaves, layout, k, r, chunk)
        for i in chunk.rows():
            with when(nonzero(missed[i])):
                places[as_index(waiting.value)] = place = (first + number(i)) * k
                queue.write(X.read(k, as_index(place)), as_index(waiting.value * k))
                waiting.value += 1
                with when(waiting.value >= room):
                    integrate()
    with when(waiting.value > 0):
        integrate()
