"""The public kernels and batches, as Python calls them."""

import math

import numpy as np

from cspgen.runtime.api.arguments import Axis, check_finite, writable
from cspgen.runtime.api.context import Context, Entries
from cspgen.runtime.api.threads import rows_in, share_out, thread_count
from cspgen.runtime.machine.entries import Memory, a_number, an_array
from cspgen.runtime.solve.kernels import Batch, full_kernel, outputs_at, outputs_kernel, run_batch

_THREADED_ENTRIES = 100_000
WRONG_ROWS = "p must be one array, or have a row for each row of X"


class Kernels:
    def __init__(self, context: Context) -> None:
        self.context = context
        n, k = context.z.length, context.x.length
        self.shapes: dict[str, tuple[int, ...]] = {
            **{"psi": (n - k,), "lift": (n,), "fibers": (n, n - k), "projector": (n, n)},
            **{"rhs": (k,), "jacobian": (k, k), "error_estimate": (n,), "project": (k,)},
            **{"full_rhs": (n,), "full_jacobian": (n, n), "outputs": (len(context.model.outputs),)},
        }
        self._entries = Entries(context, self.declare, long=False)
        self._long_entries = Entries(context, self.declare, long=True)

    def declare(self, name: str, hinted: bool = False) -> str:
        context, reduced = self.context, self.context.reduced
        declare, arrays = context.machine.declare, (an_array(), an_array(), an_array())
        if name == "outputs_batch":
            batch = Batch(context.model, outputs_at, (context.model,), 1 + context.z.length)
            return declare(run_batch, batch, a_number(), a_number(), *arrays)
        if name.endswith("_batch"):
            constants = reduced.description, name.removesuffix("_batch")
            batch = Batch(context.model, reduced.point, constants, reduced.slow_count)
            return declare(run_batch, batch, a_number(), a_number(), *arrays)
        if name == "outputs":
            return declare(outputs_kernel, context.model, a_number(), *arrays)
        if name.startswith("full_"):
            return declare(full_kernel, context.model, name, *arrays)
        if name == "project":
            return declare(reduced.project, reduced.description, context.solver("reduced"), *arrays)
        return declare(
            reduced.kernel, reduced.description, name, *arrays, an_array() if hinted else None
        )

    def at_x(self, name: str, x: object, p: object, near: object) -> Memory:
        context, out = self.context, np.empty(self.shapes[name])
        x, p = context.x.vector("x", x), context.p.vector("p", p)
        if near is None:
            status = self._entries[name, False](x, p, out)
        else:
            status = self._entries[name, True](x, p, out, context.z.vector("near", near))
        if status:
            raise context.error(status)
        return out

    def at_z(self, name: str, z: object, p: object, *time: float) -> Memory:
        context, out = self.context, np.empty(self.shapes[name])
        z, p = context.z.vector("z", z), context.p.vector("p", p)
        if status := self._entries[name, False](*time, z, p, out):
            raise context.error(status)
        return out

    def into(self, out: object, values: Memory) -> None:
        writable("out", out, values.shape)[...] = values

    def project(self, z: object, p: object) -> Memory:
        context, out = self.context, np.empty(self.context.x.length)
        z, p = context.z.vector("z", z), context.p.vector("p", p)
        if not math.isfinite(z.sum() + p.sum()):
            check_finite("z", z)
            check_finite("p", p)
        context.check_eps(p[None], needs_full=False)
        if status := self._long_entries["project", False](z, p, out):
            raise context.error(status)
        return out

    def batch(self, name: str, X: object, p: object, threads: object) -> Memory:
        context, entry = self.context, self._long_entries[f"{name}_batch", False]
        axis = Axis(1 + context.z.length, "STATES") if name == "outputs" else context.x
        points, P = axis.rows("X", X, single=False), context.p.rows("p", p)
        if len(P) not in (1, len(points)):
            raise ValueError(f"{WRONG_ROWS}, but has {len(P)} rows for {len(points)}")
        out, most = (
            np.empty((len(points), *self.shapes[name])),
            _THREADED_ENTRIES // max(context.z.length, 1),
        )

        def work(part: slice, _: object = None) -> None:
            rows, sets = points[part], rows_in(part, P)
            if status := entry(len(rows), len(sets), rows, sets, out[part]):
                raise context.error(status)

        if threads is None and len(points) < most:
            work(slice(None))
        else:
            share_out(work, len(points), most, thread_count(threads))
        return out
