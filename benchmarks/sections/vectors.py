"""Whether the lanes use full-width vectors, and how near they come to the processor's peak."""

import platform
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import cspgen
from benchmarks import machine, processor
from benchmarks.bench import Bench
from benchmarks.kernels import operations, points_near
from benchmarks.sections import slime_mold
from benchmarks.tables import count, duration, number, table
from cspgen.codegen import files
from cspgen.codegen.program import build_program
from cspgen.compiler import SplitOptions, find_reduction, generate
from cspgen.series.equations import Equations
from cspgen.study.timing import best_times

_ORDERS = (slime_mold.ORDER, 6)
_POINTS = 2048
_ARITHMETIC = re.compile(
    r"^\s+v?(?:fn?m(?:add|sub)\d+|add|sub|mul|div|sqrt)([ps])d\s.*%([xyz])mm\d+"
)
_LABEL = re.compile(r'^"?[A-Za-z_].*:$')
_BITS = {"x": 128, "y": 256, "z": 512}
_WIDTHS = (512, 256, 128, 64)


def arithmetic_by_width(assembly: str) -> Counter[int]:
    """x86 floating-point instructions, by bits. The fallback for poor pivots is left out."""
    found: Counter[int] = Counter()
    fallback = False
    for line in assembly.splitlines():
        if _LABEL.match(line):
            fallback = "_careful" in line
        elif not fallback and (match := _ARITHMETIC.match(line)):
            found[_BITS[match[2]] if match[1] == "p" else 64] += 1
    return found


def run(bench: Bench) -> list[str]:
    model, instructions = cspgen.load(slime_mold.PATH), []
    rates: list[tuple[int, int, Callable[[], object]]] = []
    for order in _ORDERS:
        reduction = find_reduction(model, order, SplitOptions())
        # Code that comes from the cache has no assembly to show.
        source, path = generate(reduction, order).source, bench.folder / f"lanes_{order}.py"
        files.write_module(source, path)
        module = files.import_module(source, path)
        X, p = points_near(module.CHART @ module.INITIAL, _POINTS), module.parameters()
        batch = partial(module.rhs_batch, 0.0, X, p, threads=1)
        if not np.isfinite(batch()).all():
            raise RuntimeError(
                f"rhs_batch at order {order} is not finite at the points to be timed."
            )
        instructions.append([order, "`rhs_batch`", *_counts(module._rhs_rows)])
        if not rates:
            module.simulate_ensemble(module.INITIAL, [0, 1], p)
            instructions.append([order, "`simulate_ensemble`", *_counts(module._simulate)])
        program = build_program(reduction, order, Equations(reduction.system, reduction.base_point))
        series = next(kernel for kernel in program.kernels if kernel.name == "_series")
        rates.append((order, operations(series.outputs["rhs"]), batch))

    calls = [processor.chain(), processor.fused_products(), *(batch for *_, batch in rates)]
    chain, fused, *batches = best_times(calls, 0.3)
    hertz = processor.CHAIN_CYCLES / chain
    peak, rows = processor.fused_operations() / (fused * hertz), []
    for (order, size, _), seconds in zip(rates, batches, strict=True):
        rate = size * _POINTS / (seconds * hertz)
        cells = duration(seconds / _POINTS), number(rate), number(100 * rate / peak, "%")
        rows.append([order, count(size), *cells])
    return [
        table(["Order", "Function", "512 bits", "256 bits", "128 bits", "Scalar"], instructions, 2),
        f"The clock ran at {number(hertz / 1e9)} GHz, and the peak was {number(peak)} operations a "
        f"cycle in vectors of {64 * machine.vector_width()} bits.",
        table(["Order", "Operations", "`rhs_batch`, a point", "A cycle", "Of the peak"], rows),
    ]


def _counts(dispatcher: Any) -> list[str]:
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return ["not x86"] * len(_WIDTHS)
    (assembly,) = dispatcher.inspect_asm().values()
    found = arithmetic_by_width(assembly)
    return [count(found[bits]) for bits in _WIDTHS]
