"""One step of a host code in many cells: integrated, reduced and looked up."""

import math
import runpy
import time
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

import cspgen
from benchmarks import EXAMPLES
from benchmarks.bench import ORDER, Bench
from benchmarks.tables import count, duration, geometric_mean, memory, ratio, small, table
from cspgen.compiler import SplitOptions, find_reduction, generate

_TOL = 1e-4
_RTOLS = [10 ** (-half / 2) for half in range(4, 15)]
_STEPS_IN_SPAN = 50
_MOST_STATES = 30


class Figures(NamedTuple):
    """Times are for one cell, except that of building."""

    name: str
    states: int
    varying: int
    scalar: float
    full: float
    reduced: float
    tabulated: float
    building: float
    size: int
    outside: float
    error: float


def _in_memory(source: str, lanes: int | None = None) -> ModuleType:
    module = ModuleType("subject")
    exec(source, vars(module))
    if lanes:
        module._CONTEXT.machine.library.lanes = lanes
    return module


def _seconds(steps: list[tuple[Callable[[np.ndarray], object], np.ndarray]]) -> list[float]:
    """For one row. The calls take turns, so that a spell of load favors none."""
    best = [math.inf] * len(steps)
    for _ in range(4):
        for i, (step, start) in enumerate(steps):
            rows, began = start.copy(), time.process_time()
            step(rows)
            best[i] = min(best[i], (time.process_time() - began) / len(rows))
    return best


def measure(name: str, source: str, t_end: float, cells: int, since: float = 0) -> Figures:
    """Cells are mixtures of the trajectory's states after the time `since`."""
    module, scalar, random = _in_memory(source), _in_memory(source, 1), np.random.default_rng(0)
    p, dt = module.parameters(), t_end / _STEPS_IN_SPAN
    t = np.linspace(0, t_end, 1001)
    path = module.simulate_full(module.INITIAL, t, p, 1e-8).z[t > since]
    shares, ends = (
        random.random((2, cells, 1)),
        path[random.integers(len(path), size=(2, 2, cells))],
    )
    mixtures = shares * ends[0] + (1 - shares) * ends[1]
    Z, (samples, X) = mixtures[1], mixtures @ module.CHART.T
    ranges = np.ptp(samples, axis=0)
    ranges[ranges <= 1e-9 * abs(samples).max(axis=0)] = math.inf

    def after(step: Callable[..., int], start: np.ndarray, *args: object) -> np.ndarray:
        step(rows := start.copy(), *args)
        return rows @ module.CHART.T if start is Z else rows

    def error(found: np.ndarray, expected: np.ndarray) -> float:
        return float(np.nanmax(abs(found - expected) / ranges))

    module.tabulate(samples[:20], dt, p, 0.5)  # these two compile
    module.advance(samples.copy(), dt, p)
    began = time.process_time()
    fitted = module.tabulate(samples, dt, p, _TOL, threads=1)
    building, looked_up = time.process_time() - began, X.copy()
    outside = module.advance_tabulated(looked_up, fitted) / cells
    exact = after(module.advance_full, Z, dt, p, 1e-8)
    # The integrators may be as far from the full system as the table is.
    allowed = max(_TOL, 1.1 * error(looked_up, exact))
    full, reduced = (
        next(
            (x for x in _RTOLS if error(after(step, start, dt, p, x), exact) <= allowed), _RTOLS[-1]
        )
        for step, start in ((module.advance_full, Z), (module.advance, X))
    )
    times = _seconds(
        [
            (lambda rows: scalar.advance_full(rows, dt, p, full), Z),
            (lambda rows: module.advance_full(rows, dt, p, full), Z),
            (lambda rows: module.advance(rows, dt, p, reduced), X),
            (lambda rows: module.advance_tabulated(rows, fitted), X),
        ]
    )
    worst = error(looked_up, after(module.advance, X, dt, p, 1e-8))
    sizes = len(module.STATES), int(fitted[5])
    return Figures(name, *sizes, *times, building, fitted.nbytes, outside, worst)


def summary(results: list[Figures]) -> list[str]:
    heading = ["Varying", "Models", "`advance_full`", "Table", "Built in", "at most", "Largest"]
    heading += ["Most outside", "Worst error", "Pays after"]
    rows = []
    for varying in sorted({x.varying for x in results}):
        group = [x for x in results if x.varying == varying]
        every = Figures._make(map(np.array, zip(*group, strict=True)))
        repaid = every.building / np.maximum(every.full - every.tabulated, 1e-300)
        medians = map(np.median, (every.full, every.tabulated, every.building))
        times = map(duration, (*medians, np.max(every.building)))
        size, outside, error = map(np.max, (every.size, every.outside, every.error))
        worst = memory(size), f"{outside:.1%}", small(error)
        rows.append([varying, len(group), *times, *worst, count(np.median(repaid))])
    losses = ", ".join(x.name for x in results if x.tabulated > x.full) or "no model"
    gains = {
        "`advance_full` over scalar steps": [x.scalar / x.full for x in results],
        "`advance` over `advance_full`": [x.full / x.reduced for x in results],
        "`advance_tabulated` over `advance_full`": [x.full / x.tabulated for x in results],
    }
    means = [[name, *map(ratio, (geometric_mean(x), min(x), max(x)))] for name, x in gains.items()]
    return [
        table(["Speed", "Geometric mean", "Least", "Most"], means),
        table(heading, rows),
        f"The table loses to `advance_full` on {losses}.",
    ]


def run(bench: Bench) -> list[str]:
    """On each model that has no events, reduces accurately, and has few varying coordinates."""
    results, refused, models = [], [], bench.corpus()
    warnings.simplefilter("ignore", cspgen.CspgenWarning)
    for name, path, t_end in models:
        try:
            model, options = cspgen.load(path), SplitOptions(t_end=t_end)
            if model.events or len(model.states) > _MOST_STATES:
                continue
            if not (reduction := find_reduction(model, ORDER, options)).doubt:
                source = generate(reduction, ORDER).source
                results.append(measure(name, source, t_end, 1000 if bench.quick else 10_000))
        except cspgen.CspgenError:
            continue
        except ValueError as error:
            refused += [f"{name} was refused: {error}"] * ("vary independently" not in str(error))
    tried = f"{len(results)} of {len(models)} models qualified, of up to {_MOST_STATES} states."
    return [*(summary(results) if results else ()), tried, *refused]


def example(bench: Bench) -> list[str]:
    compare = runpy.run_path(str(EXAMPLES / "reaction_diffusion.py"))["compare"]
    runs = compare(side=20) if bench.quick else compare()
    rows = [
        [f"`{name}`", duration(seconds), small(error), ratio(runs["advance_full"][0] / seconds)]
        for name, (seconds, error) in runs.items()
    ]
    return [table(["Chemistry", "Time", "Error", "Over `advance_full`"], rows)]
