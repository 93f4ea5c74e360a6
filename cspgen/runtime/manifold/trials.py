"""What a method for the reduced flow proposes, and whether it is kept."""

from collections.abc import Callable
from typing import NamedTuple

from cspgen.runtime.manifold.pace import Pace
from cspgen.runtime.manifold.trust import Flow
from cspgen.runtime.solve.barriers import leaps_barrier
from cspgen.runtime.solve.clock import DIVERGES, FOREVER, REPELS, RUNNING, SPOILED, SWITCHED
from cspgen.runtime.solve.rows import BASE_POINT_ROW, LIFTED_ROW
from cspgen.runtime.solve.scales import learn_from_error
from cspgen.runtime.trace.control import when
from cspgen.runtime.trace.memory import Variable
from cspgen.runtime.trace.values import Condition, Number, Vector, equal, minimum, negation, where
from cspgen.runtime.trace.vectors import all_of, any_of, combine, plus, polynomial

_MOST_TINY_STEPS = 100


class Trial(NamedTuple):
    w: Vector
    omitted: Vector
    spread: Vector
    attraction: Number
    decays: Vector  # at the stages, and last at the end
    error: Number
    errors: Vector  # of each state
    error_order: int
    dense: Callable[[], list[Vector]]
    keep: Callable[[], None]  # notes what else the next step needs
    lift: Vector | None = None  # at the end, if `dense` gives base points rather than states
    work: int = 1


def _find_switch(flow: Flow, h: Number, trial: Trial, accepted: Condition) -> tuple[Number, Number]:
    """The time of the first switch in the step, and the size of a step to take instead, or 0."""
    run, point, start = flow.run, flow.point, flow.run.clock.t
    if not run.switching:
        return FOREVER, 0.0
    time = Variable(FOREVER)
    with when(accepted & (h > 0)):
        terms = trial.dense()
        if trial.lift is not None:
            change = combine([1, -1, -1, 1], [trial.lift, trial.w, point.lift, terms[0]])
            terms[:2] = point.lift, plus(terms[1], change)
        time.value = run.switching.first_change(run, start, h, h, terms)
    if trial.lift is None or not run.switching.reads_states:
        return time.value, 0.0
    # The lift is known only at a step's ends, so a switch that reads it must lie near one.
    share = (time.value - start) / h
    most = where(h >= run.clock.end - start, 0.9, 1.0)  # or the clock would stretch it back
    return time.value, where((share > 0.01) & (share < 0.99), minimum(1.003 * share, most) * h, 0.0)


def conclude(flow: Flow, pace: Pace, h: Number, trial: Trial) -> Condition:
    """Keep an accurate step if the manifold holds there; else close in on where it fails.

    Return whether it was refused for the series' sake.
    """
    run, point, clock = flow.run, flow.point, flow.run.clock
    # Short of a barrier the flow turns stiff, though no stage need have come near enough to tell.
    leaps = leaps_barrier(run, flow, h, point.w, trial.w, trial.error <= 1)
    pace.stiffness.count(2.0, leaps)
    error = where(leaps, SPOILED, trial.error)
    accurate, start = error <= 1, clock.t
    same_side = all_of(x * point.decay > 0 for x in trial.decays)
    attracting = flow.attracts_after(h, trial.w, trial.attraction, accurate & same_side)
    valid = flow.holds(trial.w, trial.omitted, trial.spread, attracting)
    # Stages that came much nearer to a fold might have crossed two.
    abrupt = any_of(abs(x) > 4 * abs(point.decay) for x in trial.decays)
    hasty = abrupt & (clock.h > 1e-3 * abs(start - pace.start) + flow.decay_time())
    switch_time, shorter = _find_switch(flow, h, trial, valid & negation(hasty))
    accepted = valid & negation(hasty) & equal(shorter, 0.0)
    size = pace.controller.next_size(accepted, h, error, trial.error_order)
    size = where(accurate & negation(accepted), where(shorter > 0, shorter, 0.4 * abs(h)), size)
    clock.move(accepted, h, size)
    learn_from_error(run, trial.error, point.w, trial.w, trial.errors)
    resolution = where((clock.direction > 0) & flow.trust.lenient, 1e-6, 1e-2)
    stuck = (clock.h <= resolution * abs(start - pace.start)) | negation(clock.has(RUNNING))
    failure = where(attracting, DIVERGES, REPELS)
    clock.status = where(accurate & negation(valid) & stuck, failure, clock.status)
    # A flow that needs steps far shorter than the fast modes' own time is no slow one.
    pace.tiny_steps = where(
        (clock.h < 1e-4 * flow.decay_time()) & (clock.h < clock.max_step), pace.tiny_steps + 1, 0.0
    )
    clock.status = where(pace.tiny_steps > _MOST_TINY_STEPS, DIVERGES, clock.status)
    with when(accepted):
        kind = LIFTED_ROW if trial.lift is None else BASE_POINT_ROW
        run.write_step(start, h, trial.dense, kind, switch_time)
        trial.keep()
        point.w, point.decay = trial.w, trial.decays[-1]
        if run.switching:
            point.lift = trial.lift or point.lift
            with when(clock.has(SWITCHED)):
                point.w = point.lift = polynomial(trial.dense(), (switch_time - start) / h)
        flow.note_progress(point.w, trial.omitted)
    run.watchdog.count(trial.work * len(trial.w))
    return attracting & negation(valid)
