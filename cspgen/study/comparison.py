"""`compare`: each order's error and time, beside stiff solvers on the full system."""

import contextlib
import copy
import math
import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np

from cspgen.analysis import integrate
from cspgen.analysis.assessment import Assessment
from cspgen.analysis.choice import DEFAULT_TOLERANCE
from cspgen.analysis.survey import LONGEST_LAYER, Survey
from cspgen.analysis.wording import finite_or_none
from cspgen.codegen import files
from cspgen.compiler import generate
from cspgen.errors import CspgenError
from cspgen.model import Model
from cspgen.split import Reduction
from cspgen.study.conclusions import NOISE_MARGIN, conclude
from cspgen.study.plots import Trajectories, draw
from cspgen.study.prediction import assess
from cspgen.study.report import write_report
from cspgen.study.solvers import Problem, lsoda, simulator
from cspgen.study.timing import TOLERANCES, Contender, matched_runs, timed, work_precision

FORMAT_VERSION = 1
_OUTPUT_TIMES = 100
_TIGHT, _TIGHTEST = TOLERANCES[-10], TOLERANCES[-1]
# The matched error leaves the integrator as much room as the series takes.
_ALLOWANCE = 2
# A work-precision curve has leveled off within this factor of its order's own error.
_LEVEL = 1.2
# These e-foldings take the transient down to a few percent of that error.
_FURTHER_FOLDINGS = 4

Data = dict[str, Any]
Progress = Callable[[str], None]


class Comparison:
    def __init__(self, data: Data, trajectories: Trajectories) -> None:
        self._data, self._trajectories = data, trajectories

    def to_dict(self) -> Data:
        """The results as strict JSON data. docs/command-line.md describes the keys."""
        return copy.deepcopy(self._data)

    def report(self) -> str:
        return write_report(self._data)

    def plot(self, path: str | os.PathLike[str]) -> None:
        draw(self._data, self._trajectories, path)


@dataclass(frozen=True)
class _Reduced:
    """One order, compiled and run at the tightest tolerance."""

    module: ModuleType
    contender: Contender
    solution: Any
    generate_seconds: float
    compile_seconds: float


def compare(
    model: Model,
    reduction: Reduction,
    t_end: float,
    *,
    order: int,
    tolerance: float = DEFAULT_TOLERANCE,
    progress: Progress = lambda stage: None,
) -> Comparison:
    """Run this one split at every order up to `order`, from the model's initial state."""
    progress("solving the full system")
    assessment = assess(model, reduction, t_end, order)
    survey = assessment.survey
    problem = _pose(survey, _layer_end(assessment))
    # In a new folder nothing is cached, so the compile times are those of a first use.
    with tempfile.TemporaryDirectory(prefix="cspgen-") as folder:
        orders: list[_Reduced] = []
        for j in range(order, -1, -1):  # if any order is too large, the first is
            progress(f"compiling order {j}")
            orders.insert(0, _prepare(problem, reduction, j, Path(folder)))
        module = orders[-1].module
        progress("compiling the full system")
        baselines, compile_seconds = _prepare_baselines(problem, module)
        progress("timing")
        data = {
            "format_version": FORMAT_VERSION,
            "model": model.name,
            "states": list(survey.system.names),
            "fast_states": list(module.FAST),
            "notes": list(reduction.system.notes),
            "order": order,
            "tolerance": tolerance,
            "t_end": survey.t_end,
            "layer_end": float(problem.t[1]),
            "output_times": len(problem.t),
            "compiled": not numba.config.DISABLE_JIT,
            "compile_seconds": compile_seconds,
            **_contest(problem, orders, baselines, tolerance),
        }
        dense = _simulate(problem, module, survey.t)
    for row, accuracy in zip(data["orders"], assessment.orders, strict=True):
        row["predicted_error"] = finite_or_none(accuracy.error)
    data["conclusions"] = conclude(data)
    return Comparison(data, Trajectories(survey.t, survey.z, dense.z, problem.ranges))


def _layer_end(assessment: Assessment) -> int:
    """The sample from which the transient is small beside every order's own error."""
    survey, m = assessment.survey, assessment.m
    # Here it has fallen to the size of those errors.
    first = max(1, *(accuracy.layer_end for accuracy in assessment.orders))
    decay = -survey.eigenvalues[first, :m].real.max(initial=-math.inf)
    later = survey.index_at(survey.t[first] + _FURTHER_FOLDINGS / decay) if decay > 0 else first
    return max(first, min(later, survey.layer_end(m, LONGEST_LAYER)))


