"""The functions for host codes, as Python and @njit code call them."""

import numpy as np

from cspgen.runtime.api.arguments import FLOAT64, finite_number, positive, writable
from cspgen.runtime.api.context import Entries
from cspgen.runtime.api.kernels import WRONG_ROWS, Kernels
from cspgen.runtime.api.threads import share_out, thread_count
from cspgen.runtime.api.values import warn
from cspgen.runtime.host.cells import (
    BAD_PARAMETERS,
    BAD_STEP,
    BAD_TOLERANCE,
    HAS_EVENTS,
    Cells,
    Stepper,
    advance_cells,
)
from cspgen.runtime.host.lookup import (
    DAMAGED,
    NOT_A_TABLE,
    OTHER_FORMAT,
    OTHER_MODULE,
    TABLE_FORMAT,
    advance_by_table,
    table_layout,
)
from cspgen.runtime.host.tables import MOST_SAMPLES, TableBuilder, thinned
from cspgen.runtime.machine.bridge import CompiledCall, Expected
from cspgen.runtime.machine.entries import Memory, a_number, an_array
from cspgen.runtime.solve.rodas import RODAS4

HOST_FUNCTIONS = ("advance", "advance_full", "advance_tabulated")
_FOR_TABLES = "advance_smoothly"  # where the full system carries a row, no polynomial would fit
_CELLS_AT_ONCE = 1024
_FINEST_TABLE = 1e-10
_IN_PLACE_CALL = """
    if X.ndim != 2 or X.shape[1] != width or X.dtype.kind != "f" or X.itemsize != 8:
        raise ValueError(wrong_x)
    rows = np.ascontiguousarray(X)
{}
    if not X.flags.c_contiguous:
        for i in range(len(X)):
            for j in range(width):
                X[i, j] = rows[i, j]
    return tally
"""
_ADVANCE_CALL = """
    if p.shape[-1] != p_length or p.ndim > 2:
        raise ValueError(wrong_p)
    sets = len(p) if p.ndim == 2 else 1
    if sets != 1 and sets != len(X):
        raise ValueError(wrong_rows)
    P = np.ascontiguousarray(np.asarray(p, np.float64))
    if atol is None:
        tally = entry(len(X), sets, float(dt), float(rtol), 1, rows, P, 1.0)
    else:
        tally = entry(len(X), sets, float(dt), float(rtol), 0, rows, P, atol)
"""
_TABULATED_CALL = """
    if table.ndim != 1 or table.dtype.kind != "f" or table.itemsize != 8:
        raise ValueError(wrong_table)
    tally = entry(len(X), len(table), rows, np.ascontiguousarray(table))
"""


