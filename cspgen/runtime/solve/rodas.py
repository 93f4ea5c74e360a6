"""Rodas4 (Hairer and Wanner): a Rosenbrock method of order 4, L-stable, with dense output."""

from cspgen.runtime.solve.method import Method, Problem, Step
from cspgen.runtime.trace.values import Number, Vector
from cspgen.runtime.trace.vectors import combine, minus, plus, scaled

_RODAS_LAST = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895)
_RODAS_TIMES = (0.386, 0.21, 0.63, 1.0, 1.0)
_RODAS_A = (
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _RODAS_LAST,
)
_RODAS_C = (
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616),
    (
        8.083246795921522,
        -7.981132988064893,
        -31.52159432874371,
        16.31930543123136,
        -6.058818238834054,
    ),
)
_RODAS_DENSE = (
    (
        10.12623508344586,
        -7.487995877610167,
        -34.80091861555747,
        -7.992771707568823,
        1.025137723295662,
    ),
    (
        -0.6762803392801253,
        6.087714651680015,
        16.43084320892478,
        24.76722511418386,
        -6.594389125716872,
    ),
)


def _rodas_step(problem: Problem, h: Number) -> Step:
    assert problem.solve is not None
    stages, per_step = [problem.solve(problem.slope)], 1 / h
    change: Vector = []
    for i, (share, c) in enumerate(zip(_RODAS_TIMES, _RODAS_C, strict=True)):
        change = combine(_RODAS_A[i], stages) if i < len(_RODAS_A) else plus(change, stages[-1])
        slope = problem.field(plus(problem.z, change), share * h)
        stages.append(problem.solve(combine([1, *scaled(per_step, c)], [slope, *stages])))
    change = plus(change, stages[-1])

    def dense() -> list[Vector]:
        bend, twist = (combine(weights, stages[:5]) for weights in _RODAS_DENSE)
        return [problem.z, plus(change, bend), minus(twist, bend), scaled(-1, twist)]

    return Step(change, stages[-1], dense)


RODAS4 = Method("Rodas4", _rodas_step, error_order=4, gamma=0.25)
