"""The `cspgen` command: arguments in, text and an exit status out."""

import _thread
import gc
import sys
import threading
import traceback
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from cspgen.cli.arguments import parse
from cspgen.cli.console import Console, tolerate_any_text
from cspgen.errors import CspgenError

__all__ = ["main"]

_FAILED, _INTERRUPTED = 1, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    tolerate_any_text()
    arguments = Namespace(debug=False)
    try:
        with Console() as console, _lasting_interrupts():
            try:
                parse(argv, arguments)
            except SystemExit as stop:  # wrong usage, --help or --version
                console.result("", end="")  # meet a closed pipe here, not as Python exits
                return int(stop.code or 0)
            _import_commands()[arguments.command](arguments, console)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        return _FAILED
    except (Exception, KeyboardInterrupt) as error:
        if arguments.debug:
            traceback.print_exc()
        interrupted = _was_interrupted(error)
        Console().tell("interrupted" if interrupted else f"error: {_explain(error)}")
        return _INTERRUPTED if interrupted else _FAILED
    return 0


def _import_commands() -> Mapping[str, Callable[[Namespace, Console], None]]:
    """Import SymPy and the rest only now, so that --help is quick.

    Their objects last until the end. Searching them for garbage would take a third of a compile.
    """
    gc.disable()
    try:
        from cspgen.cli.commands import COMMANDS
    finally:
        gc.freeze()
        gc.enable()
    return COMMANDS


def _explain(error: BaseException) -> str:
    if isinstance(error, CspgenError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Lower --order, or use a machine with more."
    first_line = str(error).strip().partition("\n")[0]
    return (
        f"Unexpected {type(error).__name__}: {first_line:.300}\n"
        "This may be a fault in cspgen. Run the command again with --debug for the traceback."
    )


def _was_interrupted(error: BaseException | None) -> bool:
    """Extension modules turn Ctrl-C into errors of their own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


@contextmanager
def _lasting_interrupts() -> Iterator[None]:
    """Repeat a Ctrl-C that lands in a finalizer or an LLVM callback, where Python drops it."""
    usual = sys.unraisablehook

    def hook(dropped: Any) -> None:
        if isinstance(dropped.exc_value, KeyboardInterrupt):
            threading.Timer(0.01, _thread.interrupt_main).start()
        else:
            usual(dropped)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual
