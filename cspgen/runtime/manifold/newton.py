"""Newton's step onto f = 0, which is all that a base point takes where f is affine."""

from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.parts import parts_of
from cspgen.runtime.solve.run import Run
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.trace.control import loop
from cspgen.runtime.trace.memory import Values, Variable, zeros
from cspgen.runtime.trace.values import Condition, Vector, number
from cspgen.runtime.trace.vectors import largest, mean_square, minus, plus

_MOST_DESCENTS = 6
_NEWTON_LIMIT = 0.1  # of the tolerance, for the step that is not taken


def descend(
    manifold: Manifold, run: Run, guess: Vector, y: Vector | None, weights: Vector
) -> Vector:
    """Newton steps to the base point below y, or else below the guess."""

    def step_from(w: Vector) -> Vector:
        shift = zeros(len(w)) if y is None else minus(y, w)
        return parts_of(manifold.path_newton, "step", run.parameters, w, shift)[0]

    if manifold.affine and y is None:
        return plus(guess, step_from(guess))
    w, tries = Values(guess), Variable(0.0)
    with loop() as proceed:
        step = step_from(w.values)
        w.values = plus(w.values, step)
        tries.value += 1
        # The next step would be about this one's square.
        far = run.tolerance.rtol * mean_square(step, weights) > _NEWTON_LIMIT
        proceed(far & (tries.value < _MOST_DESCENTS))
    return w.values


def solve_affine(
    manifold: Manifold, parameters: Parameters, x: Vector, _: Vector | None
) -> tuple[Vector, Condition]:
    origin = list(map(number, manifold.embed(x)))
    (step,) = parts_of(manifold.newton, "step", parameters, origin, zeros(len(origin)))
    w = plus(origin, step)
    return w, largest(w) >= 0
