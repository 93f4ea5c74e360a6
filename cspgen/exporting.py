"""Writing a reduced model for another program: the table of targets."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from cspgen.codegen import files
from cspgen.compiler import Names, SplitOptions, find_reduction, generate, module_source
from cspgen.errors import CspgenError
from cspgen.model import Model
from cspgen.split import Reduction
from cspgen.targets import c, kernels, sbml


@dataclass(frozen=True)
class Job:
    model: Model
    reduction: Reduction | None  # given to a target that needs one
    order: int
    module_source: str


@dataclass(frozen=True)
class Target:
    suffixes: tuple[str, ...]  # of the paths that it is the default for; the first is its own
    write: Callable[[Job, Path], object]
    check: Callable[[Model], None] = lambda model: None  # refuses before the long work
    check_path: Callable[[Path], None] = files.check_destination
    needs_reduction: bool = False


def _write_sbml(job: Job, path: Path) -> None:
    def start() -> sbml.Start:
        source = job.module_source
        return sbml.find_start(files.import_module(source, files.write_to_cache(source)))

    assert job.reduction is not None
    files.write_file(sbml.write(job.model, job.reduction, job.order, start), path)


def _write_c(job: Job, path: Path) -> None:
    code, header = c.write(job.module_source, path.stem)
    files.write_files({path.with_suffix(".h"): header, path: code})


def _check_c_files(path: Path) -> None:
    c.check_name(path)
    for file in (path, path.with_suffix(".h")):
        files.check_destination(file)


def _write_kernels(job: Job, path: Path) -> None:
    files.write_module(kernels.write(job.module_source), path)


TARGETS = {
    "module": Target((".py",), lambda job, path: files.write_module(job.module_source, path)),
    "kernels": Target((".py",), _write_kernels),
    "c": Target((".c", ".h"), _write_c, check_path=_check_c_files),
    "sbml": Target((".xml", ".sbml"), _write_sbml, sbml.check_model, needs_reduction=True),
}


def choose_target(name: str | None, path: Path | None) -> Target:
    if name is None:
        suffix = path.suffix.lower() if path else ""
        return next((x for x in TARGETS.values() if suffix in x.suffixes), TARGETS["module"])
    if not isinstance(name, str) or name not in TARGETS:
        raise CspgenError(f"There is no target {name!r}. Choose from {', '.join(TARGETS)}.")
    return TARGETS[name]


def export(
    model: Model,
    path: str | os.PathLike[str],
    target: str | None = None,
    order: int = 2,
    *,
    fast_reactions: Names = None,
    fast_species: Names = None,
    fast_modes: int | None = None,
    t_end: float | None = None,
    tolerance: float | None = None,
    saddle: bool = False,
) -> Path:
    """Reduce a model and write it to `path`, which is returned. See docs/targets.md.

    By default the path's suffix chooses the target. The other options are those of `compile`.
    """
    if not isinstance(path, str | os.PathLike):
        raise CspgenError(f"path must be the path of a file, not {path!r}.")
    path = Path(path)
    chosen = choose_target(target, path)
    chosen.check_path(path)
    if isinstance(model, Model):  # anything else is refused below
        chosen.check(model)
    options = SplitOptions(fast_reactions, fast_species, fast_modes, t_end, tolerance, saddle)
    if not chosen.needs_reduction:
        source = module_source(model, order, options)
        chosen.write(Job(model, None, int(order), source), path)
        return path
    reduction = find_reduction(model, order, options)
    chosen.write(Job(model, reduction, int(order), generate(reduction, order).source), path)
    return path
