"""What callers in Python pass, checked and made into the one type that is compiled for."""

import difflib
import math
from typing import Any

import numpy as np

from cspgen.runtime.model import _DEFAULTS, _K, _N, _P, PARAMETERS

_FLOAT64 = np.dtype(np.float64)
_LENGTHS = {"x": (_K, "SLOW"), "z": (_N, "STATES"), "p": (_P, "PARAMETERS")}


def _numbers(name: str, value: Any, copy: bool = True) -> Any:
    try:
        array = np.array(value) if copy else np.asarray(value)
        if array.dtype is _FLOAT64:
            return array
        if array.dtype.kind in "biufO" and value is not None:
            return array.astype(np.float64)
    except (TypeError, ValueError):
        pass
    advice = "; parameters() makes it" if name.lower() == "p" else ""
    raise ValueError(f"{name} must hold real numbers, but is {value!r:.200}{advice}")


def _wrong_shape(name: str, kind: str, wanted: str, array: Any) -> ValueError:
    entries = f"an entry for each name in {_LENGTHS[kind][1]}"
    return ValueError(f"{name} must have shape {wanted}, with {entries}, but has {array.shape}")


def _vector(name: str, kind: str, value: Any) -> Any:
    array, length = _numbers(name, value), _LENGTHS[kind][0]
    if array.shape != (length,):
        raise _wrong_shape(name, kind, f"({length},)", array)
    return array


def _rows(name: str, kind: str, value: Any, single: bool = True) -> Any:
    """A matrix with a vector in each row; if `single`, one vector makes one row."""
    array, length = _numbers(name, value, copy=False), _LENGTHS[kind][0]
    if array.ndim not in (2, 2 - single) or array.shape[-1] != length:
        raise _wrong_shape(name, kind, f"(rows, {length})" + f" or ({length},)" * single, array)
    return np.require(np.atleast_2d(array), requirements=("C", "W"))


def _hint(near: Any) -> Any:
    return None if near is None else _vector("near", "z", near)


def _output(out: Any, shape: tuple[int, ...]) -> Any:
    if not isinstance(out, np.ndarray):
        found = f"a {type(out).__name__}"
    elif out.dtype != np.float64 or out.shape != shape:
        found = f"of type {out.dtype} and shape {out.shape}"
    elif not out.flags.writeable:
        found = "read-only"
    else:
        return out
    raise ValueError(f"out must be a writable float64 array of shape {shape}, but is {found}")


def _check_finite(name: str, array: Any) -> None:
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"{name} must be finite, but {name}{place} is {array[tuple(place)]}")


def parameters(**values: float) -> Any:
    """The float64 array p: the defaults, with the given values changed.

    A name that is no Python identifier goes in a dict: parameters(**{"k_{-1}": 2.0}).
    """
    p = np.array(_DEFAULTS)
    for name, value in values.items():
        if name not in PARAMETERS:
            near = difflib.get_close_matches(name, PARAMETERS) or PARAMETERS[:20]
            raise ValueError(f"there is no parameter {name!r}; PARAMETERS has {', '.join(near)}")
        number = _numbers(name, value)
        if number.ndim or not math.isfinite(number):
            raise ValueError(f"the parameter {name} must be one finite number, but is {value!r}")
        p[PARAMETERS.index(name)] = number
    return p
