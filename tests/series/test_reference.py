"""The series against 50-digit solutions of the invariance equations, and against exact ones."""

import json
from pathlib import Path

import numpy as np
import pytest
from generated_support import assert_close, both_ways, compiled, example, interpreted
from kernel_models import IMPLICIT_EXPONENTIAL
from oracles import differences, invariant_series, partial_sum

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


def model_of(name):
    if name == "implicit_exponential":
        return IMPLICIT_EXPONENTIAL
    return example(name.removesuffix("_uneven"))


def check_reference(reduced, name):
    case, order = REFERENCE[name], reduced.ORDER
    lift, rhs = np.transpose(case["lift"]), np.transpose(case["rhs_over_eps"])
    x, fast = reduced.CHART @ lift[0], [reduced.STATES.index(state) for state in reduced.FAST]
    samples, fibers = np.linspace(0.2, 1.2, order + 1), []
    for eps in samples:
        p = reduced.parameters(**case["parameters"], eps=eps)
        assert_close(reduced.lift(x, p), partial_sum(lift, eps, order))
        assert_close(reduced.psi(x, p), partial_sum(lift, eps, order)[fast])
        assert_close(reduced.rhs(0, x, p), eps * partial_sum(rhs, eps, order))
        if order < 5:
            omitted = abs(lift[order + 1]) * eps ** (order + 1)
            assert reduced.error_estimate(x, p) == pytest.approx(omitted, rel=1e-11, abs=1e-13)
        fibers.append(reduced.fibers(x, p))
    A = np.tensordot(np.linalg.inv(np.vander(samples, increasing=True)), fibers, 1)
    B = np.moveaxis(case["fiber_annihilator"], -1, 0)
    assert_close(
        A[0], model_of(name).N.subs(zip(model_of(name).states, lift[0], strict=True)), 1e-9
    )
    for degree in range(order + 1):
        product = sum(B[i] @ A[degree - i] for i in range(degree + 1))
        assert abs(product).max() <= 1e-11 * abs(B[: order + 1]).max() * abs(A).max()


@pytest.mark.parametrize("order", range(6))
@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name, order):
    check_reference(interpreted(model_of(name), order), name)


@pytest.mark.parametrize("name", ["slime_mold", "slime_mold_uneven"])
def test_reference_values_through_numba(name):
    check_reference(compiled(model_of(name), 3), name)


@pytest.mark.parametrize("name", ["parabola", "implicit_exponential"])
def test_the_oracle_of_other_tests_reproduces_the_reference(name):
    x, y = np.array(REFERENCE[name]["lift"])[:, 0]
    lift, rhs = invariant_series(model_of(name), [x], [y], 5)
    assert_close(lift.T, REFERENCE[name]["lift"], 1e-13)
    assert_close(rhs.T, REFERENCE[name]["rhs_over_eps"], 1e-13)


def test_orders_up_to_ten():
    model, eps = example("parabola"), 0.2  # large enough for the last term to dominate
    lift, rhs = invariant_series(model, [0.4], [0.8], 10)
    for order in range(6, 11):
        reduced = interpreted(model, order)
        p = reduced.parameters(eps=eps)
        assert_close(reduced.lift([0.4], p), partial_sum(lift, eps, order))
        assert_close(reduced.rhs(0, [0.4], p), eps * partial_sum(rhs, eps, order))


@pytest.mark.parametrize("order", [0, 1, 4, 12])
def test_the_davis_skodje_manifold_is_exact_at_every_order(order):
    reduced = interpreted(example("davis_skodje"), order)
    p = reduced.parameters(eps=0.1)
    for x in (0.0, 0.3, 2.0, 1e6):
        assert_close(reduced.lift([x], p), [x, x / (1 + x)], 1e-14)
        assert_close(reduced.psi([x], p), [x / (1 + x)], 1e-12)
        assert_close(reduced.rhs(0, [x], p), [-0.1 * x])
        assert_close(reduced.jacobian(0, [x], p), [[-0.1]])
        assert_close(reduced.fibers([x], p), [[0], [1]])
        assert reduced.error_estimate([x], p).max() < 1e-13


@pytest.mark.parametrize("name", REFERENCE)
def test_jacobian_is_the_derivative_of_rhs(name):
    reduced = interpreted(model_of(name), 3)
    x = reduced.CHART @ np.array(REFERENCE[name]["lift"])[:, 0]
    p = reduced.parameters(**REFERENCE[name]["parameters"], eps=0.2)
    expected = differences(lambda x: reduced.rhs(0, x, p), x, 2e-4)
    assert_close(reduced.jacobian(0, x, p), expected, 1e-9)


@both_ways
def test_projector_keeps_tangents_and_removes_fibers(build):
    reduced, x = build(example("slime_mold"), 3), np.array([1.2, 0.5])
    p = reduced.parameters(eps=0.3, k4=1.5)
    projector, tangents = reduced.projector(x, p), differences(lambda x: reduced.lift(x, p), x)
    assert_close(projector @ tangents, tangents, 1e-9)
    assert abs(projector @ reduced.fibers(x, p)).max() < 1e-13
    assert_close(projector @ projector, projector)


def test_projector_at_order_zero_is_the_oblique_projector_of_the_paper():
    reduced, (x, y) = interpreted(example("parabola"), 0), (0.5, 0.75)
    N, Df = np.array([[-2 * x], [-y]]), np.array([[2 * x, 1]])
    assert_close(reduced.projector([x], reduced.parameters()), np.eye(2) - N @ Df / (Df @ N))
