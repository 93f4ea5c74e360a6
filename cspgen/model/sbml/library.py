"""libSBML, which is an optional dependency."""

from cspgen.errors import ModelError

try:
    import libsbml
except ImportError as error:
    raise ModelError(
        'Reading SBML needs python-libsbml. In a clone of cspgen, run: pip install ".[sbml]"'
    ) from error

__all__ = ["libsbml"]
