"""What each command does. Each imports what only it needs, so that `compile` starts quickly."""

import json
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cspgen.cli import summary, table
from cspgen.cli.console import Console
from cspgen.compiler import SplitOptions, compile, find_reduction, generate, module_source
from cspgen.errors import CspgenError
from cspgen.exporting import Job, choose_target
from cspgen.model import Model, load
from cspgen.model.loading import CONDITIONS, SUFFIXES, bare_name
from cspgen.split import Reduction

if TYPE_CHECKING:
    from cspgen.analysis import Analysis
    from cspgen.study.comparison import Comparison


def _compile(arguments: Namespace, console: Console) -> None:
    model = _load(arguments, console)
    target = choose_target(arguments.target, arguments.output)
    stem = bare_name(Path(arguments.model))
    path = arguments.output or Path("generated", stem + target.suffixes[0])
    target.check_path(path)
    target.check(model)
    if arguments.fast_modes == 0 and not target.needs_reduction:
        options = SplitOptions(**_given(arguments, "fast_modes", "saddle", *_NAMED_SPLIT))
        console.progress("writing the module")
        source = module_source(model, arguments.order, options)
        target.write(Job(model, None, arguments.order, source), path)
        console.result(summary.describe_unreduced(model, path))
        return
    reduction = _reduce(model, arguments, console)
    generated = generate(reduction, arguments.order, console.progress)
    notes = _notes(model, reduction, arguments, console)
    target.write(Job(model, reduction, arguments.order, generated.source), path)
    estimate = summary.Estimate.largest(reduction, generated.estimate)
    if doubt := estimate.doubt(has_t_end=arguments.t_end is not None):
        console.warn(doubt)
    is_python = ".py" in target.suffixes
    console.result(summary.describe(reduction, arguments.order, estimate, notes, path, is_python))


def _simulate(arguments: Namespace, console: Console) -> None:
    _check_plotting(arguments)
    model = _load(arguments, console)
    _check_outputs(arguments)
    if arguments.t_end is None:
        from cspgen.analysis import require_t_end

        require_t_end(model, None, "The simulation")
    console.progress("compiling")
    module = compile(model, **_simulation_options(model, arguments))
    console.progress("simulating")
    z0, p = module.setup()
    run = getattr(module, _SIMULATORS[arguments.method])
    solution = run(z0, np.linspace(0, arguments.t_end, arguments.points), p)
    reached = ~np.isnan(solution.z).any(axis=1)
    columns = {name: values[reached] for name, values in solution.as_dict().items()}
    if arguments.output:
        table.write_csv(columns, arguments.output)
    else:
        console.result(table.as_csv(columns), end="")
    if arguments.plot:
        console.progress("drawing")
        table.plot(columns, model.name, arguments.plot)
    if not solution.success:
        raise CspgenError(f"The simulation {solution.message}. The rows so far are written.")


def _simulation_options(model: Model, arguments: Namespace) -> dict[str, Any]:
    options = _given(arguments, "order", "tolerance", "fast_modes", *_NAMED_SPLIT)
    if arguments.saddle:
        options["saddle"] = True
    if arguments.method != "full":
        is_chosen = _is_automatic(model, arguments) and arguments.fast_modes != 0
        return options | ({"t_end": arguments.t_end} if is_chosen else {})
    if unused := [name for name, value in options.items() if (name, value) != ("fast_modes", 0)]:
        raise CspgenError(
            f"--{unused[0].replace('_', '-')} has no effect on the full model. Leave it out, or "
            "add --method reduced or --method hybrid."
        )
    return {"fast_modes": 0}


def _check_outputs(arguments: Namespace) -> None:
    """A table replaces an earlier table, but no model, and not the plot."""
    path = arguments.output
    if path is None:
        return
    if path.is_dir() or (arguments.plot and path.resolve() == arguments.plot.resolve()):
        raise CspgenError(f"{path} is a folder or the plot. Name another file, such as run.csv.")
    if path.exists() and path.suffix.lower() in SUFFIXES:
        raise CspgenError(
            f"{path} may be a model, so it is left as it is. Name another file, such as run.csv."
        )


