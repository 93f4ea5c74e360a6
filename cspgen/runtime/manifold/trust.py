"""Whether the series can be trusted at the point that a step has reached."""

from typing import NamedTuple

from cspgen.runtime.manifold.attraction import attracts
from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.parts import parts_of, slope_of_part
from cspgen.runtime.solve.clock import FOREVER
from cspgen.runtime.solve.run import Run
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.trace.control import when
from cspgen.runtime.trace.memory import Record, Variable, zeros
from cspgen.runtime.trace.routines import routine
from cspgen.runtime.trace.values import (
    Condition,
    Number,
    Vector,
    equal,
    maximum,
    minimum,
    negation,
    nonzero,
    number,
    opaque,
    where,
)
from cspgen.runtime.trace.vectors import (
    absolute,
    all_of,
    any_of,
    combine,
    larger,
    largest,
    minus,
    plus,
    relative,
    scaled,
    total,
)

_UNTESTED_STEPS = 48
_AMPLIFICATION = 5.0  # by which a sensitive model may magnify what the hybrid lets pass
_GRACE = 100.0  # times of decay; also the inverse of a share of the span


class Survey(NamedTuple):
    """What the series says at a point near f = 0. The fields are those of Series."""

    lead: Vector
    lag: Vector
    back: Vector
    lift: Vector
    omitted: Vector
    spread: Vector
    attraction: Vector
    decay: Vector


def survey(manifold: Manifold, w: Vector, parameters: Parameters) -> Survey:
    return Survey(*parts_of(manifold.path_series, " ".join(Survey._fields), parameters, w))


class BasePoint(Record):
    """The state of the reduced flow. `lift` and `omitted` are set only by `land`."""

    def __init__(self, n: int) -> None:
        self.w = self.slope = self.lag = self.lift = self.omitted = zeros(n)
        self.decay: Number = 0.0  # the time of decay, with a sign that changes at a fold

    def land(self, w: Vector, found: Survey) -> None:
        self.w, self.lift = plus(w, found.back), plus(found.lift, found.back)
        self.slope, self.lag = plus(found.lead, found.lag), found.lag
        self.omitted, self.decay = found.omitted, found.decay[0]

    def take(self, other: "BasePoint") -> None:
        self.w, self.slope, self.lag, self.decay = other.w, other.slope, other.lag, other.decay
        self.lift = other.lift


class Travel(Record):
    """Where the states have been."""

    def __init__(self, z: Vector) -> None:
        self.low = self.high = self.last = z


class Trust(Record):
    """With no model_tol it is lenient, and stops the run only where the series diverges."""

    def __init__(self, run: Run, order: int, model_tol: Number, z: Vector) -> None:
        self.lenient = equal(model_tol, 0.0)
        self.limit = where(self.lenient, 0.1 if order else 1.0, model_tol)
        pairs = zip(run.tolerance.peak, run.tolerance.atol, strict=True)
        self.began_at_zero: Vector = [number(peak <= atol) for peak, atol in pairs]
        self.worst = zeros(len(run.model.states))  # the largest error estimates so far
        self.untested: Number = 0.0  # steps since the last full test of attraction
        self.travel = Travel(z)
        # The hybrid also keeps each error within a share of the state's range so far.
        self.ranges: Vector = [where(self.lenient, FOREVER, 0.0)] * len(z)


