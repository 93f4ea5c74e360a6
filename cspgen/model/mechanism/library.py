"""Cantera, which is an optional dependency."""

from cspgen.errors import ModelError

try:
    import cantera
except ImportError as error:
    raise ModelError(
        'Reading a mechanism needs Cantera. In a clone of cspgen, run: pip install ".[cantera]"'
    ) from error

__all__ = ["cantera"]
