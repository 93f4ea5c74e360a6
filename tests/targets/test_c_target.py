"""The C functions give the module's numbers. Every call runs under the sanitizers."""

import runpy

import numpy as np
import pytest
import sympy as sp
from generated_support import ROOT, assert_all_nan, assert_close, compiled, example, interpreted
from kernel_models import CUBIC, block_values, cubic_branch, linear_block
from scipy.integrate import solve_ivp
from target_support import KERNELS_OF_X, built, exported, timed

from cspgen import Event, Model

ENZYME = example("michaelis_menten")
CHAIN = runpy.run_path(str(ROOT / "examples" / "enzyme_chain.py"))["enzyme_chain"](6)
NATIVE = ("gcc", "-march=native")
TIMES = np.linspace(0, 50, 11)


def assert_same(c, module, name, point, p):
    expected = getattr(module, name)(*timed(name, point, p))
    status, found = c(name, expected.shape, point, p)
    assert status == "OK"
    assert_close(found, expected)


every_build = pytest.mark.parametrize("command", [NATIVE, ("clang",)], ids=" ".join)


@every_build
@pytest.mark.parametrize(("name", "width"), [("advance", 1), ("advance_full", 2)])
def test_rows_advance_as_in_the_module_and_fail_alone(name, width, command):
    c, module = built(ENZYME, 2, *command), compiled(ENZYME, 2)
    rows, p = np.random.default_rng(3).uniform(0.1, 1, (7, width)), module.parameters()
    for atol, expected_status in ((None, "OK"), ([1e-10, 1e-10], "ROWS_FAILED")):
        status, found = c(name, rows, 20, p, 1e-8, atol)
        getattr(module, name)(rows, 20, p, 1e-8, atol)
        assert status == expected_status
        assert_close(found, rows, 1e-7)
        rows[2, 0] = np.nan
    assert c(name, rows, -1, p, 1e-8)[0] == "BAD_STEP"
    assert c(name, rows[:0], 1, p, 1e-8)[0] == "OK"


@every_build
def test_each_build_agrees_with_the_module(command):
    c, module, random = built(ENZYME, 2, *command), compiled(ENZYME, 2), np.random.default_rng(1)
    p, z = module.parameters() * random.uniform(0.5, 2, 5), random.uniform(0.1, 1, 2)
    for name in KERNELS_OF_X:
        assert_same(c, module, name, z[:1], p)
    for name in ("full_rhs", "full_jacobian", "project"):
        assert_same(c, module, name, z, p)
    for name in ("simulate", "simulate_full"):
        for atol in (None, [1e-10, 1e-12]):
            status, rows = c(name, (11, 2), z, TIMES, p, 1e-8, atol)
            assert status == "OK"
            assert_close(rows, getattr(module, name)(z, TIMES, p, 1e-8, atol).z, 1e-7)


def test_the_full_system_follows_radau():
    def field(_, z):
        binding = z[0] * (1 - z[1]) - z[1]
        return [-binding, binding - 0.01 * z[1]]

    exact = solve_ivp(field, (0, 50), [2, 0], "Radau", TIMES, rtol=1e-10, atol=1e-12).y.T
    _, rows = built(ENZYME, 2, *NATIVE)(
        "simulate_full", (11, 2), [2, 0], TIMES, [1] * 4 + [0.01], 1e-9
    )
    assert_close(rows, exact, 1e-8)


@pytest.mark.parametrize(
    "change",
    [
        {"z0": [np.nan, 0]},
        {"t": [0, 2, 1]},
        {"t": []},
        {"p": [1, np.inf, 1, 1, 0.01]},
        {"p": [1, 1, 1, 1, -0.01]},
        {"rtol": 0},
        {"atol": [1e-9, -1]},
    ],
    ids=str,
)
def test_a_bad_argument_is_named_and_nothing_is_written(change):
    given = {"z0": [2, 0], "t": [0, 1, 2], "p": [1, 1, 1, 1, 0.01], "rtol": 1e-6, "atol": None}
    status, rows = built(ENZYME, 2, *NATIVE)("simulate", (3, 2), *(given | change).values())
    assert status == "BAD_ARGUMENT" and (rows == 7).all()


