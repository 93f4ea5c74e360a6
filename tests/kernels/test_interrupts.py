"""Ctrl-C ends a call soon, and leaves the module in working order."""

import contextlib
import itertools
import signal
import sys
from inspect import CO_GENERATOR
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from generated_support import assert_close, compiled
from kernel_models import CUBIC, eps, x, y

import cspgen

v = sp.Symbol("v")
OSCILLATOR = cspgen.Model(
    [x, v, y],
    N=[0, 0, 1],
    f=[x - y],
    G=[v, -x, 0],
    eps=eps,
    parameters={eps: 1e-3},
    initial=[1, 0, 1],
    slow=[x, v],
)


@contextlib.contextmanager
def interrupted():
    """Signals that wait are merged, so only a call that keeps listening hears ten of them."""
    heard = itertools.count(1)

    def handler(*_):
        # Again only much later, in case one was swallowed, and so never while one unwinds.
        if next(heard) % 50 == 10:
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGVTALRM, handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            try:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0.01, 0.01)
                yield
            finally:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    finally:
        signal.signal(signal.SIGVTALRM, before)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs a timer's signals")
@pytest.mark.parametrize(
    ("name", "members", "threads"),
    [
        *((f"simulate{kind}", (), {}) for kind in ("", "_full", "_hybrid")),
        ("simulate_ensemble", (3,), {"threads": 1}),
        ("simulate_ensemble", (64,), {"threads": 2}),
    ],
)
def test_a_long_run_is_interrupted(name, members, threads):
    reduced = compiled(OSCILLATOR, 1)
    z0, p = np.tile(reduced.INITIAL, (*members, 1)), reduced.parameters()

    options = {"max_step": 0.1, **threads}  # so that no solver can end soon

    def run(end, rows):
        return getattr(reduced, name)(z0, np.linspace(0, end, rows), p, **options).z

    expected = run(20, 2)
    with interrupted():
        run(1e8, 10_000)
    np.testing.assert_array_equal(run(20, 2), expected)


def test_a_compile_can_be_interrupted_anywhere_and_then_goes_on():
    source = compile(Path(compiled(CUBIC, 2).__file__).read_text("utf-8"), "text", "exec")
    exec(source, module := {"__name__": "builtins"})
    p, interrupts = module["parameters"](), 0

    def interrupt(frame, event, _):
        # Python would ignore an exception from a generator that is being discarded.
        ours = frame.f_code.co_filename == "text" and not frame.f_code.co_flags & CO_GENERATOR
        if event == "call" and ours and next(calls) == limit:
            raise KeyboardInterrupt

    for limit in (int(1.15**power) for power in itertools.count()):  # noqa: B007
        calls = itertools.count()
        try:
            sys.setprofile(interrupt)
            found = module["lift"]([0.3], p)
            break
        except KeyboardInterrupt:
            interrupts += 1
        finally:
            sys.setprofile(None)
    assert interrupts > 30
    assert_close(found, compiled(CUBIC, 2).lift([0.3], p), 0)
