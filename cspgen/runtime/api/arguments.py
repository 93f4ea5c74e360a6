"""What callers in Python pass, checked and made into the plain arrays that machine code reads."""

import math
from typing import NamedTuple

import numpy as np

from cspgen.runtime.machine.entries import Memory

FLOAT64 = np.dtype(np.float64)


def numbers(name: str, value: object, fresh: bool = True) -> Memory:
    try:
        array = np.array(value, order="C") if fresh else np.asarray(value)
        if array.dtype == FLOAT64:
            return array
        if array.dtype.kind in "biufO" and value is not None:
            return array.astype(np.float64)
    except (TypeError, ValueError):
        pass
    advice = "; parameters() makes it" if name.lower() == "p" else ""
    raise ValueError(f"{name} must hold real numbers, but is {value!r:.200}{advice}")


class Axis(NamedTuple):
    """The length of a vector, and the constant that names its entries."""

    length: int
    names: str

    def _wrong(self, name: str, wanted: str, array: Memory) -> ValueError:
        entries = f"an entry for each name in {self.names}"
        return ValueError(f"{name} must have shape {wanted}, with {entries}, but has {array.shape}")

    def vector(self, name: str, value: object) -> Memory:
        if type(value) is np.ndarray and value.dtype == FLOAT64:
            array = value.copy()  # the usual case, which this way takes half the time
        else:
            array = numbers(name, value)
        if array.shape != (self.length,):
            raise self._wrong(name, f"({self.length},)", array)
        return array

    def rows(self, name: str, value: object, single: bool = True) -> Memory:
        """A matrix with a vector in each row; if `single`, one vector makes one row."""
        array, length = numbers(name, value, fresh=False), self.length
        if array.ndim not in (2, 2 - single) or array.shape[-1] != length:
            raise self._wrong(name, f"(rows, {length})" + f" or ({length},)" * single, array)
        return np.ascontiguousarray(array if array.ndim == 2 else array[None])

    def complaint(self, name: str) -> str:
        """For @njit code, whose messages are constant."""
        return f"{name} must have one entry for each name in {self.names}, so {self.length}"


def writable(name: str, array: object, shape: tuple[int, ...]) -> Memory:
    if not isinstance(array, np.ndarray):
        found = f"a {type(array).__name__}"
    elif array.dtype != FLOAT64 or array.shape != shape:
        found = f"of type {array.dtype} and shape {array.shape}"
    elif not array.flags.writeable:
        found = "read-only"
    else:
        return array
    raise ValueError(f"{name} must be a writable float64 array of shape {shape}, but is {found}")


def check_finite(name: str, array: Memory) -> None:
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"{name} must be finite, but {name}{place} is {array[tuple(place)]}")


def finite_number(name: str, value: object) -> float:
    array = numbers(name, value)
    if array.ndim or not math.isfinite(array):
        raise ValueError(f"{name} must be one finite number, but is {value!r:.200}")
    return float(array)


def positive(name: str, value: object, many: int | None = None) -> Memory:
    """One number, or else that many."""
    array = numbers(name, value)
    if array.shape not in ((), (many,)) or not ((array > 0) & (array < math.inf)).all():
        several = "" if many is None else f", or {many} of them"
        raise ValueError(f"{name} must be a positive number{several}, but is {value!r:.200}")
    return array


def output_times(t: object) -> Memory:
    times = numbers("t", t)
    if times.ndim != 1 or len(times) == 0:
        raise ValueError(
            f"t must be a list of output times, the initial one first, but is {t!r:.200}"
        )
    check_finite("t", times)
    for i in np.flatnonzero(times[1:] <= times[:-1])[:1]:
        raise ValueError(
            f"t must increase, but t[{i}] is {times[i]} and t[{i + 1}] is {times[i + 1]}"
        )
    return times
