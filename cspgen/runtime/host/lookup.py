"""A table's layout, and moving rows by it.

A table is a header, the same header again, a k-d tree, and its leaves. The tree divides
the space of the coordinates that vary, scaled to their ranges. A leaf holds a box, an affine map
to a second box that is turned to fit, and polynomials in those last coordinates for a row's
change. All of a leaf comes in groups of four numbers, which lanes read at once.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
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
from cspgen.runtime.trace.vectors import all_of, any_of, combine, plus, polynomial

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
    return Shared(Array(size // lane_count(), cleared=False).buffer)


def _nested(terms: Callable[[], Vector], v: Vector, degree: int) -> Vector:
    """Horner's rule in each coordinate. The terms come in the order of `exponents`."""
    if not v:
        return terms()
    return polynomial([_nested(terms, v[1:], degree - power) for power in range(degree + 1)], v[0])


def _find_leaves(tree: int, table: Shared, size: Number, u: Shared, leaves: Shared) -> None:
    for turn in count(0, as_index(fn.ceil(size / _DESCENTS))):
        nodes, first = Values([0.0] * _DESCENTS), turn * _DESCENTS
        with loop() as proceed:
            before, after = nodes.values, []
            for i, node in enumerate(before):
                axis, cut, below, above = table.read(GROUP, as_index(node) * GROUP + tree)
                after.append(where(u[(first + i) * GROUP + as_index(axis)] > cut, above, below))
            nodes.values = after
            proceed(any_of(a > b for a, b in zip(after, before, strict=True)))
        leaves.write([table[as_index(node) * GROUP + (tree + 1)] for node in nodes.values], first)


def _look_up(
    layout: TableLayout,
    k: int,
    r: int,
    first: Number,
    size: Number,
    X: Shared,
    table: Shared,
    missed: Shared,
) -> None:
    """Each pass goes through all the rows, so that the processor can overlap them."""
    dense_loops()
    facts, groups = TableFacts._make(table.read(len(TableFacts._fields))), _Groups(table)
    u, v, changes = (_scratch(_CHUNK * GROUP) for _ in range(3))
    leaves, start = _scratch(_CHUNK), as_index(first * k)

    def rows() -> Iterator[Index]:
        return count(0, as_index(size))

    inputs = [table.read(3, layout.inputs + 3 * j) for j in range(r)]
    for i in count(0, as_index(fn.ceil(size / _DESCENTS) * _DESCENTS)):
        row = start + as_index(minimum(number(i), size - 1)) * k
        point = [(X[row + as_index(column)] - low) * scale for column, low, scale in inputs]
        u.write([*point, *zeros(GROUP - r)], i * GROUP)
        missed[i] = 0.0
    for j in count(0, k - r):
        column, slack, offset, *slopes = table.read(3 + r, j * (3 + GROUP) + layout.others)
        for i in rows():
            (expected,) = combine([1, *slopes], [[x] for x in (offset, *u.read(r, i * GROUP))])
            with when(negation(abs(X[start + i * k + as_index(column)] - expected) <= slack)):
                missed[i] = 1.0
    _find_leaves(2 * layout.header, table, size, u, leaves)
    for i in rows():
        low, high, *affine = (groups[as_index(leaves[i]) + j] for j in range(3 + r))
        _Groups(v)[i] = local = combine([1, *u.read(r, i * GROUP)], affine)
        columns = zip(low, _Groups(u)[i], high, local, strict=True)
        with when(negation(all_of((a <= x) & (x <= b) & (abs(y) <= 1) for a, x, b, y in columns))):
            missed[i] = 1.0
    for group in count(0, as_index(fn.ceil(facts.changing / GROUP))):
        for i in rows():
            base, term = as_index(leaves[i]) + group * len(exponents(r)), itertools.count(3 + r)
            terms = functools.partial(lambda base, term: groups[base + next(term)], base, term)
            _Groups(changes)[i] = _nested(terms, v.read(r, i * GROUP), DEGREES[r])
        for j in count(0, as_index(minimum(facts.changing - number(group * GROUP), GROUP))):
            column, unit, floor = table.read(3, (group * GROUP + j) * 3 + layout.outputs)
            for i in rows():
                old = X[place := start + i * k + as_index(column)]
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
    facts, room = TableFacts._make(table.read(len(TableFacts._fields))), 2 * widest_lanes()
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

    for chunk in count(0, as_index(fn.ceil(points / _CHUNK))):
        first = number(chunk * _CHUNK)
        size = minimum(points - first, _CHUNK)
        for r in range(1, min(k, MOST_VARYING) + 1):
            with when(equal(facts.varying, r)):
                with_lanes(
                    min(GROUP, widest_lanes()),
                    _look_up,
                    layout,
                    k,
                    r,
                    first,
                    size,
                    X,
                    table,
                    missed,
                )
        for i in count(0, as_index(size)):
            with when(nonzero(missed[i])):
                places[as_index(waiting.value)] = place = (first + number(i)) * k
                queue.write(X.read(k, as_index(place)), as_index(waiting.value * k))
                waiting.value += 1
                with when(waiting.value >= room):
                    integrate()
    with when(waiting.value > 0):
        integrate()
