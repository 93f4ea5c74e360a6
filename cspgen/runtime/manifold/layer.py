"""A layer: following the full system until it lies on the slow manifold.

Now and then a lane pauses, finds the base point below its state, and measures its distance from
the lift. It has settled when that is within the tolerance and the error of the series.
"""

from cspgen.runtime.manifold.attraction import attracts, judge_decay
from cspgen.runtime.manifold.parts import parts_of
from cspgen.runtime.manifold.trust import Flow, survey
from cspgen.runtime.solve.barriers import may_be_parted
from cspgen.runtime.solve.clock import DONE, FOREVER, PASSED_FOLD, PAUSED, RUNNING, SETTLED
from cspgen.runtime.solve.full import follow_full
from cspgen.runtime.solve.run import FullState
from cspgen.runtime.trace.control import loop, when
from cspgen.runtime.trace.memory import Record, Variable, zeros
from cspgen.runtime.trace.routines import routine
from cspgen.runtime.trace.values import (
    Condition,
    Number,
    Vector,
    equal,
    fn,
    maximum,
    minimum,
    negation,
    nonzero,
    number,
    where,
)
from cspgen.runtime.trace.vectors import combine, largest, minus, plus, relative, scaled

_MOST_LAYER_PROBES = 40
DECAYED = 30.0  # e-folds, after which any distance that is left is the series' own error
_PRECISE = 1e-4  # of each state's size; analysis/assessment.py foresees this rule
_NEARBY = 0.3  # of each state's size


class _Approach(Record):
    """What the looks so far have seen."""

    def __init__(self, flow: Flow, z: Vector) -> None:
        self.first_step = flow.run.clock.steps
        self.begin(flow, z)

    def begin(self, flow: Flow, z: Vector) -> None:
        self.w, self.start = z, flow.run.clock.t
        self.restarts = flow.run.switching.restarts if flow.run.switching else 0.0
        self.was_close: Condition = False
        self.near_since: Number = -1.0
        self.looks: Number = 0.0
        self.e_folds: Number = 0.0  # by which the distance had yet to shrink
        self.tested: Number = 0.0  # the time near the manifold at the last test of decay


def _probe(flow: Flow, approach: _Approach, z: Vector) -> Condition:
    """Newton steps to the base point below z; whether they reach one on its side of any pole."""
    run, tries, bound = flow.run, Variable(0.0), Variable(FOREVER)
    approach.w = z  # not the last one found, which may lie on another branch close by
    with loop() as proceed:
        w = approach.w
        (step,) = parts_of(flow.manifold.path_newton, "step", run.parameters, w, minus(z, w))
        length = largest(relative(step, run.tolerance.at(z, w)))
        approach.w = plus(w, step)
        tries.value += 1
        closing = (length < bound.value) | (tries.value <= 5) & (length >= 0)
        bound.value = length
        proceed((length > 1) & closing & (tries.value < _MOST_LAYER_PROBES))
    return (bound.value <= 1) & negation(may_be_parted(run, z, approach.w))


def _look(flow: Flow, state: FullState, approach: _Approach) -> None:
    """Settle, fail or go on."""
    manifold, run, trust, point, z = flow.manifold, flow.run, flow.trust, flow.point, state.z
    flow.note_travel(z, zeros(len(z)))
    on_manifold = _probe(flow, approach, z)
    found = survey(manifold, approach.w, run.parameters)
    point.land(approach.w, found)
    attraction = manifold, run.parameters, approach.w, found.attraction[0]
    valid = attracts(*attraction, on_manifold, lets_doubt_pass=manifold.judged)
    sizes, gap = flow.sizes(point.w), minus(z, point.lift)
    exact = combine(
        [1, where(trust.lenient, 0.0, 0.05 * trust.limit)], [run.tolerance.at(z), sizes]
    )
    allowed = combine([1, 3], [exact, [maximum(0.0, abs(term)) for term in found.omitted]])
    distance = largest(relative(gap, allowed))
    close, limits = (
        valid & (distance <= 1),
        scaled(trust.limit * where(trust.lenient, 1.0, 0.25), sizes),
    )
    began_on_it = (largest(relative(gap, exact)) <= 1) & equal(run.clock.steps, approach.first_step)
    settled = close & flow.trusts(found.omitted, found.spread, limits)
    imprecision = largest(relative(found.omitted, sizes))
    if manifold.judged:
        # The predicted error counts on the full system until the layer has had time to decay.
        decayed = run.clock.t - approach.start >= DECAYED * flow.decay_time()
        settled &= (imprecision <= _PRECISE) | decayed | negation(trust.lenient)
    # The layer flow leads away from a saddle, so the state is projected along N.
    settled |= valid & trust.lenient & (manifold.saddle or began_on_it)
    if manifold.judged:
        confirmed = attracts(*attraction, settled)
        valid, settled = valid & (confirmed | negation(settled)), confirmed
    nearby = largest(relative(minus(z, approach.w), sizes)) <= _NEARBY
    lost = trust.lenient & negation(valid) & (manifold.saddle or approach.was_close)
    if not manifold.judged:  # there a state can be close long before its layer is over
        approach.was_close |= close & nearby & (imprecision <= 1)
    run.clock.status = where(settled, SETTLED, where(lost, PASSED_FOLD, RUNNING))
    _plan_next_look(flow, state, approach, valid, valid & nearby, fn.log(maximum(1.0, distance)))


