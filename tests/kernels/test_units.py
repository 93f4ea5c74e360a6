"""Units of the states and of time, and the order of the states, change nothing beyond rounding."""

import numpy as np
import pytest
from generated_support import assert_close, example, interpreted
from kernel_models import CUBIC, IMPLICIT_EXPONENTIAL, feedback_loop, transformed

# Each model with a slow point, a span of time, and parameters that differ from the defaults.
CASES = {
    "slime mold": (example("slime_mold"), [1.2, 0.5], 100, {"k4": 2}),
    "cubic": (CUBIC, [-0.3], 50, {"a": 1.2}),
    "exponential": (IMPLICIT_EXPONENTIAL, [0.6], 50, {}),
    "circle": (example("modified_circle"), [-0.2], 70, {}),
    "ring": (feedback_loop(3), [3], 5000, {}),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("seed", "unit", "clock"), [(3, 1e-9, 1e6), (5, 1e9, 1e-6)])
def test_rescaling_and_permuting(name, seed, unit, clock):
    model, x, span, values = CASES[name]
    rows = np.random.default_rng(seed).permutation(len(model.states)).tolist()
    old, new = interpreted(model, 2), interpreted(transformed(model, unit, clock, rows), 2)
    p, scaled, t = old.parameters(**values), unit * np.array(x), np.linspace(0, span, 4)
    assert_close(new.lift(scaled, p) / unit, old.lift(x, p)[rows])
    assert_close(new.rhs(0, scaled, p) / unit / clock, old.rhs(0, x, p))
    assert_close(new.jacobian(0, scaled, p) / clock, old.jacobian(0, x, p))
    assert_close(new.fibers(scaled, p) / unit / clock, old.fibers(x, p)[rows])
    assert_close(new.projector(scaled, p), old.projector(x, p)[np.ix_(rows, rows)])
    for method in ("simulate", "simulate_full", "simulate_hybrid"):
        found = getattr(new, method)(new.INITIAL, t / clock, p, 1e-4, 1e-9 * unit)
        expected = getattr(old, method)(old.INITIAL, t, p, 1e-4, 1e-9)
        assert expected.success
        assert_close(found.z / unit, expected.z[:, rows], 1e-9)


@pytest.mark.parametrize("name", CASES)
def test_each_state_in_a_unit_of_its_own(name):
    model, x, span, values = CASES[name]
    old, t = interpreted(model, 2), np.linspace(0, span, 4)
    p = old.parameters(**values)
    for units in np.array([[1e9, 1e-9, 1, 1e3], [1e-9, 1e9, 1e-3, 1]])[:, : len(model.states)]:
        new, scaled = interpreted(transformed(model, units), 2), units[: len(x)] * x
        assert_close(new.lift(scaled, p) / units, old.lift(x, p))
        assert_close(new.projector(scaled, p) * np.outer(1 / units, units), old.projector(x, p))
        found = new.simulate(new.INITIAL, t, p, 1e-6, 1e-9 * units)
        assert_close(found.z / units, old.simulate(old.INITIAL, t, p).z, 3e-5)


def test_default_tolerances_serve_nanomolar_states():
    model, t = example("slime_mold"), np.linspace(0, 300, 4)
    old, new = interpreted(model, 2), interpreted(transformed(model, 1e-9), 2)
    p = old.parameters()
    assert_close(new.project(new.INITIAL, p) * 1e9, old.project(old.INITIAL, p), 1e-9)
    for method in ("simulate", "simulate_full", "simulate_hybrid"):
        found, expected = (getattr(m, method)(m.INITIAL, t, p).z for m in (new, old))
        assert_close(found * 1e9, expected, 1e-4)
