"""Enzyme chains of growing length."""

from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import first_use, stages
from benchmarks.bench import ORDER, Bench
from benchmarks.fresh import run_fresh, side_by_side
from benchmarks.tables import count, duration, memory, table, targets, under
from cspgen.study.timing import best_times

_LINKS = (10, 33, 100, 333)
_SHARED_LINKS = (15, 49)
_LIMITS = {301: (60, 2e9), 1000: (300, 6e9)}  # seconds and bytes, by the number of states
_LINKS_FOR_MATRICES = 33


def run(bench: Bench) -> list[str]:
    chains = [(links, False) for links in _LINKS[: 2 if bench.quick else None]]
    chains += [(links, True) for links in _SHARED_LINKS[: 1 if bench.quick else None]]
    # The longest chain takes as long as all the others, so it goes first.
    queue = sorted(chains, reverse=True)
    calls = (partial(_first_use, bench, *chain) for chain in queue)
    first_uses = dict(zip(queue, side_by_side(calls), strict=True))
    rows, verdicts, matrix_rows = [], [], []
    for links, shared in chains:
        path, waits = _path(bench, links, shared), first_uses[links, shared]
        written, cold = waits.pop("source"), waits.pop("rhs")
        cached = run_fresh(first_use.call_kernel, path, "rhs")
        for name, wait in waits.items():
            cells = duration(wait["wall"]), duration(_call_seconds(path, name))
            matrix_rows.append([f"`{name}`", memory(wait["memory"]), *cells])
        states, peak = written["states"], max(written["memory"], cold["memory"])
        times = written["wall"], cold["wall"], cached["wall"], _call_seconds(path, "rhs")
        sizes = memory(path.stat().st_size), memory(peak)
        rows.append(
            [
                "one for all" if shared else "one a link",
                count(states),
                *sizes,
                *map(duration, times),
            ]
        )
        if not shared and states in _LIMITS:
            (seconds, size), name = _LIMITS[states], f"{states:,} states"
            verdicts += [
                under(f"{name}: model to first `rhs` value", times[0] + times[1], seconds),
                under(f"{name}: memory", peak, size, memory),
                under(f"{name}: cached import and call", cached["wall"], 2),
            ]
    heading = [
        "Enzymes",
        "States",
        "Source",
        "Memory",
        "Generating",
        "First call",
        "Cached",
        "Call",
    ]
    return [
        table(heading, rows),
        f"The matrix kernels, at {3 * _LINKS_FOR_MATRICES + 1} states:",
        table(["Kernel", "Memory", "First call", "Call"], matrix_rows),
        targets(verdicts),
    ]


def _path(bench: Bench, links: int, shared: bool) -> Path:
    return bench.folder / f"{'shared' if shared else 'chain'}_{links}.py"


def _first_use(bench: Bench, links: int, shared: bool) -> dict[str, dict[str, Any]]:
    """What it took to write the source, and then to compile each kernel."""
    path = _path(bench, links, shared)
    waits = {"source": run_fresh(stages.write_chain, links, shared, ORDER, path)}
    kernels = ("rhs", "fibers", "jacobian") if links == _LINKS_FOR_MATRICES else ("rhs",)
    return waits | {name: run_fresh(first_use.call_kernel, path, name) for name in kernels}


def _call_seconds(path: Path, name: str) -> float:
    """From Python, on the code that a fresh process has cached."""
    module = first_use.load(path)
    return best_times([partial(getattr(module, name), *first_use.arguments(module, name))])[0]
