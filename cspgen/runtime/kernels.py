"""The compiled side of the public kernels."""

from typing import Any

import numpy as np

from cspgen.runtime.attraction import _settle_doubts
from cspgen.runtime.base_point import _judge, _judge_attraction, _search, _set_constants
from cspgen.runtime.compiling import _entry, _flat, _inlined, _inner, _workspace
from cspgen.runtime.dense import _factor, _invert, _substitute
from cspgen.runtime.model import (
    _EPS_INDEX,
    _FAST_INDICES,
    _FIBER_PLACES,
    _JACOBIAN_PLACES,
    _K,
    _M,
    _N,
    _P,
    _SLOW_TIME,
    EPS,
    ORDER,
    _embed,
    _fiber_inputs,
    _full,
    _newton,
    _series,
)
from cspgen.runtime.records import _kernel, _record, _routine
from cspgen.runtime.values import _ANY_RATE, _Dual, _dual
from cspgen.series.fiber_recurrence import _add_product, _fiber_terms

_WRONG_X = f"x must have one entry for each name in SLOW, so {_K}"
_WRONG_Z = f"a state must have one entry for each name in STATES, so {_N}"
_WRONG_P = f"p must have one entry for each name in PARAMETERS, so {_P}; parameters() makes it"
_WRONG_OUT = "out has the wrong shape: the function's docstring gives the right one"
_NO_FULL_SYSTEM = (
    f"at {EPS} = 0 the fast processes are infinitely fast, so there is no full system: "
    f"use the reduced one, or give {EPS} a positive value"
)

_FAST = np.array(_FAST_INDICES)
_TERMS = ORDER + 1
_JETS = _TERMS * (_TERMS + 1) // 2
_DF_START = _JETS * _N * _N
_N_START = _DF_START + _TERMS * _M * _N
_jacobian_entries = _workspace(len(_JACOBIAN_PLACES))
_fiber_entries = _workspace(len(_FIBER_PLACES))
_jacobian_jets = _workspace(_JETS, _N, _N)
_wide_terms, _tall_terms = _workspace(_TERMS, _M, _N), _workspace(_TERMS, _N, _M)
_tall_work, _square_work = _workspace(2 * _JETS, _N, _M), _workspace(5 * _JETS, _M, _M)
_square, _square_factors = _workspace(_M, _M), _workspace(_M + 1, _M)
_basis, _tall, _tangents = _workspace(_N + 1, _N), _workspace(_N, _M), _workspace(_K, _N)


def _series_kernel(group: str) -> Any:
    """A kernel that puts one part of the series at w into `result`, and judges w."""

    def values(w: Any, q: Any) -> Any:
        series = _series(w, q)
        return getattr(series, group), series.stability[:1]

    def kernel(s: Any) -> None:
        result, (attraction,) = routine(s.w, s.q)
        s.result = result
        _judge(s, attraction)

    values.__name__, kernel.__name__ = f"_{group}_at", f"_set_{group}"
    routine = _routine(values)
    return _kernel(kernel)


def _slope_kernel(group: str) -> Any:
    """A kernel that puts that part's derivative in the direction x into `result`."""

    def slopes(w: Any, direction: Any, q: Any) -> Any:
        moving = list(map(_Dual, w, _newton(w, _embed(direction), q).tangent))
        return ([_dual(value).slope for value in getattr(_series(moving, q), group)],)

    def kernel(s: Any) -> None:
        (s.result,) = routine(s.w, s.x, s.q)

    slopes.__name__, kernel.__name__ = f"_{group}_slope_at", f"_set_{group}_slope"
    routine = _routine(slopes)
    return _kernel(kernel)


_set_lift, _set_rhs, _set_estimate = map(_series_kernel, ("lift", "rhs", "estimate"))
_set_lift_slope, _set_rhs_slope = map(_slope_kernel, ("lift", "rhs"))


@_routine
def _fiber_inputs_at(w: Any, q: Any) -> Any:
    return (_fiber_inputs(w, q),)


@_kernel
def _write_fiber_inputs(s: Any) -> Any:
    return _fiber_inputs_at(s.w, s.q)[0]


@_kernel
def _set_full_rhs(s: Any) -> None:
    s.result = _full(s.z, _ANY_RATE, s.q)[0]


@_kernel
def _write_full_jacobian(s: Any) -> Any:
    return _full(s.z, _ANY_RATE, s.q)[1]


@_inner
def _read_parameters(s: Any, p: Any) -> None:
    if len(p) != _P:
        raise ValueError(_WRONG_P)
    for i in range(_P):
        s.p[i] = p[i]
    _set_constants(s)


@_inner
def _read_state(s: Any, z: Any) -> None:
    if len(z) != _N:
        raise ValueError(_WRONG_Z)
    for i in range(_N):
        s.z[i] = z[i]


@_inlined
def _locate(s: Any, x: Any, p: Any, near: Any) -> None:
    if len(x) != _K:
        raise ValueError(_WRONG_X)
    for i in range(_K):
        s.x[i] = x[i]
    _read_parameters(s, p)
    if near is not None:
        _read_state(s, near)
    _search(s, near)


@_inlined
def _validity(s: Any, in_doubt: bool) -> float:
    """A factor for the results: 1 at a valid base point, else NaN."""
    if in_doubt:
        _settle_doubts(s, s.w)
    return 1.0 if s.attraction[0] == 1 else np.nan


