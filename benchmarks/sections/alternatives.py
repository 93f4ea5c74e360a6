"""Other ways to follow the reduced flow: other orders, and other kinds of step."""

import re
from collections.abc import Callable, Iterator
from types import ModuleType

import numpy as np

from benchmarks.bench import ORDER, Bench, Subject, install, precompile
from benchmarks.racing import TARGET, Course, race
from benchmarks.solvers import TIGHT, generated, on_lift
from benchmarks.tables import duration, ratio, small, table
from cspgen.compiler import generate

_PLAIN = "Dormand–Prince"


def orders(bench: Bench) -> list[str]:
    def sources(subject: Subject) -> dict[str, str]:
        return {str(order): generate(subject.reduction, order).source for order in range(4)}

    heading = ["Model", "Order", "Series' error", "Steps", "Time", f"Over order {ORDER}"]
    return [table(heading, list(_rows(bench, sources, str(ORDER))), labels=2)]


def taylor_steps(bench: Bench) -> list[str]:
    def sources(subject: Subject) -> dict[str, str]:
        source = generate(subject.reduction, ORDER).source
        return {
            _PLAIN: with_constants(source, _DEGREE=0, _LAGS=False),
            f"{_PLAIN}, lagged": with_constants(source, _DEGREE=0),
            "Taylor": source,
        }

    rows = [[model, name, *rest] for model, name, _, *rest in _rows(bench, sources, _PLAIN)]
    return [table(["Model", "Method", "Steps", "Time", f"Over {_PLAIN}"], rows, labels=2)]


def with_constants(source: str, **values: int) -> str:
    """A module's text with these changed. Renamed, it shares no compiled code with the original."""
    for name, value in values.items():
        source, found = re.subn(rf"(?m)^{name} = .*", f"{name} = {value}", source)
        if found != 1:
            raise ValueError(f"The module sets {name} {found} times.")
        source = source.replace('\n_NAME = "', f'\n_NAME = "{name}_{value}')
    return source


def _rows(
    bench: Bench, sources: Callable[[Subject], dict[str, str]], standard: str
) -> Iterator[list[str]]:
    """For each model and variant: the names, the series' error, steps, time and gain."""
    subjects = bench.biomodels
    variants = [{name: install(text) for name, text in sources(s).items()} for s in subjects]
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
                gain = results[standard].seconds / result.seconds
                cells = [str(run.steps), duration(result.seconds), ratio(gain)]
            yield [subject.name, name, small(floor), *cells]


def _own_start(module: ModuleType, course: Course, p: np.ndarray) -> Course:
    """Each order has its own manifold, and would otherwise spend its first steps reaching it."""
    rows = course.reference.copy()
    rows[0] = on_lift(module, course, p)
    return Course(course.t, rows)
