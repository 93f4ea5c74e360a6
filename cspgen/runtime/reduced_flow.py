"""The reduced flow, by Dormand and Prince's method of order 5, or by Rodas4 where it is stiff.

The state is the base point w, which moves along f = 0. So no stage solves an equation, and no
chart has to hold for long. Rows are lifted to the slow manifold afterward.
"""

import itertools
from typing import Any

import numpy as np

from cspgen.runtime.attraction import _DOUBTFUL, _settle_doubts
from cspgen.runtime.compiling import _inlined, _inner
from cspgen.runtime.dense import _factor, _substitute
from cspgen.runtime.model import _DEGREE, _N, ORDER, _path_series
from cspgen.runtime.records import _kernel, _rare_kernel, _routine
from cspgen.runtime.rosenbrock import _RODAS_A, _RODAS_C, _RODAS_GAMMA, _finish_rodas
from cspgen.runtime.stepping import (
    _DIVERGES,
    _DONE,
    _REDUCED,
    _REPELS,
    _RUNNING,
    _STIFF,
    _advance,
    _aim,
    _crawls,
    _emit,
    _hold_still,
    _is,
    _step_size,
    _Table,
    _tolerances,
)
from cspgen.runtime.taylor_flow import _take_taylor_steps
from cspgen.runtime.validity import _decay_time, _holds, _note_progress
from cspgen.runtime.values import (
    _ZERO,
    _all,
    _any,
    _combine,
    _equal,
    _max,
    _norm,
    _not,
    _where,
)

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
_LAGS = ORDER > 0 and not _DEGREE  # Taylor steps do better wherever lagging would do
_COSTLY_LAG = 10.0  # a ratio of square errors at which lagging loses more steps than it saves
_RODAS_WEIGHTS = np.array(
    [[(*row, *[0.0] * 6)[:6] for row in rows] for rows in (_RODAS_A, _RODAS_C)]
)


@_routine
def _drift(w: Any, q: Any) -> Any:
    series = _path_series(w, q)
    return series.drift, series.stability[1:]


@_routine
def _lead(w: Any, q: Any) -> Any:
    series = _path_series(w, q)
    return series.lead, series.stability[1:]


@_routine
def _survey(w: Any, q: Any) -> Any:
    series = _path_series(w, q)
    parts = series.back, series.lift, series.omitted, series.spread, series.stability
    return series.lead, series.lag, *parts


def _survey_trial(s: Any, trial: Any) -> Any:
    """Learn all about the point that a step has reached; return its lift."""
    lead, s.trial_lag, back, lift, s.omitted, s.spread, stability = _survey(trial, s.q)
    s.trial_slope = _combine([1, 1], [lead, s.trial_lag])
    s.attraction, s.trial_gauge = stability
    s.trial = _combine([1, 1], [trial, back])
    return _combine([1, 1], [lift, back])


def _watch(s: Any, gauges: Any) -> None:
    """Note whether a step's stages crossed a fold, or came so much nearer that they might have."""
    s.crossed = _not(_all(*(gauge * s.gauge > 0 for gauge in gauges)))
    s.abrupt = _any(*(abs(gauge) > 4 * abs(s.gauge) for gauge in gauges))


def _stages(s: Any, h: Any, field: Any) -> tuple[list[Any], list[Any]]:
    """The first six slopes, and the changes of w at the last two stages."""
    slopes, gauges = [s.slope], []
    changes = [_combine([h * _DORMAND_PRINCE[0][0]], slopes)]
    for before, weights in itertools.pairwise(_DORMAND_PRINCE):
        slope, (gauge,) = field(_combine([1, 1], [s.w, changes[-1]]), h * sum(before))
        slopes.append(slope)
        gauges.append(gauge)
        changes.append(_combine([h * weight for weight in weights], slopes))
    _watch(s, gauges)
    return slopes, changes[-2:]


def _assess(s: Any, h: Any, slopes: Any, changes: Any) -> Any:
    """Set the error from the seven slopes, and count a step that stability limits."""
    norm = _norm(_tolerances(s, s.w, s.trial))
    # The distance by which the step left f = 0 is an error too, and one that is known.
    astray = norm(_combine([1, -1, -1], [s.trial, s.w, changes[-1]]))
    s.error = h * h * norm(_combine(_DORMAND_PRINCE_ERROR, slopes)) + astray
    # The last two stages share their time, so their difference shows the largest eigenvalue.
    rise, run = norm(_combine([1, -1], slopes[-2:])), norm(_combine([1, -1], changes))
    limited = h * h * rise > _STABLE_STEP**2 * run
    counted = _all(s.attempted, s.error <= 1)
    s.stiffness = _max(0.0, s.stiffness + counted * _where(limited, 1.0, -0.25))
    s.busy = _all(counted, _equal(s.attraction, _DOUBTFUL))
    return norm


def _set_dense(s: Any, h: Any, slopes: Any, change: Any) -> None:
    bend = _combine([h, -1], [s.slope, change])
    twist = _combine([1, -h, -1], [change, s.trial_slope, bend])
    rest = _combine([h * weight for weight in _DORMAND_PRINCE_DENSE], slopes)
    s.dense = [*s.w, *change, *bend, *twist, *rest]


