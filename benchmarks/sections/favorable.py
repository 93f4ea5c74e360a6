"""The cases in which the reduction itself should win."""

import cspgen
from benchmarks import EXAMPLES
from benchmarks.bench import ORDER, Bench
from benchmarks.models import conducting_plate, relay, ringing_spring
from benchmarks.racing import TARGET, output_times, race
from benchmarks.solvers import course_from, generated, on_lift
from benchmarks.tables import duration, ratio, small, table

_THREE_PERIODS = 20.0


def run(bench: Bench) -> list[str]:
    # The model, its order, its span and the error to meet.
    cases = [("ringing spring", ringing_spring(), ORDER, _THREE_PERIODS, TARGET)]
    if not bench.quick:
        cases += [
            ("conducting plate", conducting_plate(6), ORDER, _THREE_PERIODS, TARGET),
            ("conducting plate", conducting_plate(20), ORDER, _THREE_PERIODS, TARGET),
            ("relay", relay(20), ORDER, _THREE_PERIODS, TARGET),
            ("slime mold", cspgen.load(EXAMPLES / "slime_mold.py"), 3, 1000.0, 1e-6),
        ]
    rows = []
    for name, model, order, t_end, target in cases:
        module, t = cspgen.compile(model, order), output_times(t_end)
        p, initial = module.parameters(), course_from(model, t)
        results = []
        for course in (initial, course_from(model, t, on_lift(module, initial, p))):
            entrants = {
                x: generated(getattr(module, x), course, p) for x in ("simulate", "simulate_full")
            }
            results.append([x.seconds for x in race(course, entrants, target).values()])
        gains = (ratio(full / reduced) for reduced, full in reversed(results))
        rows.append([name, len(module.FAST), small(target), *map(duration, results[1]), *gains])
    heading = ["Model", "Fast states", "Error", "`simulate`", "`simulate_full`", "Gain"]
    return [table([*heading, "From the initial state"], rows)]
