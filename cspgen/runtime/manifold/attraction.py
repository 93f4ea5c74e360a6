"""The full test of attraction, for points where the kernels' quick one cannot tell."""

from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.parts import parts_of
from cspgen.runtime.solve.dense import add_multiple, add_product, inverted, sparse_array
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.trace.control import count, loop, when
from cspgen.runtime.trace.memory import Array, Variable
from cspgen.runtime.trace.routines import dense_loops, routine, with_lanes
from cspgen.runtime.trace.values import (
    Condition,
    Number,
    Vector,
    equal,
    fn,
    maximum,
    minimum,
    negation,
    number,
    opaque,
    where,
)
from cspgen.runtime.trace.vectors import scaled, total

_DOUBTFUL = 0.5
_MOST_SQUARINGS = 60


@routine
def _take_over_square(power: Array, square: Array, size: Variable) -> None:
    """Entries that no longer count become zeros, which later products skip."""
    dense_loops()
    sums = Array(power.rows)
    for i in count(0, power.rows):
        for j in count(0, power.rows):
            entry = square[i, j]
            power[i, j], square[i, j] = where(abs(entry) < 1e-100, 0.0, entry), 0.0
            sums[j] += entry * entry
    size.value = total(sums.read(power.rows))


def _judge_decay(
    manifold: Manifold, parameters: Parameters, w: Vector, rate: Number, verdict: Variable
) -> None:
    """The Cayley transform takes the half plane to the unit disk, and its powers then tend to 0."""
    m = manifold.fast_count
    entries, (decay,) = parts_of(manifold.series, "fast_matrix decay", parameters, w)
    a = sparse_array(m, m, manifold.fast_places, scaled(-1, entries))
    usual = total(a[i, i] for i in range(m)) / m - rate
    verdict.value = 0.0
    with when(usual > 0):
        # Any shift would do. One between the extreme rates takes the fewest powers.
        shift = fn.sqrt(usual * maximum(1e-12 * usual, minimum(usual, 1 / abs(decay))))
        for i in count(0, m):
            a[i, i] += shift - rate
        power, square, size, squarings = Array(m, m), Array(m, m), Variable(0.0), Variable(0.0)
        add_multiple(square, 2 * shift, inverted(a))
        for i in count(0, m):
            square[i, i] -= 1
        with loop() as proceed:
            _take_over_square(power, square, size)
            verdict.value = number(size.value < 0.25)
            squarings.value += 1
            undecided = (size.value >= 0.25) & (size.value < 1e150)
            proceed(undecided & (squarings.value < _MOST_SQUARINGS))
            add_product(square, 1, power, power)


@routine
def judge_decay(
    manifold: Manifold, parameters: Parameters, w: Vector, rate: Number, verdict: Variable
) -> None:
    """Set the verdict to whether all eigenvalues of Df N have real parts below -rate."""
    with_lanes(1, _judge_decay, manifold, parameters, w, rate, verdict)


def attracts(
    manifold: Manifold,
    parameters: Parameters,
    w: Vector,
    quick: Number,
    matters: Condition = True,
    lets_doubt_pass: Condition = False,
) -> Condition:
    """From the kernels' quick verdict on the base point w. False where it does not matter."""
    if manifold.fast_count <= 3:
        return matters & equal(quick, 1)
    if lets_doubt_pass is True:
        return matters & (quick >= _DOUBTFUL)
    verdict = Variable(quick)
    with when(matters & equal(quick, _DOUBTFUL) & negation(lets_doubt_pass)):
        judge_decay(manifold, parameters, list(map(opaque, w)), opaque(0.0), verdict)
    return matters & (verdict.value >= _DOUBTFUL)


def attracts_at(
    manifold: Manifold, parameters: Parameters, w: Vector, found: Condition
) -> Condition:
    ((quick,),) = parts_of(manifold.series, "attraction", parameters, w)
    return attracts(manifold, parameters, w, quick, found)
