"""Critical manifolds with no closed form: the kernels stay on the right branch, or give NaN."""

import numpy as np
import pytest
import sympy as sp
from generated_support import (
    assert_all_nan,
    assert_close,
    both_ways,
    compiled,
    example,
    interpreted,
)
from kernel_models import CUBIC, a, cubic_branch, eps, planar, x, y
from scipy.optimize import brentq
from scipy.special import lambertw

from cspgen import Model, Reaction


def critical(reduced, position, near=None, **values):
    return reduced.lift([position], reduced.parameters(eps=0, **values), near)[1]


def test_the_branch_of_the_initial_state_is_followed_to_its_fold():
    reduced = compiled(CUBIC, 2)
    positions = [*np.linspace(-3, 3, 41), -0.666, -0.66666, -0.66667, -0.67, 1e4, 1e15, -1e15]
    for strength in (1, 0.3, 2):
        expected = [cubic_branch(position, 1, strength) for position in positions]
        p = reduced.parameters(eps=0, a=strength)
        found = [reduced.lift([position], p)[1] for position in positions]
        np.testing.assert_allclose(found, expected, rtol=1e-12)
        np.testing.assert_allclose(reduced.lift_batch(np.c_[positions], p)[:, 1], expected, 1e-12)


@both_ways
def test_near_picks_the_branch_that_it_flows_to(build):
    reduced = build(CUBIC, 2)
    for near in ([0, -0.01], [0, 0.01], [0.3, -2], [0.3, 50], [-2, 0], [2, 0], [0.6, -0.9]):
        middle = np.sort(np.roots([-1 / 3, 0, 1, near[0]]).real)[1]
        side = np.sign(near[1] - middle if abs(near[0]) < 2 / 3 else near[0])
        for position in (-0.5, 0.1, 0.6):
            found = reduced.lift([position], reduced.parameters(eps=0), near)[1]
            assert found == pytest.approx(cubic_branch(position, side), rel=1e-12), near


def test_every_kernel_takes_near():
    lower, upper = (interpreted(m, 2) for m in (CUBIC.with_values({x: -1, y: -2}), CUBIC))
    p = lower.parameters()
    for name in ("psi", "lift", "fibers", "projector", "error_estimate", "rhs", "jacobian"):
        arguments = (0, [0.2], p) if name in ("rhs", "jacobian") else ([0.2], p)
        assert_close(getattr(upper, name)(*arguments, [0, -2]), getattr(lower, name)(*arguments))
        past_fold = (*arguments[:-2], [-0.7], p)
        assert_all_nan(getattr(upper, name)(*past_fold))


def test_near_does_not_lead_past_a_fold():
    reduced = compiled(CUBIC, 2)
    for position in (-0.67, -0.8, -3, -100):
        for near in ([-0.66, 1.1], [-0.6666, 1.01], [0, 1.7]):
            assert np.isnan(critical(reduced, position, near))


def test_a_changed_parameter_can_send_the_initial_state_to_another_branch():
    reduced = interpreted(planar(-(y - x) * (y - a) * (y - 4 - x), [1, 0], [0, 2], a=1), 1)
    assert critical(reduced, 0.25) == pytest.approx(4.25)
    assert critical(reduced, 0.25, a=1.99) == pytest.approx(4.25)
    assert critical(reduced, 0.25, a=2.01) == pytest.approx(0.25)


def test_random_quintics_give_the_root_that_the_initial_state_flows_to():
    names, rng = ["c1", "c2", "c3", "c4"], np.random.default_rng(0)
    f = x - y**5 + sum(sp.Symbol(name) * y ** (i + 1) for i, name in enumerate(names))
    reduced = compiled(planar(f, [1, 0], [0.3, 0.4], c1=-1, c2=0, c3=0, c4=0), 0)
    for _ in range(3000):
        c = rng.normal(size=4) * 10 ** rng.uniform(-1, 1)
        polynomial = [-1, *c[::-1], 0.3]
        roots = np.sort([root.real for root in np.roots(polynomial) if root.imag == 0])
        expected = roots[np.searchsorted(roots, 0.4) - int(np.polyval(polynomial, 0.4) < 0)]
        found = critical(reduced, 0.3, **dict(zip(names, c, strict=True)))
        assert found == pytest.approx(expected), c


def test_many_parallel_branches_are_kept_apart():
    reduced = interpreted(planar(sp.sin(a * (x**2 - y)), [1, 0], [0, 12.5], a=1), 1)
    for position in np.linspace(-6, 6, 25):
        assert critical(reduced, position) == pytest.approx(position**2 + 4 * np.pi)
    for frequency in (0.2, 2, 3.3, 7, 20):
        period = 2 * np.pi / frequency
        expected = 1 + round(12.5 / period) * period
        assert critical(reduced, 1, a=frequency) == pytest.approx(expected), frequency


def test_parallel_branches_far_from_the_origin_are_kept_apart():
    reduced = interpreted(planar(sp.sin(x**2 - y), [1, 0], [0, 2000 * np.pi]), 1)
    for position in np.linspace(0, 6, 25):
        assert critical(reduced, position) - 2000 * np.pi == pytest.approx(position**2, abs=1e-9)


def test_past_a_small_fold_on_a_large_offset_is_nan():
    reduced = interpreted(planar(x - (y - 300) ** 3 / 3 + (y - 300), [1, 0], [1, 302]), 1)
    for position in (-3, -1.5, -0.5, 0, 3):
        expected = 300 + cubic_branch(position, 1)
        assert critical(reduced, position) == pytest.approx(expected, nan_ok=True), position


