"""What a stepping method takes and returns. It keeps no state, and knows nothing of tolerances."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from cspgen.runtime.trace.values import Number, Vector


class Problem(NamedTuple):
    """The equation, at the start of a step."""

    z: Vector
    slope: Vector
    field: Callable[[Vector, Number], Vector]  # at a state, and a time since the start
    end_field: Callable[[Vector, Number], Vector]  # the same, for the step's result
    solve: Callable[[Vector], Vector] | None = None  # with I / (gamma h) - J


class Step(NamedTuple):
    change: Vector
    error: Vector
    # The states within the step, as terms of a polynomial in the share of it. Few steps need them.
    dense: Callable[[], list[Vector]]
    # A change of the slope and that of the state, whose ratio shows the largest eigenvalue.
    probe: tuple[Vector, Vector] | None = None


@dataclass(frozen=True)
class Method:
    name: str
    step: Callable[[Problem, Number], Step]
    error_order: int  # the error estimate falls as this power of the step
    gamma: float = 0.0  # for an implicit method
