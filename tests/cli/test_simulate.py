"""`cspgen simulate`, against exact solutions and Cantera's reactor."""

import csv
import runpy

import numpy as np
import pytest

DOSED = """
import sympy as sp
from cspgen import Event, Model

x, k, dose, t = sp.symbols("=1+1 k dose t")
model = Model(
    [x],
    rhs=[-k * x],
    parameters={k: 0.5, dose: 1},
    initial={x: dose},
    time=t,
    events=[Event(t >= 2, {x: x + dose})],
    outputs={"a,b;@c": 2 * x},
)
"""


def read(text):
    header, *rows = csv.reader(text.splitlines())
    return header, np.array(rows, float)


def test_a_dosed_model_gives_time_states_and_outputs_under_names_that_stay_text(run, folder):
    (folder / "dosed.py").write_text(DOSED)
    status, out, err = run("simulate dosed.py --t-end 4 --points 5 --set dose=3")
    header, rows = read(out)
    assert (status, err, header) == (0, "", ["time", "'=1+1", "t", "a,b;'@c"])
    t = np.arange(5)
    x = 3 * np.exp(-t / 2) + 3 * np.exp(1 - t / 2) * (t >= 2)
    np.testing.assert_allclose(rows, np.transpose([t, x, t, 2 * x]), rtol=1e-4)


@pytest.mark.parametrize("method", ["full", "reduced --fast-reactions bind", "hybrid"])
def test_each_method_writes_the_trajectory(run, folder, method):
    assert run(f"simulate network.py --t-end 5 -o out/run.csv --method {method}")[:2] == (0, "")
    header, rows = read((folder / "out/run.csv").read_text())
    assert (header, len(rows)) == (["time", "A", "B", "C"], 101)
    rates, modes = np.linalg.eig([[-100, 200, 0], [100, -201, 0], [0, 1, 0]])
    exact = (np.exp(np.outer(rows[:, 0], rates)) * np.linalg.solve(modes, [1, 0, 0])) @ modes.T
    np.testing.assert_allclose(rows[1:, 1:], exact[1:], atol=1e-3)


def test_no_fast_modes_compiles_a_module_with_no_reduction(run, folder):
    status, out, _ = run("compile van_der_pol.py --fast-modes 0")
    assert status == 0 and "2 states, with no reduction" in out
    module = runpy.run_path(str(folder / "generated/van_der_pol.py"))
    assert module["SLOW"] == module["STATES"]


def test_a_run_that_stops_keeps_its_rows_and_its_plot(run, folder):
    pytest.importorskip("matplotlib")
    (folder / "burst.py").write_text(DOSED.replace("-k * x", "x**2"))
    status, out, err = run("simulate burst.py --t-end 1.5 --points 6 --plot run.svg")
    assert status == 1 and "stopped at t" in err
    np.testing.assert_allclose(read(out)[1][:, 1], 1 / (1 - 0.3 * np.arange(4)), rtol=1e-3)
    assert "a,b;@c" in (folder / "run.svg").read_text()


def test_hydrogen_ignites_as_in_cantera(run):
    cantera = pytest.importorskip("cantera")
    line = "simulate h2o2.yaml --t-end 2e-4 --points 9 --reactor constant-volume --pressure 2atm"
    status, out, _ = run(f"{line} --temperature 1100 --composition H2:2,O2:1,N2:3.76")
    gas = cantera.Solution("h2o2.yaml")
    gas.TPX = 1100, 2 * cantera.one_atm, "H2:2,O2:1,N2:3.76"
    reactor = cantera.IdealGasReactor(gas, clone=False)
    network = cantera.ReactorNet([reactor])
    header, rows = read(out)
    assert (status, header) == (0, ["time", *gas.species_names, "T"])
    for time, *state in rows[1:]:
        network.advance(time)
        np.testing.assert_allclose(state, [*gas.Y, reactor.T], rtol=1e-2, atol=1e-6)
    assert reactor.T > 2500


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "--t-end"),
        ("--t-end 1 --order 3", "--order has no effect on the full model"),
        ("--t-end 1 -o network.py", "may be a model"),
        ("--t-end 1 --temperature 300", "Only a mechanism"),
    ],
)
def test_mistakes_are_explained(run, options, message):
    status, out, err = run(f"simulate network.py {options}")
    assert (status, out) == (1, "") and message in err