def test_branches_and_folds():
    c, p = built(CUBIC, 0, *NATIVE), [1e-3, 1.1]
    assert_close(c("psi", (1,), [0.2], p)[1], [cubic_branch(0.2, 1, 1.1)])
    assert_close(c("psi_near", (1,), [0.2], p, [0.2, -2])[1], [cubic_branch(0.2, -1, 1.1)])
    assert_close(c("psi_near", (1,), [0.2], p)[1], [cubic_branch(0.2, 1, 1.1)])
    for name, shape in (("lift", (2,)), ("fibers", (2, 1)), ("jacobian", (1, 1))):
        status, values = c(name, shape, [-1], p)
        assert status == "NO_MANIFOLD"
        assert_all_nan(values)
    status, rows = c("simulate", (3, 2), [1, 2.5], [0, 500, 5000], p, 1e-6)
    assert status not in ("OK", "BAD_ARGUMENT") and np.isfinite(rows[:2]).all()
    assert_all_nan(rows[2])


def test_poor_pivots_are_chosen_again_and_one_lane_will_do():
    model = linear_block(2)
    c, module = built(model, 1, "gcc", "-DCSPGEN_NO_VECTORS"), interpreted(model, 1)
    p = module.parameters(**block_values(np.array([[0, 1], [-1, -1]])))
    for name in ("lift", "jacobian"):
        assert_same(c, module, name, [0.3], p)
    rows = np.array([[0.3], [0.4]])
    _, found = c("advance", rows, 10, p, 1e-6)
    assert module.advance(rows, 10, p, 1e-6, None) == 0
    assert_close(found, rows, 1e-6)


def test_a_long_model_is_rolled_into_loops_and_keeps_off_the_stack():
    """Checks of every pointer would take a minute to compile; addresses are still checked."""
    c, module = (
        built(CHAIN, 1, "clang", "-march=native", "-fno-sanitize=null,alignment,pointer-overflow"),
        compiled(CHAIN, 1),
    )
    source = (exported(CHAIN, 1) / "m.c").read_text("utf-8")
    assert "INDEPENDENT for" in source and "heap = malloc" in source
    p, z0 = module.parameters(), module.INITIAL
    for name in ("lift", "rhs", "jacobian", "projector"):
        assert_same(c, module, name, module.CHART @ z0, p)
    for name in ("simulate", "simulate_full"):
        status, rows = c(name, (11, len(z0)), z0, TIMES, p, 1e-7)
        assert status == "OK"
        assert_close(rows, getattr(module, name)(z0, TIMES, p, 1e-7).z, 1e-6)
    status, cells = c("advance_full", np.tile(z0, (5, 1)), TIMES[-1], p, 1e-7)
    assert_close(cells, [rows[-1]] * 5, 1e-5)
    status, cells = c("advance", np.tile(module.project(z0, p), (5, 1)), TIMES[-1], p, 1e-7)
    assert_close(cells, [module.CHART @ rows[-1]] * 5, 1e-3)


def test_switches_events_and_outputs_with_no_reduction():
    y, t = sp.symbols("y t")
    model = Model(
        [y],
        rhs=[sp.Piecewise((1, (t > 1) & (t < 1.001)), (0, True))],
        time=t,
        initial=[1],
        events=[Event(t >= 2, {y: 2 * y})],
        outputs={"square": y**2},
    )
    c = built(model, 0, *NATIVE, fast_modes=0)
    status, rows = c("simulate", (4, 2), [1, 0], [0, 1.5, 2, 100], [], 1e-8)
    assert status == "OK"
    assert_close(rows[:, 0], [1, 1.001, 2.002, 2.002], 1e-9)
    assert c("outputs", (1,), [3, 0], [])[1] == 9
    assert (c("projector", (2, 2), [3, 0], [])[1] == np.eye(2)).all()
    assert c("advance", np.ones((1, 2)), 1, [], 1e-6)[0] == "HAS_EVENTS"


def test_a_population_returns_and_a_saturated_rate_stops():
    """x sinks to exp(-112) and is back at 1 when t = 30. v fills up to 1."""
    x, y, v = sp.symbols("x y v")
    model = Model([x, y, v], rhs=[x * (y - 15), 1, (1 - v) / (1 + 1e-7 - v)], initial=[1, 0, 0])
    c = built(model, 0, *NATIVE, fast_modes=0)
    status, rows = c("simulate_full", (2, 3), [1, 0, 0], [0, 30], [], 1e-6, None)
    assert status == "OK"
    np.testing.assert_allclose(rows[1], [1, 30, 1], rtol=1e-3)
