"""What surrounds the machine code: its cache, the progress line and threads."""

import errno
import io
import os
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from cspgen.runtime.api import threads
from cspgen.runtime.machine import native, processor, progress
from cspgen.runtime.machine.entries import an_array
from cspgen.runtime.trace.memory import Variable
from cspgen.runtime.trace.routines import routine
from cspgen.runtime.trace.values import fn

RECORDED = []


@routine
def change(total, how):
    RECORDED.append(how)
    total.value = getattr(fn, how)(total.value)


def main(x):
    total = Variable(x[0])
    change(total, "sqrt")
    change(total, "floor")
    x[0] = total.value


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Runs `main` as a new process would, checks its result, and says what was compiled."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(native, "numba_setting", lambda name: None)
    (tmp_path / "module.py").write_text("text")

    def run():
        RECORDED.clear()
        machine, x = native.NativeMachine("name", str(tmp_path / "module.py")), np.array([10.0])
        assert machine.bind(machine.declare(main, an_array()), False)(x) == 0
        assert x[0] == 3
        return list(RECORDED)

    return run


BOTH = ["sqrt", "floor"]


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:-99] + bytes(99)],
    ids=["empty", "truncated", "overwritten"],
)
def test_a_damaged_file_is_replaced(compiles, tmp_path, damage):
    assert compiles() == BOTH
    files = list(tmp_path.glob("__pycache__/*"))
    assert len(files) == 4
    for file in files:
        file.write_bytes(damage(file.read_bytes()))
        assert len(compiles()) == ("change" in file.name)
        assert compiles() == []


def test_files_that_changed_places_are_not_trusted(compiles, tmp_path):
    compiles()
    a, b = tmp_path.glob("__pycache__/*change*")
    contents = a.read_bytes(), b.read_bytes()
    b.write_bytes(contents[0])
    a.write_bytes(contents[1])
    assert compiles() == BOTH


def test_an_edited_module_or_another_processor_has_code_of_its_own(compiles, tmp_path, monkeypatch):
    compiles()
    (tmp_path / "module.py").write_text("edited")
    assert compiles() == BOTH
    with monkeypatch.context() as patch:
        patch.setattr(processor, "numba_setting", {"CPU_NAME": "generic"}.get)
        patch.setattr(native, "this_processor", processor.this_processor.__wrapped__)
        assert compiles() == BOTH
    assert compiles() == []


def test_a_full_disk_leaves_no_files(compiles, tmp_path, monkeypatch):
    def write_a_little(path, data):
        with path.open("wb") as file:
            file.write(data[:10])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_a_little)
    assert compiles() == BOTH
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["module.py"]


def test_the_users_cache_stands_in_for_a_folder_that_cannot_be_written(compiles, tmp_path):
    (tmp_path / "__pycache__").touch()
    assert compiles() == BOTH
    assert compiles() == []
    assert list(tmp_path.glob("home/cspgen/*/*.nbo"))


def test_numbas_cache_folder_is_used(compiles, tmp_path, monkeypatch):
    monkeypatch.setattr(native, "numba_setting", {"CACHE_DIR": str(tmp_path / "chosen")}.get)
    compiles()
    assert {path.parent.name for path in tmp_path.rglob("*.nbo")} == {"chosen"}


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_compile_shows_progress_on_a_terminal_alone(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    with progress.Progress().showing("compiling"):
        pass
    assert stream.getvalue() == ""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with progress.Progress().showing("compiling"):
        for _ in range(10_000 if is_terminal else 10):
            time.sleep(0 if stream.getvalue() else 0.01)
    if is_terminal:
        *_, line, blank, rest = stream.getvalue().split("\r")
        assert line.startswith("cspgen: compiling") and (blank, rest) == (" " * len(line), "")
    else:
        assert stream.getvalue() == ""


def test_a_closed_stream_is_no_obstacle(compiles, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    stream.close()
    assert compiles() == BOTH


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux confines threads")
@pytest.mark.parametrize(("rows", "count"), [(16, 16), (999, 3)])
def test_threads_spread_over_all_the_allowed_processors(monkeypatch, rows, count):
    allowed, masks, seen = list(range(4, 20)), {}, {}
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(allowed))
    monkeypatch.setattr(
        os, "sched_setaffinity", lambda _, x: masks.update({threading.get_ident(): x})
    )
    together, done = threading.Barrier(min(count, rows // 8), timeout=100), np.zeros(rows)

    def work(part, _):
        done[part] += 1
        if (me := threading.get_ident()) not in seen:
            seen[me] = masks[me]
            together.wait()

    threads.share_out(work, rows, 100, count)
    assert (done == 1).all()
    assert sorted(x for mask in seen.values() for x in mask) == allowed
    assert masks[threading.get_ident()] == allowed
