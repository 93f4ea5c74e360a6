import numpy as np
import pytest
import sympy as sp
from symbolic_support import base_values, coefficients, derived, eps, example, same, x, y

from cspgen import CspgenError


def stepped(series, update="two_step"):
    step = series.iteration()
    for _ in range(series.order):
        step = getattr(step, update)()
    return step


@pytest.mark.parametrize(
    ("name", "order", "saddle"),
    [
        *(("parabola", order, False) for order in range(4)),
        ("slime_mold", 1, False),
        ("van_der_pol", 2, False),
        ("fitzhugh_nagumo", 2, True),
    ],
)
def test_iteration_agrees_with_the_recurrence(name, order, saddle):
    model = example(name).with_values({"k4": 1.5, "km5": 0.7} if name == "slime_mold" else {})
    series = derived(model, order, saddle, fixed=True)
    step, values = stepped(series), base_values(model, series, saddle)
    assert step.index == order

    def terms(matrix):
        return coefficients(matrix, order, values)

    assert terms(step.manifold()) == pytest.approx(terms(series.psi), rel=1e-10, abs=1e-12)
    assert terms(stepped(series, "one_step").manifold()) == pytest.approx(terms(series.psi))

    # The same column space: the recurrence's projector annihilates the iteration's fibers.
    P, A = terms(series.projector), terms(step.fibers())
    for b in range(order + 1):
        assert sum(P[i] @ A[b - i] for i in range(b + 1)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("order", range(4))
def test_the_parabola_agrees_identically(order):
    series = derived("parabola", order)
    assert stepped(series).manifold() == series.psi


@pytest.mark.parametrize(
    ("name", "order"), [*(("parabola", j) for j in range(4)), ("slime_mold", 1)]
)
def test_off_diagonal_blocks_vanish_through_the_order(name, order):
    series = derived(name, order, fixed=True)
    m, values = len(series.fast), base_values(example(name), series)
    Lambda = coefficients(stepped(series).on_manifold("Lambda", order + 1), order + 1, values)
    for block in (Lambda[:, :m, m:], Lambda[:, m:, :m]):
        assert not block[:-1].any() and block[-1].any()
    assert not Lambda[0, m:, m:].any()
    assert Lambda[0, :m, :m] == pytest.approx(coefficients(series.DfN, 0, values)[0])


def test_exact_matrices_follow_the_definitions():
    H = sp.Matrix(example("parabola").rhs)
    start = derived("parabola", 0).iteration()
    point = {x: sp.Rational(1, 3), y: sp.Rational(7, 5), eps: sp.Rational(1, 11)}
    for step in (start, start.two_step()):
        A, B, Lambda = (matrix.subs(point) for matrix in (step.A, step.B, step.Lambda))
        bracket = H.jacobian([x, y]) * step.A - step.A.diff(x) * H[0] - step.A.diff(y) * H[1]
        assert sp.eye(2) == B * A and Lambda == B * bracket.subs(point)
    Lambda, unit = start.Lambda.subs(point), sp.eye(2)
    U = sp.Matrix([[0, Lambda[0, 1] / Lambda[0, 0]], [0, 0]])
    L = sp.Matrix([[0, 0], [Lambda[1, 0] / Lambda[0, 0], 0]])
    assert (start.U.subs(point)[0], start.L.subs(point)[0]) == (U[0, 1], L[1, 0])
    A, B = start.A.subs(point), start.B.subs(point)
    assert start.one_step().A.subs(point) == A * (unit - U)
    assert start.one_step().B.subs(point) == (unit + U) * B
    assert start.two_step().A.subs(point) == A * (unit - U) * (unit + L)
    assert start.two_step().B.subs(point) == (unit - L) * (unit + U) * B


def test_series_on_the_manifold_expand_the_exact_matrices():
    step = derived("parabola", 0).iteration().two_step()
    exact = step.Lambda.xreplace({x: 0.3, y: step.manifold(2)[0].subs(x, 0.3)})
    expected = coefficients(exact, 2, {})
    assert np.allclose(coefficients(step.on_manifold("Lambda", 2), 2, {x: 0.3}), expected)


def test_one_step_leaves_the_fibers_alone():
    start = derived("parabola", 0).iteration()
    assert same(start.one_step().A[:, 0], start.A[:, 0])


def test_bad_requests():
    series = derived("parabola", 0)
    with pytest.raises(CspgenError, match=r"shape \(2, 1\)"):
        series.iteration(sp.eye(2))
    with pytest.raises(CspgenError, match="tangent"):
        series.iteration(sp.Matrix([1, 0]))
    with pytest.raises(CspgenError, match="independent"):
        series.iteration(sp.Matrix([0, 0]))
    with pytest.raises(CspgenError, match="Choose from A, B"):
        series.iteration().on_manifold("C")
    with pytest.raises(CspgenError, match="whole number"):
        series.iteration().manifold(-1)
