"""A module's routines as recorded programs, for printers of other languages."""

import importlib
import pkgutil
from types import SimpleNamespace

from cspgen import runtime
from cspgen.codegen.bundling import bundle
from cspgen.codegen.text import paragraph
from cspgen.runtime.machine.entries import Machine


def run_module(source: str) -> SimpleNamespace:
    """The module's globals, with a machine that only records.

    The package's run time stands in for the module's copy, whose classes no printer would know.
    """
    prefix = f"{runtime.__name__}."
    files = [x.name for x in pkgutil.walk_packages(runtime.__path__, prefix) if not x.ispkg]
    names: dict[str, object] = {}
    for file in files:
        names |= {k: x for k, x in vars(importlib.import_module(file)).items() if k[:2] != "__"}
    for section in bundle(file.removeprefix(prefix) for file in files).sections:
        source = source.replace(f"\n{section}\n", "\n")
    exec(source, names)
    module = SimpleNamespace(**names, source=source)
    module._CONTEXT.machine = Machine(lanes=1)
    return module


def description(module: SimpleNamespace) -> str:
    """What the module's docstring says of the model, and what its simulate would warn of."""
    model = module.source.split('"""')[1].strip().rpartition("\n\nThe n = ")[0]
    return f"{model}\n\n{paragraph(module._CONTEXT.reduced.doubt, '')}".strip()
