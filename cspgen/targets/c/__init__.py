"""The reduced model as C: the module's own routines, printed once more."""

import math
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from cspgen._version import __version__
from cspgen.codegen.rendering import template
from cspgen.codegen.signatures import PUBLIC_KERNELS, PublicKernel
from cspgen.errors import CspgenError
from cspgen.runtime.machine.functions import NO_MEMORY
from cspgen.runtime.solve.clock import DONE
from cspgen.runtime.solve.members import ESTIMATES_AT, STATUS_AT, Job
from cspgen.runtime.solve.rows import EMPTY_ROW
from cspgen.targets.c import text
from cspgen.targets.c.functions import WIDTHS, Unit
from cspgen.targets.c.statuses import STATUSES
from cspgen.targets.recording import description, run_module

_LONG_TEXT = 1_000_000  # characters, or about 15 s of gcc -O2
_ADVANCERS = {"advance": "X", "advance_full": "Z"}
_METHODS = {"simulate": "reduced", "simulate_full": "full"}
# The fields of a Job, in the names of the template's simulate functions.
_JOB_NUMBERS = {
    **dict.fromkeys(("members", "Z_rows", "P_rows"), "1"),
    "time_count": "(double)times",
    "rtol": "rtol",
    "model_tol": "0",
    "max_step": "HUGE_VAL",
    "automatic": "!atol",
}
_JOB_ARRAYS = {
    "Z": "(double *)z0",
    "P": "(double *)p",
    "times": "(double *)t",
    "atol": "tolerances",
    "states": "z",
    "kinds": "kinds",
    "report": "report",
    "called_off": "&called_off",
}


class Sources(NamedTuple):
    code: str
    header: str


class _Form(NamedTuple):
    name: str
    is_hinted: bool
    parameters: str
    call: str


class _Kernel(NamedTuple):
    name: str
    summary: str
    shape: str
    size: int
    takes_time: bool
    is_on_manifold: bool
    forms: list[_Form]


def check_name(path: Path) -> None:
    stem = path.stem
    if path.suffix.lower() == ".h":
        raise CspgenError(f"Name the C file, {stem}.c, and its header is written beside it.")
    if not stem.isprintable() or set(stem) & set("\"'\\?"):
        raise CspgenError(
            f"C cannot include a header named {stem + '.h'!r}. "
            "Choose a name without quotes, backslashes or question marks."
        )


def write(module_source: str, stem: str) -> Sources:
    """The texts of the files with that stem."""
    module = run_module(module_source)
    context, model = module._CONTEXT, module._MODEL
    n, entries = len(module.STATES), _entries(module)
    with context.machine.compiling():
        sections = Unit(context.machine.library).sections(entries)
    names = {k: getattr(module, k) for k in ("STATES", "SLOW", "FAST", "OUTPUTS", "PARAMETERS")}
    numbers = {"INITIAL": model.initial, "DEFAULTS": model.defaults, "CHART": module.CHART.flat}
    constants = [
        *(
            ("char *const", k, text.initializer(map(text.string, x), "NULL"))
            for k, x in names.items()
        ),
        *(("double", k, text.initializer(map(text.number, x), "0")) for k, x in numbers.items()),
    ]
    fields = {
        "version": __version__,
        "name": text.prefix(stem),
        "header": text.comment(description(module)),
        "header_file": f"{stem}.h",
        "n": n,
        "k": len(module.SLOW),
        "parameter_count": len(module.PARAMETERS),
        "order": module.ORDER,
        "statuses": STATUSES,
        "constants": constants,
        "kernels": [_kernel(x, module._KERNELS.shapes[x.name]) for x in PUBLIC_KERNELS],
        "simulators": {name: method != "reduced" for name, method in _METHODS.items()},
        "advancers": _ADVANCERS,
        "sections": sections,
        "is_long": sum(len(x.text) for x in sections if WIDTHS[0] in x.lanes) > _LONG_TEXT,
        "eps_index": model.eps_index,
        "slow_time": model.slow_time,
        "has_written_form": model.written is not None,
        "job_numbers": ", ".join(_JOB_NUMBERS[x] for x in Job._fields if x not in _JOB_ARRAYS),
        "job_arrays": ", ".join(_JOB_ARRAYS[x] for x in Job._fields if x in _JOB_ARRAYS),
        "report_size": ESTIMATES_AT + 2 * n,
        "status_at": STATUS_AT,
        "done": DONE,
        "empty_row": EMPTY_ROW,
        "no_memory": NO_MEMORY,
    }
    return Sources(*(template(name).render(fields) for name in ("model.c.j2", "model.h.j2")))


def _entries(module: SimpleNamespace) -> dict[str, str]:
    """For each macro that the template calls, a routine. The number tells variants apart."""
    entries = {"project_0": module._KERNELS.declare("project")}
    for kernel in PUBLIC_KERNELS:
        for hinted in range(1 + bool(kernel.hint)):
            entries[f"{kernel.name}_{hinted}"] = module._KERNELS.declare(kernel.name, bool(hinted))
    entries |= {f"{name}_0": module._HOST.declare(name) for name in _ADVANCERS}
    for name, method in _METHODS.items():
        for written in range(1 + (module._MODEL.written is not None)):
            entries[f"{name}_{written}"] = module._SIMULATOR._declare(method, bool(written), False)
    return entries


def _kernel(kernel: PublicKernel, shape: tuple[int, ...]) -> _Kernel:
    takes_time, state = kernel.arguments.startswith("t"), "x" if kernel.hint else "z"
    forms = []
    for hinted in range(1 + bool(kernel.hint)):
        given = [f"const double *{x}" for x in (state, "p", *["near"] * hinted)]
        parameters = ", ".join(["double t"] * takes_time + given + ["double *out"])
        args = ["NULL", f"(double *){state}", "(double *)p", "out", *["(double *)near"] * hinted]
        call = f"{kernel.name}_{hinted}({', '.join(args)})"
        forms.append(_Form(kernel.name + "_near" * hinted, bool(hinted), parameters, call))
    shown = kernel.shape.upper().replace(",)", ")")
    return _Kernel(
        kernel.name, kernel.summary, shown, math.prod(shape), takes_time, bool(kernel.hint), forms
    )
