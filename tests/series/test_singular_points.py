"""Series and modules of models whose formulas are 0/0, overflow, or take roots of zero."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from generated_support import assert_close, compiled, interpreted
from kernel_models import a, planar, x, y
from oracles import differences
from scipy.integrate import solve_ivp

import cspgen
from cspgen.algebra import evaluate
from cspgen.series import expand
from cspgen.split import split_model

EPS = 0.1
RATE = (x + 4) / (1 - sp.exp(-x - 4))
# Its 0/0 at x = -4 hides in the value of the parameter a = -1, so it cannot be rewritten.
HIDDEN = (x + 4) / (1 + a * sp.exp(-x - 4))


def ramp(target, start=-8, **values):
    return planar(target - y, [1, 0], [start, 0], eps=EPS, **values)


def lagging(target, point, order):
    """y' = g(x) - y with x' = eps has the manifold g - eps g' + eps^2 g'' - ..."""
    with mpmath.workdps(60):
        start = mpmath.mpf(point) + mpmath.mpf(10) ** -25
        slopes = mpmath.diffs(sp.lambdify(x, target, "mpmath"), start, order)
        return float(sum((-EPS) ** b * slope for b, slope in enumerate(slopes)))


def test_compiled_kernels_at_a_removable_point_and_under_overflow():
    target = RATE / 100 + 1 / (1 + sp.exp(-3 * x)) + sp.log(1 + sp.exp(x)) / 100
    reduced, points = compiled(ramp(target), 3), [-4, -4 + 1e-9, -4.01, -3, 0, -900, 900]
    p, X = reduced.parameters(), np.array(points, dtype=float)[:, None]
    expected = [lagging(target, point, 3) for point in points]
    assert_close(reduced.lift_batch(X, p)[:, 1], expected, 1e-14)


def test_the_jacobian_there():
    reduced = interpreted(planar(RATE + 1 / (1 + sp.exp(-x)) - y, [y, 0], [1, 0], eps=EPS), 2)
    p = reduced.parameters()
    for point in np.array([[-4], [-4.3], [0], [-900]]):
        expected = differences(lambda x: reduced.rhs(0, x, p), point, 1e-3)
        assert reduced.jacobian(0, point, p) == pytest.approx(expected, abs=1e-9)


def test_a_gate_under_a_ramp_through_its_singular_voltage():
    V, m, Q = sp.symbols("V m Q")
    opening = 0.2 * (V + 30) / (1 - sp.exp(-(V + 30) / 8))
    rhs = [0.05, opening * (1 - m) - 3 * sp.exp(-V / 25 - 2) * m, opening * (1 - m)]
    model = cspgen.Model([V, m, Q], rhs=rhs, initial=[-30, 0.5, 0])
    reduced, t = interpreted(model, 2, fast_species=("m",)), np.linspace(0, 40, 5)
    field = sp.lambdify([V, m, Q], rhs)
    path = solve_ivp(lambda _, z: field(*z), (0, 40), [-30 + 1e-6, 0.5, 0], "Radau", t, rtol=1e-7)
    for simulate in (reduced.simulate, reduced.simulate_full):
        solution = simulate(reduced.INITIAL, t, reduced.parameters())
        assert solution.z[1:] == pytest.approx(path.y.T[1:], rel=1e-4)


def test_a_state_runs_out_under_a_root():
    model = planar(1 - y, [-(x**a), 0], [1, 1], eps=1, a=0.5)
    reduced, t = interpreted(model, 1), np.linspace(0, 5, 6)
    for simulate in (reduced.simulate, reduced.simulate_full):
        solution = simulate([1, 1], t, reduced.parameters())
        assert solution.z[:, 0] == pytest.approx(np.maximum(1 - t / 2, 0) ** 2, abs=1e-5)


def test_closed_forms_keep_the_formula_as_written():
    psi = cspgen.derive(ramp(RATE), 1).terms("psi")
    assert sp.simplify(psi[0][0] - RATE) == 0
    assert not psi[1].has(sp.Piecewise)


@pytest.mark.parametrize("order", [0, 2, 3])
def test_cancellation_that_is_left_is_bounded(order):
    system = split_model(ramp(HIDDEN, a=-1))
    series, p = expand(system, [-8, 0.07]), list(system.parameters.values())
    points = -4 + np.r_[1, -1][:, None] * np.geomspace(1.1e-9, 1.3, 30)
    inputs = {"z": [points.ravel(), np.zeros(points.size)], "p": p}
    inputs["z"][1] = evaluate(series.equations.f, inputs)[0]
    lift = sum(EPS**b * evaluate(series.lift(b), inputs)[1] for b in range(order + 1))
    errors = abs(lift - [lagging(RATE, point, order) for point in points.flat])
    bound = evaluate(series.rounding(order), inputs)[1]
    assert (errors <= bound).all()
    assert np.median(errors / bound) > 1e-3
    assert bound[-1] < 1e-13


@pytest.mark.parametrize(
    "target", [RATE, x / (a + x), 1 / (a + sp.exp(x)), (x + 5) / (1 + a * sp.exp(-x - 4)), 1 / x**2]
)
def test_other_models_pay_nothing_for_the_bound(target):
    series = expand(split_model(ramp(target, a=-1)), [-8, 0.1])
    assert all(node is node.graph.zero for node in series.rounding(2))
