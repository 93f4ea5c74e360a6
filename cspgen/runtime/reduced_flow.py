"""The reduced flow, by Dormand and Prince's method of order 5, or by Rodas4 where it is stiff.

The state is the base point w, which moves along f = 0. So no stage solves an equation, and no chart
has to hold for long. Rows are lifted to the slow manifold afterward.
"""

from typing import Any

import numpy as np

from cspgen.runtime.attraction import _DOUBTFUL, _settle_doubts
from cspgen.runtime.compiling import _inner
from cspgen.runtime.dense import _factor, _substitute
from cspgen.runtime.model import _N, _Q, _path_series
from cspgen.runtime.records import _kernel, _record, _routine
from cspgen.runtime.rosenbrock import _RODAS_A, _RODAS_C, _RODAS_GAMMA, _finish_rodas
from cspgen.runtime.stepping import (
    _DIVERGES,
    _DONE,
    _EMPTY,
    _REDUCED,
    _REPELS,
    _RUNNING,
    _STIFF,
    _advance,
    _emit,
    _hold_still,
    _is,
    _mean_square,
    _raise_peaks,
    _step_size,
    _Table,
    _tolerances,
)
from cspgen.runtime.values import _all, _any, _combine, _equal, _largest, _max, _not, _where

_DORMAND_PRINCE = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_DORMAND_PRINCE_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_DORMAND_PRINCE_DENSE = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)
_STABLE_STEP = 3.0  # h |eigenvalue| at which stability limits the explicit step
_STIFF_STEPS = 12
_RODAS_WEIGHTS = np.array(
    [[(*row, *[0.0] * 6)[:6] for row in rows] for rows in (_RODAS_A, _RODAS_C)]
)


@_routine
def _drift(w: Any, q: Any) -> Any:
    return (_path_series(w, q).drift,)


@_routine
def _survey(w: Any, q: Any) -> Any:
    series = _path_series(w, q)
    return series.drift, series.back, series.lift, series.omitted, series.spread, series.stability


@_routine
def _lifted(w: Any, q: Any) -> Any:
    series = _path_series(w, q)
    return (_combine([1, 1], [series.lift, series.back]),)


def _survey_trial(s: Any, trial: Any) -> Any:
    """Learn all about the point that a step has reached; return its lift."""
    s.trial_slope, back, lift, s.omitted, s.spread, stability = _survey(trial, s.q)
    s.attraction, s.trial_orientation = stability
    s.trial = _combine([1, 1], [trial, back])
    return _combine([1, 1], [lift, back])


def _sizes(s: Any) -> list[Any]:
    """What errors in the model are measured against: each state's largest size so far."""
    floor = s.lenient * 1e-3 * _largest(s.peak)
    return [_max(a, abs(b)) + c + floor for a, b, c in zip(s.peak, s.trial, s.atol, strict=True)]


def _trusted(s: Any, share: Any = 1.0) -> Any:
    """Whether the term left out is small. For the lenient, being less than those kept will do."""
    columns = zip(map(abs, s.omitted), s.spread, _sizes(s), strict=True)
    limit = share * s.limit
    return _not(_any(*(e > _max(limit * size, s.lenient * kept) for e, kept, size in columns)))


@_kernel
def _explicit_attempt(s: Any) -> None:
    h = _step_size(s)[0]
    slopes, points = [s.slope], []
    for weights in _DORMAND_PRINCE:
        change = _combine([h * weight for weight in weights], slopes)
        points.append(_combine([1, 1], [s.w, change]))
        if len(points) < 6:
            slopes += _drift(points[-1], s.q)
    _survey_trial(s, points[-1])
    slopes.append(s.trial_slope)
    tolerances = _tolerances(s, s.w, points[-1])
    s.error = h * h * _mean_square(_combine(_DORMAND_PRINCE_ERROR, slopes), tolerances)
    bend = _combine([h, -1], [s.slope, change])
    twist = _combine([1, -h, -1], [change, s.trial_slope, bend])
    rest = _combine([h * weight for weight in _DORMAND_PRINCE_DENSE], slopes)
    s.dense = [*s.w, *change, *bend, *twist, *rest]

    # The last two stages share their time, so their difference shows the largest eigenvalue.
    rise = _mean_square(_combine([1, -1], slopes[-2:]), tolerances)
    run = _mean_square(_combine([1, -1], points[-2:]), tolerances)
    limited = h * h * rise > _STABLE_STEP**2 * run
    counted = _all(_is(s, _RUNNING), s.error <= 1)
    s.stiffness = _max(0.0, s.stiffness + counted * _where(limited, 1.0, -0.25))
    s.busy = _all(_is(s, _RUNNING), _equal(s.attraction, _DOUBTFUL))


@_kernel
def _set_drift(s: Any) -> None:
    (s.trial_slope,) = _drift(s.trial, s.q)


@_kernel
def _set_step_size(s: Any) -> None:
    s.theta = _step_size(s)[0]


@_kernel
def _finish_implicit(s: Any) -> None:
    """The first five stages are in `dense`, the sixth in `result`."""
    stages = [s.dense[i * _N : (i + 1) * _N] for i in range(5)]
    new, s.error = _finish_rodas(s, s.w, [*stages, s.result])
    _survey_trial(s, new)
    s.busy = _equal(s.attraction, _DOUBTFUL)


