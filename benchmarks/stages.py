"""Work for fresh processes that run stages of cspgen. Imports are left out of "seconds"."""

import time
from pathlib import Path
from typing import Any

import cspgen
from benchmarks import models
from cspgen.codegen.files import write_module
from cspgen.compiler import SplitOptions, find_reduction, generate


def derive_module(path: str, order: int) -> dict[str, float]:
    model, start = cspgen.load(path), time.perf_counter()
    generate(find_reduction(model, order, SplitOptions()), order)
    return {"seconds": time.perf_counter() - start}


def write_chain(links: int, shared: bool, order: int, output: str) -> dict[str, float]:
    start = time.perf_counter()
    model = models.shared_enzyme_chain(links) if shared else models.enzyme_chain(links)
    source = generate(find_reduction(model, order, SplitOptions()), order).source
    write_module(source, Path(output))
    return {"seconds": time.perf_counter() - start, "states": len(model.states)}


def read_and_split(path: str, fast_reactions: list[str]) -> dict[str, float]:
    start = time.perf_counter()
    model = cspgen.load(path)
    find_reduction(model, 2, SplitOptions(fast_reactions=fast_reactions))
    return {"seconds": time.perf_counter() - start, "states": len(model.states)}


def analyze_and_split(path: str, t_end: float, order: int) -> dict[str, Any]:
    start = time.perf_counter()
    model = cspgen.load(path)
    verdict = cspgen.analyze(model, t_end, order=order).to_dict()["verdict"]
    analyzed = time.perf_counter()
    try:
        fast = len(find_reduction(model, order, SplitOptions(t_end=t_end)).chart.fast)
    except cspgen.CspgenError:  # to refuse a model whose gap closes is a valid answer
        fast = 0
    times = {"analysis": analyzed - start, "split": time.perf_counter() - analyzed}
    return {**times, "states": len(model.states), "fast": fast, "verdict": verdict}


def closed_forms(path: str, order: int, fixed: bool) -> dict[str, float]:
    model, start = cspgen.load(path), time.perf_counter()
    series = cspgen.derive(model, order, fixed=fixed)
    for name in ("psi", "fibers", "rhs"):
        getattr(series, name)
    return {"seconds": time.perf_counter() - start}
