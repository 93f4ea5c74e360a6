import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from cspgen.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"

# A binds quickly and reversibly, and B decays slowly. There is no eps.
NETWORK = """
import sympy as sp
from cspgen import Model, Reaction

A, B, C, on, off, k = sp.symbols("A B C on off k")
model = Model(
    reactions=[
        Reaction("bind", {A: 1}, {B: 1}, on * A - off * B),
        Reaction("decay", {B: 1}, {C: 1}, k * B),
    ],
    parameters={on: 100, off: 200, k: 1},
    initial={A: 1, B: 0, C: 0},
)
"""


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder: the examples, and network.py."""
    for example in EXAMPLES.glob("*.py"):
        shutil.copy(example, tmp_path)
    (tmp_path / "network.py").write_text(NETWORK)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(capsys):
    """Run a command line in this process."""

    def run(line, *more):
        return Outcome(main([*line.split(), *more]), *capsys.readouterr())

    return run


@pytest.fixture
def spawn():
    """Start a command line as a process of its own."""

    def spawn(line, *more, env=(), **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        command = [sys.executable, "-m", "cspgen", *line.split(), *more]
        return subprocess.Popen(command, env=os.environ | dict(env), **options)

    return spawn
