"""Enzyme chains of growing length."""

from functools import partial
from pathlib import Path

from benchmarks import first_use, stages
from benchmarks.bench import ORDER, Bench
from benchmarks.fresh import run_fresh
from benchmarks.tables import count, duration, memory, table, targets, under
from cspgen.study.timing import best_times

_LINKS = (10, 33, 100, 333)
_SHARED_LINKS = (15, 49)
_LIMITS = {301: (60, 2e9), 1000: (300, 6e9)}  # seconds and bytes, by the number of states
_LINKS_FOR_MATRICES = 33


def run(bench: Bench) -> list[str]:
    chains = [(links, False) for links in _LINKS[: 2 if bench.quick else None]]
    chains += [(links, True) for links in _SHARED_LINKS[: 1 if bench.quick else None]]
    rows, verdicts = [], []
    for links, shared in chains:
        path = _path(bench, links, shared)
        written = run_fresh(stages.write_chain, links, shared, ORDER, path)
        cold, cached = (run_fresh(first_use.call_kernel, path, "rhs") for _ in range(2))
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
        table(["Kernel", "Memory", "First call", "Call"], _matrix_rows(bench)),
        targets(verdicts),
    ]


def _path(bench: Bench, links: int, shared: bool) -> Path:
    return bench.folder / f"{'shared' if shared else 'chain'}_{links}.py"


def _matrix_rows(bench: Bench) -> list[list[str]]:
    path, rows = _path(bench, _LINKS_FOR_MATRICES, shared=False), []
    for name in ("fibers", "jacobian"):
        cold = run_fresh(first_use.call_kernel, path, name)
        times = cold["wall"], _call_seconds(path, name)
        rows.append([f"`{name}`", memory(cold["memory"]), *map(duration, times)])
    return rows


def _call_seconds(path: Path, name: str) -> float:
    """From Python, on the code that a fresh process has cached."""
    module = first_use.load(path)
    return best_times([partial(getattr(module, name), *first_use.arguments(module, name))])[0]
