"""The cases in which the reduction itself should win."""

import runpy

import cspgen
from benchmarks import EXAMPLES
from benchmarks.bench import ORDER, Bench, precompile
from benchmarks.models import conducting_plate, relay, ringing_spring
from benchmarks.racing import output_times, race
from benchmarks.solvers import course_from, on_lift, own_entrants
from benchmarks.tables import duration, ratio, small, table

_T_END = 20.0  # about three periods
_BASELINES = ("full, explicit", "full, implicit")


def models(bench: Bench) -> list[str]:
    cases = {"ringing spring": ringing_spring()}
    if not bench.quick:
        cases |= {"conducting plate": conducting_plate(6), "relay": relay(20)}
    rows, modules = [], {name: cspgen.compile(model, ORDER) for name, model in cases.items()}
    precompile(reversed(modules.values()))
    for name, model in cases.items():
        module, t = modules[name], output_times(_T_END)
        p, initial = module.parameters(), course_from(model, t)
        manifold = course_from(model, t, on_lift(module, initial, p))
        for start, course in (("manifold", manifold), ("initial state", initial)):
            times = [r.seconds for r in race(course, own_entrants(module, course, p)).values()]
            gain = ratio(times[1] / times[0])
            rows.append([name, start, len(module.FAST), *map(duration, times), gain])
    heading = ["Model", "From", "Fast states", "`simulate`", "`simulate_full`", "LSODA"]
    return [table([*heading, "Over `simulate_full`"], rows, labels=2)]


def host_code(bench: Bench) -> list[str]:
    compare = runpy.run_path(str(EXAMPLES / "reaction_diffusion.py"))["compare"]
    runs = compare(side=20) if bench.quick else compare()
    baselines = [runs[name].seconds for name in _BASELINES]
    rows = []
    for name, run in runs.items():
        gains = (ratio(seconds / run.seconds) for seconds in baselines)
        rows.append([name, duration(run.seconds), run.steps, small(run.error), *gains])
    heading = ["Chemistry", "Time", "Steps", "Error", *(f"Over {name}" for name in _BASELINES)]
    return [table(heading, rows)]