def _pose(survey: Survey, layer_end: int) -> Problem:
    """The reference is the compiled full solver's at its tightest. LSODA checks it."""
    samples = [0, *survey.spread_from(layer_end, _OUTPUT_TIMES - 1)]
    t, reference = survey.t[samples], survey.z[samples]
    with contextlib.suppress(CspgenError):  # the survey's looser solution stands in
        reference = integrate(survey.system, survey.t_end, t, rtol=_TIGHTEST).z
    steps = survey.steps
    jumps = [(steps.t[after], steps.z[after] - steps.z[before]) for before, after in steps.restarts]
    return Problem(t, reference, survey.ranges(layer_end), jumps)


def _prepare(problem: Problem, reduction: Reduction, order: int, folder: Path) -> _Reduced:
    start = time.perf_counter()
    source, path = generate(reduction, order).source, folder / f"order_{order}.py"
    files.write_module(source, path)
    module = files.import_module(source, path)
    generate_seconds = time.perf_counter() - start
    contender = simulator(problem, module, "simulate")
    compile_seconds = timed(lambda: contender.solve(DEFAULT_TOLERANCE))
    solution = _simulate(problem, module, problem.t)
    return _Reduced(module, contender, solution, generate_seconds, compile_seconds)


def _simulate(problem: Problem, module: ModuleType, t: np.ndarray) -> Any:
    """As tightly as possible. A failure counts only if a looser tolerance meets it too."""
    for rtol in (_TIGHTEST, _TIGHT):
        solution = module.simulate(module.INITIAL, t, module.parameters(), rtol, problem.atol(rtol))
        if solution.success:
            break
    return solution


def _prepare_baselines(
    problem: Problem, module: ModuleType
) -> tuple[dict[str, Contender], dict[str, float]]:
    baselines, seconds = {}, {}
    for name in ("simulate_full", "lsoda"):
        start = time.perf_counter()
        contender = lsoda(problem, module) if name == "lsoda" else simulator(problem, module, name)
        contender.solve(DEFAULT_TOLERANCE)
        baselines[name], seconds[name] = contender, time.perf_counter() - start
    return baselines, seconds


def _contest(
    problem: Problem, orders: list[_Reduced], baselines: dict[str, Contender], tolerance: float
) -> Data:
    # Two different methods agree this well, so smaller errors cannot be told apart.
    noise = min(baselines["lsoda"].error(rtol) for rtol in TOLERANCES[-7::3])
    if math.isinf(noise):
        noise = baselines["simulate_full"].error(_TIGHT)
    floor = max(NOISE_MARGIN * noise, _TIGHTEST) if math.isfinite(noise) else _TIGHTEST
    rows = [_describe(problem, reduced, baselines, floor) for reduced in orders]
    solved = {row["order"]: row["error"] for row in rows if row["success"]}
    within = {j: orders[j].contender for j, error in solved.items() if error <= tolerance}
    # An order's curve ends where it levels off, and the baselines' reach the lowest of those.
    ends: dict[Any, float] = {j: max(_LEVEL * error, floor) for j, error in solved.items()}
    ends |= dict.fromkeys(baselines, min([tolerance, *ends.values()]))
    contenders: dict[Any, Contender] = {j: orders[j].contender for j in solved}
    curves = {
        name: [asdict(run) for run in runs]
        for name, runs in work_precision(contenders | baselines, ends).items()
    }
    return {
        "reference_error": finite_or_none(noise),
        "orders": [row | {"work_precision": curves.get(row["order"], [])} for row in rows],
        "at_tolerance": _at_tolerance(within, baselines, tolerance),
        "work_precision": {name: curves[name] for name in baselines},
    }


def _describe(
    problem: Problem, reduced: _Reduced, baselines: dict[str, Contender], floor: float
) -> Data:
    solution, module = reduced.solution, reduced.module
    error = problem.error(solution.z)
    row = {
        "order": module.ORDER,
        "success": math.isfinite(error),
        "message": solution.message,
        "error": finite_or_none(error),
        "worst_state": None,
        "target": None,
        "runs": None,
        "generate_seconds": reduced.generate_seconds,
        "compile_seconds": reduced.compile_seconds,
    }
    if not row["success"]:
        return row
    target = max(_ALLOWANCE * error, floor)
    return row | {
        "worst_state": module.STATES[problem.worst_state(solution.z)],
        "target": target,
        "runs": _matched({"simulate": reduced.contender, **baselines}, target),
    }


def _at_tolerance(
    within: dict[Any, Contender], baselines: dict[str, Contender], tolerance: float
) -> Data:
    """The fastest of the orders that are within the tolerance, and the baselines there."""
    runs = _matched({**within, **baselines}, tolerance)
    best = min(within, key=lambda order: runs[order]["seconds"], default=None)
    rivals = {name: runs[name] for name in baselines}
    return {"order": best, "runs": {"simulate": runs.get(best), **rivals}}


def _matched(contenders: dict[Any, Contender], target: float) -> dict[Any, Any]:
    return {name: run and asdict(run) for name, run in matched_runs(contenders, target).items()}
