"""The lines that hand a model's kernels to the run time, as values of its types."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

from cspgen.codegen import events, text
from cspgen.codegen.full_system import FullProgram
from cspgen.codegen.program import Program
from cspgen.split.system import Reduction


def describe_model(full: FullProgram, eps_index: int | None, slow_time: bool) -> list[str]:
    model, recipe = full.formulas.model, full.recipe
    return [
        _call(
            "_MODEL = Model",
            states="STATES",
            parameters="PARAMETERS",
            constants="_constants",
            constant_count="_CONSTANTS",
            system='System("full", _full, _full_solve)',
            written='System("written", _written, _written_solve)'
            if full.formulas.written
            else None,
            defaults=_tuple(map(text.number, full.formulas.parameters.values())),
            initial="_INITIAL",
            jacobian_places=_places(full.jacobian_places),
            rounding="_rounding",
            nonnegative=_places(full.nonnegative),
            barriers="_barriers" if any(x.name == "_barriers" for x in full.kernels) else None,
            populations=_tuple(map(_places, full.populations)) if full.populations else None,
            outputs="OUTPUTS",
            output_values="_output_values" if model.outputs else None,
            clock_index=None if model.clock is None else model.states.index(model.clock),
            eps_index=eps_index,
            slow_time=slow_time,
        ),
        _call(
            "_RECIPE = Recipe",
            formulas=recipe.kernel and recipe.kernel.name,
            sources=_places(recipe.sources),
            built_in=_places(recipe.built_in),
        ),
        *_describe_switches(full),
    ]


def _describe_switches(full: FullProgram) -> list[str]:
    model, switches = full.formulas.model, full.switches
    if switches is None:
        return ["_SWITCHES = None"]
    agenda = _call(
        "_EVENTS = Events",
        initial_values=_places([int(event.initial_value) for event in model.events]),
        capacity=events.capacity(model),
        value_count=events.most_values(model),
        triggers="_triggers",
        priorities="_priorities",
        details="_event_details",
        updates="_updates",
    )
    board = _call(
        "_SWITCHES = Switches",
        names=_tuple(map(text.string, switches.nodes.values())),
        by_time=_places(switches.by_time),
        strict=_places(switches.strict),
        modes="_modes",
        tests="_tests",
        watched=_places(switches.watched),
        clocks=_places(switches.clocks),
        clock_rates="_clock_rates",
        inputs="_inputs",
        input_count=switches.input_count,
        events="_EVENTS" if model.events else None,
        event_names=_tuple(text.string(event.name) for event in model.events),
    )
    return [agenda, board] if model.events else [board]


def describe_manifold(
    reduction: Reduction, program: Program, partials: Mapping[str, str]
) -> list[str]:
    has = {kernel.name for kernel in program.kernels}
    path = "_path" if "_path_series" in has else ""
    rules = "".join(f"    {text.string(name)}: {kernel},\n" for name, kernel in partials.items())
    manifold = _call(
        "_MANIFOLD = Manifold",
        model="_MODEL",
        order="ORDER",
        fast_count=len(reduction.system.f),
        fast_indices=_places(reduction.chart.fast),
        moved_indices=_places([i for i, row in enumerate(program.equations.N) if row]),
        layer_parameters=_places(program.layer_parameters),
        reference=_tuple(text.number(_rounded(z, 8)) for z in reduction.base_point),
        reference_rate=text.number(_rounded(max(map(abs, reduction.eigenvalues)), 3)),
        saddle=reduction.saddle,
        affine=program.affine,
        along_N=program.along_N,
        chart="_chart",
        embed="_embed",
        search="solve_affine" if program.affine else "follow_branch",
        newton="_newton",
        series="_series",
        path_newton=f"{path}_newton",
        path_series=f"{path}_series",
        fiber_inputs="_fiber_inputs",
        fiber_places=_places(program.places["fiber"]),
        fast_places=_places(program.places["fast"]),
        partials=f"{{\n{rules}}}" if rules else "{}",
        span=text.number(reduction.t_end) if reduction.judged else None,
        remaining_rate=text.number(_rounded(reduction.remaining_rate, 2)),
        relaxation=None if program.affine else "_relaxation",
        field_jets="_field_jets" if "_field_jets" in has else None,
        jets="_jets" if "_jets" in has else None,
        special_steps=f"take_{program.special_steps}_steps" if program.special_steps else None,
    )
    doubt = _lines([f'"{x}"' for x in text.pieces(reduction.doubt, text.LINE_LENGTH - 12)])
    is_accurate = reduction.judged and not reduction.doubt
    reduced = _call(
        "_REDUCED = on_manifold",
        manifold="_MANIFOLD",
        doubt=doubt if reduction.doubt else None,
        tolerance=text.number(reduction.tolerance) if is_accurate else None,
    )
    return [manifold, reduced]


def _rounded(value: float, digits: int) -> float:
    """For numbers that only start a search: their last digits differ from machine to machine."""
    return float(f"{value:.{digits}g}")


def _call(head: str, **keywords: object) -> str:
    """With a keyword to a line, and without those that are None."""
    lines = "".join(f"{name}={value},\n" for name, value in keywords.items() if value is not None)
    return f"{head}(\n{textwrap.indent(lines, '    ')})"


def _tuple(items: Iterable[str]) -> str:
    """For a keyword of _call."""
    listed = list(items)
    line = f"({', '.join(listed)}{',' * (len(listed) == 1)})"
    if len(line) < 70:
        return line
    # The formatter would join a single item's lines if they fit.
    return "(\n" + "".join(f"    {x},\n" for x in listed) + ")"


def _lines(literals: Sequence[str]) -> str:
    return (
        literals[0] if len(literals) == 1 else "(\n" + "".join(f"    {x}\n" for x in literals) + ")"
    )


def _places(places: Sequence[int]) -> str:
    lines = [f'"{line}"' for line in text.integers(places, text.LINE_LENGTH - 12)]
    if len(lines) == 1 and len(lines[0]) < 50:
        return f"indices({lines[0]})"
    return "indices(\n" + "".join(f"    {line}\n" for line in lines[:-1]) + f"    {lines[-1]},\n)"
