"""The generated module's solvers and SciPy's, as entrants in a race."""

from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.racing import Course, Solve
from cspgen import Model
from cspgen.analysis import FullSystem, integrate
from cspgen.study import solvers

SPREAD = 0.05  # of an ensemble's parameters
TIGHT = 1e-10


def course_from(model: Model, t: np.ndarray, z0: np.ndarray | None = None) -> Course:
    """The reference comes from the model's own equations, and shares no generated code."""
    if z0 is not None:
        model = model.with_values(dict(zip(model.states, z0, strict=True)))
    return Course(t, integrate(FullSystem(model), t[-1], t, rtol=1e-11).z)


def on_lift(module: ModuleType, course: Course, p: np.ndarray, time: float = 0.0) -> np.ndarray:
    """Where the reduced trajectory is at that time. With rows of p, a state for each."""
    simulate = module.simulate if p.ndim == 1 else module.simulate_ensemble
    t, atol = [0, time or course.t[1]], TIGHT * course.ranges[0]
    return simulate(course.start, t, p, TIGHT, atol).z[..., int(time > 0), :].copy()


def generated(simulate: Any, course: Course, p: np.ndarray, **options: Any) -> list[Solve]:
    z0, t = course.start, course.t
    if options:
        return [lambda rtol, atol: simulate(z0, t, p, rtol, atol, **options).z]
    return [lambda rtol, atol: simulate(z0, t, p, rtol, atol).z]


def one_by_one(simulate: Any, Z0: np.ndarray, t: np.ndarray, P: np.ndarray) -> list[Solve]:
    members, out = list(enumerate(zip(Z0, P, strict=True))), np.empty((len(P), len(t), Z0.shape[1]))

    def solve(rtol: float, atol: np.ndarray) -> np.ndarray:
        for member, (z0, p) in members:
            out[member] = simulate(z0, t, p, rtol, atol).z
        return out

    return [solve]


class _Unwrapped(solvers.Problem):
    """Hands back the solver itself, so that its absolute tolerance can be searched too."""

    def contender(self, solve: Solve) -> Any:
        return solve


def odeint(module: ModuleType, course: Course, p: np.ndarray) -> list[Solve]:
    """LSODA as `cspgen compare` runs it."""
    posed: Any = SimpleNamespace(**vars(module) | {"INITIAL": course.start, "parameters": p.copy})
    solve: Any = solvers.lsoda(_Unwrapped(course.t, course.reference, course.ranges[0]), posed)
    return [solve]


def solve_ivp_lsoda(module: ModuleType, course: Course, p: np.ndarray) -> list[Solve]:
    z0, t = course.start, course.t
    options = {"method": "LSODA", "t_eval": t, "jac": module.full_jacobian, "args": (p,)}

    def solve(rtol: float, atol: np.ndarray) -> np.ndarray:
        solution = solve_ivp(module.full_rhs, (0, t[-1]), z0, rtol=rtol, atol=atol, **options)
        return solution.y.T if solution.success else np.full_like(course.reference, np.nan)

    return [solve]


def own_entrants(module: ModuleType, course: Course, p: np.ndarray) -> dict[str, list[Solve]]:
    return {
        "simulate": generated(module.simulate, course, p),
        "simulate_full": generated(module.simulate_full, course, p),
        "LSODA": odeint(module, course, p),
    }


def varied(module: ModuleType, p: np.ndarray, names: list[str], members: int) -> np.ndarray:
    """A row for each member, with the named parameters spread evenly around their values."""
    chosen = np.isin(module.PARAMETERS, names)
    return p * (1 + chosen * np.random.default_rng(0).uniform(-SPREAD, SPREAD, (members, len(p))))