@_kernel
def _explicit_attempt(s: Any) -> None:
    h, s.attempted = _step_size(s)[0], _is(s, _RUNNING)
    slopes, changes = _stages(s, h, lambda w, _: _drift(w, s.q))
    _survey_trial(s, _combine([1, 1], [s.w, changes[-1]]))
    slopes.append(s.trial_slope)
    _assess(s, h, slopes, changes)
    _set_dense(s, h, slopes, changes[-1])


@_kernel
def _lagged_attempt(s: Any) -> None:
    """The same step, with the drift's small higher terms evaluated only at its end.

    The stages extrapolate them in time. What that missed is added afterward, and counts as error.
    """
    h, s.attempted = _step_size(s)[0], _all(_is(s, _RUNNING), s.lagging)

    def field(w: Any, elapsed: Any) -> Any:
        lead, gauge = _lead(w, s.q)
        return _combine([1, 1, elapsed], [lead, s.lag, s.lag_rate]), gauge

    slopes, changes = _stages(s, h, field)
    _survey_trial(s, _combine([1, 1], [s.w, changes[-1]]))
    missed = _combine([1, -1, -h], [s.trial_lag, s.lag, s.lag_rate])
    slopes.append(_combine([1, -1], [s.trial_slope, missed]))
    norm = _assess(s, h, slopes, changes)
    weight = h * (1 / 2 - h / (6 * (h + s.direction * abs(s.last_h))))  # of a parabola's integral
    s.trial = _combine([1, weight], [s.trial, missed])
    _set_dense(s, h, slopes, _combine([1, weight], [changes[-1], missed]))
    error = weight * weight * norm(missed)
    costly = _all(s.attempted, error > _max(0.1, _COSTLY_LAG * s.error), s.last_root > 0)
    s.lagging = _all(s.lagging, _not(costly))
    s.error += error


@_kernel
def _set_drift(s: Any) -> None:
    s.trial_slope = _drift(s.trial, s.q)[0]


@_kernel
def _set_step_size(s: Any) -> None:
    s.theta = _step_size(s)[0]


@_rare_kernel
def _finish_implicit(s: Any) -> None:
    """The first five stages are in `dense`, the sixth in `result`."""
    stages = [s.dense[i * _N : (i + 1) * _N] for i in range(5)]
    new, s.error = _finish_rodas(s, s.w, [*stages, s.result])
    _survey_trial(s, new)
    _watch(s, [s.trial_gauge])
    s.attempted, s.lagging, s.busy = 1.0, 0.0, _equal(s.attraction, _DOUBTFUL)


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
    attracts = _all(_equal(s.attraction, 1), s.trial_gauge * s.gauge > 0, _not(s.crossed))
    blocked = _all(s.attempted, s.error <= 1, _not(_all(attracts, _holds(s))))
    hasty = _all(s.error <= 1, s.abrupt, s.h > 1e-3 * abs(s.t - s.start) + _decay_time(s))
    allowed = _not(_any(blocked, hasty))
    accepted = _advance(s, s.attempted, s.error, explicit=True, allowed=allowed)
    s.w, s.slope = _where(accepted, [s.trial, s.trial_slope], [s.w, s.slope])
    if _LAGS:
        rate = _combine([1 / s.last_h, -1 / s.last_h], [s.trial_lag, s.lag])
        s.lag, s.lag_rate = _where(accepted, [s.trial_lag, rate], [s.lag, s.lag_rate])
    _note_progress(s, accepted)
    resolution = _where(_all(forward, s.lenient), 1e-6, 1e-2)
    stuck = _any(s.h <= resolution * abs(s.t - s.start), _not(_is(s, _RUNNING)))
    s.status = _where(_all(blocked, stuck), _where(attracts, _DIVERGES, _REPELS), s.status)
    s.status = _where(_all(_is(s, _RUNNING), _crawls(s)), _STIFF, s.status)
    s.busy = _is(s, _RUNNING)


@_rare_kernel
def _begin_reduced(s: Any) -> None:
    _hold_still(s, s.w)
    s.stiffness, s.lag_rate = 0.0, [_ZERO] * _N
    # Lagging is tried unless the lagged terms move w by hundreds of tolerances in a step.
    moved = s.h * s.h * _norm(_tolerances(s, s.w))(s.lag)
    s.lagging = moved < 4000 * _COSTLY_LAG if _LAGS else 0.0
    s.status = _where(_all(_is(s, _RUNNING), (s.end - s.t) * s.direction <= 0), _DONE, s.status)
    s.busy = _is(s, _RUNNING)


@_kernel
def _resume(s: Any) -> None:
    s.slope = _drift(s.w, s.q)[0]


@_inlined
def _follow_reduced(s: Any, table: _Table, first: int, matrix: Any) -> None:
    """Integrate from w. With None for `matrix`, a lane that turns out stiff stops and says so."""
    running = _begin_reduced(s)
    _aim(s, table)
    _emit(s, table, first, _REDUCED)
    if _DEGREE and running and _take_taylor_steps(s, table, first):
        _resume(s)
    elif _DEGREE:
        running = False
    explicit_step = 0.0  # while implicit: the step that stability allowed the explicit method
    while running:
        lagging = False
        for lane in range(s.width):
            lagging |= s.status[lane] == _RUNNING and s.lagging[lane] != 0
        if matrix is not None and explicit_step > 0:
            in_doubt = _implicit_attempt(s, matrix)
        elif _LAGS and lagging:
            in_doubt = _lagged_attempt(s)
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
