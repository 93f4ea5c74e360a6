"""A model, as the integrators are given it. Its kernels are straight-line code on lists."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from cspgen.runtime.trace.memory import Record, unset
from cspgen.runtime.trace.routines import formula, routine
from cspgen.runtime.trace.values import Number, Vector, number

ANY_RATE = [number(1)]  # for a kernel whose results that depend on the rate are not wanted
StateKernel: TypeAlias = Callable[[Vector, Vector], Vector]  # of z and q


def indices(text: str) -> list[int]:
    """Numbers with spaces between, which are far shorter than a formatted list."""
    return list(map(int, text.split()))


def held(q: Vector, place: int, present: Number) -> Number:
    """A switch, in a kernel. A run holds its value at the end of q, to keep steps smooth."""
    return q[place] if place < len(q) else present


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
    constants: Callable[[Vector], Vector]  # q: all that depends on the parameters alone
    constant_count: int
    system: System
    written: System | None = None  # the same at eps = 1, in its author's sparser form
    defaults: tuple[float, ...] = ()
    initial: tuple[float, ...] = ()
    jacobian_places: Sequence[int] = ()
    # For each rate, what its terms would come to if none canceled; and the Jacobian's diagonal.
    rounding: Callable[[Vector, Vector], Sequence[Vector]] | None = None
    nonnegative: Sequence[int] = ()  # the states that the equations seem to keep so
    barriers: StateKernel | None = None  # formulas at whose zeros a rate may change abruptly
    populations: Sequence[Sequence[int]] = ()  # groups of states that can grow from any trace
    outputs: tuple[str, ...] = ()
    output_values: Callable[[Vector, Vector, Vector], Vector] | None = None  # of [t], z and p
    clock_index: int | None = None
    eps_index: int | None = None
    slow_time: bool = False  # the model's own time has z' = h / eps + G
    name: str = "model"


class Parameters(Record):
    """`modes` are the held values of the model's switches. With none, kernels work them out."""

    def __init__(self, model: Model, p: Vector, modes: Vector = ()) -> None:
        self.p, self.constants, self.modes = p, unset(model.constant_count), modes
        _set_constants(model, self)

    @property
    def q(self) -> Vector:
        return [*self.constants, *self.modes]

    def change(self, model: Model, p: Vector) -> None:
        self.p = p
        _set_constants(model, self)


@routine
def _set_constants(model: Model, parameters: Parameters) -> None:
    parameters.constants = model.constants(parameters.p)


@formula
def field_at(system: System, z: Vector, parameters: Parameters) -> tuple[Vector]:
    return (system.linearize(z, ANY_RATE, parameters.q).field,)


@formula
def kernel_at(kernel: StateKernel, z: Vector, parameters: Parameters) -> tuple[Vector]:
    return (kernel(z, parameters.q),)
