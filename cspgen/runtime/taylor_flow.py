"""The reduced flow by Taylor steps, from the jets that give the series itself.

One expansion costs a few evaluations of the field, and yields a whole step with its rows already
lifted. It leaves out terms that are small in both time and eps, so each step is checked against
the next expansion. A lane that meets any difficulty is left to Dormand and Prince's method. That
includes a tolerance far below the error of the series, at which no two expansions would agree.
"""

from typing import Any

from cspgen.runtime.attraction import _DOUBTFUL, _settle_doubts
from cspgen.runtime.compiling import _inlined
from cspgen.runtime.model import _AFFINE, _DEGREE, _N, _jets, _newton
from cspgen.runtime.records import _kernel, _rare_kernel, _routine
from cspgen.runtime.stepping import (
    _LIFTED,
    _PAUSED,
    _RUNNING,
    _crawls,
    _emit,
    _is,
    _move_clock,
    _step_size,
    _sum_series,
    _Table,
    _tolerances,
)
from cspgen.runtime.validity import _decay_time, _holds, _note_progress, _plainly_holds
from cspgen.runtime.values import (
    _ZERO,
    _all,
    _any,
    _combine,
    _equal,
    _max,
    _mean_square,
    _min,
    _not,
    _root,
    _where,
)

_TAYLOR_SAFETY = 0.8
_TAYLOR_GROWTH = 3.0
_STABLE_TAYLOR_STEP = 2.8  # h |eigenvalue| at which stability starts to limit the step
_MOST_SETBACKS = 2.5  # a failed step counts 1, a cramped one 0.5, and a good one takes off 0.25
_MOST_DESCENTS = 4
_NEWTON_LIMIT = 0.1  # of the tolerance, for the Newton step that is not taken
_KINK_WEIGHT = 0.2  # the error that a mismatch of slopes leaves is under this share of h times it
_CARRY = 1 / (_DEGREE + 1.5)


@_routine
def _descent(w: Any, q: Any) -> Any:
    return (_newton(w, [_ZERO] * _N, q).step,)


def _by_power(terms: Any) -> list[Any]:
    return [terms[i : i + _N] for i in range(0, len(terms), _N)]


@_kernel
def _expand(s: Any) -> None:
    s.trial_terms, s.back, s.omitted, s.spread, stability = _jets(s.trial, s.q)
    s.attraction, s.trial_gauge = stability
    s.busy = _equal(s.attraction, _DOUBTFUL)


@_rare_kernel
def _begin_taylor(s: Any) -> None:
    s.trial, s.fresh, s.setbacks = s.w, 1.0, 0.0


@_kernel
def _predict(s: Any) -> None:
    """Size the step by the last term, and sum the series for the state and its slope there."""
    s.terms = _where(s.fresh, s.trial_terms, s.terms)
    terms = _by_power(s.terms)
    s.weights = [1 / scale for scale in _tolerances(s, terms[0])]
    power = s.h
    for _ in range(_DEGREE - 1):
        power = power * s.h
    before, last = (_mean_square(_combine([power], [term]), s.weights) for term in terms[-2:])
    s.reach = s.h * _TAYLOR_SAFETY * _root(last, -2 * _DEGREE)
    s.attempted = _is(s, _RUNNING)
    s.h = _where(s.attempted, _min(s.h, s.reach), s.h)
    # Where stability limits the step, a fast decay makes up the last terms.
    limited = (s.h * _DEGREE) * (s.h * _DEGREE) * last > _STABLE_TAYLOR_STEP**2 * before
    s.stiffness = _max(0.0, s.stiffness + s.attempted * _where(limited, 1.0, -0.25))
    h = _step_size(s)[0]
    s.result, mean_slopes, s.trial_slope = _sum_series(s.terms, h)
    s.trial = _combine([1, h], [s.w, mean_slopes])
    s.tries, s.busy = 0.0, s.attempted


@_kernel
def _descend(s: Any) -> None:
    """A Newton step to the new base point. The next would be about its square."""
    (step,) = _descent(s.trial, s.q)
    s.trial = _where(s.busy, _combine([1, 1], [s.trial, step]), s.trial)
    s.tries += 1
    far = 0.0 if _AFFINE else s.rtol * _mean_square(step, s.weights) > _NEWTON_LIMIT
    s.busy = _all(s.busy, far, s.tries < _MOST_DESCENTS)


@_kernel
def _judge_step(s: Any) -> None:
    """A step is good if the new expansion starts where, and as, the old one ends."""
    h, (start, slope, *_) = _step_size(s)[0], _by_power(s.trial_terms)
    jump, kink = _combine([1, -1], [start, s.result]), _combine([1, -1], [slope, s.trial_slope])
    apart, bent, astray = (_mean_square(x, s.weights) for x in (jump, kink, s.back))
    s.error = apart + _KINK_WEIGHT**2 * h * h * bent + astray
    # The kink has grown as a high power of the time, so its integral is most of the step's error.
    s.result = _combine([1, 1, _CARRY * h], [s.trial, s.back, kink])
    attracts = _all(_equal(s.attraction, 1), s.trial_gauge * s.gauge > 0)
    s.fresh = _all(s.attempted, s.error <= 1, attracts)
    s.busy = _all(s.fresh, _not(_plainly_holds(s)))


@_kernel
def _judge_series(s: Any) -> None:
    s.fresh = _all(s.fresh, _holds(s))


@_kernel
def _finish_step(s: Any) -> None:
    h = abs(_step_size(s)[0])
    # No stage looks inside a step, so none may reach as far as attraction seems to last.
    fading = abs(s.trial_gauge) - abs(s.gauge)
    lasting = _where(fading > 0, h * abs(s.gauge) / fading, _TAYLOR_GROWTH * h)
    longest = _min(_TAYLOR_GROWTH * h, _max(lasting, _decay_time(s)))
    longest = _min(longest, 0.9 * h * _root(s.error, -8))
    cramped = _all(longest < 0.5 * s.reach, longest < 2 * h)
    s.setbacks = _max(0.0, s.setbacks + _where(s.fresh, _where(cramped, 0.5, -0.25), 1.0))
    s.w = _where(s.fresh, s.result, s.w)
    _note_progress(s, s.fresh)
    _move_clock(s, s.attempted, s.fresh, _where(s.fresh, longest, 0.6 * h))
    yields = _all(_is(s, _RUNNING), _any(s.setbacks >= _MOST_SETBACKS, _crawls(s)))
    s.status = _where(yields, _PAUSED, s.status)
    s.busy = _is(s, _RUNNING)


@_kernel
def _end_taylor(s: Any) -> None:
    s.busy, s.stiffness, s.last_root = _is(s, _PAUSED), 0.0, 0.0
    s.status = _where(s.busy, _RUNNING, s.status)


@_inlined
def _take_taylor_steps(s: Any, table: _Table, first: int) -> bool:
    """Integrate from w; return whether any lane is left running."""
    _begin_taylor(s)
    _expand(s)
    running = True
    while running:
        _predict(s)
        while _descend(s):
            pass
        if _expand(s):
            _settle_doubts(s, s.trial)
        if _judge_step(s):
            _judge_series(s)
        running = _finish_step(s)
        _emit(s, table, first, _LIFTED)
    return _end_taylor(s)
