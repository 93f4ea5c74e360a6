"""Finding the point w of f = 0 that has given slow coordinates, on the right branch.

The branch is marked by one point: that which the layer flow reaches from the initial state, or
from the caller's hint. From there w is continued along f = 0, in stages too short to reach
another branch.
"""

from typing import Any

from cspgen.runtime.attraction import _DOUBTFUL, _settle_doubts
from cspgen.runtime.compiling import _inlined
from cspgen.runtime.model import (
    _AFFINE,
    _DEFAULTS,
    _FAST_INDICES,
    _INITIAL,
    _LAYER_PARAMETERS,
    _MOVED_INDICES,
    _N,
    _REFERENCE,
    _REFERENCE_RATE,
    _SADDLE,
    _chart,
    _constants,
    _embed,
    _newton,
    _relaxation,
    _series,
)
from cspgen.runtime.records import _kernel, _rare_kernel, _routine
from cspgen.runtime.values import (
    _ANY_RATE,
    _ZERO,
    _all,
    _any,
    _combine,
    _equal,
    _largest,
    _math,
    _max,
    _min,
    _norm,
    _not,
    _relative,
    _total,
    _where,
)

_STILL = [_ZERO] * _N
_MOST_STAGES = 1000
_MOST_ITERATIONS = 40
_CAUTION = 4.0
_ROUNDING = 1e-10  # a relative change that may be mere noise


@_routine
def _newton_step(w: Any, shift: Any, q: Any) -> Any:
    newton = _newton(w, shift, q)
    return newton.step, newton.unmet


@_routine
def _newton_stage(w: Any, shift: Any, q: Any) -> Any:
    newton = _newton(w, shift, q)
    return newton.step, newton.following, newton.early, newton.middle, newton.sign


@_routine
def _corrector(w: Any, shift: Any, q: Any) -> Any:
    newton = _newton(w, shift, q)
    return newton.step, newton.following, newton.sign


@_routine
def _implicit_euler(w: Any, rate: Any, q: Any) -> Any:
    return _relaxation(w, rate, q)[:2]


@_routine
def _stability(w: Any, q: Any) -> Any:
    return (_series(w, q).stability[:1],)


def _scales(*points: Any) -> list[Any]:
    """A size for each state. One that is all but zero borrows that of those it mixes with."""
    sizes = [_total(map(abs, values)) for values in zip(*points, strict=True)]
    moved = _total(sizes[i] for i in _MOVED_INDICES)
    overall = _where(moved > 0, moved, _total(sizes) + 1e-300)
    return [_where(size > 1e-12 * overall, size, overall) for size in sizes]


def _fast_norm(step: Any, scales: Any) -> Any:
    return _largest(step[i] / scales[i] for i in _FAST_INDICES)


def _shift_to_target(s: Any, share: Any) -> Any:
    return _embed(_combine([share, -share], [s.x, _chart(s.w)]))


@_kernel
def _set_constants(s: Any) -> None:
    s.q = _constants(s.p)


@_kernel
def _solve_affine(s: Any) -> None:
    origin = _embed(s.x)
    s.w = _combine([1, 1], [origin, _newton_step(origin, _STILL, s.q)[0]])
    s.found = _largest(s.w) >= 0


@_rare_kernel
def _start_from_reference(s: Any) -> None:
    """The stored base point serves unless a parameter of the layer flow has changed."""
    s.busy = _any(*(_not(_equal(s.p[i], _DEFAULTS[i])) for i in _LAYER_PARAMETERS))
    s.w = _where(s.busy, _REFERENCE if _SADDLE else _INITIAL, _REFERENCE)
    s.found = _not(s.busy)


@_kernel
def _start_from_hint(s: Any) -> None:
    s.w, s.busy, s.found = s.z, 1.0, 0.0


@_rare_kernel
def _begin_relaxing(s: Any) -> None:
    s.stride = 0.25 / (_relaxation(s.w, _ANY_RATE, s.q)[2][0] + _REFERENCE_RATE)
    s.scale, s.tries = _scales(s.w, _REFERENCE), 0.0


@_rare_kernel
def _relax(s: Any) -> None:
    """A step along the layer flow, kept if two half steps agree. Steps grow into Newton's."""
    whole, (_, overshoot) = _implicit_euler(s.w, [1 / s.stride], s.q)
    first = _implicit_euler(s.w, [2 / s.stride], s.q)[0]
    second, (unmet, _) = _implicit_euler(_combine([1, 1], [s.w, first]), [2 / s.stride], s.q)
    halves = _combine([1, 1], [first, second])
    scales = [scale + abs(w) for scale, w in zip(s.scale, s.w, strict=True)]
    length = _largest(_relative(halves, scales))
    error = _largest(_relative(_combine([1, -1], [whole, halves]), scales))
    kept = _all(s.busy, _not(overshoot), error <= _min(0.3 * length, 0.05) + 1e-13)
    s.w = _where(kept, _combine([1, 1], [s.w, halves]), s.w)
    s.found = _any(s.found, _all(kept, _not(unmet)))
    s.stride *= _where(kept, 4.0, 0.3)
    s.tries += 1
    s.busy = _all(s.busy, _not(s.found), s.tries < _MOST_STAGES)