class Host:
    def __init__(self, kernels: Kernels, chart: Memory, names: tuple[str, ...]) -> None:
        self._kernels, self._chart, self._names = kernels, chart, names
        self.context = context = kernels.context
        self._entries = Entries(context, self.declare, long=True)
        self._layout = table_layout(context.name, context.p.length, context.x.length)
        context.complaints |= {
            HAS_EVENTS: (
                "this model has events, which depend on a history that a row does not hold, so it "
                "cannot be advanced or tabulated: use simulate_ensemble, or remove the events"
            ),
            NOT_A_TABLE: "table must be the float64 array that tabulate returned",
            OTHER_FORMAT: f"the table is not of format {TABLE_FORMAT}: call tabulate again",
            OTHER_MODULE: "the table was made by another module: call this one's tabulate",
            DAMAGED: "the table is damaged or cut short: call tabulate again",
            BAD_STEP: "dt must be a finite number, and not negative",
            BAD_TOLERANCE: "rtol and atol must be positive and finite",
            BAD_PARAMETERS: "p must be finite"
            + f", and {context.eps} not negative" * bool(context.eps),
        }

    def stepper(self, name: str) -> Stepper:
        context, reduced = self.context, self.context.reduced
        # A cell often takes a single step, so fewer stages count for more than a higher order.
        solver = context.solver("full")._replace(method=RODAS4)
        if name == "advance_full" or reduced.move is None:
            return Stepper(solver, context.z.length)
        parts = context.x.length, reduced.move, reduced.description, name == _FOR_TABLES
        return Stepper(solver, *parts)

    def declare(self, name: str) -> str:
        if name == "advance_tabulated":
            args = self.stepper(name), self._layout, a_number(), a_number()
            return self.context.machine.declare(
                advance_by_table, *args, *(an_array() for _ in range(3))
            )
        cells = Cells._make([a_number() for _ in range(5)] + [an_array() for _ in range(4)])
        return self.context.machine.declare(advance_cells, self.stepper(name), cells)

    def _rows(self, name: str) -> tuple[str, int]:
        """What the array is called, and its width."""
        context = self.context
        return ("Z", context.z.length) if name == "advance_full" else ("X", context.x.length)

    def _warn_of_doubt(self) -> None:
        if doubt := self.context.reduced.doubt:
            warn(f"{doubt} advance_full has no error from the series.", stacklevel=4)

    def _in_place(self, name: str, X: object, before: list[float], *after: Memory) -> int:
        label, width = self._rows(name)
        given = writable(label, X, (len(X) if getattr(X, "ndim", 0) == 2 else 1, width))  # type: ignore[arg-type]
        rows, tally = np.ascontiguousarray(given), np.zeros(1)
        if status := self._entries[name,](len(rows), *before, rows, *after, tally):
            raise self.context.error(status)
        if not given.flags.c_contiguous:
            given[...] = rows
        return int(tally[0])

    def advance(
        self, name: str, X: object, dt: object, p: object, rtol: object, atol: object
    ) -> int:
        n, P = self.context.z.length, self.context.p.rows("p", p)
        if len(P) != 1 and isinstance(X, np.ndarray) and X.shape[:1] != (len(P),):
            raise ValueError(f"{WRONG_ROWS}, but has {len(P)} rows for the shape {X.shape}")
        if name == "advance":
            self._warn_of_doubt()
        atols = P if atol is None else np.full(n, positive("atol", atol, n))
        numbers = [len(P), finite_number("dt", dt), finite_number("rtol", rtol), atol is None]
        return self._in_place(name, X, numbers, P, atols)

    def advance_tabulated(self, X: object, table: object) -> int:
        if not isinstance(table, np.ndarray) or table.dtype != FLOAT64 or table.ndim != 1:
            raise self.context.error(NOT_A_TABLE)
        return self._in_place("advance_tabulated", X, [len(table)], np.ascontiguousarray(table))

    def tabulate(self, X: object, dt: object, p: object, tol: object, threads: object) -> Memory:
        context, workers = self.context, thread_count(threads)
        samples, values = context.x.rows("X", X, single=False), context.p.vector("p", p)
        dt, tol = finite_number("dt", dt), finite_number("tol", tol)

        def advanced(rows: Memory, rtol: float) -> Memory:
            def work(part: slice, _: Memory) -> None:
                self._in_place(_FOR_TABLES, ends[part], [1, dt, rtol, True], values, values)

            ends = rows.copy()
            share_out(work, len(ends), _CELLS_AT_ONCE, workers)
            return ends

        advanced(np.full((1, context.x.length), np.nan), 1e-6)  # for its checks
        self._warn_of_doubt()
        if not _FINEST_TABLE <= tol < 1:
            raise ValueError(f"tol must be at least {_FINEST_TABLE} and under 1, but is {tol}")
        samples = thinned(samples[np.isfinite(samples).all(axis=1)], MOST_SAMPLES)
        if not samples.size:
            raise ValueError("X must have at least one row that is finite")
        states = self._kernels.batch("lift", thinned(samples, _CELLS_AT_ONCE), values, 1)
        terms = abs(self._chart) @ np.fmax.reduce(abs(states))
        sizes = np.fmax(abs(samples).max(axis=0), terms)
        builder = TableBuilder(advanced, samples, sizes, self._names)
        return builder.packed(builder.grow(tol), self._layout, dt, values)

    def compiled_call(self, name: str) -> CompiledCall:
        context, (label, width) = self.context, self._rows(name)
        names = {
            "width": width,
            "wrong_x": f"{label} must be a writable float64 array of shape (points, {width})",
            "p_length": context.p.length,
            "wrong_p": context.p.complaint("p"),
            "wrong_rows": WRONG_ROWS,
        }
        if name == "advance_tabulated":
            names["wrong_table"] = context.complaints[NOT_A_TABLE]
            return CompiledCall(
                _IN_PLACE_CALL.format(_TABULATED_CALL), name, [None] * 4, names, True
            )
        atol = Expected((context.z.length,), context.z.complaint("an array atol"))
        body = f"    X = {label}{_IN_PLACE_CALL.format(_ADVANCE_CALL)}"
        return CompiledCall(body, name, [*[None] * 7, atol], names, has_tally=True)
