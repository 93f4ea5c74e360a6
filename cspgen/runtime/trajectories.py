"""Whole trajectories: the compiled side of project and the simulate functions."""

from typing import Any

import numpy as np

from cspgen.runtime.base_point import _search, _set_constants
from cspgen.runtime.batches import _gather
from cspgen.runtime.compiling import _entry, _flat, _inlined, _inner, _long_entry
from cspgen.runtime.kernels import _read_parameters, _read_state, _set_lift, _validity
from cspgen.runtime.layer import _reach_manifold
from cspgen.runtime.model import _EPS_INDEX, _K, _N, _ONE_CHART, _P, ORDER, _chart
from cspgen.runtime.records import _kernel, _rare_kernel, _record
from cspgen.runtime.reduced_flow import _follow_reduced
from cspgen.runtime.rosenbrock import _SYSTEMS, _full_step
from cspgen.runtime.rows import _finish_rows, _lift_path
from cspgen.runtime.stepping import (
    _DIVERGES,
    _DONE,
    _EMPTY,
    _FOREVER,
    _FULL,
    _NO_MANIFOLD,
    _PASSED_FOLD,
    _PAUSED,
    _REPELS,
    _RUNNING,
    _SETTLED,
    _VANISHED,
    _aim,
    _emit,
    _first_step,
    _hold_still,
    _is,
    _Table,
)
from cspgen.runtime.values import (
    _ZERO,
    _all,
    _combine,
    _equal,
    _largest,
    _max,
    _min,
    _not,
    _where,
)

# The columns of a member's report; the largest error estimates follow.
_STATUS, _TIME, _STEPS, _PEAK, _COMPLETE, _LAYER, _WORST = range(7)
_PROJECTION_RTOL = 1e-11
_LEAST_ATOL = 1e-300  # its inverse must not overflow


@_rare_kernel
def _begin(s: Any) -> None:
    """Start from z, given rtol, atol, the end, and `limit`: the hybrid's model_tol, or else 0."""
    s.rtol = _min(_max(s.rtol, 1e-14), 1e-2)  # looser, error estimates mean nothing
    # An atol as large as the states themselves would hide every error.
    size = _largest(s.z)
    ceiling = _where(size > 0, _max(s.rtol, 1e-6) * size, _FOREVER)
    s.atol = [_max(_min(atol, ceiling), _LEAST_ATOL) for atol in s.atol]
    s.peak, s.worst, s.w = [abs(z) for z in s.z], [_ZERO] * _N, s.z
    s.young = [peak <= atol for peak, atol in zip(s.peak, s.atol, strict=True)]
    s.lenient = _equal(s.limit, 0.0)
    s.limit = _where(s.lenient, 0.1 if ORDER else 1.0, s.limit)
    s.t = s.kept_t = s.row = s.steps = s.idle = _ZERO
    s.found = s.met = s.checks = s.frozen = s.folds = s.tested = _ZERO
    s.status, s.direction, s.since, s.complete = _PAUSED, 1.0, -1.0, 1.0
    s.wake = s.patience = _FOREVER
    s.h = _first_step(s, s.z, _SYSTEMS[s.written][1](s.z, s.q)[0])
    _hold_still(s, s.z)


@_kernel
def _open_layer(s: Any) -> None:
    """The layer may outlast the output times. At eps = 0 it takes none of the model's time."""
    s.kept_end, s.end = s.end, _FOREVER
    s.frozen = _equal(s.p[_EPS_INDEX], 0.0)


@_rare_kernel
def _turn_back(s: Any) -> None:
    """Keep the settled point, and aim the reduced flow back at the first time."""
    settled = _is(s, _SETTLED)
    s.t, s.frozen = _where(s.frozen, 0.0, s.t), 0.0
    s.w = s.kept_w = s.trial
    s.slope = s.kept_slope = s.trial_slope
    s.lag = s.kept_lag = s.trial_lag
    s.gauge = s.kept_gauge = s.trial_gauge
    s.worst = [abs(term) for term in s.omitted]
    failure = _where(_is(s, _PASSED_FOLD), _PASSED_FOLD, _NO_MANIFOLD)
    s.status = s.kept_status = _where(settled, _RUNNING, failure)
    s.kept_t, s.kept_row = s.t, s.row
    s.kept_h = _max(_first_step(s, s.w, s.slope), _min(s.h, s.t))
    s.row, s.end, s.direction, s.h = _where(settled, s.row - 1, -1.0), 0.0, -1.0, s.t


