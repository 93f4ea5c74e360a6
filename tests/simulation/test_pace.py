"""The reduced flow passes between explicit and implicit steps, in both directions."""

import warnings

import numpy as np
import sympy as sp
from generated_support import assert_close, compiled, interpreted
from kernel_models import a, eps, x, y
from scipy.integrate import solve_ivp

import cspgen

u, v = sp.symbols("u v")


def test_bursts_of_stiffness_are_crossed_accurately_and_in_few_steps():
    G = [1, a * sp.sin(x / 4) ** 8 * (sp.cos(x) - u) + sp.sin(20 * x) / 100, 0]
    parts = {"N": [0, 0, 1], "f": [u - y], "G": G, "eps": eps, "slow": [x, u]}
    model = cspgen.Model([x, u, y], parameters={a: 3e3, eps: 1e-9}, initial=[0, 1, 1], **parts)
    reduced, t = compiled(model, 1), np.linspace(0, 30e9, 31)
    p, options = reduced.parameters(), {"jac": reduced.jacobian, "rtol": 1e-10, "atol": 1e-12}
    path = solve_ivp(reduced.rhs, t[[0, -1]], [0, 1], "LSODA", t, args=(p,), **options)
    solution = reduced.simulate(reduced.lift([0, 1], p), t, p, 1e-6, 1e-8)
    assert_close(solution.z, reduced.lift_batch(path.y.T, p), 3e-5)
    # Stability would hold an explicit method to 30 times the mean rate, over 3: 8,000 steps.
    assert solution.steps < 2000


def test_taylor_steps_take_over_again_once_accuracy_keeps_the_steps_short(monkeypatch):
    """A burst of stiffness, and then a quick oscillation."""
    burst, later = sp.sin(x / 4) ** 16, (x / 12) ** 16
    G = [1, a * burst * (sp.cos(x) - u) + later * sp.sin(200 * x), 0]
    parts = {"N": [0, 0, 1], "f": [u - y], "G": G, "eps": eps, "slow": [x, u]}
    model = cspgen.Model([x, u, y], parameters={a: 3e4, eps: 1e-9}, initial=[0, 1, 1], **parts)
    reduced, called = interpreted(model, 2), []
    machine = type(reduced._CONTEXT.machine)
    linked = machine._linked
    monkeypatch.setattr(machine, "_linked", lambda *args: called.append(args[1]) or linked(*args))
    p = reduced.parameters()
    assert reduced.simulate(reduced.lift([0, 1], p), [0, 13e9], p, 1e-6, 1e-8).success
    kinds = [name.split("_")[1] for name in called if name.startswith("take_")]
    assert (kinds[0], kinds[-1]) == ("taylor", "taylor") and "forced" in kinds


def test_stiffness_is_seen_where_the_rates_saturate():
    """Explicit steps would go to and fro across x = 0, a million times."""
    model = cspgen.Model(
        [x, y],
        rhs=[-sp.tanh(1e6 * x), (x - y) / eps],
        eps=eps,
        parameters={eps: 1e-12},
        initial=[1, 1],
    )
    module = compiled(model, 2)
    solution = module.simulate_hybrid([1, 1], np.linspace(0, 5, 11), module.parameters(), 1e-3)
    assert abs(solution.z[3:]).max() < 1e-6
    assert solution.steps < 1000


def test_a_long_run_that_the_analysis_finds_stiff_turns_to_taylor_steps(tmp_path):
    """The slow decay of v bounds an explicit step, but the oscillation bounds it more."""
    model = cspgen.Model(
        [x, u, v, y], rhs=[u, -y, 2 * (x - v), 1e5 * (x - y)], initial=[1, 0, 0.8, 1]
    )
    with warnings.catch_warnings(action="ignore"):
        reduced = cspgen.compile(model, t_end=100, fast_modes=1, output=tmp_path / "module.py")
    t, p = np.linspace(0, 100, 11), reduced.parameters()
    start = reduced.lift(reduced.CHART @ reduced.INITIAL, p)
    solution = reduced.simulate(start, t, p, 1e-6, 1e-6)
    assert_close(solution.z, reduced.simulate_full(start, t, p, 1e-11).z, 3e-4)
    reached = " ".join(reduced._CONTEXT.machine._addresses)
    assert "take_forced_steps" in reached and "take_taylor_steps" in reached
