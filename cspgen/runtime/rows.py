"""Lifting the rows of a trajectory from their base points to the slow manifold."""

from typing import Any

import numpy as np

from cspgen.runtime.compiling import _inlined, _inner
from cspgen.runtime.model import _N, _Q, _path_series
from cspgen.runtime.records import _kernel, _record, _routine
from cspgen.runtime.stepping import _EMPTY, _REDUCED, _Table
from cspgen.runtime.values import _combine


@_routine
def _lifted(w: Any, q: Any) -> Any:
    series = _path_series(w, q)
    return (_combine([1, 1], [series.lift, series.back]),)


@_kernel
def _lift_path(s: Any) -> None:
    (s.z,) = _lifted(s.w, s.q)


@_inner
def _place(s: Any, table: _Table, first: int, item: int) -> int:
    """The output row of an item, counting through the lanes of s before the times."""
    member = min(first + item % s.width, table.members - 1)
    return int(member * table.rows + min(item // s.width, table.rows - 1))


@_inlined
def _finish_rows(s: Any, table: _Table, first: int) -> None:
    """Lift the reduced rows and fill the empty ones with NaN. One member's rows share the lanes."""
    rows, unfinished = _record(True, None), False
    for place in range(first * table.rows, min(first + s.width, table.members) * table.rows):
        unfinished |= table.kinds[place] in (_EMPTY, _REDUCED)
    if not unfinished:
        return
    for i in range(_Q):
        for j in range(rows.width):
            rows.q[i * rows.width + j] = s.q[i * s.width + j % s.width]
    for start in range(0, table.rows * s.width, rows.width):
        any_reduced = False
        for j in range(rows.width):
            place = _place(s, table, first, start + j)
            reduced = table.kinds[place] == _REDUCED
            any_reduced |= reduced
            for i in range(_N):
                w = table.states[place * _N + i] if reduced else s.w[i * s.width + j % s.width]
                rows.w[i * rows.width + j] = w
        if any_reduced:
            _lift_path(rows)
        for j in range(rows.width):
            place = _place(s, table, first, start + j)
            if table.kinds[place] in (_EMPTY, _REDUCED):
                empty = table.kinds[place] == _EMPTY
                for i in range(_N):
                    table.states[place * _N + i] = np.nan if empty else rows.z[i * rows.width + j]
