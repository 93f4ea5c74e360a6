"""Results to standard output; progress, warnings and errors to standard error."""

import contextlib
import io
import os
import shutil
import sys
import threading
import time
import warnings
from typing import TextIO

from cspgen.errors import CspgenError, CspgenWarning

_TICK = 0.5  # seconds; work that is over sooner shows no progress


def tolerate_any_text() -> None:
    """Spell out what the locale cannot encode, rather than fail on it."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


class Console:
    """While entered, it prints warnings as plain lines and, on a terminal, the current stage."""

    def __init__(self) -> None:
        self.warned: list[str] = []
        self._stage = ""
        self._shown = 0  # the length of the progress line
        self._lock = threading.Lock()
        self._done = threading.Event()
        self._warnings = warnings.catch_warnings()

    def __enter__(self) -> "Console":
        self._warnings.__enter__()
        warnings.simplefilter("always", CspgenWarning)
        warnings.showwarning = lambda message, *where, **more: self.warn(str(message))
        if sys.stderr is not None and sys.stderr.isatty():
            threading.Thread(target=self._tick, daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._done.set()
            self._show("")
        self._warnings.__exit__(None, None, None)

    def progress(self, stage: str) -> None:
        self._stage = stage

    def result(self, text: str, end: str = "\n") -> None:
        self._stage = ""
        try:
            self._print(text + end, sys.stdout)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise CspgenError(f"Cannot write to standard output: {error.strerror}.") from error

    def warn(self, text: str) -> None:
        self.warned.append(text)
        self.tell(f"warning: {text}")

    def tell(self, text: str) -> None:
        with contextlib.suppress(OSError):
            self._print(f"cspgen: {text}\n", sys.stderr)

    def _print(self, text: str, stream: TextIO | None) -> None:
        if stream is None:
            return
        with self._lock:
            self._show("")
            try:
                print(text, end="", file=stream, flush=True)
            except OSError:
                # Python would flush what is left when it exits, and fail again.
                with open(os.devnull, "w") as nowhere:
                    os.dup2(nowhere.fileno(), stream.fileno())
                raise

    def _tick(self) -> None:
        start = time.monotonic()
        while not self._done.wait(_TICK):
            with self._lock:
                if self._stage and not self._done.is_set():
                    self._show(f"[{time.monotonic() - start:.0f} s] {self._stage}")

    def _show(self, line: str) -> None:
        """Overwrite the progress line with spaces, which every terminal understands."""
        if line or self._shown:
            line = line[: shutil.get_terminal_size().columns - 1]
            with contextlib.suppress(OSError):
                print(f"\r{'':{self._shown}}\r{line}", end="", file=sys.stderr, flush=True)
            self._shown = len(line)
