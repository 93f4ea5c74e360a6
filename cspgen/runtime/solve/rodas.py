"""Rosenbrock methods of the Rodas family: L-stable, stiffly accurate, and with dense output."""

import functools
from typing import NamedTuple

from cspgen.runtime.solve.method import Method, Problem, Step
from cspgen.runtime.trace.values import Number, Vector
from cspgen.runtime.trace.vectors import combine, minus, plus, scaled


class _Tableau(NamedTuple):
    """All but `dense` begin with the second stage."""

    times: list[float]
    a: list[list[float]]  # the stages that it lacks start from the result of the last
    c: list[list[float]]
    # The terms of a polynomial in s that, times s (1 - s), is the way from the chord.
    dense: list[list[float]]


def _tableau(times: str, a: str, c: str, dense: str) -> _Tableau:
    """From numbers, with semicolons between the rows."""
    A, C, D = ([list(map(float, row.split())) for row in x.split(";")] for x in (a, c, dense))
    return _Tableau(list(map(float, times.split())), A, C, D)


def _rodas_step(tableau: _Tableau, problem: Problem, h: Number) -> Step:
    assert problem.solve is not None
    times, A, C, D = tableau
    stages, per_step = [problem.solve(problem.slope)], 1 / h
    change: Vector = []
    for i, (share, c) in enumerate(zip(times, C, strict=True)):
        change = combine(A[i], stages) if i < len(A) else plus(change, stages[-1])
        slope = problem.field(plus(problem.z, change), share * h)
        stages.append(problem.solve(combine([1, *scaled(per_step, c)], [slope, *stages])))
    change = plus(change, stages[-1])

    def dense() -> list[Vector]:
        bends = [combine(weights, stages[: len(weights)]) for weights in D]
        inner = map(minus, bends[1:], bends)
        return [problem.z, plus(change, bends[0]), *inner, scaled(-1, bends[-1])]

    return Step(change, stages[-1], dense)


_HAIRER_AND_WANNER = _tableau(
    times="0.386 0.21 0.63 1 1",
    a="""
    1.544; 0.9466785280815826 0.2557011698983284;
    3.314825187068521 2.896124015972201 0.9986419139977817;
    1.221224509226641 6.019134481288629 12.53708332932087 -0.687886036105895""",
    c="""
    -5.6688; -2.430093356833875 -0.2063599157091915;
    -0.1073529058151375 -9.594562251023355 -20.47028614809616;
    7.496443313967647 -10.24680431464352 -33.99990352819905 11.7089089320616;
    8.083246795921522 -7.981132988064893 -31.52159432874371 16.31930543123136 -6.058818238834054""",
    dense="""
    10.12623508344586 -7.487995877610167 -34.80091861555747 -7.992771707568823 1.025137723295662;
    -0.6762803392801253 6.087714651680015 16.43084320892478 24.76722511418386 -6.594389125716872""",
)
_STEINEBACH = _tableau(
    times="0.6358126895828704 0.4095798393397535 0.9769306725060716 0.4288403609558664 1 1 1",
    a="""
    3; 2.849394379747939 0.45842242204463923;
    -6.954028509809101 2.489845061869568 -10.358996098473584;
    2.8029986275628964 0.5072464736228206 -0.3988312541770524 -0.04721187230404641;
    -7.502846399306121 2.561846144803919 -11.627539656261098 -0.18268767659942256
        0.030198172008377946""",
    c="""
    -14.155112264123755; -17.97296035885952 -2.859693295451294;
    147.12150275711716 -1.41221402718213 71.68940251302358;
    165.43517024871676 -0.4592823456491126 42.90938336958603 -5.961986721573306;
    24.854864614690072 -3.0009227002832186 47.4931110020768 5.5814197821558125 -0.6610691825249471;
    30.91273214028599 -3.1208243349937974 77.79954646070892 34.28646028294783 -19.097331116725623
        -28.087943162872662;
    37.80277123390563 -3.2571969029072276 112.26918849496327 66.9347231244047 -40.06618937091002
        -54.66780262877968 -9.48861652309627""",
    dense="""
    25.948786856663858 -2.5579724845846235 10.433815404888879 -2.3679251022685204
        0.524948541321073 1.1241088310450404 0.4272876194431874 -0.17202221070155493;
    -9.91568850695171 -0.9689944594115154 3.0438037242978453 -24.495224566215796 20.176138334709044
        15.98066361424651 -6.789040303419874 -6.710236069923372;
    11.419903575922262 2.8879645146136994 72.92137995996029 80.12511834622643 -52.072871366152654
        -59.78993625266729 -0.15582684282751913 4.883087185713722""",
)
RODAS4 = Method("Rodas4", functools.partial(_rodas_step, _HAIRER_AND_WANNER), 4, 0.25)
RODAS5P = Method("Rodas5P", functools.partial(_rodas_step, _STEINEBACH), 5, 0.21193756319429014)