def _plan_next_look(
    flow: Flow,
    state: FullState,
    approach: _Approach,
    valid: Condition,
    near: Condition,
    e_folds: Number,
) -> None:
    """Pause when the slowest fast mode should have closed the distance, or after some steps.

    Steps grow quickly once the layer is over, so time alone must bring the next look soon.
    """
    clock, lenient = flow.run.clock, flow.trust.lenient
    foldings = maximum(e_folds, number(lenient & flow.manifold.judged))
    eps = flow.manifold.eps(flow.run.parameters)
    time_unit = where(equal(eps, 0.0), 1.0, eps) if flow.run.model.slow_time else 1.0
    elapsed, steps = clock.t - approach.start, clock.steps - approach.first_step
    decay = maximum(0.25 * number(lenient) * elapsed, foldings * abs(flow.point.decay) * time_unit)
    state.pause_time = clock.t + where(valid, decay, where(elapsed > 0, 4 * elapsed, FOREVER))
    approach.looks += 1
    patient = where(near, 32.0, 8.0) + 0.5 * steps
    state.steps_to_pause = where(lenient, patient, 4.0 + minimum(approach.looks, 8.0))
    waited = where(near & (approach.near_since >= 0), clock.t - approach.near_since, 0.0)
    stalled = (approach.e_folds - e_folds < 0.5) & (waited > 2 * approach.tested)
    approach.near_since = where(near, clock.t - waited, -1.0)
    approach.e_folds = e_folds
    with when(clock.has(RUNNING) & lenient & stalled):
        approach.tested, decayed = waited, Variable(0.0)
        judge_decay(
            flow.manifold, flow.run.parameters, approach.w, DECAYED * time_unit / waited, decayed
        )
        clock.status = where(nonzero(decayed.value), SETTLED, RUNNING)


@routine
def _land_along_N(flow: Flow, state: FullState, approach: _Approach) -> None:
    """What is left of the layer lies along N, which this chart's fast directions do not."""
    left = combine([1, -1, -1], [state.z, flow.point.lift, flow.point.omitted])
    (shift,) = parts_of(flow.manifold.path_newton, "along_N", flow.run.parameters, approach.w, left)
    flow.point.w = plus(approach.w, shift)
    flow.stand_on_lift()


@routine
def reach_manifold(flow: Flow, state: FullState) -> None:
    """Run until the clock says SETTLED, and the flow has its point, or until it stops.

    If it is PAUSED, the first look comes before the first step.
    """
    clock, approach = flow.run.clock, _Approach(flow, state.z)
    with loop() as proceed:
        with when(clock.has(RUNNING)):
            follow_full(flow.run, state)
        if switching := flow.run.switching:
            with when(switching.restarts > approach.restarts):
                approach.begin(flow, state.z)
                # After a change in time or an event, nothing is gained by going on past the end.
                clock.end = where(switching.by_time, switching.horizon, clock.end)
                clock.status = where(clock.has(PAUSED) & (clock.t >= clock.end), DONE, clock.status)
        proceed(clock.has(PAUSED))
        _look(flow, state, approach)
    if not flow.manifold.along_N:
        with when(clock.has(SETTLED) & (clock.steps > approach.first_step)):
            _land_along_N(flow, state, approach)
