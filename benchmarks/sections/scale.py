"""The wait for the reduced field, and its cost, in models of growing size."""

import time
from functools import partial

import numpy as np

import cspgen
from benchmarks import EXAMPLES, first_use, models
from benchmarks.bench import ORDER, Bench
from benchmarks.fresh import Results, run_fresh
from benchmarks.racing import quickest
from benchmarks.tables import count, duration, memory, table

_FAMILIES = {
    "slime mold": lambda _: cspgen.load(EXAMPLES / "slime_mold.py"),
    "an enzyme a link": models.enzyme_chain,
    "one enzyme": models.shared_enzyme_chain,
}
_CASES = [
    ("slime mold", 0),
    *(("an enzyme a link", links) for links in (10, 100, 333)),
    ("one enzyme", 49),
]
_POINTS = 256


def write(family: str, links: int, output: str) -> Results:
    cspgen.compile(_FAMILIES[family](links), ORDER, output=output)
    return {"seconds": time.process_time()}


def run(bench: Bench) -> list[str]:
    rows = []
    for i, (family, links) in enumerate(_CASES[: 2 if bench.quick else None]):
        path = bench.folder / f"scale_{i}.py"
        processes = [run_fresh(write, family, links, path)]
        processes += [run_fresh(first_use.call_rhs, path) for _ in ("first", "cached")]
        module = first_use.load(path)
        x, p = module.CHART @ module.INITIAL, module.parameters()
        X = x * np.random.default_rng(0).uniform(0.95, 1.05, (_POINTS, len(x)))
        calls = [partial(module.rhs, 0.0, x, p), partial(module.rhs_batch, 0.0, X, p, threads=1)]
        if not np.isfinite(calls[1]()).all():
            raise RuntimeError("rhs_batch is not finite at the points that were to be timed.")
        single, batch = quickest(calls)
        sizes = map(memory, (path.stat().st_size, max(x["memory"] for x in processes)))
        times = map(duration, (*(x["seconds"] for x in processes), single, batch / _POINTS))
        rows.append([family, count(len(module.STATES)), *sizes, *times])
    heading = ["Model", "States", "Source", "Memory", "Generating", "First `rhs`", "Cached"]
    return [table([*heading, "`rhs`", "`rhs_batch`, a point"], rows)]
