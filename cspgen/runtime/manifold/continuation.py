"""Finding the point w of f = 0 that has given slow coordinates, on the right branch.

The branch is marked by one point: that which the layer flow reaches from the initial state, or
from the caller's hint. From there w is continued along f = 0, in stages too short to reach
another branch.
"""

from cspgen.runtime.manifold.attraction import attracts_at
from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.parts import parts_of
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.trace.control import loop, when
from cspgen.runtime.trace.memory import Record, Variable, zeros
from cspgen.runtime.trace.routines import formula, routine
from cspgen.runtime.trace.values import (
    Condition,
    Number,
    Vector,
    equal,
    fn,
    maximum,
    minimum,
    negation,
    opaque,
    where,
)
from cspgen.runtime.trace.vectors import (
    absolute,
    all_of,
    combine,
    largest,
    mean_square,
    minus,
    plus,
    relative,
    scaled,
    total,
)

_MOST_STAGES = 1000
_MOST_ITERATIONS = 40
_CAUTION = 4.0
_ROUNDING = 1e-10  # a relative change that may be mere noise


class _Quest(Record):
    def __init__(self, manifold: Manifold, parameters: Parameters, x: Vector, w: Vector) -> None:
        self.manifold, self.parameters = manifold, parameters
        self.x, self.w = x, w
        self.found: Condition = False
        self.scale = zeros(len(w))

    def set_scale(self, *points: Vector) -> None:
        """A size for each state. One that is all but zero borrows that of those it mixes with."""
        sizes = [total(absolute(values)) for values in zip(*points, strict=True)]
        moved = total(sizes[i] for i in self.manifold.moved_indices)
        overall = where(moved > 0, moved, total(sizes) + 1e-300)
        self.scale = [where(size > 1e-12 * overall, size, overall) for size in sizes]

    def newton(self, parts: str, share: Number) -> tuple[Vector, ...]:
        """For the step that goes that share of the way to x."""
        shift = self.manifold.embed(combine([share, -share], [self.x, self.manifold.chart(self.w)]))
        return parts_of(self.manifold.newton, parts, self.parameters, self.w, shift)


@formula
def _implicit_euler(quest: _Quest, w: Vector, rate: Number) -> tuple[Vector, ...]:
    assert quest.manifold.relaxation is not None
    return tuple(quest.manifold.relaxation(w, [rate], quest.parameters.q))


@routine
def _relax(quest: _Quest) -> None:
    """Steps along the layer flow, each kept if two half steps agree. They grow into Newton's."""
    (fastest,) = _implicit_euler(quest, quest.w, opaque(1.0))[2]
    stride, tries = Variable(0.25 / (fastest + quest.manifold.reference_rate)), Variable(0.0)
    quest.set_scale(quest.w, quest.manifold.reference)
    with loop() as proceed:
        whole, (_, overshoot), _ = _implicit_euler(quest, quest.w, 1 / stride.value)
        first = _implicit_euler(quest, quest.w, 2 / stride.value)[0]
        second, (unmet, _), _ = _implicit_euler(quest, plus(quest.w, first), 2 / stride.value)
        halves, scales = plus(first, second), plus(quest.scale, absolute(quest.w))
        length = largest(relative(halves, scales))
        error = largest(relative(minus(whole, halves), scales))
        kept = equal(overshoot, 0) & (error <= minimum(0.3 * length, 0.05) + 1e-13)
        quest.w = [where(kept, w + change, w) for w, change in zip(quest.w, halves, strict=True)]
        quest.found = kept & equal(unmet, 0)
        stride.value *= where(kept, 4.0, 0.3)
        tries.value += 1
        proceed(negation(quest.found) & (tries.value < _MOST_STAGES))


