"""What only a real process shows: imports, signals, pipes, terminals and locales."""

import contextlib
import os
import signal
import sys
from pathlib import Path

import pytest

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and terminals")


def slowed(seconds):
    """The parabola, as a model file that announces itself and then takes its time."""
    wait = f"import time\nprint('loading', flush=True)\ntime.sleep({seconds})\n"
    Path("slow.py").write_text(Path("parabola.py").read_text() + wait)
    return "slow.py"


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("--help", {"numpy", "sympy"}),
        ("compile slime_mold.py", {"scipy", "numba", "matplotlib", "libsbml"}),
    ],
)
def test_no_command_imports_more_than_it_needs(spawn, line, unwanted):
    process = spawn(line, env={"PYTHONPROFILEIMPORTTIME": "1"}, text=True)
    _, err = process.communicate()
    imported = {row.rpartition("|")[2].strip() for row in err.splitlines()}
    assert process.returncode == 0
    assert "argparse" in imported
    assert not imported & unwanted


@posix
def test_ctrl_c(spawn):
    process = spawn("compile", slowed(60))
    assert process.stderr.readline() == b"loading\n"
    process.send_signal(signal.SIGINT)
    assert process.communicate() == (b"", b"cspgen: interrupted\n")
    assert process.returncode == 130


@pytest.mark.parametrize("line", ["derive parabola.py", "--help"])
def test_a_closed_pipe_ends_the_command_quietly(spawn, line):
    reader, writer = os.pipe()
    os.close(reader)
    process = spawn(line, stdout=writer, env={"PYTHONUNBUFFERED": ""})
    os.close(writer)
    assert process.communicate()[1] == b""
    assert process.returncode == 1


@posix
def test_a_real_limit_on_file_size_leaves_the_earlier_output(run, spawn):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    run("compile parabola.py --order 1")
    before = Path("generated/parabola.py").read_bytes()
    process = spawn("compile parabola.py", preexec_fn=limit, env={"PYTHONDONTWRITEBYTECODE": "1"})
    assert b"Cannot write" in process.communicate()[1]
    assert process.returncode == 1
    assert os.listdir("generated") == ["parabola.py"]
    assert Path("generated/parabola.py").read_bytes() == before


@posix
def test_progress_shows_on_a_terminal_and_is_wiped(spawn):
    ours, terminal = os.openpty()
    process = spawn("compile", slowed(1.5), stderr=terminal)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):  # how Linux says that the other end has closed
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    assert b"\r" not in process.communicate()[0]
    assert b"s] reading the model" in shown
    assert shown.endswith(b" \r")


@posix
def test_an_ascii_locale_changes_nothing_but_the_spelling_on_the_terminal(run, spawn):
    text = Path("network.py").read_text().replace('"A B C on off k"', '"α B C on off κ"')
    Path("greek.py").write_text(text, encoding="utf-8")
    line = "compile greek.py --fast-species α --set κ=2"
    assert run(line, "-o", "expected.py").status == 0
    process = spawn(line, env={"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"})
    out, err = process.communicate()
    assert (process.returncode, err) == (0, b"")
    assert rb"\u03b1" in out
    assert Path("generated/greek.py").read_bytes() == Path("expected.py").read_bytes()
