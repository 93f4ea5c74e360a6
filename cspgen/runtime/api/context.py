"""What all of a module's public functions share."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from cspgen.runtime.api.arguments import Axis
from cspgen.runtime.host.cells import Mover
from cspgen.runtime.machine.entries import Entry, Machine, Memory
from cspgen.runtime.machine.functions import ALL_PASSES, NO_MEMORY
from cspgen.runtime.machine.native import NativeMachine
from cspgen.runtime.machine.plain import PlainMachine
from cspgen.runtime.machine.processor import numba_setting
from cspgen.runtime.solve.clock import NO_FULL_SYSTEM
from cspgen.runtime.solve.members import Driver, Solver, Switchable, drive_full
from cspgen.runtime.solve.rodas import RODAS5P
from cspgen.runtime.solve.system import Model
from cspgen.runtime.trace.values import Vector


class Reduced(NamedTuple):
    """The routines of a reduced model. Each takes `description` first."""

    description: object
    slow_count: int
    kernel: Callable[..., None]  # (name, x, p, out, near)
    point: Callable[..., Vector]  # (name, x, parameters)
    project: Callable[..., None]  # (solver, z, p, out)
    drivers: Mapping[str, Driver]  # by the name of their method
    doubt: str = ""  # why the split was not judged accurate
    tolerance: float = math.inf  # within which it was, at the model's own values
    move: Mover | None = None  # for a host's step, unless the full system is the reduced one


class Context:
    """`name` is unique to the module's text, and `source` is its file."""

    def __init__(
        self,
        model: Model,
        switches: Switchable | None,
        reduced: Reduced,
        name: str,
        source: str | None,
    ) -> None:
        self.switches, self.most_effort = switches, ALL_PASSES
        self.model, self.reduced, self.name, self.source = model, reduced, name, source
        self.x = Axis(reduced.slow_count, "SLOW")
        self.z, self.p = (
            Axis(len(model.states), "STATES"),
            Axis(len(model.parameters), "PARAMETERS"),
        )
        self.compiles = numba_setting("DISABLE_JIT") in (None, "", "0")
        self.eps = None if model.eps_index is None else model.parameters[model.eps_index]
        self.complaints = {
            NO_FULL_SYSTEM: (
                f"at {self.eps} = 0 the fast processes are infinitely fast, so there is no full "
                f"system: use the reduced one, or give {self.eps} a positive value"
            )
        }

    @functools.cached_property
    def machine(self) -> Machine:
        return (
            NativeMachine(self.name, self.source, self.most_effort)
            if self.compiles
            else PlainMachine()
        )

    def solver(self, method: str, written: bool = False) -> Solver:
        model, driver = self.model, self.reduced.drivers.get(method, drive_full)
        system = model.written if written and model.written else model.system
        return Solver(driver, model, system, RODAS5P, self.switches)

    def check_eps(self, P: Memory, needs_full: bool) -> bool:
        """Return whether the system may take its written form for all these rows."""
        if self.model.eps_index is None or not len(P):
            return False
        values = P[:, self.model.eps_index]
        least, most = (values.item(),) * 2 if len(P) == 1 else (values.min(), values.max())
        if least < 0:
            raise ValueError(f"{self.eps} must not be negative, but is {least}")
        if needs_full and self.model.slow_time and least == 0:
            raise self.error(NO_FULL_SYSTEM)
        return bool(least == most == 1)

    def error(self, status: int) -> Exception:
        return MemoryError() if status == NO_MEMORY else ValueError(self.complaints[status])


class Entries(dict[tuple[object, ...], Entry]):
    """Each is bound when first asked for. `declare` takes the key's items and names a routine."""

    def __init__(self, context: Context, declare: Callable[..., str], long: bool) -> None:
        self._context, self.declare, self._long = context, declare, long

    def __missing__(self, key: tuple[object, ...]) -> Entry:
        self[key] = self._context.machine.bind(self.declare(*key), self._long)
        return self[key]
