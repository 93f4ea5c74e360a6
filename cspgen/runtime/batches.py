"""The lift and the reduced field at many points, several at a time in SIMD lanes."""

from typing import Any

import numpy as np

from cspgen.runtime.arguments import _rows
from cspgen.runtime.attraction import _settle_doubts
from cspgen.runtime.base_point import _search, _set_constants
from cspgen.runtime.compiling import _entry, _flat, _in_numba, _inlined, _inner, _long_entry
from cspgen.runtime.kernels import _WRONG_P, _WRONG_X, _set_lift, _set_rhs
from cspgen.runtime.model import _K, _N, _P
from cspgen.runtime.records import _record
from cspgen.runtime.threads import _part, _share_out, _thread_count

_THREADED_ENTRIES = 100_000
_WRONG_ROWS = "p must be one array, or have a row for each row of X"


@_inner
def _gather(s: Any, field: Any, size: int, rows: Any, count: int, first: int) -> None:
    """Read a row into each lane. Lanes past the end repeat the last."""
    for lane in range(s.width):
        start = min(first + lane, count - 1) * size
        for i in range(size):
            field[i * s.width + lane] = rows[start + i]


@_inlined
def _locate_rows(s: Any, X: Any, points: int, P: Any, sets: int, first: int) -> None:
    if first == 0 or sets > 1:
        _gather(s, s.p, _P, P, sets, first)
        _set_constants(s)
    _gather(s, s.x, _K, X, points, first)
    _search(s, None)


@_inner
def _scatter(s: Any, in_doubt: bool, size: int, out: Any, points: int, first: int) -> None:
    if in_doubt:
        _settle_doubts(s, s.w)
    for lane in range(min(s.width, points - first)):
        factor = 1.0 if s.attraction[lane] == 1 else np.nan
        for i in range(size):
            out[(first + lane) * size + i] = factor * s.result[i * s.width + lane]


@_long_entry
def _lift_rows(X: Any, P: Any, out: Any) -> None:
    s = _record(True, None)
    for first in range(0, len(X), s.width):
        _locate_rows(s, _flat(X), len(X), _flat(P), len(P), first)
        _scatter(s, _set_lift(s), _N, _flat(out), len(X), first)


@_long_entry
def _rhs_rows(X: Any, P: Any, out: Any) -> None:
    s = _record(True, None)
    for first in range(0, len(X), s.width):
        _locate_rows(s, _flat(X), len(X), _flat(P), len(P), first)
        _scatter(s, _set_rhs(s), _K, _flat(out), len(X), first)


@_inner
def _checked_rows(X: Any, p: Any) -> Any:
    if X.ndim != 2 or X.shape[1] != _K:
        raise ValueError(_WRONG_X)
    if p.shape[-1] != _P:
        raise ValueError(_WRONG_P)
    P = np.ascontiguousarray(p.astype(np.float64)).reshape(-1, _P)
    if len(P) != 1 and len(P) != len(X):
        raise ValueError(_WRONG_ROWS)
    return np.ascontiguousarray(X.astype(np.float64)), P


@_entry
def _lift_batch(X: Any, p: Any) -> Any:
    (X, P), out = _checked_rows(X, p), np.empty((len(X), _N))
    _lift_rows(X, P, out)
    return out


@_entry
def _rhs_batch(t: float, X: Any, p: Any) -> Any:
    (X, P), out = _checked_rows(X, p), np.empty((len(X), _K))
    _rhs_rows(X, P, out)
    return out


def _batch(function: Any, size: int, X: Any, p: Any, threads: int | None) -> Any:
    X, P = _rows("X", "x", X, single=False), _rows("p", "p", p)
    if len(P) not in (1, len(X)):
        raise ValueError(f"{_WRONG_ROWS}, but has {len(P)} rows for {len(X)}")
    out = np.empty((len(X), size))
    large = len(X) * _N >= _THREADED_ENTRIES
    if threads is None and not large:
        function(X, P, out)
        return out

    def work(part: slice) -> None:
        function(X[part], _part(P, part), out[part])

    _share_out(work, len(X), _THREADED_ENTRIES // _N, _thread_count(threads))
    return out


@_in_numba(_lift_batch)
def lift_batch(X: Any, p: Any, threads: int | None = None) -> Any:
    """lift for each row of X: (points, k) to (points, n). p is one array or a row for each point.

    From Python, large batches run on `threads` threads, by default as many as Numba would use.
    """
    return _batch(_lift_rows, _N, X, p, threads)


@_in_numba(_rhs_batch)
def rhs_batch(t: float, X: Any, p: Any, threads: int | None = None) -> Any:
    """rhs for each row of X: (points, k) to (points, k). p and `threads` are as in lift_batch."""
    return _batch(_rhs_rows, _K, X, p, threads)
