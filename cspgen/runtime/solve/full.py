"""Following a system by adaptive steps of an implicit method."""

from cspgen.runtime.solve.barriers import leaps_barrier
from cspgen.runtime.solve.clock import PAUSED, RUNNING, SPOILED, SWITCHED
from cspgen.runtime.solve.method import Step
from cspgen.runtime.solve.rows import FULL_ROW
from cspgen.runtime.solve.run import FullState, Run
from cspgen.runtime.solve.scales import learn_from_error
from cspgen.runtime.trace.control import loop, when
from cspgen.runtime.trace.memory import Values, Variable
from cspgen.runtime.trace.routines import routine
from cspgen.runtime.trace.values import (
    Condition,
    Number,
    Vector,
    maximum,
    minimum,
    negation,
    nonzero,
    number,
    where,
)
from cspgen.runtime.trace.vectors import (
    any_of,
    mean_square,
    plus,
    polynomial,
    relative,
    scaled,
    total,
)


@routine
def _judge_signs(run: Run, state: FullState, new: Vector, allowed: Vector, error: Variable) -> None:
    """Spoil a step that took a state below zero, unless the equations lead there after all."""
    z, indices = list(state.z), run.model.nonnegative
    # A state that began well below zero was put there by the user, or by an event.
    fell = [(new[i] < minimum(z[i], -allowed[i])) & (z[i] > -1e3 * allowed[i]) for i in indices]
    suspects = Values(list(map(number, fell)))
    with loop() as proceed:  # one that rightly fell may have pulled others down
        before, clipped = suspects.values, list(new)
        for i, suspect in zip(indices, before, strict=True):
            clipped[i] = where(nonzero(suspect), 0.0, new[i])
        slope = run.field(clipped)
        suspects.values = [x * number(slope[i] >= 0) for i, x in zip(indices, before, strict=True)]
        proceed(total(suspects.values) < total(before))
    for i, suspect in zip(indices, suspects.values, strict=True):
        # From just below zero, no step is short enough to stay off a negative branch.
        z[i] = where(nonzero(suspect), maximum(z[i], 0.0), z[i])
    state.z, error.value = z, where(total(suspects.values) > 0, SPOILED, error.value)


def checked_step(
    run: Run, state: FullState, new: Vector, allowed: Vector, estimate: Number, overshoot: Number
) -> Number:
    """The square error of an implicit step, which its estimate can miss on a wrong branch."""
    error = Variable(estimate + where(nonzero(overshoot), SPOILED, 0.0))
    if run.model.nonnegative:
        with when((error.value <= 1) & any_of(new[i] < -allowed[i] for i in run.model.nonnegative)):
            _judge_signs(run, state, new, allowed, error)
    return error.value


def _or_euler(step: Step, slope: Vector, h: Number, undefined: Condition) -> Step:
    """A branch that is held may be undefined past its switch. Euler's step then crosses it."""
    line = scaled(h, slope)

    def chosen(straight: Vector, curved: Vector) -> Vector:
        return [where(undefined, a, b) for a, b in zip(straight, curved, strict=True)]

    def dense() -> list[Vector]:
        start, first, *rest = step.dense()
        return [start, chosen(line, first), *(chosen(scaled(0, line), term) for term in rest)]

    return Step(chosen(line, step.change), chosen(line, step.error), dense)


def attempt_full_step(run: Run, state: FullState) -> None:
    clock, method, switching = run.clock, run.method, run.switching
    start, h = clock.t, run.next_step()
    problem, overshoot = run.linear_problem(state.z, 1 / (method.gamma * h))
    step = method.step(problem, h)
    if switching and switching.reads_states:
        size = mean_square(step.error, [1.0] * len(step.error))
        step = _or_euler(step, problem.slope, h, negation(size >= 0))
    new = plus(problem.z, step.change)
    allowed = run.tolerance.at(problem.z, new)
    estimate = mean_square(relative(step.error, allowed), [1.0] * len(new))
    error = checked_step(run, state, new, allowed, estimate, overshoot)
    error = where(leaps_barrier(run, run, h, problem.z, new, error <= 1), SPOILED, error)
    accepted = error <= 1
    clock.move(accepted, h, state.controller.next_size(accepted, h, error, method.error_order))
    learn_from_error(run, estimate, state.z, new, step.error)
    with when(accepted):
        state.z = new
        state.steps_to_pause -= 1
        pauses = (clock.t >= state.pause_time) | (state.steps_to_pause <= 0)
        clock.status = where(pauses & clock.has(RUNNING), PAUSED, clock.status)
        if switching:
            terms = step.dense()
            time = switching.first_change(run, start, h, h, terms)
            run.write_step(start, h, lambda: terms, FULL_ROW, time)
            with when(clock.has(SWITCHED)):
                state.z = polynomial(terms, (time - start) / h)
        else:
            run.rows.write_step(clock, start, h, step.dense, FULL_ROW)
        run.tolerance.raise_peaks(state.z)
    run.watchdog.count(len(new) + 1)


def _take_full_steps(run: Run, state: FullState) -> None:
    with loop() as proceed:
        proceed(run.clock.has(RUNNING))
        attempt_full_step(run, state)


@routine
def follow_full(run: Run, state: FullState) -> None:
    """Take steps until the clock stops running. A pivot that vanishes only spoils one's error."""
    if not run.switching:
        return _take_full_steps(run, state)
    with loop() as proceed:
        _take_full_steps(run, state)
        proceed(run.clock.has(SWITCHED))
        run.switching.restart(run, state)
        pauses = state.pauses_at_restarts & run.clock.has(RUNNING)
        run.clock.status = where(pauses, PAUSED, run.clock.status)
