"""A tight solution of the full model, against which every reduction is judged."""

import math
from copy import copy
from dataclasses import dataclass

import numpy as np

from cspgen.algebra import Domain, NumericField
from cspgen.codegen.unreduced import solve_steps
from cspgen.errors import ModelError, ReductionError
from cspgen.model import Model

RTOL = 1e-10
# What still serves where that takes too many steps, or meets the rounding of the rates.
_LOOSEST_RTOL = 1e-7
# Steps are capped so that they can serve as samples of the quiet stretches too.
_MIN_STEPS = 200
_INSTANT = 1e-11  # a restart's rows lie within this share of its time


class FullSystem:
    """A model's field as numbers, at its default parameters."""

    def __init__(self, model: Model) -> None:
        if model.infinitely_fast:
            raise ReductionError(
                f"{model.name} has infinitely fast reactions (eps = 0), so it has no full system "
                "to integrate. Compile it as it is: those reactions define the split."
            )
        if not model.states:
            raise ModelError(f"Nothing in {model.name} changes in time, so it has no trajectory.")
        self.model = copy(model)  # its solver is compiled once, with the values that it has now
        self.names = tuple(str(state) for state in model.states)
        self.initial = np.array([model.initial[state] for state in model.states], dtype=float)
        self.parameters = np.array(list(model.parameters.values()), dtype=float)
        initial = dict(zip(model.states, self.initial.tolist(), strict=True))
        self.domain = Domain(lambda: model.rhs, initial, model.parameters)
        self.field = NumericField(model.rhs, model.states, model.parameters, self.domain)
        undefined = ~np.isfinite(self.rhs(self.initial))
        if undefined.any():
            if model.eps is not None and model.parameters[model.eps] == 0:
                raise ReductionError(
                    f"At {model.eps} = 0, {model.name} has no full system to integrate. "
                    f"Give {model.eps} a positive value."
                )
            raise ModelError(
                f"The rate of change of {self.names[undefined.argmax()]} is not finite at the "
                "initial state. Check the initial values and the parameters."
            )

    def rhs(self, z: np.ndarray) -> np.ndarray:
        """The field at one state (n,), or at each row of (points, n)."""
        return self.field.values(z.T, self.parameters).T

    def fluxes(self, z: np.ndarray) -> np.ndarray:
        """The summed sizes of the terms that `rhs` adds up."""
        return self.field.magnitudes(z.T, self.parameters).T

    def jacobian(self, z: np.ndarray) -> np.ndarray:
        """(n, n), or (points, n, n). Undefined slopes, such as that of sqrt at 0, count as 0."""
        slopes = self.field.jacobian(z.T, self.parameters)
        slopes[~np.isfinite(slopes)] = 0.0
        return slopes if z.ndim == 1 else np.moveaxis(slopes, -1, 0)


@dataclass(frozen=True)
class Trajectory:
    t: np.ndarray
    z: np.ndarray  # (len(t), n)
    scale: np.ndarray  # (n,) positive: each state's largest magnitude
    restarts: np.ndarray  # (count, 2): the rows just before and after each switch or event


def integrate(
    system: FullSystem, t_end: float, times: np.ndarray | None = None, rtol: float = RTOL
) -> Trajectory:
    """Solve from the initial state; the rows are at `times`, or else at the solver's steps."""
    check_t_end(t_end)
    wanted = None if times is None else np.union1d(0.0, times)
    for tolerance in sorted({rtol, max(rtol, _LOOSEST_RTOL)}):
        steps = solve_steps(system.model, float(t_end), tolerance, wanted, t_end / _MIN_STEPS)
        if steps.success:
            break
    else:
        raise ReductionError(
            f"The full model cannot be integrated up to t = {t_end:g}. It {steps.message}. Check "
            "the equations, or give a --t-end before that time."
        )
    peaks, restarts = np.abs(steps.z).max(axis=0), np.unique(steps.restarts)
    sides = [
        np.searchsorted(steps.t, restarts * (1 - _INSTANT)),
        np.searchsorted(steps.t, restarts, "right") - 1,
    ]
    rows = slice(None) if times is None else np.searchsorted(steps.t, times)
    scale = np.where(peaks > 0, peaks, peaks.max() or 1.0)
    return Trajectory(steps.t[rows], steps.z[rows], scale, np.stack(sides, axis=1))


def check_t_end(t_end: float) -> None:
    if not is_real(t_end) or not 0 < t_end < math.inf:
        raise ReductionError(f"--t-end must be a positive, finite number, not {t_end!r}.")


def is_real(value: object) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