@_rare_kernel
def _begin_continuing(s: Any) -> None:
    s.scale = _scales(s.w, _combine([1e-6], [_embed(s.x)]))
    s.busy, s.found, s.stride, s.tries = s.found, 0.0, 1.0, 0.0
    s.anchor, s.caution, s.finished = s.w, 1.0, 0.0


@_rare_kernel
def _continue_again(s: Any) -> None:
    """A lane that arrived but did not converge was misled on the way: it starts over with care."""
    s.busy = _all(s.arrived, _not(s.found), s.caution < _CAUTION)
    s.w = _where(s.busy, s.anchor, s.w)
    s.stride, s.tries, s.caution, s.finished = 0.1, 0.0, _CAUTION, s.found


@_kernel
def _continue(s: Any) -> None:
    """Go the share `stride` of the remaining way, if the implicit function theorem seems to hold.

    After a step along the tangent, the Jacobian must be much as before, Newton's method must
    contract, and f must have bent like a parabola on the way.
    """
    shift = _shift_to_target(s, s.stride)
    first, by_old_jacobian, early, middle, (old_sign,) = _newton_stage(s.w, shift, s.q)
    second, third, (new_sign,) = _corrector(_combine([1, 1], [s.w, first]), _STILL, s.q)
    square = _norm(_combine([1e-4, 1, 1], [s.scale, list(map(abs, s.w)), list(map(abs, first))]))

    def norm(weights: Any, *vectors: Any) -> Any:
        return _math.sqrt(_N * square(_combine(weights, vectors)))

    old, new = norm([1], by_old_jacobian) + _ROUNDING, norm([1], second) + _ROUNDING
    turn = norm([1, -1], by_old_jacobian, second) / (0.6 * _max(old, new))
    strain = s.caution * _largest([turn, norm([4], third) / new])
    bend = _largest([norm([1], early), norm([1], middle)])
    kept = _all(s.busy, strain <= 1, bend <= old, old_sign * new_sign > 0)
    s.w = _where(kept, _combine([1, 1, 1, 1], [s.w, first, second, third]), s.w)
    s.found = _any(s.found, _all(kept, s.stride >= 1))
    longer = _min(1.0, s.stride * _min(4.0, 0.9 / (strain * _math.sqrt(strain))) / (1 - s.stride))
    s.stride = _where(kept, longer, s.stride * _where(strain < 1.4, 0.5, 0.2))
    s.tries += 1
    s.busy = _all(s.busy, _not(s.found), s.tries < _MOST_STAGES, s.stride > 1e-30)


@_rare_kernel
def _begin_polishing(s: Any) -> None:
    s.scale = _combine([1, 1], [s.scale, list(map(abs, s.w))])
    s.busy = s.arrived = _all(s.found, _not(s.finished))
    s.found, s.tries, s.bound = s.finished, 0.0, 1.0


@_kernel
def _begin_warm(s: Any) -> None:
    s.w, s.scale = s.z, _scales(s.z)
    s.busy, s.found, s.tries, s.bound = 1.0, 0.0, 0.0, 0.1


@_kernel
def _polish(s: Any) -> None:
    """A Newton step, which must be shorter than `bound`, until f is lost in its rounding error."""
    step, (unmet,) = _newton_step(s.w, _shift_to_target(s, 1.0), s.q)
    length = _fast_norm(step, s.scale)
    kept = _all(s.busy, length <= s.bound)
    s.w = _where(kept, _combine([1, 1], [s.w, step]), s.w)
    s.found = _any(s.found, _all(kept, _not(unmet), s.tries > 0))
    s.bound = 0.7 * length + 1e-8
    s.tries += 1
    s.busy = _all(kept, _not(s.found), s.tries < _MOST_ITERATIONS)


def _judge(s: Any, attraction: Any) -> None:
    s.attraction = _where(s.found, attraction, 0.0)
    s.busy = _equal(s.attraction, _DOUBTFUL)


@_kernel
def _judge_attraction(s: Any) -> None:
    _judge(s, _stability(s.w, s.q)[0][0])


@_inlined
def _search(s: Any, hinted: Any) -> None:
    """Set w and `found` from x. Unless `hinted` is None, z holds a state near the wanted point."""
    if _AFFINE:
        _solve_affine(s)
        return
    if hinted is not None:
        _begin_warm(s)
        while _polish(s):
            pass
        if _judge_attraction(s):
            _settle_doubts(s, s.w)
        if s.attraction[0] == 1:
            return
        busy = _start_from_hint(s)
    else:
        busy = _start_from_reference(s)
    if busy:
        _begin_relaxing(s)
        while _relax(s):
            pass
    _begin_continuing(s)
    busy = True
    while busy:
        while _continue(s):
            pass
        _begin_polishing(s)
        while _polish(s):
            pass
        busy = _continue_again(s)