@_inner
def _write_result(s: Any, factor: float, size: int, out: Any) -> None:
    if out.shape != (size,):
        raise ValueError(_WRONG_OUT)
    for i in range(size):
        out[i] = factor * s.result[i]


@_entry
def _psi_into(x: Any, p: Any, out: Any, near: Any = None) -> None:
    s = _record(None, None)
    _locate(s, x, p, near)
    factor = _validity(s, _set_lift(s))
    for i in range(_M):
        s.result[i] = s.result[_FAST[i]]
    _write_result(s, factor, _M, out)


@_entry
def _lift_into(x: Any, p: Any, out: Any, near: Any = None) -> None:
    s = _record(None, None)
    _locate(s, x, p, near)
    _write_result(s, _validity(s, _set_lift(s)), _N, out)


@_entry
def _rhs_into(t: float, x: Any, p: Any, out: Any, near: Any = None) -> None:
    s = _record(None, None)
    _locate(s, x, p, near)
    _write_result(s, _validity(s, _set_rhs(s)), _K, out)


@_entry
def _error_estimate_into(x: Any, p: Any, out: Any, near: Any = None) -> None:
    s = _record(None, None)
    _locate(s, x, p, near)
    _write_result(s, _validity(s, _set_estimate(s)), _N, out)


@_entry
def _jacobian_into(t: float, x: Any, p: Any, out: Any, near: Any = None) -> None:
    if out.shape != (_K, _K):
        raise ValueError(_WRONG_OUT)
    s = _record(None, None)
    _locate(s, x, p, near)
    factor = _validity(s, _judge_attraction(s))
    for j in range(_K):
        for i in range(_K):
            s.x[i] = i == j
        _set_rhs_slope(s)
        for i in range(_K):
            out[i, j] = factor * s.result[i]


@_inlined
def _sum_fibers(s: Any, out: Any) -> None:
    entries, J, Df, N = _fiber_entries(), _jacobian_jets(), _wide_terms(), _tall_terms()
    _write_fiber_inputs(s, _flat(entries))
    for i in range(len(entries)):
        place = _FIBER_PLACES[i]
        if place < _DF_START:
            _flat(J)[place] = entries[i]
        elif place < _N_START:
            _flat(Df)[place - _DF_START] = entries[i]
        else:
            _flat(N)[place - _N_START] = entries[i]
    M, transposed, terms = _square(), _square_factors(), _tall_terms()
    _add_product(M, 1, Df[0], N[0])
    for i in range(_M):
        for j in range(_M):
            transposed[i, j] = M[j, i]
    _invert(transposed, _M, M)
    _fiber_terms(J, Df, N, M, _tall_work(), _square_work(), terms)
    factor = _validity(s, _judge_attraction(s))
    for i in range(_N):
        for j in range(_M):
            total = 0.0
            for b in range(ORDER, -1, -1):
                total = total * s.p[_EPS_INDEX] + terms[b, i, j]
            out[i, j] = factor * total


@_entry
def _fibers_into(x: Any, p: Any, out: Any, near: Any = None) -> None:
    if out.shape != (_N, _M):
        raise ValueError(_WRONG_OUT)
    s = _record(None, None)
    _locate(s, x, p, near)
    _sum_fibers(s, out)


@_entry
def _projector_into(x: Any, p: Any, out: Any, near: Any = None) -> None:
    """Row i solves [tangents; fibers] row = [entry i of each tangent; 0]."""
    if out.shape != (_N, _N):
        raise ValueError(_WRONG_OUT)
    s = _record(None, None)
    _locate(s, x, p, near)
    basis, fibers, tangents = _basis(), _tall(), _tangents()
    _sum_fibers(s, fibers)
    for j in range(_K):
        for i in range(_K):
            s.x[i] = i == j
        _set_lift_slope(s)
        for i in range(_N):
            basis[j, i] = tangents[j, i] = s.result[i]
    for j in range(_M):
        for i in range(_N):
            basis[_K + j, i] = fibers[i, j]
    _factor(basis, _N)
    for i in range(_N):
        for j in range(_N):
            s.result[j] = tangents[j, i] if j < _K else 0.0
        _substitute(basis, _N, s.result)
        for j in range(_N):
            out[i, j] = s.result[j] if s.attraction[0] == 1 else np.nan


@_inlined
def _read_full_system(s: Any, z: Any, p: Any) -> None:
    _read_state(s, z)
    _read_parameters(s, p)
    if _SLOW_TIME and s.p[_EPS_INDEX] == 0:
        raise ValueError(_NO_FULL_SYSTEM)


@_entry
def _full_rhs_into(t: float, z: Any, p: Any, out: Any) -> None:
    s = _record(None, None)
    _read_full_system(s, z, p)
    _set_full_rhs(s)
    _write_result(s, 1.0, _N, out)


@_entry
def _full_jacobian_into(t: float, z: Any, p: Any, out: Any) -> None:
    if out.shape != (_N, _N):
        raise ValueError(_WRONG_OUT)
    s, entries = _record(None, None), _jacobian_entries()
    _read_full_system(s, z, p)
    _write_full_jacobian(s, _flat(entries))
    for i in range(_N):
        for j in range(_N):
            out[i, j] = 0.0
    for i in range(len(entries)):
        out[_JACOBIAN_PLACES[i] // _N, _JACOBIAN_PLACES[i] % _N] = entries[i]
