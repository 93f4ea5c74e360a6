import errno
import os
import sys
from pathlib import Path

import pytest

import cspgen

WRONG_USAGE = {
    "": "give a command",
    "complie parabola.py": "invalid choice",
    "compile": "MODEL",
    "compile parabola.py 3": "unexpected '3'",
    "compile parabola.py --order two": "whole number",
    "compile parabola.py --order -1": "whole number",
    "compile parabola.py --order 1.5": "whole number",
    "compile parabola.py --tend 5": "Did you mean --t-end?",
    "compile parabola.py --t-end 0": "positive",
    "compile parabola.py --t-end nan": "positive",
    "compile parabola.py --json": "no option --json",
    "compile parabola.py --set x": "NAME=VALUE",
    "compile parabola.py --set x=inf": "finite",
    "compile parabola.py --set x=1,y=2": "a --set of its own",
    "compile parabola.py --set x=1 --set x=2": "more than one value",
    "compile parabola.py -o new/": "name of a file",
    "compile network.py --fast-species A, B": "no spaces",
    "compile network.py --fast-modes 1.5": "0 or more",
    "analyze parabola.py --t-end 1 --saddle": "no option --saddle",
    "compare parabola.py --t-end 1 --plot parabola.py": ".png",
    "derive parabola.py -o out.tex": "no option -o",
}

REFUSED = {
    "compile parabol.py": "Did you mean 'parabola.py'?",
    "compile parabola.py --order 99": "limit",
    "compile slime_mold.py --set K1=2": "Did you mean 'k1'",
    "compile parabola.py --fast-modes 1": "no effect",
    "compile parabola.py --fast-species y": "already says what is fast",
    "compile parabola.py --tolerance 0.1": "--t-end",
    "compile network.py": "suggests --t-end",
    "compile network.py --t-end 10 --saddle": "no effect",
    "compile network.py --fast-reactions binding": "Did you mean 'bind'?",
    "compile network.py --fast-species B --set eps=0": "parameters(eps=",
    "analyze network.py": "suggests --t-end",
    "compare parabola.py": "suggests --t-end",
    "compare parabola.py --t-end 1 --set eps=0": "no full system",
    "compare fitzhugh_nagumo.py --t-end 1 --saddle": "no solution of the full system stays",
    "derive parabola.py --set eps=0.1 --fix-all": "cannot be fixed",
}


@pytest.mark.parametrize(
    ("line", "words", "expected"),
    [(*case, 2) for case in WRONG_USAGE.items()] + [(*case, 1) for case in REFUSED.items()],
)
def test_a_mistake_is_named_and_nothing_is_written(run, line, words, expected):
    status, out, err = run(line)
    assert (status, out) == (expected, "")
    assert words in err
    assert "Traceback" not in err
    assert not Path("generated").exists()


@pytest.mark.parametrize("line", ["--version", "compile --version"])
def test_version(run, line):
    assert run(line) == (0, f"cspgen {cspgen.__version__}\n", "")


@pytest.mark.parametrize("line", ["--debug compile broken.py", "compile broken.py --debug"])
def test_only_debug_shows_the_traceback(run, line):
    Path("broken.py").write_text("x = 1\ny = x / 0\n")
    assert run("compile broken.py").err == (
        "cspgen: error: broken.py, line 2: ZeroDivisionError: division by zero\n"
    )
    status, _, err = run(line)
    assert status == 1
    assert "Traceback" in err


def test_a_foreign_file_is_never_overwritten(run):
    before = Path("circle.py").read_bytes()
    status, _, err = run("compile parabola.py -o circle.py")
    assert status == 1
    assert "did not generate" in err
    assert Path("circle.py").read_bytes() == before


def interrupt_inside_an_import():
    error = ImportError("could not import module")
    error.__context__ = KeyboardInterrupt()
    return error


@pytest.mark.parametrize(
    ("error", "expected", "words"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 1, "No space left"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (interrupt_inside_an_import(), 130, "interrupted"),
        (MemoryError(), 1, "Out of memory"),
        (ZeroDivisionError("a fault\nand more"), 1, "Unexpected ZeroDivisionError: a fault\n"),
    ],
)
def test_a_failure_while_writing_leaves_the_earlier_output(
    run, monkeypatch, error, expected, words
):
    def fail(descriptor):
        raise error

    run("compile parabola.py --order 1")
    before = Path("generated/parabola.py").read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    status, out, err = run("compile parabola.py --order 2")
    assert (status, out) == (expected, "")
    assert words in err
    assert "Traceback" not in err
    assert set(os.listdir("generated")) - {"__pycache__"} == {"parabola.py"}
    assert Path("generated/parabola.py").read_bytes() == before


def test_an_interrupt_that_python_drops_still_stops_the_command(run):
    Path("dropped.py").write_text(
        "import time\n"
        "class Finalized:\n"
        "    def __del__(self):\n"
        "        raise KeyboardInterrupt\n"
        "Finalized()\n"
        "for _ in range(3000):\n"
        "    time.sleep(0.01)\n"
    )
    assert run("compile dropped.py") == (130, "", "cspgen: interrupted\n")


def test_a_missing_matplotlib_is_reported_before_any_work(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    status, out, err = run("compare parabola.py --t-end 10 --plot a.png")
    assert (status, out) == (1, "")
    assert 'pip install ".[plot]"' in err