def _continue(quest: _Quest, caution: Number) -> None:
    """Go a share of the remaining way, if the implicit function theorem seems to hold.

    After a step along the tangent, the Jacobian must be much as before, Newton's method must
    contract, and f must have bent like a parabola on the way.
    """
    share, tries, n = Variable(where(caution > 1, 0.1, 1.0)), Variable(0.0), len(quest.w)
    with loop() as proceed:
        parts = quest.newton("step following early middle sign", share.value)
        first, by_old_jacobian, early, middle, (old_sign,) = parts
        second, third, (new_sign,) = parts_of(
            quest.manifold.newton,
            "step following sign",
            quest.parameters,
            plus(quest.w, first),
            zeros(n),
        )
        sizes = combine([1e-4, 1, 1], [quest.scale, absolute(quest.w), absolute(first)])
        weights = [1 / size for size in sizes]

        def norm(vector: Vector) -> Number:
            return fn.sqrt(n * mean_square(vector, weights))

        old, new = norm(by_old_jacobian) + _ROUNDING, norm(second) + _ROUNDING
        turn = norm(minus(by_old_jacobian, second)) / (0.6 * maximum(old, new))
        strain = caution * largest([turn, 4 * norm(third) / new])
        bend, stride = largest([norm(early), norm(middle)]), share.value
        kept = (strain <= 1) & (bend <= old) & (old_sign * new_sign > 0)
        moved = combine([1, 1, 1, 1], [quest.w, first, second, third])
        quest.w = [where(kept, a, b) for a, b in zip(moved, quest.w, strict=True)]
        quest.found = kept & (stride >= 1)
        growth = minimum(4.0, 0.9 / (strain * fn.sqrt(strain))) / (1 - stride)
        shorter = stride * where(strain < 1.4, 0.5, 0.2)
        share.value = where(kept, minimum(1.0, stride * growth), shorter)
        tries.value += 1
        proceed(negation(quest.found) & (tries.value < _MOST_STAGES) & (share.value > 1e-30))


@routine
def _polish(quest: _Quest, first_bound: Number) -> None:
    """Newton steps, each shorter than the last, until f is lost in its rounding error."""
    bound, tries = Variable(first_bound), Variable(0.0)
    quest.found = False
    with loop() as proceed:
        step, (unmet,) = quest.newton("step unmet", 1.0)
        length = largest(step[i] / quest.scale[i] for i in quest.manifold.fast_indices)
        proceed(length <= bound.value)
        quest.w = plus(quest.w, step)
        quest.found = equal(unmet, 0) & (tries.value > 0)
        bound.value = 0.7 * length + 1e-8
        tries.value += 1
        proceed(negation(quest.found) & (tries.value < _MOST_ITERATIONS))


@routine
def _continue_and_polish(quest: _Quest) -> None:
    """A point that arrives but does not converge was misled on the way: it tries with care."""
    quest.set_scale(quest.w, scaled(1e-6, quest.manifold.embed(quest.x)))
    anchor, caution = quest.w, Variable(1.0)
    with loop() as proceed:
        _continue(quest, caution.value)
        proceed(quest.found)
        quest.scale = plus(quest.scale, absolute(quest.w))
        _polish(quest, opaque(1.0))
        proceed(negation(quest.found) & (caution.value < _CAUTION))
        quest.w, caution.value = anchor, _CAUTION


def _reach_branch(quest: _Quest, start: Vector, needed: Condition) -> None:
    with when(needed):
        quest.w = start
        _relax(quest)
    with when(quest.found):
        _continue_and_polish(quest)


def follow_branch(
    manifold: Manifold, parameters: Parameters, x: Vector, near: Vector | None
) -> tuple[Vector, Condition]:
    quest, model = _Quest(manifold, parameters, x, near or manifold.reference), manifold.model
    if near is None:
        # The stored base point serves unless a parameter of the layer flow has changed.
        p = parameters.p
        quest.found = all_of(equal(p[i], model.defaults[i]) for i in manifold.layer_parameters)
        start = manifold.reference if manifold.saddle else model.initial
        _reach_branch(quest, start, negation(quest.found))
        return quest.w, quest.found
    quest.set_scale(near)
    _polish(quest, opaque(0.1))
    with when(negation(attracts_at(manifold, parameters, quest.w, quest.found))):
        _reach_branch(quest, near, True)
    return quest.w, quest.found
