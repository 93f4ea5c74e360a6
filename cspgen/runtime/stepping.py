"""Step-size control and output, common to all integrators. Times count from the first output."""

from typing import Any, NamedTuple

import numpy as np

from cspgen.runtime.compiling import _inner
from cspgen.runtime.model import _N
from cspgen.runtime.records import _kernel
from cspgen.runtime.values import (
    _ZERO,
    _all,
    _combine,
    _equal,
    _largest,
    _math,
    _max,
    _min,
    _norm,
    _not,
    _root,
    _where,
)

# A lane's status. Those from _VANISHED on are failures.
_RUNNING, _DONE, _PAUSED, _SETTLED, _STIFF = range(5)
_VANISHED, _EXHAUSTED, _REPELS, _DIVERGES, _NO_MANIFOLD, _PASSED_FOLD = range(5, 11)
# What a row of the output holds. A reduced row is a base point, until it is lifted at the end.
_EMPTY, _FULL, _REDUCED, _LIFTED = range(4)
_FOREVER = 1e300
_STIFF_STEPS = 12
_MOST_STEPS = max(200_000, 20_000_000 // _N)  # between two output times


class _Table(NamedTuple):
    """The output: pointers to the times, to (members, rows, n) states and to each row's kind."""

    times: Any
    rows: int
    states: Any
    kinds: Any
    members: int


def _is(s: Any, status: int) -> Any:
    return _equal(s.status, status)


def _tolerances(s: Any, *points: Any) -> list[Any]:
    sizes = [abs(z) for z in points[0]]
    for point in points[1:]:
        sizes = [_max(size, abs(z)) for size, z in zip(sizes, point, strict=True)]
    return _combine([1, s.rtol], [s.atol, sizes])


def _first_step(s: Any, z: Any, slope: Any) -> Any:
    """A share of the time in which the state would change by its own size."""
    floor = 1e-4 * s.rtol * _largest(z)
    speed = _math.sqrt(_norm([size + floor for size in _tolerances(s, z)])(slope))
    return _min(1e100, 0.5 * _math.sqrt(_math.sqrt(s.rtol)) / (s.rtol * speed))


def _step_size(s: Any) -> tuple[Any, Any]:
    """The signed step to attempt, and whether it reaches the end."""
    left = abs(s.end - s.t)
    last = left <= 1.1 * s.h
    return s.direction * _where(last, left, s.h), last


def _hold_still(s: Any, z: Any) -> None:
    """Let the output at the present time be z."""
    s.dense, s.last_t, s.last_h = [*z, *[_ZERO] * (4 * _N)], s.t, _FOREVER
    s.start, s.last_root, s.rejected = s.t, 0.0, 0.0


def _advance(s: Any, running: Any, error: Any, explicit: bool, allowed: Any = 1.0) -> Any:
    """Move the clock by the attempted step if its mean square error is small; return whether."""
    h = _step_size(s)[0]
    accepted = _all(running, error <= 1, allowed)
    root = _root(error, 10 if explicit else 8)  # twice the order, as the error is a square
    # Gustafsson's prediction: an error that is growing will go on growing.
    trend = _where(_all(accepted, s.last_root > 0), abs(h / s.last_h) * s.last_root / root, 1.0)
    factor = 0.9 / root * _min(1.0, trend)
    s.last_root = _where(accepted, _max(root, 0.3), s.last_root)
    factor = _min(_max(0.2, factor), _where(_all(accepted, _not(s.rejected)), 8.0, 1.0))
    _move_clock(s, running, accepted, abs(h) * _where(allowed, factor, 0.4))
    return accepted


def _move_clock(s: Any, running: Any, accepted: Any, next_step: Any) -> None:
    h, last = _step_size(s)
    s.h = _where(running, next_step, s.h)
    s.last_t, s.last_h = _where(accepted, [s.t, h], [s.last_t, s.last_h])
    s.t = _where(accepted, _where(last, s.end, s.t + h), s.t)
    s.rejected = _where(running, _not(accepted), s.rejected)
    s.steps += running
    s.idle += running
    status = _where(s.idle > _MOST_STEPS, _EXHAUSTED, _RUNNING)
    status = _where(s.h > 1e-15 * abs(s.t) + 1e-300, status, _VANISHED)
    s.status = _where(running, _where(_all(accepted, last), _DONE, status), s.status)


def _crawls(s: Any) -> Any:
    """Whether implicit steps would pay. Each costs about n more evaluations."""
    return _all(s.stiffness >= _STIFF_STEPS, s.end - s.t > (100 + 10 * _N) * s.h)


def _raise_peaks(s: Any, accepted: Any, z: Any) -> None:
    s.peak = _where(accepted, [_max(a, abs(b)) for a, b in zip(s.peak, z, strict=True)], s.peak)


@_kernel
def _interpolate(s: Any) -> None:
    theta = (s.due - s.last_t) / s.last_h
    rest = 1 - theta
    a, b, c, d, e = (s.dense[i * _N : (i + 1) * _N] for i in range(5))
    for weight, term in ((rest, d), (theta, c), (rest, b), (theta, a)):
        e = _combine([1, weight], [term, e])
    s.result = e


def _sum_series(terms: Any, h: Any) -> tuple[list[Any], list[Any], list[Any]]:
    """The states after the time h, their mean slopes until then, and their slopes then."""
    states, mean_slopes, slopes = [], [], []
    for i in range(_N):  # state by state, since all their sums at once would not fit the registers
        own = terms[i::_N]
        mean_slope = slope = own[-1]
        for term in own[-2:0:-1]:
            mean_slope = term + h * mean_slope
            slope = mean_slope + h * slope
        states.append(own[0] + h * mean_slope)
        mean_slopes.append(mean_slope)
        slopes.append(slope)
    return states, mean_slopes, slopes


@_kernel
def _sum_terms(s: Any) -> None:
    s.result = _sum_series(s.terms, s.due - s.last_t)[0]


@_kernel
def _find_due(s: Any) -> None:
    s.busy = _all((s.due - s.t) * s.direction <= 0, _not(s.frozen))
    s.idle = _where(s.busy, 0.0, s.idle)


@_inner
def _aim(s: Any, table: _Table) -> None:
    """Look up the time of each lane's next row, after `row` has been set."""
    for lane in range(s.width):
        row = int(s.row[lane])
        s.due[lane] = table.times[row] - table.times[0] if 0 <= row < table.rows else np.nan


@_inner
def _emit(s: Any, table: _Table, first: int, kind: int) -> None:
    """Write the rows whose times each lane has reached."""
    while _find_due(s):
        if kind == _LIFTED:
            _sum_terms(s)
        else:
            _interpolate(s)
        for lane in range(s.width):
            if s.busy[lane]:
                row = int(s.row[lane])
                place = min(first + lane, table.members - 1) * table.rows + row
                table.kinds[place] = kind
                for i in range(_N):
                    table.states[place * _N + i] = s.result[i * s.width + lane]
                s.row[lane] += s.direction[lane]
        _aim(s, table)
