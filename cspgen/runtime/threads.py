"""Sharing rows of work among threads. Unlike Numba's own, these are safe to nest and to fork."""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from cspgen.runtime.compiling import _LANES


def _thread_count(threads: Any) -> int:
    if threads is None:
        try:
            numba.threading_layer()
        except ValueError:  # asking for the count would start Numba's threads
            return int(numba.config.NUMBA_NUM_THREADS)
        return int(numba.get_num_threads())
    if not isinstance(threads, int | np.integer) or threads < 1:
        raise ValueError(f"threads must be a positive integer or None, but is {threads!r}")
    return int(threads)


def _confine(processors: tuple[int, ...]) -> None:
    """Keep the calling thread to these processors, if any are named."""
    if processors and sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, processors)


@functools.cache
def _workers(process: int, threads: int, processors: tuple[int, ...]) -> list[ThreadPoolExecutor]:
    """Each has its own processors: Linux would crowd threads that wake each other onto one."""
    shares = [processors[i::threads] or processors for i in range(1, threads)]
    return [ThreadPoolExecutor(1, initializer=_confine, initargs=(share,)) for share in shares]


def _slices(rows: int, most: int, threads: int) -> list[slice]:
    """With several threads they shrink toward the end, so that all finish together."""
    start, parts = 0, []
    while start < rows:
        share = max((rows - start) // (2 * threads), rows // (16 * threads))
        size = max(-(-min(most, rows if threads == 1 else share) // _LANES), 1) * _LANES
        parts.append(slice(start, start + size))
        start += size
    return parts


def _share_out(work: Callable[[slice], None], rows: int, most: int, threads: int) -> None:
    """Do the rows in slices of at most `most`, between which Ctrl-C is heard."""
    parts = _slices(rows, most, threads)
    waiting, lock, stop = iter(parts), threading.Lock(), threading.Event()
    others = max(min(threads, len(parts)) - 1, 0)
    allowed = tuple(sorted(os.sched_getaffinity(0))) if others and sys.platform == "linux" else ()

    def drain() -> None:
        while not stop.is_set():
            with lock:
                part = next(waiting, None)
            if part is None:
                return
            work(part)

    if others:  # compile first: a library loaded meanwhile would count too few processors
        work(slice(0, 0))
    try:
        _confine(allowed[::threads])
        workers = _workers(os.getpid(), threads, allowed)[:others] if others else []
        futures = [worker.submit(drain) for worker in workers]
        drain()
    finally:
        stop.set()
        _confine(allowed)
    for future in futures:
        if not future.cancel():
            future.result()


def _part(rows: Any, part: slice) -> Any:
    """Those rows, or the one that serves for all."""
    return rows if len(rows) == 1 else rows[part]
