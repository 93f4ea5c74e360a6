"""The full test of attraction, for points where the kernels' quick one cannot tell."""

from typing import Any

from cspgen.runtime.compiling import _flat, _inlined, _inner, _workspace
from cspgen.runtime.dense import _invert
from cspgen.runtime.model import _M, _M_PLACES, _N, _Q, _series
from cspgen.runtime.records import _kernel, _record, _routine

_DOUBTFUL = 0.5
_SQUARINGS = 60
_fast_entries = _workspace(len(_M_PLACES))
_fast_matrix = _workspace(_M + 1, _M)


@_routine
def _fast_matrix_at(w: Any, q: Any) -> Any:
    return (_series(w, q).fast_matrix,)


@_kernel
def _write_fast_matrix(s: Any) -> Any:
    return _fast_matrix_at(s.w, s.q)[0]


@_inner
def _decays(s: Any, point: Any, lane: int, rate: float) -> bool:
    """Whether all eigenvalues of Df N have real parts below -rate, in one lane of `point`.

    The Cayley transform takes that half plane to the unit disk, and its powers then tend to 0.
    """
    one = _record(None, None)
    for i in range(_N):
        one.w[i] = point[i * s.width + lane]
    for i in range(_Q):
        one.q[i] = s.q[i * s.width + lane]
    entries, a, b = _fast_entries(), _fast_matrix(), _fast_matrix()
    _write_fast_matrix(one, _flat(entries))
    for i in range(len(entries)):
        a[_M_PLACES[i] // _M, _M_PLACES[i] % _M] = -entries[i]
    trace = 0.0
    for i in range(_M):
        trace += a[i, i] - rate
    if not trace > 0:
        return False
    shift = trace / _M
    for i in range(_M):
        a[i, i] += shift - rate
    _invert(a, _M, b)
    for i in range(_M):
        for j in range(_M):
            b[i, j] = 2 * shift * b[i, j] - (i == j)
    for _ in range(_SQUARINGS):
        size = 0.0
        for i in range(_M):
            for j in range(_M):
                a[i, j] = 0.0
            for k in range(_M):
                if b[i, k] != 0:
                    size += b[i, k] * b[i, k]
                    for j in range(_M):
                        a[i, j] += b[i, k] * b[k, j]
        if not 0.25 <= size < 1e150:
            return size < 0.25
        a, b = b, a
    return False


@_inlined
def _settle_doubts(s: Any, point: Any) -> None:
    for lane in range(s.width):
        if s.attraction[lane] == _DOUBTFUL:
            s.attraction[lane] = _decays(s, point, lane, 0.0)
