"""A tight solution of the full model, against which every reduction is judged."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.integrate import LSODA, OdeSolver, Radau

from cspgen.algebra import Domain, NumericField
from cspgen.errors import LimitError, ModelError, ReductionError
from cspgen.model import Model

RTOL = 1e-10
MAX_STEPS = 200_000
# Steps are capped so that a short pulse of forcing is not stepped over, and so that the steps
# can serve as samples of the quiet stretches too.
_MIN_STEPS = 200
# The absolute tolerance, as a share of rtol times a state's largest magnitude.
_ATOL_SHARE = 1e-3
# Growth by this factor before the solver gives up counts as a blow-up.
_BLOW_UP = 1e4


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
    restarts: tuple[float, ...] = ()  # the times of switches and events


def integrate(
    system: FullSystem, t_end: float, times: np.ndarray | None = None, rtol: float = RTOL
) -> Trajectory:
    """Solve from the initial state; the rows are at `times`, or else at the solver's steps.

    A rough pass first finds each state's magnitude, so that no tolerance depends on units.
    """
    check_t_end(t_end)
    problem = _Problem(system, t_end, _guess_scale(system, t_end), np.ones_like(system.initial))
    rough = _solve(problem, max(rtol, 1e-5), None)
    present = ~_absent(system, rough.z)
    problem = _Problem(system, t_end, _fill_zeros(rough.scale * present), present)
    return _solve(problem, rtol, times)


def check_t_end(t_end: float) -> None:
    if not is_real(t_end) or not 0 < t_end < math.inf:
        raise ReductionError(f"--t-end must be a positive, finite number, not {t_end!r}.")


def is_real(value: object) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def _guess_scale(system: FullSystem, t_end: float) -> np.ndarray:
    """Magnitudes for the rough pass: a state at zero gets what its sources can feed it."""
    scale = np.abs(system.initial)
    while not scale.all():
        loss = np.abs(np.diagonal(system.jacobian(scale)))
        fed = system.fluxes(scale) / (loss + 1 / t_end)
        reached = (scale == 0) & (fed > 0) & np.isfinite(fed)
        if not reached.any():
            break
        # Too small a guess costs a few steps, but too large a one loses the state.
        scale = np.where(reached, np.minimum(fed, scale.max() or np.inf), scale)
    return _fill_zeros(scale)


def _fill_zeros(scale: np.ndarray) -> np.ndarray:
    return np.where(scale > 0, scale, scale.max() or 1.0)


def _absent(system: FullSystem, z: np.ndarray) -> np.ndarray:
    """The states that start at zero and are never fed. All that the rows hold of them is noise."""
    absent = system.initial == 0
    while (fed := absent & (system.rhs(z * ~absent) != 0).any(axis=0)).any():
        absent &= ~fed
    return absent


@dataclass(frozen=True)
class _Problem:
    system: FullSystem
    t_end: float
    scale: np.ndarray
    present: np.ndarray  # zero for the states that are held at zero


class _Stalled(Exception):
    """The solver stopped at `time` and `state`, out of steps or unable to take one."""

    def __init__(self, time: float, state: np.ndarray, out_of_steps: bool) -> None:
        self.time, self.state, self.out_of_steps = time, state, out_of_steps


def _solve(problem: _Problem, rtol: float, times: np.ndarray | None) -> Trajectory:
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the solvers' complaints become one refusal
        try:
            return _march(LSODA, problem, rtol, times, MAX_STEPS)
        except _Stalled as first:
            # LSODA fails on some very stiff starts and crawls on damped fast oscillations.
            try:
                return _march(Radau, problem, rtol, times, MAX_STEPS // 20)
            except _Stalled as second:
                raise _explain(max(first, second, key=lambda stall: stall.time), problem) from None


def _march(
    method: type[OdeSolver],
    problem: _Problem,
    rtol: float,
    times: np.ndarray | None,
    max_steps: int,
) -> Trajectory:
    """Step in units of t_end and of the states' scales."""
    system, t_end = problem.system, problem.t_end
    scale, gain = problem.scale * problem.present, t_end / problem.scale
    solver = method(
        lambda _, u: system.rhs(u * scale) * gain,
        0.0,
        system.initial / problem.scale,
        1.0,
        jac=lambda _, u: system.jacobian(u * scale) * gain[:, None] * scale,
        rtol=rtol,
        atol=rtol * _ATOL_SHARE,
        max_step=1 / _MIN_STEPS,
    )
    wanted = None if times is None else np.asarray(times, dtype=float) / t_end
    steps, rows = ([0.0], [solver.y.copy()]) if wanted is None else ([], [])
    largest = np.abs(solver.y)
    for _ in range(max_steps):
        time, state = solver.t, solver.y.copy()
        try:
            solver.step()
        except ValueError:  # SciPy's linear algebra met an overflow
            solver.status = "failed"
        if solver.status == "failed" or solver.t <= time or not np.isfinite(solver.y).all():
            raise _Stalled(time * t_end, state * scale, out_of_steps=False)
        np.maximum(largest, np.abs(solver.y), out=largest)
        if wanted is None:
            steps.append(solver.t)
            rows.append(solver.y.copy())
        elif (passed := wanted[len(rows) : np.searchsorted(wanted, solver.t, "right")]).size:
            rows.extend(solver.dense_output()(passed).T)
        if solver.status == "finished":
            t = np.array(steps) * t_end if times is None else np.asarray(times, dtype=float)
            return Trajectory(t, np.array(rows) * scale, _fill_zeros(largest * scale))
    raise _Stalled(solver.t * t_end, solver.y * scale, out_of_steps=True)


def _explain(stall: _Stalled, problem: _Problem) -> Exception:
    system, t_end = problem.system, problem.t_end
    growth = np.abs(stall.state) / problem.scale
    when = f"t = {stall.time:.4g}"
    if stall.out_of_steps:
        return LimitError(
            f"The full model took more than {MAX_STEPS:,} steps to reach {when} of {t_end:g}: it "
            "oscillates or switches too often for this time span. Lower --t-end."
        )
    if growth.max() > _BLOW_UP:
        worst = growth.argmax()
        return ReductionError(
            f"The full model blows up at {when}, where {system.names[worst]} has reached "
            f"{stall.state[worst]:.3g}. Check the equations, or give a --t-end before that time."
        )
    return ReductionError(
        f"The full model cannot be integrated past {when}: its rates blow up or become undefined "
        "there. Check the equations, or give a --t-end before that time."
    )
