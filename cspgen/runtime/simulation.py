"""The simulate functions as Python calls them."""

import math
from typing import Any, TypeVar

import numpy as np

from cspgen.runtime.arguments import _FLOAT64, _check_finite, _numbers, _rows, _vector
from cspgen.runtime.compiling import _in_numba
from cspgen.runtime.kernels import _NO_FULL_SYSTEM
from cspgen.runtime.model import _EPS_INDEX, _HAS_WRITTEN_FORM, _N, _P, _SLOW_TIME, EPS
from cspgen.runtime.results import EnsembleSolution, HybridSolution, Solution
from cspgen.runtime.stepping import _STIFF
from cspgen.runtime.threads import _part, _share_out, _thread_count
from cspgen.runtime.trajectories import (
    _STATUS,
    _WORST,
    _project,
    _simulate,
    _simulate_full,
    _simulate_hybrid,
)

_Result = TypeVar("_Result", bound=Solution)
_MEMBERS_AT_ONCE = 256
# The drivers that have met a stiff reduced system. The stiff method is compiled only for them.
_met_stiffness: set[Any] = set()


def _times(t: Any) -> Any:
    times = _numbers("t", t)
    if times.ndim != 1 or len(times) == 0:
        raise ValueError(
            f"t must be a list of output times, the initial one first, but is {t!r:.200}"
        )
    return times


def _positive(name: str, value: Any) -> Any:
    numbers = _numbers(name, value)
    shapes = [(), (_N,)] if name == "atol" else [()]
    if numbers.shape not in shapes or not ((numbers > 0) & (numbers < math.inf)).all():
        many = f", or {_N} of them" if name == "atol" else ""
        raise ValueError(f"{name} must be a positive number{many}, but is {value!r:.200}")
    return numbers


def _checked_tolerances(rtol: Any, atol: Any) -> tuple[float, Any]:
    return float(_positive("rtol", rtol)), _positive("atol", atol).ravel()


def _check_numbers(t: Any, rtol: float, atol: Any, **arrays: Any) -> None:
    _checked_tolerances(rtol, atol.item() if len(atol) == 1 else atol)
    for name, array in {**arrays, "t": t}.items():
        _check_finite(name, array)
    for i in np.flatnonzero(np.diff(t) <= 0)[:1]:
        raise ValueError(f"t must increase, but t[{i}] is {t[i]} and t[{i + 1}] is {t[i + 1]}")


def _check_eps(eps: float, full: bool = False) -> None:
    if eps < 0:
        raise ValueError(f"{EPS} must not be negative, but is {eps}")
    if full and _SLOW_TIME and eps == 0:
        raise ValueError(_NO_FULL_SYSTEM)


def _run(
    driver: Any,
    result: type[_Result],
    z0: Any,
    t: Any,
    p: Any,
    rtol: Any,
    atol: Any,
    model_tol: float = 0.0,
) -> _Result:
    """Python's share of a short run is large, so the usual arguments take a short way.

    Their values are left to compiled code, which checks them sooner.
    """
    if type(rtol) is type(atol) is float:
        atol = np.array((atol,))
    elif (
        type(rtol) is float
        and type(atol) is np.ndarray
        and atol.dtype is _FLOAT64
        and atol.shape == (_N,)
    ):
        atol = atol.copy()
    else:
        rtol, atol = _checked_tolerances(rtol, atol)
    if (
        type(z0) is type(t) is type(p) is np.ndarray
        and z0.dtype is t.dtype is p.dtype is _FLOAT64
        and z0.ndim == t.ndim == p.ndim == 1
        and len(z0) == _N
        and len(p) == _P
        and len(t)
    ):
        z0, t, p = z0.copy(), t.copy(), p.copy()
    else:
        z0, t, p = _vector("z0", "z", z0), _times(t), _vector("p", "p", p)
    eps = p.item(_EPS_INDEX)
    if eps <= 0:
        _check_eps(eps, full=driver is not _simulate)
    written = True if _HAS_WRITTEN_FORM and eps == 1 else None
    z, report = np.empty((len(t), _N)), np.empty(_WORST + _N)
    while True:
        kinds = np.zeros(len(t), np.uint8)
        matrix = np.empty((_N + 1, _N)) if driver in _met_stiffness else None
        if not driver(z0, t, p, rtol, model_tol, atol, z, kinds, report, None, written, matrix):
            _check_numbers(t, rtol, atol, z0=z0, p=p)
            raise ValueError(f"z0, t or p is too large to compute with: {z0}, {t}, {p}")
        if report.item(_STATUS) != _STIFF:
            return result(t, z, kinds, report)
        _met_stiffness.add(driver)


