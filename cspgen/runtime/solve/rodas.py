"""Rodas5P (Steinebach): a Rosenbrock method of order 5, L-stable, with dense output."""

from cspgen.runtime.solve.method import Method, Problem, Step, coefficients
from cspgen.runtime.trace.values import Number, Vector
from cspgen.runtime.trace.vectors import combine, minus, plus, scaled

# A row for each stage after the first. Stages that A lacks start from the result of the last.
(_RODAS_TIMES,) = coefficients(
    "0.6358126895828704 0.4095798393397535 0.9769306725060716 0.4288403609558664 1 1 1"
)
_RODAS_A = coefficients("""
    3; 2.849394379747939 0.45842242204463923;
    -6.954028509809101 2.489845061869568 -10.358996098473584;
    2.8029986275628964 0.5072464736228206 -0.3988312541770524 -0.04721187230404641;
    -7.502846399306121 2.561846144803919 -11.627539656261098 -0.18268767659942256
        0.030198172008377946""")
_RODAS_C = coefficients("""
    -14.155112264123755; -17.97296035885952 -2.859693295451294;
    147.12150275711716 -1.41221402718213 71.68940251302358;
    165.43517024871676 -0.4592823456491126 42.90938336958603 -5.961986721573306;
    24.854864614690072 -3.0009227002832186 47.4931110020768 5.5814197821558125 -0.6610691825249471;
    30.91273214028599 -3.1208243349937974 77.79954646070892 34.28646028294783 -19.097331116725623
        -28.087943162872662;
    37.80277123390563 -3.2571969029072276 112.26918849496327 66.9347231244047 -40.06618937091002
        -54.66780262877968 -9.48861652309627""")
# For the terms of a parabola in s that, times s (1 - s), is the way from the chord.
_RODAS_DENSE = coefficients("""
    25.948786856663858 -2.5579724845846235 10.433815404888879 -2.3679251022685204
        0.524948541321073 1.1241088310450404 0.4272876194431874 -0.17202221070155493;
    -9.91568850695171 -0.9689944594115154 3.0438037242978453 -24.495224566215796 20.176138334709044
        15.98066361424651 -6.789040303419874 -6.710236069923372;
    11.419903575922262 2.8879645146136994 72.92137995996029 80.12511834622643 -52.072871366152654
        -59.78993625266729 -0.15582684282751913 4.883087185713722""")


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
        a, b, c = (combine(weights, stages) for weights in _RODAS_DENSE)
        return [problem.z, plus(change, a), minus(b, a), minus(c, b), scaled(-1, c)]

    return Step(change, stages[-1], dense)


RODAS5P = Method("Rodas5P", _rodas_step, error_order=5, gamma=0.21193756319429014)
