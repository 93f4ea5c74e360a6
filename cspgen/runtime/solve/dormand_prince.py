"""Dormand and Prince's explicit method of order 5, with dense output."""

from cspgen.runtime.solve.method import Method, Problem, Step
from cspgen.runtime.trace.values import Number, Vector
from cspgen.runtime.trace.vectors import combine, minus, plus, scaled

_DORMAND_PRINCE_A = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_DORMAND_PRINCE_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_DORMAND_PRINCE_DENSE = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)


def _dormand_prince_step(problem: Problem, h: Number) -> Step:
    slopes, changes = [problem.slope], []
    for weights in _DORMAND_PRINCE_A:
        changes.append(combine(scaled(h, weights), slopes))
        field = problem.end_field if weights is _DORMAND_PRINCE_A[-1] else problem.field
        slopes.append(field(plus(problem.z, changes[-1]), h * sum(weights)))

    def dense() -> list[Vector]:
        """Hermite's cubic, and a term that vanishes twice at both ends."""
        rest = combine(scaled(h, _DORMAND_PRINCE_DENSE), slopes)
        known = [changes[-1], scaled(h, slopes[0]), scaled(h, slopes[-1]), rest]
        square, cube = combine([3, -2, -1, 1], known), combine([-2, 1, 1, -2], known)
        return [problem.z, known[1], square, cube, rest]

    # The last two stages share their time.
    probe = minus(slopes[-1], slopes[-2]), minus(changes[-1], changes[-2])
    return Step(changes[-1], combine(scaled(h, _DORMAND_PRINCE_ERROR), slopes), dense, probe)


DORMAND_PRINCE = Method("Dormand-Prince", _dormand_prince_step, error_order=5)
