"""Switches and events: their layers are left out, and errors pass through them."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from cspgen import Event, Model, Reaction, analyze

pytestmark = pytest.mark.filterwarnings("error")
x, y, t = sp.symbols("x y t")


def test_a_pulse_is_seen_and_its_layers_are_left_out():
    """y = x + x' / 50 + ... between the kinks of x, so each order gains a factor of 50."""
    supply = sp.Piecewise((1, (t > 5) & (t < 5.01)), (0, True))
    model = Model([x, y], rhs=[supply - x, 50 * (x - y)], time=t, initial=[0, 0])
    split = analyze(model, 10).to_dict()["split"]
    assert (split["fast_species"], split["verdict"]) == (["y"], "accurate")
    assert 50.0**-3 / 2 < split["error"] < 4 * 50.0**-3


def test_a_dose_changes_a_total_that_stays_a_slow_coordinate():
    D, R, C, M = sp.symbols("D R C M")
    reactions = [
        Reaction("bind", {D: 1, R: 1}, {C: 1}, 900 * (D * R - C)),
        Reaction("clear", {D: 1}, {M: 1}, D),
    ]
    doses = [Event(t > when, {D: D + 1}) for when in (2, 4, 6)]
    model = Model(reactions=reactions, events=doses, time=t, initial={D: 1, R: 1, C: 0, M: 0})
    data = analyze(model, 8).to_dict()
    assert (data["verdict"], data["split"]["fast_modes"]) == ("accurate", 1)
    assert data["split"]["error"] < 1e-6
    assert data["conservation_laws"] == [{"coefficients": {"R": 1, "C": 1}, "total": 1}]


def test_a_shift_of_phase_builds_up_through_resets():
    """A cell grows by a lagging copy of its size, and halves at 2. Order 0 has no lag."""
    halving = Event(x > 2, {x: x / 2, y: y / 2})
    model = Model([x, y], rhs=[y, 200 * (x - y)], events=[halving], initial=[1, 1])
    split = analyze(model, 6.5, order=0, fast_species=["y"]).to_dict()["split"]
    size = solve_ivp(
        lambda _, z: [z[1], 200 * (z[0] - z[1])], (0, 6.5), [1, 1], "Radau", rtol=1e-9, atol=1e-9
    ).y[0, -1]
    # Halving commutes with this flow, so the ratio of the sizes is that with no events.
    excess = np.exp(6.5) / size - 1
    assert split["error"] == pytest.approx(2 * excess, rel=0.15)
