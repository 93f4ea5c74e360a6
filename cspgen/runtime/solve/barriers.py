"""Poles and notches of the rates, as x / (K + x) and x^2 / (K^2 + x^2) have where x runs out.

No solution passes one. But with a small K the rate is level on both sides, and no error shows.
"""

from typing import Protocol

from cspgen.runtime.solve.run import Run
from cspgen.runtime.solve.system import Model, Parameters
from cspgen.runtime.trace.control import count, when
from cspgen.runtime.trace.duals import moving, slope_of
from cspgen.runtime.trace.memory import Values, Variable
from cspgen.runtime.trace.routines import formula, routine
from cspgen.runtime.trace.values import Condition, Number, Vector, negation, nonzero, number, opaque
from cspgen.runtime.trace.vectors import any_of, combine, minus, relative

_HALVINGS = 60
_ABRUPT = 100.0  # a factor between the pace at a zero and that of the whole step


class Moving(Protocol):
    def motion(self, z: Vector, h: Number, /) -> Vector: ...


def _watched(model: Model, parameters: Parameters, *points: Vector) -> list[Vector]:
    assert model.barriers is not None
    return [model.barriers(z, parameters.q) for z in points]


@formula
def _flips(model: Model, parameters: Parameters, z: Vector, new: Vector) -> tuple[Vector]:
    """Whether one has passed zero, and whether one has reached it."""
    pairs = list(zip(*_watched(model, parameters, z, new), strict=True))
    passed, reached = (a * b < 0 for a, b in pairs), (nonzero(a) & (a * b <= 0) for a, b in pairs)
    return ([number(any_of(passed)), number(any_of(reached))],)


def may_be_parted(run: Run, z: Vector, new: Vector) -> Condition:
    """Whether a barrier may lie between the two points."""
    return bool(run.model.barriers) and nonzero(_flips(run.model, run.parameters, z, new)[0][0])


@routine
def _judge_flip(run: Run, flow: Moving, h: Number, z: Vector, new: Vector, stops: Variable) -> None:
    """A zero is harmless if the flow passes it calmly, as it does 0/0, or leads back to it."""
    model, parameters = run.model, run.parameters
    starts, ends = _watched(model, parameters, z, new)

    def paces(point: Vector) -> Vector:
        """How fast each formula moves there, in units of its mean over the step."""
        (values,) = _watched(model, parameters, moving(point, flow.motion(point, h), {}))
        return relative(list(map(slope_of, values)), minus(ends, starts))

    leaving = [
        (a * b < 0) & (pace >= 0) for a, b, pace in zip(starts, ends, paces(new), strict=True)
    ]
    with when(any_of(leaving)):
        before, after = Values(z), Values(new)
        for _ in count(0, _HALVINGS):
            middle = combine([0.5, 0.5], [before.values, after.values])
            is_past = nonzero(_flips(model, parameters, z, middle)[0][1])
            with when(is_past):
                after.values = middle
            with when(negation(is_past)):
                before.values = middle
        (pasts,) = _watched(model, parameters, after.values)
        stops.value = number(
            any_of(
                leaves & (a * past <= 0) & ((pace < 1 / _ABRUPT) | (pace > _ABRUPT))
                for leaves, a, past, pace in zip(
                    leaving, starts, pasts, paces(before.values), strict=True
                )
            )
        )


def leaps_barrier(
    run: Run, flow: Moving, h: Number, z: Vector, new: Vector, matters: Condition
) -> Condition:
    """Of a step along that flow, from z to new. False where it does not matter."""
    if run.model.barriers is None:
        return False
    stops = Variable(0.0)
    with when(matters & may_be_parted(run, z, new)):
        _judge_flip(run, flow, opaque(h), list(map(opaque, z)), list(map(opaque, new)), stops)
    return nonzero(stops.value)