def test_a_branch_ends_where_another_crosses_it():
    reduced = interpreted(planar(y * (x - y), [-1, 0], [1, 0.3]), 1)
    assert critical(reduced, 1e-6) == pytest.approx(1e-6, rel=1e-12, abs=0)
    assert critical(reduced, 1e6) == pytest.approx(1e6)
    assert np.isnan(critical(reduced, -0.5))
    assert critical(reduced, -0.5, near=[-1, 0.1]) == pytest.approx(0, abs=1e-15)


def test_the_circle_has_two_halves_and_nothing_beyond():
    reduced = interpreted(example("circle"), 1)
    for position in (-0.999, -0.5, 0, 0.9999):
        assert critical(reduced, position) == pytest.approx(np.sqrt(1 - position**2))
        assert critical(reduced, position, [0.1, -3]) == pytest.approx(-np.sqrt(1 - position**2))
    assert_all_nan([critical(reduced, position) for position in (1.001, -2, 1e9)])


@pytest.mark.parametrize(
    ("f", "root"),
    [
        (x - y * sp.exp(y), lambda x: lambertw(x).real),
        (x - y**2, np.sqrt),
        (1 - x * y**3, lambda x: x ** (-1 / 3)),
        (sp.log(x) - 2 * sp.log(y), np.sqrt),
        (x - sp.sqrt(y), np.square),
        (x - sp.sinh(y), np.arcsinh),
    ],
    ids=lambda value: str(value) if isinstance(value, sp.Expr) else "",
)
def test_points_many_orders_of_magnitude_from_the_initial_state(f, root):
    reduced = interpreted(planar(f, [-x, 0], [1, 2]), 1)
    positions = 10.0 ** np.arange(-18, 19, 3)
    found = [critical(reduced, position) for position in positions]
    np.testing.assert_allclose(found, root(positions), rtol=1e-11)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_competitive_binding_takes_the_positive_root(unit):
    A, B, R, AR, BR, ka, kb = sp.symbols("A B R AR BR ka kb")
    model = Model(
        [A, B, R, AR, BR],
        reactions=[
            Reaction("a", {A: 1, R: 1}, {AR: 1}, ka * A * R - AR, fast=True),
            Reaction("b", {B: 1, R: 1}, {BR: 1}, kb * B * R - BR, fast=True),
            Reaction("loss", {AR: 1}, {R: 1}, AR / 100),
        ],
        parameters={ka: 3 / unit, kb: 0.5 / unit},
        initial=unit * np.array([1, 2, 1.5, 0, 0]),
    )
    reduced, rng = interpreted(model, 0), np.random.default_rng(0)
    for _ in range(40):
        (total_a, total_b, total_r), (p, q) = (
            10 ** rng.uniform(-5, 5, 3),
            10 ** rng.uniform(-3, 3, 2),
        )

        def state(free, p=p, q=q, total_a=total_a, total_b=total_b):
            a, b = total_a / (1 + p * free), total_b / (1 + q * free)
            return np.array([a, b, free, p * a * free, q * b * free])

        free = brentq(lambda r, total=total_r: state(r)[2:].sum() - total, 0, total_r, xtol=1e-300)
        z = unit * state(free)
        found = reduced.lift(reduced.CHART @ z, reduced.parameters(ka=p / unit, kb=q / unit))
        assert_close(found, z, 1e-9)


def test_totals_of_zero_are_ordinary():
    reduced = interpreted(example("enzyme_chain"), 2)
    p, n = reduced.parameters(), len(reduced.STATES)
    for z in (np.zeros(n), np.eye(n)[0], np.eye(n)[1]):
        assert reduced.lift(reduced.CHART @ z, p) == pytest.approx(z, abs=1e-14)


def test_a_piecewise_linear_manifold_is_followed_across_its_corner():
    reduced = interpreted(
        planar(x - sp.Piecewise((y, y < 1), (10 * y - 9, True)), [1, 0], [0, 0]), 1
    )
    for position in (-3, 0.99, 1.01, 5, 1000):
        assert critical(reduced, position) == pytest.approx(min(position, (position + 9) / 10))


def test_a_step_input_moves_a_linear_manifold():
    reduced = interpreted(planar(sp.Piecewise((1, x < 1), (3, True)) - y, [1, 0], [0, 1]), 1)
    assert_close([critical(reduced, position) for position in (0.5, 1.1, 2, 5)], [1, 3, 3, 3])


def test_a_linear_manifold_that_repels_or_is_singular_gives_nan():
    reduced = interpreted(planar(1 - a * x * y, [1, 0], [1, 1], a=1), 1)
    assert critical(reduced, 4) == pytest.approx(0.25)
    assert_all_nan([critical(reduced, 0), critical(reduced, -1), critical(reduced, 1, a=-1)])


@both_ways
def test_what_is_not_finite_gives_nan(build):
    reduced = build(CUBIC, 2)
    p = reduced.parameters()
    for bad in (np.nan, np.inf):
        assert_all_nan(reduced.lift([bad], p))
        assert_all_nan(reduced.lift([0], p * [1, bad]))
        assert_all_nan(reduced.lift([0], p, [0, bad]))


def test_slow_coordinates_may_be_combinations():
    model = Model(
        [x, y],
        N=[-1, 1],
        f=[x**2 - y],
        G=[0, -y],
        eps=eps,
        parameters={eps: 0.1},
        initial=[1, 0],
        slow=[2 * x + 3 * y],
    )
    reduced = interpreted(model, 0)
    assert_close(reduced.CHART, [[2, 3]])
    assert_close(reduced.lift([16], reduced.parameters()), [2, 4])
    assert_close(reduced.rhs(0, [16], reduced.parameters()), [0.1 * (2 + 3 * 4) * -4 / 5])
