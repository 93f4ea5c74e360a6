"""The slime mold at order 3: first-use waits, kernels, the textbook route, and simulation."""

import math
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np

import cspgen
from benchmarks import EXAMPLES, first_use, stages, textbook
from benchmarks.bench import Bench
from benchmarks.fresh import python, run_fresh
from benchmarks.kernels import compiled_loop, points_near, seconds_per_call
from benchmarks.racing import TARGET, Course, Entrants, output_times, race, race_members
from benchmarks.solvers import (
    TIGHT,
    course_from,
    generated,
    one_by_one,
    own_entrants,
    solve_ivp_lsoda,
    varied,
)
from benchmarks.tables import Row, at_least, duration, memory, ratio, small, table, targets, under
from cspgen.study.timing import best_times, timed

PATH = EXAMPLES / "slime_mold.py"
ORDER = 3
_SLOW_SPAN = 10.0  # eps times T
_POINTS = 4096
_MANY_MEMBERS = 100_000


def run(bench: Bench) -> list[str]:
    model, path = cspgen.load(PATH), bench.folder / "for_simulate.py"
    t_end = _SLOW_SPAN / model.parameters[model.eps]
    verdicts = [
        *_waits(bench.folder / "for_rhs.py", "`rhs` value", (first_use.call_kernel, "rhs"), 6, 1.5),
        *_waits(path, "`simulate` result", (first_use.simulate, t_end), 15, 2),
    ]
    module = first_use.load(path)
    verdicts += _derivation() + _kernels(module)
    times, simulated = _simulation(model, module, bench.members)
    extra = run_fresh(first_use.ensemble_memory, path, t_end, _MANY_MEMBERS)["extra"]
    verdicts += [
        *simulated,
        under(f"{_MANY_MEMBERS:,} members: memory beyond the output", extra, 200e6, memory),
    ]
    return [
        targets(verdicts),
        "Simulation from the initial state; the ensemble's columns are per member:",
        times,
        "The textbook route beside cspgen:",
        _textbook(bench, model),
    ]


def _waits(path: Path, what: str, call: tuple, cold: float, cached: float) -> list[Row]:
    """Each wait is that for the command, and then for a script that uses the module."""
    command = partial(python, "-m", "cspgen", "compile", PATH, "--order", ORDER, "-o", path)
    first, *later = ((timed(command), run_fresh(call[0], path, call[1])["wall"]) for _ in range(3))
    waits = {"cold": (first, cold), "cached": (min(later, key=sum), cached)}
    return [
        under(f"To the first {what}, {state} (command: {duration(parts[0])})", sum(parts), bound)
        for state, (parts, bound) in waits.items()
    ]


def _derivation() -> list[Row]:
    usual, high = (run_fresh(stages.derive_module, PATH, order) for order in (ORDER, 8))
    return [
        under(f"Derivation at order {ORDER}", usual["seconds"], 0.5),
        under("Derivation at order 8", high["seconds"], 3),
        under("Derivation at order 8: memory", high["memory"], 500e6, memory),
    ]


def _kernels(module: ModuleType) -> list[Row]:
    X, p = points_near(module.CHART @ module.INITIAL, _POINTS), module.parameters()
    calls = compiled_loop(module.rhs_into, X, p), partial(module.rhs_batch, 0.0, X, p, threads=1)
    single, batch = (seconds / _POINTS for seconds in best_times(calls, 0.3))
    return [
        under("`rhs_into` from compiled code", single, 200e-9),
        at_least(f"`rhs_batch` ({duration(batch)} a point) against `rhs_into`", single / batch, 5),
    ]


def _simulation(model: cspgen.Model, module: ModuleType, members: int) -> tuple[str, list[Row]]:
    rows, verdicts = [], []
    for eps in (1e-2, 1e-4):
        p = module.parameters(**{module.EPS: eps})
        course = course_from(model.with_values({module.EPS: eps}), output_times(_SLOW_SPAN / eps))
        entrants = own_entrants(module, course, p) | {"ivp": solve_ivp_lsoda(module, course, p)}
        for target in (TARGET, 1e-6):
            reduced, full, odeint, ivp = (
                r.seconds for r in race(course, entrants, target).values()
            )
            lanes, loop = _ensemble(module, course, p, members, target)
            times = map(duration, (reduced, full, odeint, ivp, lanes, loop))
            rows.append([small(eps), small(target), *times, ratio(full / reduced)])
            if target == TARGET:
                at = f"ε = {small(eps)}"
                verdicts += [
                    at_least(f"`simulate` against `solve_ivp`, {at}", ivp / reduced, 30),
                    at_least(f"Ensemble against `simulate`, {at}", loop / lanes, 5),
                ]
    heading = ["ε", "Error", "`simulate`", "`simulate_full`", "LSODA", "`solve_ivp`", "Ensemble"]
    heading += ["Its members by `simulate`", "`simulate` over `simulate_full`"]
    return table(heading, rows, labels=2), verdicts


def _ensemble(
    module: ModuleType, course: Course, p: np.ndarray, members: int, target: float
) -> list[float]:
    P = varied(module, p, [name for name in module.PARAMETERS if name != module.EPS], members)
    Z0, t = np.tile(course.start, (members, 1)), course.t
    exact = one_by_one(module.simulate_full, Z0, t, P)[0](TIGHT, TIGHT * course.ranges[0])

    def entrants(part: slice) -> Entrants:
        return {
            "lanes": generated(
                module.simulate_ensemble, Course(t, exact[part]), P[part], threads=1
            ),
            "loop": one_by_one(module.simulate, Z0[part], t, P[part]),
        }

    return [result.seconds for result in race_members(Course(t, exact), entrants, target).values()]


def _textbook(bench: Bench, model: cspgen.Model) -> str:
    limit, rows = 10 if bench.quick else 20, []
    for order in (1, ORDER):
        theirs = run_fresh(textbook.compile_field, PATH, order, limit=limit)
        path = bench.folder / f"beside_textbook_{order}.py"
        derived = run_fresh(stages.derive_module, PATH, order)["seconds"]
        module = cspgen.compile(model, order, output=path)
        compiled = run_fresh(first_use.call_kernel, path, "rhs")["seconds"]
        x, p = module.CHART @ module.INITIAL, module.parameters()
        ours = derived, compiled, seconds_per_call(module.rhs_into, x, p)
        rows.append([order, "cspgen", *map(duration, ours)])
        cells = [duration(theirs[key]) for key in ("derive", "compile", "call")]
        if math.isnan(theirs["wall"]):
            cells[0] = f"stopped at {limit} s"
        else:
            np.testing.assert_allclose(theirs["value"], module.rhs(0.0, x, p), rtol=1e-9)
        rows.append([order, "SymPy", *cells])
    return table(["Order", "Route", "Derivation", "Numba", "Call"], rows, labels=2)
