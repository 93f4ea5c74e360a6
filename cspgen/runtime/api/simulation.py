"""The simulate functions, as Python calls them."""

import math
from typing import TypeVar

import numpy as np

from cspgen.runtime.api.arguments import FLOAT64, check_finite, output_times, positive
from cspgen.runtime.api.context import Entries
from cspgen.runtime.api.kernels import Kernels
from cspgen.runtime.api.results import EnsembleSolution, Solution
from cspgen.runtime.api.threads import rows_in, share_out, thread_count
from cspgen.runtime.api.values import warn
from cspgen.runtime.machine.entries import Memory, a_number, an_array
from cspgen.runtime.solve.clock import CALLED_OFF, DONE, NO_MANIFOLD, UNSOUND
from cspgen.runtime.solve.members import (
    ESTIMATES_AT,
    SHARE_AT,
    STATUS_AT,
    Job,
    run_members,
    run_one,
)
from cspgen.runtime.solve.rows import BASE_POINT_ROW, EMPTY_ROW
from cspgen.runtime.trace.memory import Shared

_Result = TypeVar("_Result", bound=Solution)
_MEMBERS_AT_ONCE = 256
_METHODS = ("reduced", "full", "hybrid")
NEVER_CALLED_OFF = np.zeros(1)
_HYBRID_TOLERANCE = 1e-3
_ADVICE = "simulate_hybrid uses the full system wherever the reduced one is not accurate."
_ALARMING = 10  # an error estimate, in units of the tolerance that the split was chosen for


def stand_in_job() -> Job:
    return Job._make(
        an_array() if x is Shared else a_number() for x in Job.__annotations__.values()
    )


def _blank_failures(z: Memory, kinds: Memory, report: Memory) -> None:
    z[(kinds == EMPTY_ROW) | (report[..., STATUS_AT, None] >= NO_MANIFOLD)] = np.nan


def _longest_step(max_step: object) -> float:
    return (
        math.inf
        if max_step is None or max_step == math.inf
        else float(positive("max_step", max_step))
    )


