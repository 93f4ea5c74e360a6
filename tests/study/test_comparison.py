"""Whole comparisons, through the command. Only one pays for Numba's compiles."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cspgen.study.report import write_report

EXAMPLES = Path(__file__).parents[2] / "examples"
EPS = 0.02

# x = exp(-t), and after the layer y = x / (1 - eps). Order j keeps j + 1 terms of that series.
LINEAR = """
import sympy as sp
from cspgen import Model

x, y, eps = sp.Symbol("x"), sp.Symbol("$y_{{"), sp.Symbol("eps")
model = Model(
    states=[x, y],
    rhs=[-x / {time}, (x * {size} - y) / (eps * {time})],
    eps=eps,
    parameters={{eps: {eps}}},
    initial={{x: 1, y: 0}},
    slow=[x],
)
"""


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def compare(model, options, jit=False):
    command = [sys.executable, "-m", "cspgen", "compare", model, "--json", *options.split()]
    environment = os.environ | {"NUMBA_DISABLE_JIT": str(int(not jit))}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout, parse_constant=refuse)


def linear_model(folder, size=1, time=1):
    path = folder / "linear.py"
    path.write_text(LINEAR.format(size=size, time=time, eps=EPS))
    return path


def exact_error(order, start, end):
    """The tail of the series at the end of the layer, over the range of y."""
    return EPS ** (order + 1) / (1 - np.exp(start - end))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("linear")


@pytest.fixture(scope="module")
def linear(folder):
    pytest.importorskip("matplotlib")
    return compare(linear_model(folder), f"--order 2 --t-end 4 --plot {folder / 'linear.svg'}")


def test_the_errors_are_the_exact_ones(linear):
    assert 10 * EPS < linear["layer_end"] < 30 * EPS
    for order, row in enumerate(linear["orders"]):
        exact = exact_error(order, linear["layer_end"], 4)
        assert (row["order"], row["worst_state"]) == (order, "$y_{")
        assert row["error"] == pytest.approx(exact, rel=0.05)
        assert 0.8 * exact < row["predicted_error"] < 3 * exact
    assert linear["reference_error"] < 1e-9


def test_every_solver_is_timed_within_the_same_error(linear):
    contests = [(row["target"], row["runs"]) for row in linear["orders"]]
    for target, runs in [*contests, (1e-3, linear["at_tolerance"]["runs"])]:
        assert list(runs) == ["simulate", "simulate_full", "lsoda"]
        assert all(run["error"] <= target and run["seconds"] > 0 for run in runs.values())
    assert linear["at_tolerance"]["order"] in (1, 2)


def test_the_report_and_the_picture_show_the_data(linear, folder):
    report = write_report(linear)
    assert all(f"{row['error']:.1e}" in report for row in linear["orders"])
    picture = (folder / "linear.svg").read_text()
    assert all(
        title in picture for title in ("$y_{ (fast)", "Error by order", "Work and precision")
    )


def test_the_manual_names_every_key(linear):
    manual = (EXAMPLES.parent / "docs" / "command-line.md").read_text(encoding="utf-8")
    row = linear["orders"][0]
    keys = [*linear, *row, *row["runs"], *row["runs"]["simulate"]]
    assert [key for key in keys if f"`{key}`" not in manual] == []


def test_compiled_and_in_other_units_the_error_is_the_same(tmp_path):
    model = linear_model(tmp_path, size=1e-9, time=10**6)
    data = compare(model, "--order 0 --t-end 4e6 --tolerance 0.05", jit=True)
    (row,) = data["orders"]
    assert data["compiled"]
    assert row["error"] == pytest.approx(exact_error(0, data["layer_end"] / 1e6, 4), rel=0.05)
    assert all(run["error"] <= 0.05 for run in data["at_tolerance"]["runs"].values())


def test_a_fold_is_a_finding_and_no_error(tmp_path):
    pytest.importorskip("matplotlib")
    options = f"--order 1 --t-end 120 --plot {tmp_path / 'fold.png'}"
    data = compare(EXAMPLES / "van_der_pol.py", options)
    assert [(row["success"], row["error"]) for row in data["orders"]] == [(False, None)] * 2
    assert data["at_tolerance"]["order"] is None
    assert data["at_tolerance"]["runs"]["simulate_full"]["error"] <= 1e-3
    assert "simulate_hybrid" in write_report(data)
    assert (tmp_path / "fold.png").stat().st_size > 0
