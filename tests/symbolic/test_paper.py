"""Every worked result of the paper's four examples. docs/method.md lists the corrections."""

import pytest
import sympy as sp
from symbolic_support import derived, eps, example, numbers, same, x, y

ON_CIRCLE = {y: sp.sqrt(1 - x**2)}
g = 3 * x**2 + 1


def on_circle(rows):
    return sp.Matrix(rows).subs(ON_CIRCLE)


@pytest.mark.parametrize("name", ["circle", "modified_circle"])
def test_initial_bases_of_the_circles(name):
    start = derived(name, 0).iteration()
    assert same(start.A, [[x, 2 * y], [y, -2 * x]])
    assert same(start.B, sp.Matrix([[2 * x, 2 * y], [y, -x]]) / (2 * (x**2 + y**2)))


def test_nothing_changes_on_the_circle():
    series = derived("circle", 3)
    assert series.DfN == sp.Matrix([-2])
    assert same(series.psi, on_circle([y]))
    assert same(series.fibers, on_circle([x, y]))
    assert same(series.rhs, on_circle([-eps * y]))
    step = series.iteration()
    assert same(step.B[0, :] * sp.Matrix(example("circle").rhs), [1 - x**2 - y**2])
    assert step.on_manifold("Lambda", 3) == sp.diag(-2, 0)
    assert step.U.is_zero_matrix and step.L.is_zero_matrix
    for _ in range(2):
        step = step.two_step()
        assert same(step.manifold(3), on_circle([y]))
        assert same(step.fibers(3), on_circle([x, y]))


def test_only_the_fibers_change_on_the_modified_circle():
    series = derived("modified_circle", 1)
    start = series.iteration()
    expected = on_circle([[-2 - 2 * eps * x * y**2, 0], [-eps * y**3, 0]])
    assert same(start.on_manifold("Lambda", 3), expected)
    assert start.on_manifold("U", 3).is_zero_matrix
    step = start.two_step()
    fiber = on_circle([x + eps * y**4, y - eps * x * y**3])
    assert same(step.fibers(), fiber) and same(series.fibers, fiber)
    assert same(step.on_manifold("B", 3)[0, :], on_circle([[x, y]]))
    assert same(step.manifold(3), on_circle([y]))
    assert same(series.Pi, series.Pi.T)


def test_refactorization_of_the_modified_circle_keeps_f():
    series, model = derived("modified_circle", 1), example("modified_circle")
    turn, f = series.terms("fibers")[1], sp.Matrix(model.f)
    assert same(series.refactorization.f, f)
    assert same(series.refactorization.N, model.N + eps * turn)
    assert same(series.refactorization.G, sp.Matrix(model.G) - turn * f)


def test_parabola():
    series = derived("parabola", 1)
    assert same(series.DfN, [-g])
    assert series.denominators == {sp.Symbol("g"): g}
    start = series.iteration()
    assert same(start.A, [[-2 * x, -1], [-y, 2 * x]])
    assert same(start.B, sp.Matrix([[-2 * x, -1], [-y, 2 * x]]) / (4 * x**2 + y))
    assert same(start.manifold(), [1 - x**2])
    fast, slow = -g - 12 * x * eps / g, -12 * x * eps / g**2
    expected = [[fast, -3 * (3 * x**2 - 1) * eps / g**2], [2 * (3 * x**2 - 2) * eps / g, slow]]
    assert same(start.on_manifold("Lambda", 1), expected)

    step = start.two_step()
    A_f = sp.Matrix(
        [-2 * x + 2 * (3 * x**2 - 2) * eps / g**2, x**2 - 1 - eps * x * (21 * x**2 - 5) / g**2]
    )
    A_s = sp.Matrix(
        [
            -1 + 6 * x * (3 * x**2 - 1) * eps / g**3,
            2 * x - 3 * (3 * x**4 - 4 * x**2 + 1) * eps / g**3,
        ]
    )
    assert same(step.on_manifold("A"), A_f.row_join(A_s))
    assert same(series.fibers, A_f)
    assert same(step.manifold(), [1 - x**2 + 3 * x * eps / g])
    assert same(series.psi, step.manifold())
    assert same(step.on_manifold("Lambda"), sp.diag(fast, slow))


def test_slime_mold():
    model, series = example("slime_mold"), derived("slime_mold", 1)
    p, d, r, b = model.states
    k4, km4, k5, km5, c = sp.symbols("k4 km4 k5 km5 c")
    share = (-k4 * d * p**2 + km4 * (c - d)) / (km4 * (k5 * p**2 + km5))
    leading, first = series.terms("psi")
    assert same(leading, [km5 * share, k5 * p**2 * share])

    # The general formula for the first correction, at unequal parameters.
    values = {s: 0.6 + i / 7 for i, s in enumerate([p, d, *model.parameters])}
    values |= dict(zip((r, b), numbers(leading, values).flat, strict=True))
    Df = sp.Matrix(model.f).jacobian(model.states)
    Df, N, G = (sp.Matrix(numbers(sp.Matrix(part), values)) for part in (Df, model.N, model.G))
    formula = -Df[:, 2:].inv() * (Df * N).inv() * Df * G
    assert numbers(first, values) == pytest.approx(numbers(formula, {}), rel=1e-11)
    Pi = sp.eye(4) - N * (Df * N).inv() * Df
    assert numbers(series.Pi, values) == pytest.approx(numbers(Pi, {}), rel=1e-11)


def test_initial_bases_of_the_slime_mold():
    model = example("slime_mold")
    p, d, r, _ = model.states
    k4, km4, k5, km5 = sp.symbols("k4 km4 k5 km5")
    h = (k4 * p**2 + km4) * r
    A_s = sp.Matrix(
        [
            [km5 / (2 * k5 * p * r), -p / (2 * r)],
            [-(k4 * km5 * d + km4 * k5 * r) / (k5 * h), -(km4 * r - k4 * d * p**2) / h],
            [0, 1],
            [1, 0],
        ]
    )
    start = derived("slime_mold", 0).iteration(A_s)
    assert same(start.A, sp.Matrix(model.N).row_join(A_s))
    Df = sp.Matrix(model.f).jacobian(model.states)
    assert same(Df * model.N * start.B[:2, :], Df)
