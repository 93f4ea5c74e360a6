"""Other ways to follow the reduced flow: lower orders, no lagging, and Taylor steps."""

from types import ModuleType

import numpy as np

from benchmarks.bench import ORDER, Bench, Subject, install, precompile
from benchmarks.racing import TARGET, Course, race, tolerances
from benchmarks.solvers import TIGHT, generated, on_lift
from benchmarks.tables import count, duration, ratio, small, table
from benchmarks.taylor import Prototype
from cspgen.compiler import generate

_DEGREES = (4, 5, 6)


def orders(bench: Bench) -> list[str]:
    rows, subjects = [], bench.biomodels
    variants = [{name: install(text) for name, text in _sources(s).items()} for s in subjects]
    precompile(module for modules in variants for module in modules.values())
    for subject, modules in zip(subjects, variants, strict=True):
        course, p = subject.on_manifold, subject.p
        starts = {name: _own_start(module, course, p) for name, module in modules.items()}
        entrants = {name: generated(m.simulate, starts[name], p) for name, m in modules.items()}
        results = race(course, entrants)
        for name, result in results.items():
            floor = course.error(entrants[name][0](TIGHT, TIGHT * course.ranges[0]))
            cells = ["too coarse"] * 3
            if result.error <= TARGET:
                run = modules[name].simulate(
                    starts[name].start, course.t, p, *result.tolerances(course)
                )
                gain = results[str(ORDER)].seconds / result.seconds
                cells = [run.steps, duration(result.seconds), ratio(gain)]
            rows.append([subject.name, name, small(floor), *cells])
    heading = ["Model", "Order", "Series' error", "Steps", "Time", f"Over order {ORDER}"]
    return [table(heading, rows, labels=2)]


def _own_start(module: ModuleType, course: Course, p: np.ndarray) -> Course:
    """Each order has its own manifold, and would otherwise spend its first steps reaching it."""
    rows = course.reference.copy()
    rows[0] = on_lift(module, course, p)
    return Course(course.t, rows)


def _sources(subject: Subject) -> dict[str, str]:
    sources = {str(order): generate(subject.reduction, order).source for order in range(4)}
    # Under another name it shares no compiled code with the original.
    renamed = sources[str(ORDER)].replace(subject.module._NAME, f"{subject.module._NAME}_no_lag")
    return sources | {f"{ORDER}, no lag": f"{renamed}\n_COSTLY_LAG *= 0\n"}


def taylor_steps(bench: Bench) -> list[str]:
    rows = []
    for subject in bench.biomodels:
        course = subject.on_manifold
        prototype = Prototype(subject.reduction, ORDER, course)
        methods = {
            "Dormand–Prince": prototype.dormand_prince(),
            "Dormand–Prince, lagged": prototype.dormand_prince(lagged=True),
        }
        methods |= {f"Taylor, degree {degree}": prototype.taylor(degree) for degree in _DEGREES}
        totals = []
        for name, (solve, cost) in methods.items():
            runs = map(solve, tolerances(TARGET))
            steps = next((n for z, n in runs if course.error(z) <= TARGET), float("nan"))
            totals.append(steps * cost)
            cells = count(steps), count(cost), count(totals[-1]), ratio(totals[0] / totals[-1])
            rows.append([subject.name, name, *cells])
    heading = ["Model", "Method", "Steps", "Operations a step", "In all", "Over Dormand–Prince"]
    return [table(heading, rows, labels=2)]