@_inner
def _implicit_attempt(s: Any, matrix: Any) -> bool:
    """One lane, with a Jacobian from differences in `matrix`, which is (n + 1, n)."""
    _set_step_size(s)
    h = s.theta[0]
    for i in range(_N):
        s.trial[i] = s.w[i]
    _set_drift(s)
    for i in range(_N):
        s.slope[i] = s.trial_slope[i]
    for j in range(_N):
        s.trial[j] += 1e-8 * (abs(s.w[j]) + 1e-3 * s.peak[j] + s.atol[j])
        _set_drift(s)
        for i in range(_N):
            matrix[i, j] = (s.slope[i] - s.trial_slope[i]) / (s.trial[j] - s.w[j])
        matrix[j, j] += 1 / (_RODAS_GAMMA * h)
        s.trial[j] = s.w[j]
    _factor(matrix, _N)
    for stage in range(6):
        for i in range(_N):
            s.trial[i], s.result[i] = s.w[i], 0.0
            for j in range(stage):
                s.trial[i] += _RODAS_WEIGHTS[0, stage, j] * s.dense[j * _N + i]
                s.result[i] += _RODAS_WEIGHTS[1, stage, j] * s.dense[j * _N + i] / h
        _set_drift(s)
        for i in range(_N):
            s.result[i] += s.trial_slope[i]
        _substitute(matrix, _N, s.result)
        for i in range(_N if stage < 5 else 0):
            s.dense[stage * _N + i] = s.result[i]
    return _finish_implicit(s)


@_kernel
def _commit(s: Any) -> None:
    """Keep an accurate attempt if the manifold holds there; else close in on where it fails."""
    forward = s.direction > 0
    attracts = _all(_equal(s.attraction, 1), _equal(s.trial_orientation, s.orientation))
    # Backward, a state may leave the physical range; it must only not explode.
    holds = _where(forward, _trusted(s), _largest(s.trial) <= 10 * _largest(s.peak))
    allowed = _any(_not(s.error <= 1), _all(attracts, holds))
    blocked = _all(_is(s, _RUNNING), _not(allowed))
    accepted = _advance(s, s.error, explicit=True, allowed=allowed)
    s.w, s.slope = _where(accepted, [s.trial, s.trial_slope], [s.w, s.slope])
    _raise_peaks(s, _all(accepted, forward), s.trial)
    worst = list(map(_max, s.worst, map(abs, s.omitted)))
    s.worst = _where(_all(accepted, forward), worst, s.worst)
    resolution = _where(_all(forward, s.lenient), 1e-6, 1e-2)
    stuck = _any(s.h <= resolution * abs(s.t - s.start), _not(_is(s, _RUNNING)))
    s.status = _where(_all(blocked, stuck), _where(attracts, _DIVERGES, _REPELS), s.status)
    # An implicit step costs about n more evaluations, so it must save more than that.
    crawling = _all(s.stiffness >= _STIFF_STEPS, s.end - s.t > (100 + 10 * _N) * s.h)
    s.status = _where(_all(_is(s, _RUNNING), crawling), _STIFF, s.status)
    s.busy = _is(s, _RUNNING)


@_kernel
def _begin_reduced(s: Any) -> None:
    _hold_still(s, s.w)
    s.start, s.rejected, s.stiffness = s.t, 0.0, 0.0
    s.status = _where(_all(_is(s, _RUNNING), (s.end - s.t) * s.direction <= 0), _DONE, s.status)
    s.busy = _is(s, _RUNNING)


@_inner
def _follow_reduced(s: Any, table: _Table, first: int, matrix: Any) -> None:
    """Integrate from w. With None for `matrix`, a lane that turns out stiff stops and says so."""
    running = _begin_reduced(s)
    _emit(s, table, first, _REDUCED)
    explicit_step = 0.0  # while implicit: the step that stability allowed the explicit method
    while running:
        if matrix is not None and explicit_step > 0:
            in_doubt = _implicit_attempt(s, matrix)
        else:
            in_doubt = _explicit_attempt(s)
        if in_doubt:
            _settle_doubts(s, s.trial)
        running = _commit(s)
        _emit(s, table, first, _REDUCED)
        if matrix is not None:
            if s.status[0] == _STIFF:
                s.status[0], s.stiffness[0], running = _RUNNING, 0.0, True
                explicit_step = s.h[0]
            elif s.h[0] < 0.2 * explicit_step:
                explicit_step = 0.0


@_kernel
def _lift_path(s: Any) -> None:
    (s.z,) = _lifted(s.w, s.q)


@_inner
def _finish_rows(s: Any, lane: int, table: _Table, member: int) -> None:
    """Lift a member's reduced rows, several at a time, and fill the empty ones with NaN."""
    rows = _record(True, None)
    for i in range(_Q):
        for j in range(rows.width):
            rows.q[i * rows.width + j] = s.q[i * s.width + lane]
    end = (member + 1) * table.rows
    for start in range(member * table.rows, end, rows.width):
        reduced = -1
        for place in range(start, min(start + rows.width, end)):
            if table.kinds[place] == _REDUCED:
                reduced = place
            elif table.kinds[place] == _EMPTY:
                for i in range(_N):
                    table.states[place * _N + i] = np.nan
        if reduced < 0:
            continue
        for j in range(rows.width):
            place = start + j if start + j < end and table.kinds[start + j] == _REDUCED else reduced
            for i in range(_N):
                rows.w[i * rows.width + j] = table.states[place * _N + i]
        _lift_path(rows)
        for j in range(min(rows.width, end - start)):
            if table.kinds[start + j] == _REDUCED:
                for i in range(_N):
                    table.states[(start + j) * _N + i] = rows.z[i * rows.width + j]
