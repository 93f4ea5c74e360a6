"""The record that holds all working values, and the straight-line code that acts on it.

A record has one lane or several, each with its own point or trajectory. In a @_kernel, a field
is a value or a list of values, and every lane takes the same path. In ordinary compiled code a
field is a pointer, indexed by `entry * s.width + lane`.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from cspgen.runtime.compiling import _COMPILING, _LANES
from cspgen.runtime.lowering import _DOUBLE, _INLINE_LENGTH, _define, _stack_cells
from cspgen.runtime.model import _DEGREE, _K, _N, _NAME, _P, _Q
from cspgen.runtime.scheduling import _INPUTS, _OUTPUTS, _RECORD, _Program
from cspgen.runtime.values import _Traced

# Each field with its length, or None for a single value.
_FIELDS: dict[str, int | None] = {
    "busy": None,  # a kernel returns whether this holds in any lane
    "poor_pivots": None,
    "p": _P,
    "q": _Q,  # what depends on the parameters alone
    "x": _K,
    "z": _N,  # a state of the full system
    "w": _N,  # a base point, on f = 0
    "result": _N,
    "attraction": None,  # 1 where the manifold attracts, 0 where not, _DOUBTFUL before a full test
    # The search for a base point.
    **dict.fromkeys(("scale", "anchor"), _N),
    **dict.fromkeys(("found", "tries", "stride", "bound", "caution", "arrived", "finished")),
    # A trajectory: its tolerances, the last step's attempt, and its progress.
    **dict.fromkeys(("atol", "peak", "worst", "slope", "trial", "trial_slope"), _N),
    **dict.fromkeys(("omitted", "spread", "kept_w", "kept_slope"), _N),
    **dict.fromkeys(("lag", "lag_rate", "trial_lag", "kept_lag", "young"), _N),
    **dict.fromkeys(("lagging", "attempted", "crossed", "abrupt", "kept_gauge")),
    "dense": 5 * _N,
    **dict.fromkeys(("rtol", "limit", "lenient", "error", "gauge", "trial_gauge")),
    **dict.fromkeys(("status", "t", "h", "start", "end", "direction", "last_t", "last_h")),
    **dict.fromkeys(("last_root", "rejected", "stiffness", "steps", "idle", "row", "due", "theta")),
    # Taylor steps.
    **dict.fromkeys(("terms", "trial_terms"), (_DEGREE + 1) * _N),
    **dict.fromkeys(("back", "weights"), _N),
    **dict.fromkeys(("fresh", "setbacks", "reach")),
    # The initial layer.
    **dict.fromkeys(("frozen", "met", "since", "wake", "patience", "checks")),
    **dict.fromkeys(("folds", "tested")),
    **dict.fromkeys(("kept_t", "kept_h", "kept_end", "kept_row", "kept_status", "complete")),
}
_ENDS = list(itertools.accumulate(1 if size is None else size for size in _FIELDS.values()))
_OFFSETS = dict(zip(_FIELDS, [0, *_ENDS], strict=False))


class _View:
    """A record as a kernel sees it. `written`: the full field takes its author's form."""

    def __init__(self, read: Callable[[int], Any], written: bool) -> None:
        self._read, self._before, self.written = read, {}, written  # type: ignore[var-annotated]

    def __getattr__(self, name: str) -> Any:
        size, offset = _FIELDS[name], _OFFSETS[name]
        cells = range(offset, offset + (1 if size is None else size))
        values = [self._before.setdefault(cell, self._read(cell)) for cell in cells]
        setattr(self, name, values[0] if size is None else values)
        return getattr(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        assert name in _FIELDS or name in ("_read", "_before", "written"), name
        super().__setattr__(name, value)

    def changes(self) -> dict[int, Any]:
        return {
            cell: value
            for name, field in vars(self).items()
            if name in _FIELDS
            for cell, value in enumerate(
                field if _FIELDS[name] is not None else [field], _OFFSETS[name]
            )
            if value is not self._before.get(cell)
        }


class _PlainRecord:
    """The record without Numba."""

    width = 1

    def __init__(self, wide: Any = None, written: Any = None) -> None:
        self.cells, self.written = np.zeros(_ENDS[-1]), written is not None

    def __getattr__(self, name: str) -> Any:
        return self.cells[_OFFSETS[name] :]


class _RecordType(types.Type):
    def __init__(self, width: int, written: bool) -> None:
        self.width, self.written = width, written
        super().__init__(f"{_NAME}_record_{width}_{written}")


@register_model(_RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _RecordType) -> None:
        super().__init__(manager, kind, _DOUBLE.as_pointer())


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, kind: _RecordType, name: str) -> Any:
        if name == "width":
            return types.intp
        return types.CPointer(types.float64) if name in _FIELDS else None


