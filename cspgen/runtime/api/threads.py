"""Sharing rows of work among threads. Unlike Numba's own, these are safe to nest and to fork."""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cspgen.runtime.machine.entries import Memory

_ROWS_IN_LANES = 8  # a multiple of every number of lanes


def _allowed_processors() -> list[int]:
    return sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else []


def thread_count(threads: object) -> int:
    if threads is None:
        with contextlib.suppress(KeyError, ValueError):
            sys.modules["numba"].threading_layer()  # asking for the count would start its threads
            return int(sys.modules["numba"].get_num_threads())
        wanted = os.environ.get("NUMBA_NUM_THREADS")
        return int(wanted or len(_allowed_processors()) or os.cpu_count() or 1)
    if not isinstance(threads, int | np.integer) or threads < 1:
        raise ValueError(f"threads must be a positive integer or None, but is {threads!r}")
    return int(threads)


def _confine(processors: list[int]) -> None:
    """Keep the calling thread to these processors, if any are named."""
    if processors and sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, processors)


@functools.cache
def _worker(process: int, rank: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1)


def _slices(rows: int, most: int, threads: int) -> list[slice]:
    """With several threads they shrink toward the end, so that all finish together."""
    start, parts = 0, []
    while start < rows:
        share = max((rows - start) // (2 * threads), rows // (16 * threads))
        size = max(-(-min(most, rows if threads == 1 else share) // _ROWS_IN_LANES), 1)
        parts.append(slice(start, start := start + size * _ROWS_IN_LANES))
    return parts


def share_out(work: Callable[[slice, Memory], None], rows: int, most: int, threads: int) -> None:
    """Do the rows in slices of at most `most`. Work should end soon once its flag is not zero."""
    parts, called_off = _slices(rows, most, threads), np.zeros(1)
    waiting, lock, used = iter(parts), threading.Lock(), max(min(threads, len(parts)), 1)
    allowed = _allowed_processors() if used > 1 else []

    def drain(rank: int) -> None:
        # Linux would crowd threads that wake each other onto one processor. Together the shares
        # cover all that are allowed, so that other processes can find free ones.
        _confine(allowed[rank::used] or allowed)
        while not called_off[0]:
            with lock:
                part = next(waiting, None)
            if part is None:
                return
            work(part, called_off)

    try:
        futures = [_worker(os.getpid(), rank).submit(drain, rank) for rank in range(1, used)]
        drain(0)
        for future in futures:
            if not future.cancel():
                future.result()
    finally:
        called_off[0] = 1
        _confine(allowed)


def rows_in(part: slice, rows: Memory) -> Memory:
    """Those rows, or the one that serves for all."""
    return rows if len(rows) == 1 else rows[part]
