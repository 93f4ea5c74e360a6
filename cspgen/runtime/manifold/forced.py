"""Implicit steps of a reduced flow that is itself stiff.

Its lift y obeys y' = H(y) - d, where H is the full field and d the small defect of the series. So
a step can use the sparse Jacobian of H, and needs the series only once, for d. That is held during
the step, and its change is then made up for.
"""

from cspgen.runtime.manifold.newton import descend
from cspgen.runtime.manifold.pace import DENSE, FORCED, Pace, Strikes
from cspgen.runtime.manifold.trials import Trial, conclude
from cspgen.runtime.manifold.trust import Flow
from cspgen.runtime.solve.clock import RUNNING
from cspgen.runtime.solve.full import checked_step
from cspgen.runtime.solve.run import FullState
from cspgen.runtime.trace.control import loop, when
from cspgen.runtime.trace.memory import Record, Values, zeros
from cspgen.runtime.trace.routines import routine
from cspgen.runtime.trace.values import Condition, Number, Vector, negation, opaque, where
from cspgen.runtime.trace.vectors import absolute, combine, mean_square, minus, plus, scaled

_MOST_MISSES = 12  # many mean that the defect is noisy


class _Forcing(Record):
    def __init__(self, y: Vector, omitted: Vector, is_exact: Condition) -> None:
        self.state, self.omitted, self.is_exact = FullState(y), omitted, is_exact
        self.defect = self.fall_rate = zeros(len(y))
        self.misses = Strikes()


def _lifted_motion(flow: Flow, w: Vector) -> tuple[Vector, ...]:
    return flow.series("velocity back lift omitted spread attraction decay", w)


@routine
def _set_exact_velocity(flow: Flow, w: Vector, velocity: Values) -> None:
    velocity.values = flow.slope("lift", w, flow.field(w))


def _is_coarse(flow: Flow, y: Vector, omitted: Vector) -> Condition:
    """The velocity's own series differs from that of the lift by about what both leave out."""
    return flow.run.tolerance.norm(y)(omitted) > 1


def _defect(flow: Flow, forcing: _Forcing, w: Vector, y: Vector, series: Vector) -> Vector:
    velocity = Values(series)
    with when(forcing.is_exact):
        _set_exact_velocity(flow, w, velocity)
    return minus(flow.run.field(y), velocity.values)


def _forced_trial(flow: Flow, forcing: _Forcing, h: Number) -> Trial:
    run, state, rate = flow.run, forcing.state, 1 / (flow.run.method.gamma * h)
    problem, overshoot = run.linear_problem(state.z, rate)
    assert problem.solve is not None

    def field(z: Vector, _: Number) -> Vector:
        return minus(run.field(z), forcing.defect)

    slope = minus(problem.slope, forcing.defect)
    step = run.method.step(problem._replace(slope=slope, field=field, end_field=field), h)
    end = plus(problem.z, step.change)
    sizes = run.tolerance.at(problem.z, end)
    weights = [1 / size for size in sizes]
    # The lift itself may be negative, by about the error of the series.
    allowed = combine([1, 10], [sizes, absolute(forcing.omitted)])
    error = checked_step(run, state, end, allowed, mean_square(step.error, weights), overshoot)

    w = descend(flow.manifold, run, plus(flow.point.w, step.change), end, weights)
    velocity, back, lift, omitted, spread, (attraction,), decay = _lifted_motion(flow, w)
    defect = _defect(flow, forcing, w, plus(lift, back), velocity)
    # The response to a forcing that grows evenly: h / 2 times it if slow, and in step if stiff.
    fall = minus(forcing.defect, defect)
    first = problem.solve(fall)
    correction = combine([1, rate * (0.5 / run.method.gamma - 1)], [first, problem.solve(first)])
    surprise = problem.solve(combine([0.3, -0.3 * h], [fall, forcing.fall_rate]))
    error += mean_square(surprise, weights) + mean_square(back, weights)

    def dense() -> list[Vector]:
        start, linear, *rest = step.dense()
        return [start, plus(linear, correction), *rest]

    def keep() -> None:
        state.z, forcing.defect, forcing.omitted = plus(end, correction), defect, omitted
        forcing.fall_rate = scaled(1 / h, fall)

    errors = error, step.error, run.method.error_order
    return Trial(plus(w, back), omitted, spread, attraction, decay, *errors, dense, keep)


@routine
def take_forced_steps(flow: Flow, pace: Pace) -> None:
    run, clock, w = flow.run, flow.run.clock, list(map(opaque, flow.point.w))
    velocity, back, lift, omitted, *_ = _lifted_motion(flow, w)
    y = plus(lift, back)
    forcing = _Forcing(y, omitted, _is_coarse(flow, y, omitted))
    forcing.defect = _defect(flow, forcing, w, y, velocity)
    with loop() as proceed:
        h = run.next_step()
        diverges = conclude(flow, pace, h, trial := _forced_trial(flow, forcing, h))
        # The lag of the defect can itself push the series over, which a dense step will show.
        forcing.misses.count(where(diverges, _MOST_MISSES / 2, where(trial.error <= 1, 0.0, 1.0)))
        pace.turn_explicit(flow)
        pace.kind = where(forcing.misses.value >= _MOST_MISSES, DENSE, pace.kind)
        # Two kinds of velocity in one step would look like a jump, so a change starts afresh.
        outgrown = negation(forcing.is_exact) & _is_coarse(flow, forcing.state.z, forcing.omitted)
        proceed(pace.takes(flow, FORCED) & negation(outgrown))
    with when(clock.has(RUNNING)):
        flow.stand_on_lift()