@lower_getattr_generic(_RecordType)
def _lower_field(context: Any, builder: Any, kind: _RecordType, record: Any, name: str) -> Any:
    if name == "width":
        return cgutils.intp_t(kind.width)
    return builder.gep(record, [cgutils.intp_t(_OFFSETS[name] * kind.width)], inbounds=True)


def _typed_record(typing: Any, wide: Any, written: Any) -> Any:
    kind = _RecordType(1 if wide == types.none else _LANES, written != types.none)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _stack_cells(builder, _ENDS[-1] * kind.width)

    return kind(wide, written), generate


# _record(wide, written) makes one on the stack, with no values yet. Each argument is None or True.
_record = intrinsic(_typed_record) if _COMPILING else _PlainRecord


def _kernel(function: Any, rare: bool = False) -> Any:
    """Compile straight-line code on a record. What it returns goes to a pointer, given second."""

    @functools.cache
    @np.errstate(all="ignore")
    def program(written: bool) -> _Program:
        view = _View(lambda cell: _Traced("load", _RECORD, cell), written)
        stores = {(_OUTPUTS, i): value for i, value in enumerate(function(view) or ())}
        stores.update({(_RECORD, cell): value for cell, value in view.changes().items()})
        return _Program(
            function.__name__, written, stores, (_RECORD, _OFFSETS["poor_pivots"]), rare
        )

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, record = signature.args[0], args[0]
        code = _define(context, builder.module, program(kind.written), kind.width)
        builder.call(code, [record, record, args[-1]])
        busy = cgutils.false_bit
        for lane in range(kind.width):
            flag = builder.load(builder.gep(record, [cgutils.intp_t(lane)]))
            busy = builder.or_(busy, builder.fcmp_unordered("!=", flag, _DOUBLE(0)))
        return busy

    def plain(record: _PlainRecord, out: Any = None) -> bool:
        view = _View(record.cells.__getitem__, record.written)
        for i, value in enumerate(function(view) or ()):
            out[i] = value
        for cell, value in view.changes().items():
            record.cells[cell] = value
        return bool(record.busy[0])

    if not _COMPILING:
        return plain
    if function.__annotations__.get("return") is not None:
        return intrinsic(lambda typing, s, out: (types.boolean(s, out), generate))
    return intrinsic(lambda typing, s: (types.boolean(s), generate))


def _rare_kernel(function: Any) -> Any:
    """A kernel that runs so seldom that, if long, its compile time matters more than its speed."""
    return _kernel(function, rare=True)


def _routine(function: Any) -> Any:
    """Compile a function once, however often kernels call it, unless it is short.

    It takes lists of values, the record's q last, and returns a tuple of lists. A solve that can
    need new pivots belongs in a routine, or in a kernel that overwrites nothing that it reads.
    """

    @functools.cache
    def traced(pattern: tuple[tuple[float | None, ...], ...]) -> tuple[_Program, list[list[Any]]]:
        inputs = (_Traced("load", _INPUTS, i) for i in itertools.count())
        groups = [[next(inputs) if x is None else np.float64(x) for x in xs] for xs in pattern]
        q = [_Traced("load", _RECORD, _OFFSETS["q"] + i) for i in range(_Q)]
        results = [list(group) for group in function(*groups, q)]
        varying = [x for group in results for x in group if isinstance(x, _Traced)]
        stores = {(_OUTPUTS, i): value for i, value in enumerate(varying)}
        return _Program(function.__name__, pattern, stores, (_OUTPUTS, len(stores))), results

    def call(*args: Any) -> Any:
        groups = args[:-1]
        pattern = (tuple(None if isinstance(x, _Traced) else float(x) for x in xs) for xs in groups)
        program, results = traced(tuple(pattern))
        if program.length <= _INLINE_LENGTH and not program.doubts:
            return function(*args)
        inputs = (x for group in groups for x in group if isinstance(x, _Traced))
        step = _Traced("call", program, program.outputs, *inputs)
        outputs = (_Traced("result", step, i) for i in itertools.count())
        return [[next(outputs) if isinstance(x, _Traced) else x for x in xs] for xs in results]

    return call if _COMPILING else function
