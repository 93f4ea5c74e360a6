"""The automatic atol. Each state's comes from its own size alone, so that no unit matters.

Too small an atol costs only steps, but too large a one loses the state. So every guess errs low.
"""

from cspgen.runtime.solve.run import Run
from cspgen.runtime.solve.system import Model, Parameters
from cspgen.runtime.solve.tolerance import LEAST_ATOL
from cspgen.runtime.trace.control import loop, when
from cspgen.runtime.trace.memory import Values, Variable
from cspgen.runtime.trace.routines import formula, routine
from cspgen.runtime.trace.values import Condition, Number, Vector, equal, maximum, where
from cspgen.runtime.trace.vectors import absolute, all_of, any_of, larger, largest, plus

ATOL_SHARE = 1e-4  # of rtol times a state's size
_MOST_PILOT_STEPS = 8
_REJECTIONS_BETWEEN_NOISE_TESTS = 40


def lacks_scale(run: Run) -> Condition:
    """Whether a state has been zero so far, and nothing has been seen to feed it."""
    return run.tolerance.automatic & any_of(x <= LEAST_ATOL for x in run.tolerance.atol)


def _adopt(run: Run, sizes: Vector) -> None:
    tolerance = run.tolerance
    tolerance.atol = [
        where(atol > LEAST_ATOL, atol, maximum(LEAST_ATOL, ATOL_SHARE * tolerance.rtol * size))
        for atol, size in zip(tolerance.atol, sizes, strict=True)
    ]


@routine
def guess_scales(run: Run, z: Vector) -> None:
    """A state at zero gets the size that a few implicit Euler steps, each far longer, give it."""
    tolerance, span = run.tolerance, run.clock.end - run.clock.t
    _adopt(run, absolute(z))
    ahead, h, steps = Values(z), Variable(1e-5 * where(span > 0, span, 1.0)), Variable(0.0)
    with loop() as proceed:
        problem, overshoot = run.linear_problem(ahead.values, 1 / h.value)
        assert problem.solve is not None
        new = list(plus(problem.z, problem.solve(problem.slope)))
        sound = equal(overshoot, 0.0) & (largest(new) >= 0)
        for i in run.model.nonnegative:
            new[i] = maximum(new[i], 0.0)
        with when(sound):
            ahead.values, tolerance.expected = new, larger(tolerance.expected, absolute(new))
        h.value *= where(sound, 10.0, 1e-3)
        steps.value += 1
        proceed((steps.value < _MOST_PILOT_STEPS) & (h.value < 0.5 * span))
    _adopt(run, tolerance.expected)


@formula
def _rounding_at(model: Model, z: Vector, parameters: Parameters) -> tuple[Vector, ...]:
    assert model.rounding is not None
    return tuple(model.rounding(z, parameters.q))


@routine
def _allow_for_noise(run: Run, z: Vector, time: Number) -> None:
    """No step is short enough to control a state that holds nothing but rounding error."""
    tolerance = run.tolerance
    sized = [where(noise > 0, noise, x) for noise, x in zip(tolerance.noise, z, strict=True)]
    fluxes, diagonal = _rounding_at(run.model, sized, run.parameters)
    sizes = [flux / (abs(rate) + 1 / time) for flux, rate in zip(fluxes, diagonal, strict=True)]
    pairs = zip(tolerance.peak, sizes, strict=True)
    tolerance.noise = [
        where((peak < 1e-13 * size) & (size < 1e300), size, 0.0) for peak, size in pairs
    ]
    tolerance.atol = larger(tolerance.atol, [1e-13 * size for size in tolerance.noise])


@routine
def _learn(run: Run, new: Vector, error: Vector) -> None:
    tolerance = run.tolerance
    # An attempt that is not wild shows how large a state gets once something starts to feed it.
    columns = zip(tolerance.atol, tolerance.at(tolerance.peak), error, strict=True)
    tame = all_of(
        (atol <= LEAST_ATOL) | (abs(x) * tolerance.rtol <= size) for atol, size, x in columns
    )
    with when(tame & (largest(new) >= 0)):
        _adopt(run, larger(tolerance.peak, absolute(new)))


def learn_from_error(run: Run, error_norm: Number, z: Vector, new: Vector, error: Vector) -> None:
    """Call it after each attempt at a step from z."""
    tolerance = run.tolerance
    with when(tolerance.automatic & (error_norm > 1)):
        tolerance.rejections += 1
        with when(lacks_scale(run)):
            _learn(run, new, error)
        if run.model.rounding is not None:
            is_vanishing = run.clock.h < 1e-9 * run.clock.t
            with when(is_vanishing | (tolerance.rejections >= _REJECTIONS_BETWEEN_NOISE_TESTS)):
                tolerance.rejections = 0.0
                # Near a pole the terms are huge too, but last no longer than the steps.
                _allow_for_noise(run, z, where(is_vanishing, run.clock.h, run.clock.t))
