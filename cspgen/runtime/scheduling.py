"""The order in which recorded operations run, and where their values wait meanwhile.

Long code is cut into parts, since LLVM's time grows faster than a function's length. Values pass
between parts through a buffer, the frame.
"""

import functools
import zlib
from typing import Any

from cspgen.runtime.compiling import _REGISTERS
from cspgen.runtime.model import _NAME
from cspgen.runtime.values import _any, _Traced

_RECORD, _INPUTS, _OUTPUTS, _FRAME = range(4)
_LONGEST_WHOLE = 6000
_PART_LENGTH = 300
_LONGEST_RARE, _LONGEST_OPTIMIZED = 1500, 40_000
_AT_EACH_USE = ("fneg", "pivoted")  # they cost nothing there, since a sign fuses with its use


class _Program:
    """Recorded operations that end in stores, given as {(buffer, cell): value}.

    A "pivoted" operation holds a value from pivots fixed at compile time, the same from pivots
    chosen anew, and a condition under which the first is poor. Where one holds, the cell `flag`
    says so, and a careful copy of the whole program runs again on that lane.
    """

    def __init__(self, name: str, variant: Any, stores: Any, flag: Any, rare: bool = False) -> None:
        self.name = f"{_NAME}{name}_{zlib.crc32(repr(variant).encode()):x}"
        self.stores, self.flag = stores, flag
        operations = _needed(stores.values(), careful=False)
        self.length = sum(value.op != "load" for value in operations)
        # LLVM's quick mode compiles several times sooner, to code that is up to 3 times slower.
        self.quick = self.length + len(stores) > (_LONGEST_RARE if rare else _LONGEST_OPTIMIZED)
        self.doubts = list({x.args[2]: None for x in operations if x.op == "pivoted"})
        self.outputs = len(stores) + bool(self.doubts)
        self.parts = functools.cache(self._parts)

    def _parts(self, careful: bool) -> tuple[list[list[_Traced]], dict[_Traced, int], int]:
        """The steps of each part, the frame's cell for each value that needs one, and its size."""
        stores = dict(self.stores)
        if self.doubts and not careful:
            stores[self.flag] = _any(*self.doubts)
        read = {x.args for x in _needed(stores.values(), careful) if x.op == "load"}
        assert not self.doubts or read.isdisjoint(stores), "it could not run again"
        roots = []
        for place, value in stores.items():
            # A store that has to wait must not itself read a cell, which may be gone by then.
            reads = isinstance(value, _Traced) and value.op in ("load", *_AT_EACH_USE)
            held = _Traced("copy", value) if reads and place in read else value
            roots.append(_Traced("store", held, *place))
        # Scheduling takes time quadratic in a function's stores.
        long = self.length + 10 * len(stores) > _LONGEST_WHOLE
        steps = _needed(roots, careful)
        if not long:
            steps.sort(key=_recorded_order)
        steps = _stores_after_reads([x for step in steps for x in _with_arguments(step)], careful)
        size = _PART_LENGTH if long else len(steps)
        parts = [steps[i : i + size] for i in range(0, len(steps), max(size, 1))]
        return parts, *_lay_out_frame(parts, careful)


def _recorded_order(step: _Traced) -> int:
    """A store follows its value at once, which frees a register."""
    return getattr(step.args[0], "serial", 0) if step.op == "store" else step.serial


def _stores_after_reads(steps: list[_Traced], careful: bool) -> list[_Traced]:
    """Hold each store back until its cell's last use, but no longer: waiting values spill."""
    last_read = {
        arg.args: i + 0.5
        for i, step in enumerate(steps)
        for arg in _sources(step, careful)
        if arg.op == "load"
    }
    turns = {
        step: max(i, last_read.get(step.args[1:], 0)) if step.op == "store" else i
        for i, step in enumerate(steps)
    }
    return sorted(steps, key=turns.__getitem__)


def _with_arguments(step: _Traced) -> list[_Traced]:
    """The steps that do this one. Loads are made where they are needed."""
    if step.op == "call":
        return [*(_Traced("store", x, _FRAME, i) for i, x in enumerate(step.args[2:])), step]
    return [] if step.op in ("load", "result", *_AT_EACH_USE) else [step]


def _operands(value: _Traced, careful: bool) -> list[_Traced]:
    args = (value.args[careful],) if value.op == "pivoted" else value.args
    return [arg for arg in args if isinstance(arg, _Traced)]


def _sources(step: _Traced, careful: bool) -> list[_Traced]:
    """The values that a step needs in registers."""
    return [
        source
        for x in _operands(step, careful)
        for source in (_sources(x, careful) if x.op in _AT_EACH_USE else [x])
    ]


def _needed(roots: Any, careful: bool) -> list[_Traced]:
    """All that the roots are computed from, each soon after its operands, so that few wait long."""
    seen: set[_Traced] = set()
    order = []
    pending = [(root, False) for root in reversed(list(roots)) if isinstance(root, _Traced)]
    while pending:
        value, ready = pending.pop()
        if ready:
            order.append(value)
        elif value not in seen:
            seen.add(value)
            pending.append((value, True))
            pending += [(x, False) for x in _operands(value, careful)[::-1] if x not in seen]
    return order


def _lay_out_frame(parts: list[list[_Traced]], careful: bool) -> tuple[dict[_Traced, int], int]:
    """Cells for calls and for values that outlive their part, and the number of cells."""
    calls = [step for part in parts for step in part if step.op == "call"]
    size = max((len(call.args) for call in calls), default=1)  # the arguments come first
    cells = {}
    for call in calls:
        cells[call], size = size, size + call.args[1]
    last_use = {
        arg: i for i, part in enumerate(parts) for step in part for arg in _sources(step, careful)
    }
    free: list[int] = []
    freed_after: list[list[int]] = [[] for _ in parts]
    for i, part in enumerate(parts):
        for step in part:
            if last_use.get(step, i) > i:
                cells[step], size = (free.pop(), size) if free else (size, size + 1)
                freed_after[last_use[step]].append(cells[step])
        free += freed_after[i]
    return cells, size


def _evictions(steps: list[_Traced], careful: bool) -> list[list[_Traced]]:
    """After each step, the values that give up their registers: those needed last (Belady's rule).

    One that is in memory anyway is then loaded again, where LLVM would spill a copy of it.
    """
    sources = [_sources(step, careful) for step in steps]
    uses: dict[_Traced, list[int]] = {}
    for i in reversed(range(len(steps))):
        for x in sources[i]:
            uses.setdefault(x, []).append(i)
    next_use: dict[_Traced, int] = {}
    evictions = []
    for step, used in zip(steps, sources, strict=True):
        for x in used:
            uses[x].pop()
        for x in (*used, step):
            if uses.get(x):
                next_use[x] = uses[x][-1]
            else:
                next_use.pop(x, None)
        evicted = sorted(next_use, key=next_use.__getitem__)[_REGISTERS - 2 :]  # two for scratch
        for x in evicted:
            del next_use[x]
        evictions.append(evicted)
    return evictions
