"""The simulate functions, as Python calls them."""

import math
from typing import TypeVar

import numpy as np

from cspgen.runtime.api.arguments import FLOAT64, check_finite, output_times, positive
from cspgen.runtime.api.context import Context, Entries
from cspgen.runtime.api.results import EnsembleSolution, Solution
from cspgen.runtime.api.threads import rows_in, share_out, thread_count
from cspgen.runtime.machine.entries import Memory, a_number, an_array
from cspgen.runtime.solve.clock import CALLED_OFF, DONE, NO_FULL_SYSTEM, NO_MANIFOLD, UNSOUND
from cspgen.runtime.solve.members import (
    ESTIMATES_AT,
    STATUS_AT,
    Job,
    Solver,
    drive_full,
    run_members,
    run_one,
)
from cspgen.runtime.solve.rodas import RODAS4
from cspgen.runtime.solve.rows import EMPTY_ROW

_Result = TypeVar("_Result", bound=Solution)
_MEMBERS_AT_ONCE = 256
_NEVER_CALLED_OFF = np.zeros(1)


def solver_for(context: Context, method: str, written: bool = False) -> Solver:
    model, driver = context.model, context.reduced.drivers.get(method, drive_full)
    return Solver(
        driver, model, model.written if written and model.written else model.system, RODAS4
    )


def check_eps(context: Context, P: Memory, needs_full: bool) -> bool:
    """Return whether the system may take its written form for all these rows."""
    if context.model.eps_index is None or not len(P):
        return False
    values = P[:, context.model.eps_index]
    least, most = (values.item(),) * 2 if len(P) == 1 else (values.min(), values.max())
    if least < 0:
        raise ValueError(f"{context.eps} must not be negative, but is {least}")
    if needs_full and context.model.slow_time and least == 0:
        raise context.error(NO_FULL_SYSTEM)
    return bool(least == most == 1)


def _blank_failures(z: Memory, kinds: Memory, report: Memory) -> None:
    z[(kinds == EMPTY_ROW) | (report[..., STATUS_AT, None] >= NO_MANIFOLD)] = np.nan


class Simulator:
    def __init__(self, context: Context) -> None:
        self._context, self._entries = context, Entries(context, self._declare, long=True)

    def _declare(self, method: str, written: bool, many: bool) -> str:
        job = Job(*(a_number() for _ in range(7)), *(an_array() for _ in range(8)))  # type: ignore[arg-type]
        solver = solver_for(self._context, method, written)
        return self._context.machine.declare(run_members if many else run_one, solver, job)

    def _tolerances(self, rtol: object, atol: object) -> tuple[float, Memory]:
        n = self._context.z.length
        return float(positive("rtol", rtol)), np.full(n, positive("atol", atol, n))

    def run(
        self,
        method: str,
        result: type[_Result],
        z0: object,
        t: object,
        p: object,
        rtol: object,
        atol: object,
        model_tol: float = 0.0,
    ) -> _Result:
        """Python's share of a short run is large, so the usual arguments take a short way.

        Their values are left to machine code, which checks them sooner.
        """
        context, n, given_atol = self._context, self._context.z.length, atol
        if type(rtol) is float and type(atol) is float:
            atol = np.empty(n)
            atol.fill(given_atol)
        elif (
            type(rtol) is float
            and type(atol) is np.ndarray
            and atol.dtype is FLOAT64
            and atol.shape == (n,)
        ):
            atol = atol.copy()
        else:
            rtol, atol = self._tolerances(rtol, atol)
        z0, p = context.z.vector("z0", z0), context.p.vector("p", p)
        if type(t) is np.ndarray and t.dtype is FLOAT64 and t.ndim == 1 and len(t):
            t = t.copy()
        else:
            t = output_times(t)
        eps = 0.5 if context.model.eps_index is None else p.item(context.model.eps_index)
        if eps <= 0:
            check_eps(context, p[None], needs_full=method != "reduced")
        z, kinds, report = np.empty((len(t), n)), np.zeros(len(t)), np.empty(ESTIMATES_AT + n)
        status = self._entries[method, eps == 1, False](
            1,
            1,
            1,
            len(t),
            rtol,
            model_tol,
            math.inf,
            z0,
            p,
            t,
            atol,
            z,
            kinds,
            report,
            _NEVER_CALLED_OFF,
        )
        if status == UNSOUND:
            self._tolerances(rtol, given_atol)
            check_finite("z0", z0)
            check_finite("p", p)
            raise ValueError(
                f"z0, t or p is too large to compute with: {z0}, {output_times(t)}, {p}"
            )
        if status:
            raise context.error(status)
        if report.item(STATUS_AT) != DONE:
            _blank_failures(z, kinds, report)
        return result(t, z, kinds, report)

    def run_many(
        self,
        method: str,
        Z0: object,
        t: object,
        P: object,
        rtol: object,
        atol: object,
        threads: object,
    ) -> EnsembleSolution:
        context, n = self._context, self._context.z.length
        starts, times, sets = context.z.rows("Z0", Z0), output_times(t), context.p.rows("P", P)
        members = len(sets) if len(starts) == 1 else len(starts)
        if len(sets) not in (1, members):
            raise ValueError(
                f"Z0 has {len(starts)} rows and P has {len(sets)}: give equally many, or one"
            )
        rtol, atol = self._tolerances(rtol, atol)
        check_finite("Z0", starts)
        check_finite("P", sets)
        entry = self._entries[method, check_eps(context, sets, method != "reduced"), True]
        z, report = np.empty((members, len(times), n)), np.empty((members, ESTIMATES_AT + n))

        def work(part: slice, called_off: Memory) -> None:
            Z, P, states, rows = rows_in(part, starts), rows_in(part, sets), z[part], report[part]
            kinds = np.zeros((len(rows), len(times)))
            status = entry(
                len(rows),
                len(Z),
                len(P),
                len(times),
                rtol,
                0.0,
                math.inf,
                Z,
                P,
                times,
                atol,
                states,
                kinds,
                rows,
                called_off,
            )
            if status not in (0, CALLED_OFF):
                raise context.error(status)
            if not status and rows[:, STATUS_AT].max() != DONE:
                _blank_failures(states, kinds, rows)

        share_out(work, members, _MEMBERS_AT_ONCE, thread_count(threads))
        return EnsembleSolution(times, z, np.empty(0), report)