class Simulator:
    def __init__(self, kernels: Kernels) -> None:
        self._kernels, self._context = kernels, kernels.context
        self._entries = Entries(self._context, self._declare, long=True)
        self._unused_atol = np.ones(self._context.z.length)
        self._most_share = _ALARMING * self._context.reduced.tolerance

    def _declare(self, method: str, written: bool, many: bool) -> str:
        solver = self._context.solver(method, written)
        return self._context.machine.declare(
            run_members if many else run_one, solver, stand_in_job()
        )

    def _tolerances(self, rtol: object, atol: object) -> tuple[float, Memory]:
        n = self._context.z.length
        absolute = self._unused_atol if atol is None else np.full(n, positive("atol", atol, n))
        return float(positive("rtol", rtol)), absolute

    def _warn_of_doubt(self) -> None:
        warn(f"{self._context.reduced.doubt} {_ADVICE}", stacklevel=4)

    def _warn_of_strain(self, Z: Memory, P: Memory, report: Memory) -> None:
        """At the model's own values, the analysis knew more than any but a wild estimate."""
        model, shares = self._context.model, report[:, SHARE_AT]
        moved = (Z - model.initial).any(axis=1) | (P - model.defaults).any(axis=1)
        strained = (shares > np.where(moved, self._most_share, 1)) & (report[:, STATUS_AT] == DONE)
        if strained.any():
            k = np.where(strained, shares, 0).argmax()
            which = f" in {strained.sum()} of {len(shares)} members, most in member {k}"
            warn(
                f"The error estimate is large{which * (len(shares) > 1)}: {shares[k]:.2g} of a "
                f"state's size. The split was chosen at the model's own values. {_ADVICE}",
                stacklevel=4,
            )

    def run(
        self,
        method: str,
        result: type[_Result],
        z0: object,
        t: object,
        p: object,
        rtol: object,
        atol: object,
        max_step: object,
        model_tol: float = 0.0,
    ) -> _Result:
        """Python's share of a short run is large, so the usual arguments take a short way.

        Their values are left to machine code, which checks them sooner.
        """
        context, n = self._context, self._context.z.length
        if not isinstance(rtol, float):
            rtol, atols = self._tolerances(rtol, atol)
        elif atol is None:
            atols = self._unused_atol
        elif isinstance(atol, float):
            atols = np.empty(n)
            atols.fill(atol)
        elif type(atol) is np.ndarray and atol.dtype == FLOAT64 and atol.shape == (n,):
            atols = atol.copy()
        else:
            rtol, atols = self._tolerances(rtol, atol)
        z0, p = context.z.vector("z0", z0), context.p.vector("p", p)
        is_plain = type(t) is np.ndarray and t.dtype == FLOAT64 and t.ndim == 1 and len(t)
        t = np.array(t) if is_plain else output_times(t)
        eps = math.nan if context.model.eps_index is None else p.item(context.model.eps_index)
        if eps <= 0:
            context.check_eps(p[None], needs_full=method != "reduced")
        if context.reduced.doubt and method == "reduced":
            self._warn_of_doubt()
        rows, longest = len(t), math.inf if max_step is None else _longest_step(max_step)
        z, kinds, report = np.empty((rows, n)), np.zeros(rows), np.empty(ESTIMATES_AT + 2 * n)
        entry, sizes = self._entries[method, eps == 1, False], (1.0, 1.0, 1.0, rows)
        settings = rtol, model_tol, longest, atol is None
        if status := entry(*sizes, *settings, z0, p, t, atols, z, kinds, report, NEVER_CALLED_OFF):
            if status != UNSOUND:
                raise context.error(status)
            self._tolerances(rtol, atol)
            check_finite("z0", z0)
            check_finite("p", p)
            raise ValueError(
                f"z0, t or p is too large to compute with: {z0}, {output_times(t)}, {p}"
            )
        if report.item(STATUS_AT) != DONE:
            _blank_failures(z, kinds, report)
        elif report.item(SHARE_AT) > self._most_share:
            self._warn_of_strain(z0[None], p[None], report[None])
        return result(t, z, kinds, report, p, self._kernels)

    def run_many(
        self,
        method: object,
        Z0: object,
        t: object,
        P: object,
        rtol: object,
        atol: object,
        max_step: object,
        model_tol: object,
        threads: object,
    ) -> EnsembleSolution:
        context, n = self._context, self._context.z.length
        if not isinstance(method, str) or method not in _METHODS:
            raise ValueError(
                f"method must be one of {', '.join(map(repr, _METHODS))}, but is {method!r}"
            )
        starts, times, sets = context.z.rows("Z0", Z0), output_times(t), context.p.rows("P", P)
        members = len(sets) if len(starts) == 1 else len(starts)
        if len(sets) not in (1, members):
            raise ValueError(
                f"Z0 has {len(starts)} rows and P has {len(sets)}: give equally many, or one"
            )
        rtol, atols = self._tolerances(rtol, atol)
        if model_tol is not None and method != "hybrid":
            raise ValueError(f'model_tol has no effect with method="{method}": leave it out')
        limit = float(positive("model_tol", _HYBRID_TOLERANCE if model_tol is None else model_tol))
        settings = rtol, limit * (method == "hybrid"), _longest_step(max_step), atol is None
        check_finite("Z0", starts)
        check_finite("P", sets)
        entry = self._entries[method, context.check_eps(sets, method != "reduced"), True]
        if context.reduced.doubt and method == "reduced":
            self._warn_of_doubt()
        z, report = np.empty((members, len(times), n)), np.empty((members, ESTIMATES_AT + 2 * n))

        reduced = np.empty((members, len(times) * (method == "hybrid")), bool)

        def work(part: slice, called_off: Memory) -> None:
            Z, P, states, rows = rows_in(part, starts), rows_in(part, sets), z[part], report[part]
            kinds, sizes = (
                np.zeros((len(rows), len(times))),
                (len(rows), len(Z), len(P), len(times)),
            )
            status = entry(*sizes, *settings, Z, P, times, atols, states, kinds, rows, called_off)
            if status not in (0, CALLED_OFF):
                raise context.error(status)
            if reduced.size:
                reduced[part] = kinds >= BASE_POINT_ROW
            if not status and rows[:, STATUS_AT].max() != DONE:
                _blank_failures(states, kinds, rows)

        share_out(work, members, _MEMBERS_AT_ONCE, thread_count(threads))
        if (report[:, SHARE_AT] > self._most_share).any():
            self._warn_of_strain(starts, sets, report)
        # Outputs and messages need the parameters later, when the caller may have changed them.
        needs_sets = context.model.outputs or (report[:, STATUS_AT] != DONE).any()
        kept = sets.copy() if needs_sets else sets[:0]
        ensemble = EnsembleSolution(times, z, np.empty(0), report, kept, self._kernels)
        if method == "hybrid":
            ensemble.reduced = reduced
        return ensemble
