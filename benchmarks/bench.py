"""What the sections share: the options of a run, and models that are compiled only once."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from types import ModuleType

import numpy as np

import cspgen
from benchmarks import first_use
from benchmarks.fresh import run_fresh, side_by_side
from benchmarks.racing import Course, output_times
from benchmarks.solvers import course_from, on_lift
from cspgen.codegen import files
from cspgen.compiler import SplitOptions, find_reduction, generate
from cspgen.study.prediction import assess

ORDER = 2
BIOMODELS = {"026": 5000.0, "009": 150.0, "005": 100.0, "035": 200.0}  # with their time spans
_GAP_CLOSES = "035"


def biomodel_path(folder: Path, number: str) -> Path:
    return folder / f"BIOMD{number:0>10}.xml"


def install(source: str) -> ModuleType:
    return files.import_module(source, files.write_to_cache(source))


def precompile(modules: Iterable[ModuleType]) -> None:
    """Where the wait for simulate is not measured, processes fill Numba's cache side by side."""
    side_by_side(partial(run_fresh, first_use.simulate, m.__file__, 1.0) for m in modules)


class Subject:
    """An SBML model, split automatically and compiled."""

    def __init__(self, name: str, path: Path, t_end: float) -> None:
        self.name, self.path, self.t = name, path, output_times(t_end)
        start = time.perf_counter()
        self.model = cspgen.load(path)
        self.reduction = find_reduction(self.model, ORDER, SplitOptions(t_end=t_end))
        self.module = install(generate(self.reduction, ORDER).source)
        self.p = self.module.parameters()
        generated = time.perf_counter()
        self.module.simulate(self.module.INITIAL, self.t, self.p)
        self.generate_seconds = generated - start
        self.compile_seconds = time.perf_counter() - generated

    @cached_property
    def layer_end(self) -> float:
        """When the transient has fallen to the size of the series' error."""
        assessment = assess(self.model, self.reduction, self.t[-1], ORDER)
        return float(assessment.survey.t[assessment.orders[ORDER].layer_end])

    @cached_property
    def published(self) -> Course:
        return course_from(self.model, self.t)

    @cached_property
    def on_manifold(self) -> Course:
        return course_from(self.model, self.t, self.after_layer(self.p))

    def after_layer(self, p: np.ndarray) -> np.ndarray:
        return on_lift(self.module, self.published, p, self.layer_end)


@dataclass
class Bench:
    folder: Path  # for files that the run leaves behind
    images: Path
    biomodels_folder: Path | None = None
    quick: bool = False

    @property
    def members(self) -> int:
        return 64 if self.quick else 1024

    @cached_property
    def biomodels(self) -> list[Subject]:
        assert self.biomodels_folder
        numbers = [number for number in BIOMODELS if number != _GAP_CLOSES]
        return [
            Subject(number, biomodel_path(self.biomodels_folder, number), BIOMODELS[number])
            for number in numbers[: 1 if self.quick else None]
        ]