@_rare_kernel
def _turn_forward(s: Any) -> None:
    s.complete, s.gauge = _is(s, _DONE), s.kept_gauge
    s.w, s.slope, s.lag, s.t, s.h = s.kept_w, s.kept_slope, s.kept_lag, s.kept_t, s.kept_h
    s.status, s.end, s.direction, s.idle = s.kept_status, s.kept_end, 1.0, 0.0
    s.row = _where(_is(s, _RUNNING), s.kept_row, -1.0)


@_rare_kernel
def _enter_manifold(s: Any) -> None:
    s.w, s.slope, s.lag, s.gauge = s.trial, s.trial_slope, s.trial_lag, s.trial_gauge
    s.h = _max(_first_step(s, s.w, s.slope), s.h)
    s.row, s.status = _where(s.t > 0, s.row, 0.0), _RUNNING


@_kernel
def _leave_manifold(s: Any) -> None:
    """Hand z to the full system, which keeps it for some steps."""
    _hold_still(s, s.z)
    s.status, s.found, s.checks = _RUNNING, 0.0, 0.0
    s.h = _max(s.h, 1e-6 * s.t)
    s.wake, s.patience, s.since = _FOREVER, 4.0, -1.0


@_kernel
def _set_slow_coordinates(s: Any) -> None:
    s.x = _chart(s.z)


@_kernel
def _misses_lift(s: Any) -> None:
    gaps = zip(_combine([1, -1], [s.z, s.result]), s.z, strict=True)
    s.busy = _not(_all(*(abs(gap) <= _PROJECTION_RTOL * abs(z) for gap, z in gaps)))


