"""A line on the terminal during a long wait."""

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
    """Tasks that come one soon after another count as one wait. `activity` may be changed."""

    def __init__(self) -> None:
        self._start = self._end = -math.inf
        self.activity = ""

    @contextlib.contextmanager
    def showing(self, activity: str) -> Iterator[None]:
        self.activity = activity
        if not _is_terminal():
            yield
            return
        if time.monotonic() - self._end > _TICK_SECONDS:
            self._start = time.monotonic()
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
                line = f"cspgen: {self.activity}, {seconds:.0f} s so far".ljust(len(line))
                print(line, end="\r", file=sys.stderr, flush=True)
            done.wait(_TICK_SECONDS)
        if line:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)
