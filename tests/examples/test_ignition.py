"""Hydrogen through ignition, against Cantera's reactor."""

import runpy

import numpy as np
import pytest
from generated_support import ROOT

import cspgen

cantera = pytest.importorskip("cantera")
EXAMPLE = runpy.run_path(str(ROOT / "examples" / "ignition.py"))
TIMES = np.linspace(0, 3e-4, 601)


@pytest.fixture(scope="module")
def hydrogen():
    """The model, Cantera's states, and their peaks."""
    gas = cantera.Solution("h2o2.yaml", transport_model=None)
    rows = [EXAMPLE["start"](gas, 1100, 1, "H2")]
    model = cspgen.from_cantera(gas)
    network = cantera.ReactorNet([cantera.IdealGasConstPressureReactor(gas, clone=False)])
    network.rtol, network.atol = 1e-11, 1e-20
    for time in TIMES[1:]:
        network.advance(time)
        rows.append([*gas.Y, gas.T])
    return model, np.array(rows), np.max(rows, axis=0) + 1e-12


def test_default_tolerances_give_canteras_ignition(hydrogen):
    model, exact, peaks = hydrogen
    module = cspgen.compile(model, fast_modes=0)
    run = module.simulate_full(module.INITIAL, TIMES, module.parameters())
    assert (abs(run.z - exact) / peaks).max() < 1e-5
    assert EXAMPLE["delay"](run) == pytest.approx(np.interp(1500, exact[:, -1], TIMES), rel=1e-6)


@pytest.mark.filterwarnings("ignore::cspgen.CspgenWarning")
def test_the_hybrid_holds_its_tolerance_through_ignition(hydrogen):
    model, exact, peaks = hydrogen
    module = cspgen.compile(model, 1, t_end=TIMES[-1], fast_modes=4)
    run = module.simulate_hybrid(module.INITIAL, TIMES, module.parameters())
    assert (abs(run.z - exact) / peaks).max() < 3e-3
    assert 0.5 < run.reduced.mean() < 1
