"""Modules with no reduction, and the full system's trajectory for the analysis."""

import functools
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from cspgen.algebra.domain import Domain
from cspgen.algebra.graph import PARAMETERS, Graph
from cspgen.algebra.translate import Translator
from cspgen.codegen.full_system import FullProgram, build_full_program
from cspgen.codegen.kernel import Formulas
from cspgen.codegen.rendering import render_unreduced
from cspgen.errors import ReductionError
from cspgen.model import Model
from cspgen.runtime.api.steps import every_step
from cspgen.runtime.machine.functions import QUICK_CODE


def unreduced_program(model: Model) -> FullProgram:
    if model.infinitely_fast:
        raise ReductionError(
            f'{model.name} has reactions with fast="true", which are infinitely fast, so it has no '
            "full system. Leave out fast_modes=0 (--fast-modes 0): they define its split."
        )
    graph, domain = Graph(), Domain(lambda: model.rhs, model.initial, model.parameters)
    z, p = (
        graph.inputs("z", len(model.states)),
        graph.inputs("p", len(model.parameters), PARAMETERS),
    )
    translator = functools.partial(Translator, graph, values=domain)
    translate = translator(dict(zip([*model.states, *model.parameters], z + p, strict=True)))
    field = translate.all(model.rhs)
    steady = {i: rate for i, rate in enumerate(field) if not rate.varies}
    formulas = Formulas(
        model, model.parameters, graph, z, p, translate, translator, field, None, steady
    )
    return build_full_program(formulas)


@dataclass(frozen=True)
class Steps:
    """If the run failed, it has the rows up to then."""

    t: np.ndarray
    z: np.ndarray
    # The times of switches and events. With a row for each step, one lies on each side of them.
    restarts: np.ndarray
    success: bool
    message: str


@functools.lru_cache(maxsize=1)
def full_module(model: Model) -> ModuleType:
    """In memory only, on the package's own run time. It runs too seldom to repay good code."""
    module = ModuleType("unreduced")
    exec(render_unreduced(unreduced_program(model), 0, standalone=False), vars(module))
    module._CONTEXT.most_effort = QUICK_CODE
    return module


def solve_steps(
    model: Model,
    t_end: float,
    rtol: float,
    times: np.ndarray | None = None,
    max_step: float = np.inf,
) -> Steps:
    """From the initial state, with a row at every step, or else at `times`, which start at 0."""
    module = full_module(model)
    z0, p = module.INITIAL, module.parameters()
    if times is not None:
        run = module.simulate_full(z0, times, p, rtol, max_step=max_step)
        reached = ~np.isnan(run.z).any(axis=1)
        return Steps(run.t[reached], run.z[reached], np.empty(0), run.success, run.message)
    run, is_restart = every_step(module._KERNELS, z0, t_end, p, rtol, max_step)
    return Steps(run.t, run.z, run.t[is_restart][1:], bool(run.success), run.message)
