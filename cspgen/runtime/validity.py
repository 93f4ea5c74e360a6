"""Whether the series can be trusted at the point that a step has reached."""

from typing import Any

from cspgen.runtime.model import _EPS_INDEX, _N, _SLOW_TIME, ORDER
from cspgen.runtime.stepping import _FOREVER, _raise_peaks
from cspgen.runtime.values import _all, _max, _total, _where

_GRACE = 100.0  # times of decay; also the inverse of a share of the span


def _least_size(s: Any) -> Any:
    return s.lenient * (3e-3 / _N) * _total(s.peak)


def _sizes(s: Any) -> list[Any]:
    """What errors in the model are measured against: for the lenient, each state's largest size.

    The hybrid goes by the present size, since a state near its trough may time a whole oscillation.
    """
    floor, share = _least_size(s), _where(s.lenient, 1.0, 1e-3)
    columns = zip(s.peak, s.trial, s.atol, strict=True)
    return [_max(share * peak, abs(z)) + atol + floor for peak, z, atol in columns]


def _trusted(s: Any, limits: Any) -> Any:
    """Whether the term left out is small. For the lenient, being less than those kept will do."""
    columns = zip(s.omitted, s.spread, limits, strict=True)
    return _all(*(abs(term) <= _max(limit, s.lenient * kept) for term, kept, limit in columns))


def _decay_time(s: Any) -> Any:
    return abs(s.gauge) * (s.p[_EPS_INDEX] if _SLOW_TIME else 1.0)


def _forward_limits(s: Any) -> list[Any]:
    """Order 0 cannot diverge, and a state that starts at 0 has at first no size to go by."""
    early = s.t < _max(_GRACE * _decay_time(s), s.end / _GRACE)
    return [
        _where(_all(s.lenient, _all(young, early) if ORDER else 1.0), _FOREVER, s.limit * size)
        for young, size in zip(s.young, _sizes(s), strict=True)
    ]


def _holds(s: Any) -> Any:
    """Backward, a state may leave the physical range; it must only not explode."""
    bounded = _total(map(abs, s.trial)) <= 10 * _total(s.peak)
    return _where(s.direction > 0, _trusted(s, _forward_limits(s)), bounded)


def _plainly_holds(s: Any) -> Any:
    """Enough for _holds, at a fifth of its cost."""
    floor = _least_size(s)
    columns = zip(s.omitted, s.trial, strict=True)
    return _all(s.direction > 0, *(abs(term) <= s.limit * (abs(z) + floor) for term, z in columns))


def _note_progress(s: Any, accepted: Any) -> None:
    forward = _all(accepted, s.direction > 0)
    s.gauge = _where(accepted, s.trial_gauge, s.gauge)
    _raise_peaks(s, forward, s.trial)
    s.worst = _where(forward, list(map(_max, s.worst, map(abs, s.omitted))), s.worst)
