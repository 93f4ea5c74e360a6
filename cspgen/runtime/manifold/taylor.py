"""The reduced flow by Taylor steps, from the jets that give the series itself.

One expansion costs a few evaluations of the field, and yields a whole step with its rows already
lifted. It leaves out terms that are small in both time and eps, so each step is checked against
the next expansion. A lane that meets any difficulty is left to Dormand and Prince's method. That
includes a tolerance far below the error of the series, at which no two expansions would agree.
"""

import math
from collections.abc import Callable, Sequence

from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.newton import descend
from cspgen.runtime.manifold.pace import EXPLICIT, SPECIAL, Pace, Strikes
from cspgen.runtime.manifold.trust import Flow
from cspgen.runtime.solve.barriers import leaps_barrier
from cspgen.runtime.solve.clock import FOREVER, SWITCHED
from cspgen.runtime.solve.rows import LIFTED_ROW
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.trace.control import loop, when
from cspgen.runtime.trace.memory import Values, Variable
from cspgen.runtime.trace.routines import formula, routine
from cspgen.runtime.trace.values import (
    Number,
    Vector,
    maximum,
    minimum,
    negation,
    number,
    opaque,
    where,
)
from cspgen.runtime.trace.vectors import combine, mean_square, minus, polynomial, quick_root, scaled

_TAYLOR_SAFETY = 0.8
_TAYLOR_GROWTH = 3.0
_STABLE_TAYLOR_STEP = 2.8  # h |eigenvalue| at which stability starts to limit the step
_MOST_SETBACKS = 2.5  # a failed step counts 1, and a cramped one 0.5
_KINK_WEIGHT = 0.2  # the error that a mismatch of slopes leaves is under this share of h times it


@formula
def _expansion(manifold: Manifold, w: Vector, parameters: Parameters) -> Sequence[Vector]:
    assert manifold.jets is not None
    return manifold.jets(w, parameters.q)


def _by_power(terms: Vector, n: int) -> list[Vector]:
    return [terms[i : i + n] for i in range(0, len(terms), n)]


def _sum_series(terms: list[Vector], h: Number) -> tuple[Vector, Vector]:
    """The mean slopes over the time h, and the slopes at its end."""
    mean_slope = slope = terms[-1]
    for term in terms[-2:0:-1]:
        mean_slope = combine([1, h], [term, mean_slope])
        slope = combine([1, h], [mean_slope, slope])
    return mean_slope, slope


def _size_step(flow: Flow, terms: list[Vector], weights: Vector, stiffness: Strikes) -> Number:
    """Shorten the clock's step to what the last term allows, and return that."""
    clock, degree = flow.run.clock, len(terms) - 1
    power = math.prod([clock.h] * degree)
    before, last = (mean_square(scaled(power, term), weights) for term in terms[-2:])
    reach = clock.h * _TAYLOR_SAFETY * quick_root(last, -2 * degree)
    clock.h = minimum(clock.h, reach)
    # Where stability limits the step, a fast decay makes up the last terms.
    stiffness.count(number(degree**2 * clock.h * clock.h * last > _STABLE_TAYLOR_STEP**2 * before))
    return reach


def _next_size(flow: Flow, size: Number, error: Number, decay: Number) -> Number:
    """No stage looks inside a step, so none may reach as far as attraction seems to last."""
    fading = abs(decay) - abs(flow.point.decay)
    lasting = where(fading > 0, size * abs(flow.point.decay) / fading, _TAYLOR_GROWTH * size)
    longest = minimum(_TAYLOR_GROWTH * size, maximum(lasting, flow.decay_time()))
    return minimum(longest, 0.9 * size * quick_root(error, -8))


def _write_step(flow: Flow, start: Number, h: Number, terms: Callable[[], list[Vector]]) -> None:
    run = flow.run
    if not run.switching:
        return run.write_step(start, 1.0, terms, LIFTED_ROW, FOREVER)
    time = Variable(FOREVER)
    with when(h > 0):
        time.value = run.switching.first_change(run, start, h, 1.0, terms())
    run.write_step(start, 1.0, terms, LIFTED_ROW, time.value)
    with when(run.clock.has(SWITCHED)):
        flow.point.lift = polynomial(terms(), time.value - start)


@routine
def take_taylor_steps(flow: Flow, pace: Pace) -> None:
    manifold, run, point, clock = flow.manifold, flow.run, flow.point, flow.run.clock
    n, setbacks = len(point.w), Strikes()
    series = Values(_expansion(manifold, point.w, run.parameters)[0])
    with loop() as proceed:
        terms = _by_power(series.values, n)
        weights = run.tolerance.weights(terms[0])
        reach = _size_step(flow, terms, weights, pace.stiffness)
        start, h = clock.t, run.next_step()
        mean_slope, end_slope = _sum_series(terms, h)
        end = combine([1, h], [terms[0], mean_slope])
        guess = combine([1, h], [point.w, mean_slope])
        w = list(map(opaque, descend(manifold, run, guess, None, weights)))
        following, back, omitted, spread, (quick,), (decay,) = _expansion(
            manifold, w, run.parameters
        )

        # A step is good if the new expansion starts where, and as, the old one ends.
        jump, kink = minus(following[:n], end), minus(following[n : 2 * n], end_slope)
        apart, bent, astray = (mean_square(x, weights) for x in (jump, kink, back))
        error = apart + _KINK_WEIGHT**2 * h * h * bent + astray
        # The kink has grown as a high power of the time, so its integral is most of the error.
        corrected = combine([1, 1, h / (len(terms) + 0.5)], [w, back, kink])
        plausible = (error <= 1) & (decay * point.decay > 0)
        plausible &= negation(leaps_barrier(run, flow, h, point.w, corrected, plausible))
        attracting = flow.attracts_after(h, w, quick, plausible)
        accepted = flow.holds(w, omitted, spread, attracting)
        size = _next_size(flow, abs(h), error, decay)
        cramped = (size < 0.5 * reach) & (size < 2 * abs(h))
        setbacks.count(where(accepted, 0.5 * number(cramped), 1.0))
        clock.move(accepted, h, where(accepted, size, 0.6 * abs(h)))
        with when(accepted):
            _write_step(flow, start, h, lambda: _by_power(series.values, n))
            point.w, point.decay, series.values = corrected, decay, following
            flow.note_progress(w, omitted)
        run.watchdog.count(n)
        pace.kind = where(setbacks.value >= _MOST_SETBACKS, EXPLICIT, SPECIAL)
        pace.turn_implicit(flow, SPECIAL)
        proceed(pace.takes(flow, SPECIAL))
