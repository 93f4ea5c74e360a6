"""The problem that a comparison sets, and the solvers that enter it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from types import ModuleType
from typing import Any

import numba
import numpy as np
from scipy.integrate import ODEintWarning, odeint

from cspgen.study.timing import Contender, largest_error

# Each state's absolute tolerance, as a share of rtol times its range. So no unit matters.
_ATOL_SHARE = 0.01
_MOST_LSODA_STEPS = 200_000  # between two output times


@dataclass(frozen=True)
class Problem:
    """Reach the times t from the initial state. The first row, in the layer, is not judged."""

    t: np.ndarray
    reference: np.ndarray  # (len(t), n), from the initial state on
    ranges: np.ndarray  # (n,) positive
    jumps: Sequence[tuple[float, np.ndarray]] = ()  # the reference's, at each switch and event

    def error(self, z: np.ndarray) -> float:
        return largest_error(z[1:], self.reference[1:], self.ranges)

    def worst_state(self, z: np.ndarray) -> int:
        return int((np.abs(z - self.reference)[1:] / self.ranges).max(axis=0).argmax())

    def atol(self, rtol: float) -> np.ndarray:
        return _ATOL_SHARE * rtol * self.ranges

    def contender(self, solve: Callable[[float, np.ndarray], np.ndarray]) -> Contender:
        """`solve` takes rtol and atol. Working out atol is kept out of its time."""
        atol = cache(self.atol)
        return Contender(lambda rtol: solve(rtol, atol(rtol)), self.error)


def simulator(problem: Problem, module: ModuleType, name: str) -> Contender:
    """The module's simulate, simulate_full or simulate_hybrid."""
    simulate, z0, t, p = getattr(module, name), module.INITIAL, problem.t, module.parameters()
    return problem.contender(lambda rtol, atol: simulate(z0, t, p, rtol, atol).z)


def lsoda(problem: Problem, module: ModuleType) -> Contender:
    """SciPy's LSODA at its quickest: odeint, whose steps run no Python, on compiled callbacks.

    It locates no switches and runs no events, so it is given the reference's.
    """
    full_rhs, full_jacobian, p = module.full_rhs, module.full_jacobian, module.parameters()

    @numba.njit
    def field(z: Any, t: float) -> Any:
        return full_rhs(t, z, p)

    @numba.njit
    def jacobian(z: Any, t: float) -> Any:
        return full_jacobian(t, z, p)

    z0, t = module.INITIAL, problem.t
    jacobian(z0, 0.0)  # compiled now, though LSODA may first ask for it in a later run

    jumps = [(time, jump) for time, jump in problem.jumps if time <= t[-1]]
    stretches = [
        (np.concatenate([[start], t[(start <= t) & (t < end)], [end]]), jump)
        for (start, _), (end, jump) in pairwise([(0.0, None), *jumps, (t[-1], 0 * z0)])
    ]

    def solve(rtol: float, atol: np.ndarray) -> np.ndarray:
        options = {"Dfun": jacobian, "rtol": rtol, "atol": atol, "mxstep": _MOST_LSODA_STEPS}
        z, rows = z0, []
        with warnings.catch_warnings(action="error", category=ODEintWarning):
            try:
                for times, jump in stretches:
                    found = odeint(field, z, times, tcrit=times[-1:] if jumps else None, **options)
                    rows.append(found[1:-1])
                    z = found[-1] + jump
            except ODEintWarning:  # the rows after a failure hold whatever was in memory
                return np.full_like(problem.reference, np.nan)
        return np.vstack([*rows, z])

    return problem.contender(solve)
