"""Sharing rows of work among threads. Unlike Numba's own, these are safe to nest and to fork."""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from cspgen.runtime.model import _LANES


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


@functools.cache
def _pool(process: int, helpers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(helpers)


def _share_out(work: Callable[[slice], None], rows: int, most: int, threads: int) -> None:
    """Do the rows in slices of at most `most`, between which Ctrl-C is heard."""
    size = min(most, rows if threads == 1 else rows // (4 * threads))
    size = max(-(-size // _LANES), 1) * _LANES
    starts, lock, stop = iter(range(0, rows, size)), threading.Lock(), threading.Event()

    def drain() -> None:
        while not stop.is_set():
            with lock:
                start = next(starts, None)
            if start is None:
                return
            work(slice(start, start + size))

    helpers = min(threads, -(-rows // size)) - 1
    futures = [_pool(os.getpid(), threads - 1).submit(drain) for _ in range(helpers)]
    try:
        drain()
    finally:
        stop.set()
    for future in futures:
        if not future.cancel():
            future.result()


def _part(rows: Any, part: slice) -> Any:
    """Those rows, or the one that serves for all."""
    return rows if len(rows) == 1 else rows[part]
