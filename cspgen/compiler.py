"""The driver: model -> split -> series -> program -> module."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from cspgen._collector import collector_paused
from cspgen.codegen import files
from cspgen.codegen.program import build_program
from cspgen.codegen.rendering import render, render_unreduced
from cspgen.codegen.size import check_size
from cspgen.codegen.unreduced import unreduced_program
from cspgen.errors import CspgenError
from cspgen.model import Model
from cspgen.series.equations import Equations
from cspgen.series.order import check_order
from cspgen.split import Reduction, locate, needs_automatic_split, split_model

if TYPE_CHECKING:
    from cspgen.symbolic import Series

Names = Iterable[str] | None


@dataclass(frozen=True)
class SplitOptions:
    """What a user can say about the split. `compile` describes each."""

    fast_reactions: Names = None
    fast_species: Names = None
    fast_modes: int | None = None
    t_end: float | None = None
    tolerance: float | None = None
    saddle: bool = False

    @property
    def is_unreduced(self) -> bool:
        is_count = isinstance(self.fast_modes, Integral) and self.fast_modes is not False
        return is_count and self.fast_modes == 0

    def is_automatic(self, model: Model) -> bool:
        given = self.fast_reactions is not None or self.fast_species is not None
        return not given and needs_automatic_split(model)


@dataclass(frozen=True)
class Generated:
    source: str
    estimate: list[float]  # the first term left out of the lift, at the initial state's base point


def compile(
    model: Model,
    order: int = 2,
    *,
    output: str | os.PathLike[str] | None = None,
    fast_reactions: Names = None,
    fast_species: Names = None,
    fast_modes: int | None = None,
    t_end: float | None = None,
    tolerance: float | None = None,
    saddle: bool = False,
) -> ModuleType:
    """Reduce a model to the given order in eps, and return the generated module, imported.

    The module is written to `output`, or else to the user's cache folder. A model with no eps is
    split by `fast_reactions` or `fast_species`, or automatically along its trajectory up to
    `t_end`, within `tolerance` (1e-3) of each state's range and with `fast_modes` fast modes if
    that is given. `saddle` accepts a manifold that does not attract. With `fast_modes=0` any model
    gives a module with no reduction.
    """
    if output is not None and not isinstance(output, str | os.PathLike):
        raise CspgenError(f"output must be the path of a file, not {output!r}.")
    if output is not None:
        files.check_destination(Path(output))
    options = SplitOptions(fast_reactions, fast_species, fast_modes, t_end, tolerance, saddle)
    source = module_source(model, order, options)
    if output is None:
        return files.import_module(source, files.write_to_cache(source))
    files.write_module(source, Path(output))
    return files.import_module(source, Path(output))


def derive(
    model: Model,
    order: int = 1,
    *,
    fixed: bool | Iterable[object] = False,
    fast_reactions: Names = None,
    fast_species: Names = None,
    fast_modes: int | None = None,
    t_end: float | None = None,
    tolerance: float | None = None,
    saddle: bool = False,
) -> "Series":
    """The closed forms to the given order: SymPy matrices .psi, .fibers and .rhs, and more.

    `fixed` names parameters to replace by their values; True is all but eps. The other options are
    those of `compile`.
    """
    from cspgen.symbolic import closed_forms

    options = SplitOptions(fast_reactions, fast_species, fast_modes, t_end, tolerance, saddle)
    return closed_forms(find_reduction(model, order, options), int(order), fixed)


@collector_paused()
def module_source(model: Model, order: int, options: SplitOptions) -> str:
    if not options.is_unreduced:
        return generate(find_reduction(model, order, options), order).source
    _check_model(model)
    _refuse_unused(options, "fast_reactions", "fast_species", "saddle", why="fast_modes is 0")
    return render_unreduced(unreduced_program(model), check_order(order))


def _check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise CspgenError(
            f"Expected a Model, not {model!r:.80}. cspgen.load reads one from a file."
        )


def find_reduction(model: Model, order: int, options: SplitOptions) -> Reduction:
    """Split the model, and find the branch of its critical manifold and a chart for it."""
    _check_model(model)
    order = check_order(order)
    if not options.is_automatic(model):
        _refuse_unused(options, "fast_modes", "tolerance", why="its split is given")
        system = split_model(
            model, fast_reactions=options.fast_reactions, fast_species=options.fast_species
        )
        return locate(system, slow=model.slow, saddle=options.saddle)
    from cspgen.analysis.choice import DEFAULT_TOLERANCE, choose_split

    _refuse_unused(options, "saddle", why="the automatic split finds only attracting manifolds")
    tolerance = DEFAULT_TOLERANCE if options.tolerance is None else options.tolerance
    return choose_split(
        model, order=order, t_end=options.t_end, tolerance=tolerance, fast_modes=options.fast_modes
    )


@collector_paused()
def generate(
    reduction: Reduction, order: int, progress: Callable[[str], None] = lambda stage: None
) -> Generated:
    order = check_order(order)
    equations = Equations(reduction.system, reduction.base_point)
    check_size(equations, order)
    progress("deriving the series")
    program = build_program(reduction, order, equations)
    progress("writing the module")
    estimate = [abs(float(term)) for term in equations.probe(program.first_omitted)]
    return Generated(render(reduction, order, program), estimate)


def _refuse_unused(options: SplitOptions, *names: str, why: str) -> None:
    for name in names:
        if getattr(options, name) is not getattr(SplitOptions, name):
            flag = name.replace("_", "-")
            raise CspgenError(
                f"{name} (--{flag}) has no effect on this model: {why}. Leave it out."
            )
