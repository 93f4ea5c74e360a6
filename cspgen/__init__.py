"""A compiler for slow-fast dynamical systems, by Computational Singular Perturbation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cspgen._collector import collector_paused
from cspgen._version import __version__
from cspgen.errors import CspgenError, CspgenWarning

if TYPE_CHECKING:
    from cspgen.analysis import analyze
    from cspgen.compiler import compile, derive
    from cspgen.exporting import export
    from cspgen.model import Event, Model, Reaction, from_cantera, load

__all__ = [
    "CspgenError",
    "CspgenWarning",
    "Event",
    "Model",
    "Reaction",
    "__version__",
    "analyze",
    "compile",
    "derive",
    "export",
    "from_cantera",
    "load",
]

# Imported on first use, so that `cspgen --help` does not wait for SymPy.
_HOMES = {
    "Event": "cspgen.model",
    "Model": "cspgen.model",
    "Reaction": "cspgen.model",
    "analyze": "cspgen.analysis",
    "compile": "cspgen.compiler",
    "derive": "cspgen.compiler",
    "export": "cspgen.exporting",
    "from_cantera": "cspgen.model",
    "load": "cspgen.model",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cspgen' has no attribute {name!r}")
    with collector_paused():
        globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
