"""The run-time code as the template includes it."""

import re
from importlib.resources import files

# Each uses only those before it.
FILES = (
    "compiling",
    "values",
    "scheduling",
    "lowering",
    "records",
    "dense",
    "attraction",
    "base_point",
    "fiber_recurrence",
    "kernels",
    "arguments",
    "threads",
    "batches",
    "stepping",
    "rosenbrock",
    "validity",
    "taylor_flow",
    "reduced_flow",
    "rows",
    "layer",
    "trajectories",
    "results",
    "simulation",
)
_DOCSTRING = re.compile(r'"""(.*?)"""\n', re.DOTALL)
_IMPORT = re.compile(r"^(import .*|from \S+ import (\([^)]*\)|.*))\n", re.MULTILINE)


def section(name: str) -> str:
    """One file, with its docstring as a heading and without its imports."""
    shared_with_series = name == "fiber_recurrence"
    folder = "series" if shared_with_series else "runtime"
    source = files("cspgen").joinpath(folder, f"{name}.py").read_text("utf-8")
    docstring = _DOCSTRING.match(source)
    assert docstring is not None
    body = _IMPORT.sub("", source[docstring.end() :]).strip()
    if shared_with_series:
        body = re.sub("^def ", "@_inner\ndef ", body, flags=re.MULTILINE)
    heading = "\n".join(f"# {line}".rstrip() for line in docstring[1].strip().splitlines())
    gap = "\n" * (3 if body.startswith(("def ", "@", "class ")) else 2)
    return f"# {'-' * 98}\n{heading}{gap}{body}"
