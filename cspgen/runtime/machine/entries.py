"""What every back end offers: routines that Python can call."""

import contextlib
import gc
import threading
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from cspgen.runtime.trace.memory import Shared
from cspgen.runtime.trace.program import Buffer, Library
from cspgen.runtime.trace.routines import declare
from cspgen.runtime.trace.values import Real

Memory: TypeAlias = NDArray[np.float64]
# It takes numbers and arrays, and returns a status. Nothing checks the arrays: each must be a plain
# contiguous ndarray of float64, as long as the routine assumes.
Entry: TypeAlias = Callable[..., int]

MOST_BUFFERS = 14  # an entry's arrays, and one for its numbers
_compile_lock = threading.RLock()


def a_number() -> Real:
    """Stands for a number that each call of an entry gives."""
    return Real("read", Buffer(1, 1), 0)


def an_array() -> Shared:
    return Shared(Buffer(0, 1))


class Machine:
    def __init__(self, lanes: int) -> None:
        self.library = Library(lanes)

    def declare(self, function: Callable[..., None], *args: object) -> str:
        """Name the routine, as a function of the stand-ins among `args`."""
        signature = declare(function, [None, *args], 1, self.library)
        assert len(signature.inner) < MOST_BUFFERS
        return signature.name

    def bind(self, name: str, lets_threads_run: bool) -> Entry:
        raise NotImplementedError

    @contextlib.contextmanager
    def compiling(self) -> Iterator[None]:
        """Recording makes many objects and no garbage, so collections would only take time."""
        with _compile_lock, np.errstate(all="ignore"):
            collecting = gc.isenabled()
            gc.disable()
            try:
                yield
            finally:
                if collecting:
                    gc.enable()
