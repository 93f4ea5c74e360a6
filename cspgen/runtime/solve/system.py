"""A model, as the integrators are given it. Its kernels are straight-line code on lists."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cspgen.runtime.trace.memory import Record, unset
from cspgen.runtime.trace.routines import formula, routine
from cspgen.runtime.trace.values import Vector, number

ANY_RATE = [number(1)]  # for a kernel whose results that depend on the rate are not wanted


def indices(text: str) -> list[int]:
    """Numbers with spaces between, which are far shorter than a formatted list."""
    return list(map(int, text.split()))


class Linearization(NamedTuple):
    field: Vector
    jacobian: Vector  # the entries of J that are not always zero
    factors: Vector  # of rate I - J
    overshoot: Vector  # nonzero if a mode grows faster than the rate


@dataclass(frozen=True)
class System:
    """z' = field(z). Each kernel takes the constants q last."""

    name: str
    linearize: Callable[[Vector, Vector, Vector], Linearization]  # at z, with [rate]
    solve: Callable[[Vector, Vector, Vector], Vector]  # with the factors, for a right side


@dataclass(frozen=True)
class Model:
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    defaults: tuple[float, ...]
    initial: tuple[float, ...]
    constants: Callable[[Vector], Vector]  # q: all that depends on the parameters alone
    constant_count: int
    system: System
    written: System | None = None  # the same at eps = 1, in its author's sparser form
    jacobian_places: Sequence[int] = ()
    eps_index: int | None = None
    slow_time: bool = False  # the model's own time has z' = h / eps + G
    name: str = "model"


class Parameters(Record):
    def __init__(self, model: Model, p: Vector) -> None:
        self.p, self.q = p, unset(model.constant_count)
        _set_constants(model, self)

    def change(self, model: Model, p: Vector) -> None:
        self.p = p
        _set_constants(model, self)


@routine
def _set_constants(model: Model, parameters: Parameters) -> None:
    parameters.q = model.constants(parameters.p)


@formula
def field_at(system: System, z: Vector, parameters: Parameters) -> tuple[Vector]:
    return (system.linearize(z, ANY_RATE, parameters.q).field,)