@_in_numba(_project)
def project(z: Any, p: Any) -> Any:
    """The slow coordinates, (k,), of the base point of the nonlinear fast fiber through z, (n,).

    NaN if z reaches no attracting manifold, or the reduced flow does not lead back to its time.
    """
    z, p = _vector("z", "z", z), _vector("p", "p", p)
    if not math.isfinite(z.sum() + p.sum()):
        _check_finite("z", z)
        _check_finite("p", p)
    _check_eps(p[_EPS_INDEX])
    return _project(z, p)


def simulate(z0: Any, t: Any, p: Any, rtol: float = 1e-6, atol: Any = 1e-9) -> Solution:
    """Project z0, (n,), along its fiber, then follow the reduced flow.

    t holds the output times and starts at the time of z0. atol is one number, or one for each
    state. It stops, with success False, at a fold or where the manifold stops attracting.
    """
    return _run(_simulate, Solution, z0, t, p, rtol, atol)


def simulate_full(z0: Any, t: Any, p: Any, rtol: float = 1e-6, atol: Any = 1e-9) -> Solution:
    """Integrate the original system by a Rosenbrock method. The arguments are simulate's."""
    return _run(_simulate_full, Solution, z0, t, p, rtol, atol)


def simulate_hybrid(
    z0: Any, t: Any, p: Any, rtol: float = 1e-6, atol: Any = 1e-9, model_tol: float = 1e-3
) -> HybridSolution:
    """Follow the reduced flow where it is accurate, and the full system elsewhere.

    Accurate means that error_estimate is under model_tol times each state's size.
    """
    model_tol = float(_positive("model_tol", model_tol))
    return _run(_simulate_hybrid, HybridSolution, z0, t, p, rtol, atol, model_tol)


def simulate_ensemble(
    Z0: Any, t: Any, P: Any, rtol: float = 1e-6, atol: Any = 1e-9, threads: int | None = None
) -> EnsembleSolution:
    """simulate for each row of Z0, (members, n), and of P. Either may be one row for all.

    Members run in SIMD lanes on `threads` threads, by default as many as Numba would use. No
    member's result depends on the others.
    """
    Z0, t, P = _rows("Z0", "z", Z0), _times(t), _rows("P", "p", P)
    members = len(P) if len(Z0) == 1 else len(Z0)
    if len(P) not in (1, members):
        raise ValueError(f"Z0 has {len(Z0)} rows and P has {len(P)}: give equally many, or one")
    eps, (rtol, atol) = P[:, _EPS_INDEX], _checked_tolerances(rtol, atol)
    _check_eps(eps.min(initial=0.0))
    written = True if _HAS_WRITTEN_FORM and (eps == 1).all() else None
    z, report = np.empty((members, len(t), _N)), np.empty((members, _WORST + _N))

    def run(starts: Any, sets: Any, part: slice) -> Any:
        rows = report[part]
        kinds = np.zeros((len(rows), len(t)), np.uint8)
        if not _simulate(
            starts, t, sets, rtol, 0.0, atol, z[part], kinds, rows, True, written, None
        ):
            _check_numbers(t, rtol, atol, Z0=Z0, P=P)
            raise ValueError("Z0 or P is too large to compute with")
        return rows[:, _STATUS]

    def work(part: slice) -> None:
        starts, sets = _part(Z0, part), _part(P, part)
        for i in (run(starts, sets, part) == _STIFF).nonzero()[0]:
            alone = simulate(
                starts[i % len(starts)], t, sets[i % len(sets)], rtol, np.resize(atol, _N)
            )
            z[part][i], report[part][i] = alone.z, alone._report

    run(Z0, P, slice(0, 0))  # checks every row before any work is done
    _share_out(work, members, _MEMBERS_AT_ONCE, _thread_count(threads))
    return EnsembleSolution(t, z, None, report)