def _derive(arguments: Namespace, console: Console) -> None:
    from cspgen.symbolic import closed_forms

    model = _load(arguments, console)
    reduction = _reduce(model, arguments, console)
    given = dict(arguments.set)
    fixed = [
        parameter
        for parameter in model.parameters
        if parameter.name in given or (arguments.fix_all and parameter != model.eps)
    ]
    console.progress("deriving the closed forms")
    series = closed_forms(reduction, arguments.order, fixed)
    text = series.latex() if arguments.latex else series.text()
    for note in _notes(model, reduction, arguments, console):
        console.tell(note)
    console.result(text.rstrip("\n"))


def _analyze(arguments: Namespace, console: Console) -> None:
    from cspgen.analysis import analyze

    _check_plotting(arguments)
    model = _load(arguments, console)
    console.progress("analyzing the time scales")
    flags = [word for name, value in arguments.set for word in ("--set", f"{name}={value!r}")]
    for name, value in _given(arguments, *CONDITIONS).items():
        flags += [f"--{name}", str(value)]
    options = _given(arguments, "order", "tolerance", "fast_modes", *_NAMED_SPLIT)
    analysis = analyze(model, arguments.t_end, model_file=arguments.model, flags=flags, **options)
    _present(analysis, arguments, console)


def _compare(arguments: Namespace, console: Console) -> None:
    from cspgen.analysis import require_t_end
    from cspgen.study.comparison import compare
    from cspgen.study.prediction import require_full_system

    _check_plotting(arguments)
    model = _load(arguments, console)
    require_full_system(model)
    t_end = require_t_end(model, arguments.t_end, "The comparison")
    reduction = _reduce(model, arguments, console)
    options = _given(arguments, "order", "tolerance")
    comparison = compare(model, reduction, t_end, progress=console.progress, **options)
    _present(comparison, arguments, console)


_SIMULATORS = {"full": "simulate_full", "reduced": "simulate", "hybrid": "simulate_hybrid"}
COMMANDS = {
    "simulate": _simulate,
    "compile": _compile,
    "compare": _compare,
    "analyze": _analyze,
    "derive": _derive,
}
_NAMED_SPLIT = ("fast_reactions", "fast_species")


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of the options that have a value. The library holds the defaults of the rest."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _load(arguments: Namespace, console: Console) -> Model:
    console.progress("reading the model")
    model = load(arguments.model, **_given(arguments, *CONDITIONS))
    values = dict(arguments.set)
    own_names = {symbol.name for symbol in (*model.parameters, *model.states)}
    if model.eps is None and "eps" in values.keys() - own_names:
        raise CspgenError(
            "eps is not one of this model's own parameters: the split adds it. Change it in the "
            "generated module, with parameters(eps=...)."
        )
    return model.with_values(values) if values else model


def _is_automatic(model: Model, arguments: Namespace) -> bool:
    return SplitOptions(**_given(arguments, *_NAMED_SPLIT)).is_automatic(model)


def _reduce(model: Model, arguments: Namespace, console: Console) -> Reduction:
    options = _given(arguments, "fast_modes", "saddle", *_NAMED_SPLIT)
    if _is_automatic(model, arguments):
        console.progress("choosing the split")
        options |= _given(arguments, "t_end", "tolerance")
    elif arguments.tolerance is not None and arguments.t_end is None:
        raise CspgenError(
            "--tolerance bounds the error along a trajectory. Give --t-end too, or leave it out."
        )
    else:
        console.progress("finding the critical manifold")
    return find_reduction(model, arguments.order, SplitOptions(**options))


def _notes(model: Model, reduction: Reduction, arguments: Namespace, console: Console) -> list[str]:
    """Lines on the split and its error up to --t-end, which the automatic split has measured."""
    notes = [note for note in reduction.system.notes if note not in console.warned]
    if arguments.t_end is None or _is_automatic(model, arguments):
        return notes
    from cspgen.study.prediction import judge_split

    console.progress("measuring the error along the trajectory")
    try:
        notes += judge_split(
            model, reduction, arguments.t_end, **_given(arguments, "order", "tolerance")
        )
    except CspgenError as error:
        console.warn(f"The error up to --t-end was not measured. {error}")
    return notes


def _check_plotting(arguments: Namespace) -> None:
    """Say that Matplotlib is missing before the long work, not after it."""
    if arguments.plot:
        from cspgen.analysis import new_figure

        new_figure(1, 1)


def _present(found: "Analysis | Comparison", arguments: Namespace, console: Console) -> None:
    console.result(
        json.dumps(found.to_dict(), allow_nan=False) if arguments.json else found.report()
    )
    if arguments.plot:
        console.progress("drawing")
        found.plot(arguments.plot)