class Flow(NamedTuple):
    """A run on the slow manifold."""

    manifold: Manifold
    run: Run
    trust: Trust
    point: BasePoint

    def decay_time(self) -> Number:
        """In the model's own time."""
        slow = self.run.model.slow_time
        return abs(self.point.decay) * (self.manifold.eps(self.run.parameters) if slow else 1.0)

    def series(self, names: str, w: Vector) -> tuple[Vector, ...]:
        return parts_of(self.manifold.path_series, names, self.run.parameters, w)

    def field(self, w: Vector, _: Number = 0.0) -> Vector:
        return self.series("drift decay", w)[0]

    def motion(self, w: Vector, h: Number) -> Vector:
        """In that time. There is none from a point that is far from f = 0, beside the step."""
        drift, back = self.series("drift back", w)
        columns = zip(back, drift, self.run.tolerance.at(w), strict=True)
        astray = any_of(abs(gap) > abs(h * rate) + 100 * size for gap, rate, size in columns)
        return scaled(where(astray, 0.0, h), drift)

    def slope(self, name: str, w: Vector, direction: Vector) -> Vector:
        """The derivative of that part of the series."""
        manifold, parameters = self.manifold, self.run.parameters
        return slope_of_part(manifold, manifold.path_series, name, parameters, w, direction)[0]

    def stand_on_lift(self) -> Vector:
        _land_again(self)
        return self.point.lift

    def attracts_after(self, h: Number, w: Vector, quick: Number, matters: Condition) -> Condition:
        """At the end of a step. The full test can cost a hundred steps, so if the analysis found
        attraction all along, only some take it. Every step still sees a fold.
        """
        clock, trust = self.run.clock, self.trust
        spared: Condition = False
        if self.manifold.judged and self.manifold.fast_count > 3:
            is_last = (h >= clock.end - clock.t) & (trust.untested >= _UNTESTED_STEPS / 8)
            spared = (h < 0) | (trust.untested < _UNTESTED_STEPS) & negation(is_last)
        verdict = attracts(self.manifold, self.run.parameters, w, quick, matters, spared)
        if spared is not False:
            trust.untested = where(verdict, where(spared, trust.untested + 1, 0.0), trust.untested)
        return verdict

    def least_sizes(self) -> Vector:
        """If lenient, a state that is still small counts for a share of its expected size.

        With a given atol there is no such guess, and the mean of all peaks stands in.
        """
        tolerance, share = self.run.tolerance, where(self.trust.lenient, 3e-3, 0.0)
        mean = where(tolerance.automatic, 0.0, share / len(tolerance.peak) * total(tolerance.peak))
        return [mean + share * size for size in tolerance.expected]

    def sizes(self, w: Vector) -> Vector:
        """What errors in the model are measured against: if lenient, each state's largest size.

        The hybrid goes by the present size: a state near its trough may time a whole oscillation.
        """
        tolerance, share = self.run.tolerance, where(self.trust.lenient, 1.0, 1e-3)
        least = tolerance.lowered(scaled(share, tolerance.peak), w, negation(self.trust.lenient))
        atol = tolerance.lowered(tolerance.atol, w, tolerance.goes_deep)
        sizes, floors = larger(least, absolute(w)), plus(atol, self.least_sizes())
        columns = zip(sizes, self.trust.ranges, floors, strict=True)
        return [minimum(size, span) + floor for size, span, floor in columns]

    def trusts(self, omitted: Vector, spread: Vector, limits: Vector) -> Condition:
        """Whether the term left out is small. If lenient, being less than those kept will do."""
        lenient, columns = number(self.trust.lenient), zip(omitted, spread, limits, strict=True)
        return all_of(abs(term) <= maximum(limit, lenient * kept) for term, kept, limit in columns)

    def holds(self, w: Vector, omitted: Vector, spread: Vector, matters: Condition) -> Condition:
        """Most steps pass a stricter test that costs a fifth as much."""
        sizes = plus(list(map(minimum, absolute(w), self.trust.ranges)), self.least_sizes())
        small = [abs(x) <= self.trust.limit * size for x, size in zip(omitted, sizes, strict=True)]
        verdict = Variable(number(all_of([self.run.clock.direction > 0, *small])))
        with when(matters & equal(verdict.value, 0.0)):
            _judge_series(self, w, omitted, spread, verdict)
        return matters & nonzero(verdict.value)

    def note_progress(self, w: Vector, omitted: Vector) -> None:
        with when(self.run.clock.direction > 0):
            self.run.tolerance.raise_peaks(w)
            self.trust.worst = larger(self.trust.worst, absolute(omitted))
            self.note_travel(w, omitted)

    def note_travel(self, z: Vector, omitted: Vector) -> None:
        with when(negation(self.trust.lenient)):
            _note_travel(self, *(list(map(opaque, x)) for x in (z, omitted)))


@routine
def _land_again(flow: Flow) -> None:
    flow.point.land(flow.point.w, survey(flow.manifold, flow.point.w, flow.run.parameters))


@routine
def _note_travel(flow: Flow, z: Vector, omitted: Vector) -> None:
    """Errors add up along the way, as an oscillator's phase drifts. So each uses up some limit."""
    trust, tolerance, travel = flow.trust, flow.run.tolerance, flow.trust.travel
    travel.low, travel.high = list(map(minimum, travel.low, z)), larger(travel.high, z)
    trust.ranges = larger(minus(travel.high, travel.low), scaled(1e-3, tolerance.peak))
    moved = largest(relative(minus(z, travel.last), plus(trust.ranges, tolerance.atol)))
    error = minimum(largest(relative(omitted, flow.sizes(z))), trust.limit)
    travel.last, trust.limit = z, trust.limit / (1 + _AMPLIFICATION * moved * error / trust.limit)


@routine
def _judge_series(
    flow: Flow, w: Vector, omitted: Vector, spread: Vector, verdict: Variable
) -> None:
    clock, trust, tolerance = flow.run.clock, flow.trust, flow.run.tolerance
    # Order 0 cannot diverge, and a state that starts at 0 has at first no size to go by.
    began = flow.run.switching.last_restart if flow.run.switching else 0.0
    early = clock.t - began < maximum(_GRACE * flow.decay_time(), clock.end / _GRACE)
    excused = [nonzero(x) & early if flow.manifold.order else True for x in trust.began_at_zero]
    pairs = zip(excused, flow.sizes(w), strict=True)
    limits = [where(trust.lenient & free, FOREVER, trust.limit * size) for free, size in pairs]
    # Backward, a state may leave the physical range; it must only not explode.
    sizes = combine([100, 100, 1], [tolerance.peak, tolerance.expected, tolerance.atol])
    bounded = tolerance.automatic & all_of(abs(z) <= size for z, size in zip(w, sizes, strict=True))
    bounded |= negation(tolerance.automatic) & (total(absolute(w)) <= 10 * total(tolerance.peak))
    forward = clock.direction > 0
    verdict.value = number(
        forward & flow.trusts(omitted, spread, limits) | negation(forward) & bounded
    )
