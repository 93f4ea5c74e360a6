"""Courses for a race, and the generated module's solvers as its entrants."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from benchmarks.racing import Course, Solve
from cspgen import Model
from cspgen.analysis import FullSystem, integrate

_TIGHT = 1e-10


def course_from(model: Model, t: np.ndarray, z0: np.ndarray | None = None) -> Course:
    """The reference comes from the model's own equations, and shares no generated code."""
    if z0 is not None:
        model = model.with_values(dict(zip(model.states, z0, strict=True)))
    return Course(t, integrate(FullSystem(model), t[-1], t, rtol=1e-11).z)


def on_lift(module: ModuleType, course: Course, p: np.ndarray) -> np.ndarray:
    """The projection of the course's start."""
    return module.simulate(course.start, course.t[:2], p, _TIGHT, course.atol(_TIGHT, 1)).z[0]


def generated(simulate: Callable[..., Any], course: Course, p: np.ndarray) -> list[Solve]:
    z0, t = course.start, course.t
    return [lambda rtol, atol: simulate(z0, t, p, rtol, atol).z]