@_inlined
def _start(
    s: Any, Z: Any, P: Any, rtol: float, limit: float, atol: Any, table: _Table, first: int
) -> None:
    """`limit` is model_tol or 0. The array `atol` has one entry, or one for each state."""
    _gather(s, s.z, _N, _flat(Z), Z.size // _N, first)
    _gather(s, s.p, _P, _flat(P), P.size // _P, first)
    for lane in range(s.width):
        for i in range(_N):
            s.atol[i * s.width + lane] = atol[min(i, len(atol) - 1)]
        s.rtol[lane], s.limit[lane] = rtol, limit
        s.end[lane] = table.times[table.rows - 1] - table.times[0]
    _set_constants(s)
    _begin(s)
    _aim(s, table)
    _emit(s, table, first, _FULL)


@_inner
def _report(s: Any, lane: int, report: Any, member: int) -> None:
    row = member * (_WORST + _N)
    report[row + _STATUS], report[row + _TIME] = s.status[lane], s.t[lane]
    report[row + _STEPS], report[row + _COMPLETE] = s.steps[lane], s.complete[lane]
    peak = 0.0
    for i in range(_N):
        peak = max(peak, s.peak[i * s.width + lane])
        report[row + _WORST + i] = s.worst[i * s.width + lane]
    report[row + _PEAK], report[row + _LAYER] = peak, s.kept_t[lane]


@_inner
def _sound(Z: Any, t: Any, P: Any, rtol: float, atol: Any) -> bool:
    """Whether the numbers need no closer look, which Python would take longer over."""
    total = rtol if rtol > 0 else np.nan
    for i in range(Z.size):
        total += _flat(Z)[i]
    for i in range(P.size):
        total += _flat(P)[i]
    for i in range(len(atol)):
        total += atol[i] if atol[i] > 0 else np.nan
    for i in range(1, len(t)):
        if not t[i] > t[i - 1]:
            return False
    return bool(np.isfinite(total + t[0] + t[-1]))


@_long_entry
def _simulate(
    Z: Any,
    t: Any,
    P: Any,
    rtol: float,
    limit: float,
    atol: Any,
    out: Any,
    kinds: Any,
    report: Any,
    wide: Any,
    written: Any,
    matrix: Any,
) -> bool:
    if not _sound(Z, t, P, rtol, atol):
        return False
    table = _Table(_flat(t), len(t), _flat(out), _flat(kinds), kinds.size // len(t))
    s = _record(wide, written)
    for first in range(0, table.members, s.width):
        _start(s, Z, P, rtol, limit, atol, table, first)
        _open_layer(s)
        _reach_manifold(s, table, first)
        _turn_back(s)
        for backward in (True, False):
            _follow_reduced(s, table, first, matrix)
            if backward:
                _turn_forward(s)
        for lane in range(min(s.width, table.members - first)):
            if s.status[lane] >= _NO_MANIFOLD:
                for row in range(table.rows):
                    table.kinds[(first + lane) * table.rows + row] = _EMPTY
            _report(s, lane, _flat(report), first + lane)
        _finish_rows(s, table, first)
    return True


@_long_entry
def _simulate_full(
    Z: Any,
    t: Any,
    P: Any,
    rtol: float,
    limit: float,
    atol: Any,
    out: Any,
    kinds: Any,
    report: Any,
    wide: Any,
    written: Any,
    matrix: Any,
) -> bool:
    if not _sound(Z, t, P, rtol, atol):
        return False
    table = _Table(_flat(t), len(t), _flat(out), _flat(kinds), 1)
    s = _record(None, written)
    _start(s, Z, P, rtol, limit, atol, table, 0)
    s.status[0] = _RUNNING if len(t) > 1 else _DONE
    while s.status[0] == _RUNNING:
        _full_step(s)
        _emit(s, table, 0, _FULL)
    for i in range(int(s.row[0]) * _N, out.size):
        table.states[i] = np.nan
    _report(s, 0, _flat(report), 0)
    return True


@_long_entry
def _simulate_hybrid(
    Z: Any,
    t: Any,
    P: Any,
    rtol: float,
    limit: float,
    atol: Any,
    out: Any,
    kinds: Any,
    report: Any,
    wide: Any,
    written: Any,
    matrix: Any,
) -> bool:
    if not _sound(Z, t, P, rtol, atol):
        return False
    table = _Table(_flat(t), len(t), _flat(out), _flat(kinds), 1)
    s = _record(None, written)
    _start(s, Z, P, rtol, limit, atol, table, 0)
    while True:
        _reach_manifold(s, table, 0)
        if s.status[0] != _SETTLED:
            break
        _enter_manifold(s)
        _follow_reduced(s, table, 0, matrix)
        if s.status[0] not in (_VANISHED, _REPELS, _DIVERGES):
            break
        _lift_path(s)
        _leave_manifold(s)
    _finish_rows(s, table, 0)
    _report(s, 0, _flat(report), 0)
    return True


@_entry
def _project(z: Any, p: Any) -> Any:
    s, x = _record(None, None), np.empty(_K)
    _read_state(s, z)
    _read_parameters(s, p)
    valid = False
    # The series in the user's chart differs past its order from the one followed.
    if not _ONE_CHART:
        _set_slow_coordinates(s)
        _search(s, True)
        valid = _validity(s, _set_lift(s)) == 1 and not _misses_lift(s)
    if not valid:
        table = _Table(s.p, 0, s.p, _flat(np.empty(0, np.uint8)), 1)
        s.rtol[0], s.limit[0], s.end[0], size = _PROJECTION_RTOL, 0.0, 0.0, 1e-100
        for i in range(_N):
            size = max(size, abs(s.z[i]))
        for i in range(_N):
            s.atol[i] = _PROJECTION_RTOL * 1e-3 * (abs(s.z[i]) if s.z[i] != 0 else size)
        _begin(s)
        _aim(s, table)
        _open_layer(s)
        _reach_manifold(s, table, 0)
        _turn_back(s)
        _follow_reduced(s, table, 0, None)
        valid = s.status[0] == _DONE
        if s.steps[0] > 0 or not _ONE_CHART:
            _lift_path(s)
        _set_slow_coordinates(s)
    for i in range(_K):
        x[i] = s.x[i] if valid else np.nan
    return x
