"""The full test of attraction, for points where the kernels' quick one cannot tell."""

from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.solve.dense import add_product, inverted, sparse_array
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.trace.control import count, loop, when
from cspgen.runtime.trace.memory import Array, Variable
from cspgen.runtime.trace.routines import formula, routine, with_lanes
from cspgen.runtime.trace.values import Condition, Number, Vector, equal, number, opaque
from cspgen.runtime.trace.vectors import scaled, total

_DOUBTFUL = 0.5
_MOST_SQUARINGS = 60


@formula
def _fast_matrix(manifold: Manifold, w: Vector, parameters: Parameters) -> tuple[Vector]:
    return (manifold.series(w, parameters.q).fast_matrix,)


def _judge_decay(
    manifold: Manifold, parameters: Parameters, w: Vector, rate: Number, verdict: Variable
) -> None:
    """The Cayley transform takes the half plane to the unit disk, and its powers then tend to 0."""
    m, (entries,) = manifold.fast_count, _fast_matrix(manifold, w, parameters)
    a = sparse_array(m, m, manifold.fast_places, scaled(-1, entries))
    shift = total(a[i, i] for i in range(m)) / m - rate
    verdict.value = 0.0
    with when(shift > 0):
        for i in count(0, m):
            a[i, i] += shift - rate
        power, squarings = inverted(a), Variable(0.0)
        for i in count(0, m * m):
            power[i] *= 2 * shift
        for i in count(0, m):
            power[i, i] -= 1
        with loop() as proceed:
            size, square = Variable(0.0), Array(m, m)
            for i in count(0, m * m):
                size.value += power[i] * power[i]
            verdict.value = number(size.value < 0.25)
            squarings.value += 1
            undecided = (size.value >= 0.25) & (size.value < 1e150)
            proceed(undecided & (squarings.value < _MOST_SQUARINGS))
            add_product(square, 1, power, power)
            for i in count(0, m * m):
                power[i] = square[i]


@routine
def judge_decay(
    manifold: Manifold, parameters: Parameters, w: Vector, rate: Number, verdict: Variable
) -> None:
    """Set the verdict to whether all eigenvalues of Df N have real parts below -rate."""
    with_lanes(1, _judge_decay, manifold, parameters, w, rate, verdict)


def attracts(
    manifold: Manifold, parameters: Parameters, w: Vector, quick: Number, matters: Condition = True
) -> Condition:
    """From the kernels' quick verdict on the base point w. False where it does not matter."""
    if manifold.fast_count <= 3:
        return matters & equal(quick, 1)
    verdict = Variable(quick)
    with when(matters & equal(quick, _DOUBTFUL)):
        judge_decay(manifold, parameters, list(map(opaque, w)), opaque(0.0), verdict)
    return matters & equal(verdict.value, 1)


@formula
def _quick_verdict(manifold: Manifold, w: Vector, parameters: Parameters) -> tuple[Vector]:
    return (manifold.series(w, parameters.q).stability[:1],)


def attracts_at(
    manifold: Manifold, parameters: Parameters, w: Vector, found: Condition
) -> Condition:
    return attracts(manifold, parameters, w, _quick_verdict(manifold, w, parameters)[0][0], found)
