"""A line on the terminal during a long compile."""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Iterator

_QUIET_SECONDS, _TICK_SECONDS = 2.0, 0.2


def _is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


class Progress:
    """Functions that are compiled one soon after another count as one wait."""

    def __init__(self) -> None:
        self._start = self._end = -math.inf
        self._functions = 0

    @contextlib.contextmanager
    def showing(self) -> Iterator[None]:
        if not _is_terminal():
            yield
            return
        if time.monotonic() - self._end > _TICK_SECONDS:
            self._start, self._functions = time.monotonic(), 0
        self._functions += 1
        done = threading.Event()
        ticker = threading.Thread(target=self._tick, args=(done,), daemon=True)
        ticker.start()
        try:
            yield
        finally:
            done.set()
            ticker.join()
            self._end = time.monotonic()

    def _tick(self, done: threading.Event) -> None:
        line = ""
        while not done.is_set():
            if (seconds := time.monotonic() - self._start) >= _QUIET_SECONDS:
                line = f"cspgen: compiling function {self._functions}, {seconds:.0f} s so far"
                print(line, end="\r", file=sys.stderr, flush=True)
            done.wait(_TICK_SECONDS)
        if line:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)
