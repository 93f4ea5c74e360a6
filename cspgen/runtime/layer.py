"""The initial layer: following the full system until it lies on the slow manifold.

Now and then a lane pauses, finds the base point below its state, and measures its distance from
the lift. It has settled when that is within the tolerance and the error of the series.
"""

from typing import Any

from cspgen.runtime.attraction import _DOUBTFUL, _decays, _settle_doubts
from cspgen.runtime.compiling import _inlined
from cspgen.runtime.model import _ALONG_N, _EPS_INDEX, _SADDLE, _SLOW_TIME, _path_newton
from cspgen.runtime.records import _kernel, _rare_kernel, _routine
from cspgen.runtime.reduced_flow import _survey_trial
from cspgen.runtime.rosenbrock import _full_step
from cspgen.runtime.stepping import (
    _FOREVER,
    _FULL,
    _PASSED_FOLD,
    _PAUSED,
    _RUNNING,
    _SETTLED,
    _emit,
    _is,
    _Table,
    _tolerances,
)
from cspgen.runtime.validity import _sizes, _trusted
from cspgen.runtime.values import (
    _all,
    _any,
    _combine,
    _equal,
    _largest,
    _math,
    _max,
    _min,
    _not,
    _relative,
    _where,
)

_MOST_PROBES = 40
_DECAYED = 30.0  # e-folds, after which any distance that is left is the series' own error
_NEARBY = 0.3  # of each state's size


@_routine
def _probe_step(w: Any, shift: Any, q: Any) -> Any:
    return (_path_newton(w, shift, q).step,)


@_routine
def _across_fibers(w: Any, shift: Any, q: Any) -> Any:
    return (_path_newton(w, shift, q).along_N,)


@_kernel
def _begin_probe(s: Any) -> None:
    s.busy = _is(s, _PAUSED)
    s.w = _where(_all(s.busy, _not(s.found)), s.z, s.w)
    s.found, s.tries, s.bound = _all(s.found, _not(s.busy)), 0.0, _FOREVER


@_kernel
def _probe(s: Any) -> None:
    """A Newton step toward the base point below z."""
    (step,) = _probe_step(s.w, _combine([1, -1], [s.z, s.w]), s.q)
    length = _largest(_relative(step, _tolerances(s, s.z, s.w)))
    s.w = _where(s.busy, _combine([1, 1], [s.w, step]), s.w)
    s.found = _any(s.found, _all(s.busy, length <= 1))
    s.tries += 1
    closing = _any(length < s.bound, _all(s.tries <= 5, length >= 0))
    s.busy = _all(s.busy, _not(s.found), closing, s.tries < _MOST_PROBES)
    s.bound = length


@_kernel
def _inspect(s: Any) -> None:
    """Set `result` to the way from the lift to z."""
    s.result = _combine([1, -1], [s.z, _survey_trial(s, s.w)])
    s.attraction = _where(_all(_is(s, _PAUSED), s.found), s.attraction, 0.0)
    s.busy = _equal(s.attraction, _DOUBTFUL)


@_rare_kernel
def _decide(s: Any) -> None:
    """Settle, fail or go on. A lane is left busy if the layer may have decayed all the same."""
    paused, valid, sizes = _is(s, _PAUSED), _equal(s.attraction, 1), _sizes(s)
    slack = _where(s.lenient, 0.0, 0.05 * s.limit)
    exact = _combine([1, slack], [_tolerances(s, s.z), sizes])
    allowed = _combine([1, 3], [exact, [_max(0.0, abs(term)) for term in s.omitted]])
    distance = _largest(_relative(s.result, allowed))
    close = _all(valid, distance <= 1)
    on_it = _all(valid, s.lenient, _largest(_relative(s.result, exact)) <= 1, _equal(s.steps, 0))
    settled = _any(
        _all(close, _trusted(s, _combine([s.limit * _where(s.lenient, 1.0, 0.25)], [sizes]))), on_it
    )
    if _SADDLE:  # the layer flow leads away, so the state is projected along N
        settled = _where(s.lenient, valid, settled)
    nearby = _largest(_relative(_combine([1, -1], [s.z, s.w]), sizes)) <= _NEARBY
    lost = _all(s.lenient, _not(valid), _any(s.met, float(_SADDLE)))
    s.met = _any(s.met, _all(close, nearby))
    s.status = _where(
        paused, _where(settled, _SETTLED, _where(lost, _PASSED_FOLD, _RUNNING)), s.status
    )
    _plan_next_look(s, paused, _all(valid, nearby), distance)


def _plan_next_look(s: Any, paused: Any, near: Any, distance: Any) -> None:
    """Wake when the slowest fast mode should have closed the distance, or after some steps.

    Steps grow quickly once the layer is over, so time alone must bring the next look soon.
    """
    fast_time = _where(s.frozen, 1.0, 1 / s.p[_EPS_INDEX]) if _SLOW_TIME else 1.0
    folds, elapsed = _math.log(_max(1.0, distance)), s.t - s.start
    decay = folds * abs(s.trial_gauge) / fast_time
    blind = _where(elapsed > 0, 4 * elapsed, _FOREVER)
    wait = _where(_equal(s.attraction, 1), _max(0.25 * s.lenient * elapsed, decay), blind)
    s.checks += paused
    patience = _where(s.lenient, _where(near, 32.0, 8.0) + 0.5 * s.steps, 4.0 + _min(s.checks, 8.0))
    s.found = _where(paused, near, s.found)  # only then is w a good start for the next probe
    since = _where(near, _where(s.since >= 0, s.since, s.t), -1.0)
    stalled = _all(near, s.since >= 0, s.folds - folds < 0.5, s.t - since > 2 * s.tested)
    s.busy = _all(paused, _is(s, _RUNNING), s.lenient, stalled)
    s.tested = _where(s.busy, s.t - since, s.tested)
    s.theta = _DECAYED / (fast_time * s.tested)
    s.wake, s.patience, s.since, s.folds = _where(
        paused,
        [s.t + wait, patience, since, folds],
        [s.wake, s.patience, s.since, s.folds],
    )


@_rare_kernel
def _land(s: Any) -> None:
    """What is left of the layer lies along N, which this chart's fast directions do not."""
    left = _combine([1, -1, -1], [s.z, _survey_trial(s, s.w), s.omitted])
    (shift,) = _across_fibers(s.w, left, s.q)
    _survey_trial(s, _where(s.steps > 0, _combine([1, 1], [s.w, shift]), s.w))


@_inlined
def _reach_manifold(s: Any, table: _Table, first: int) -> None:
    """Run each lane until it settles or stops. Then `trial` is the base point."""
    while True:
        if _begin_probe(s):
            while _probe(s):
                pass
            if _inspect(s):
                _settle_doubts(s, s.w)
            if _decide(s):
                for lane in range(s.width):
                    if s.busy[lane] and _decays(s, s.w, lane, s.theta[lane]):
                        s.status[lane] = _SETTLED
        running = False
        for lane in range(s.width):
            running |= s.status[lane] == _RUNNING
        if not running:
            break
        while running:
            running = _full_step(s)
            _emit(s, table, first, _FULL)
    if not _ALONG_N:
        _land(s)
