"""Values and derivatives of random expressions, against SymPy and mpmath."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

from cspgen.algebra import SYMBOLIC, Graph, NumericField, evaluate
from cspgen.algebra.translate import Translator

x, y, a = sp.symbols("x y a")
# Each is defined for all real arguments.
OPERATIONS = [
    lambda u, v: u + v,
    lambda u, v: u - v,
    lambda u, v: -u * v,
    lambda u, v: u / (1 + v**2),
    lambda u, v: u**3 - 2 * v,
    lambda u, v: (1 + u**2) ** sp.sin(v),
    lambda u, v: sp.sqrt(2 + sp.cos(u)) ** -3 * v,
    lambda u, v: sp.exp(-(u**2)) - sp.log(2 + sp.tanh(v)),
    lambda u, v: sp.Piecewise((u, x < y), (-v, True)),
]


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice([x, y, x, y, a, sp.Integer(-1), sp.Rational(2, 3)])
    return rng.choice(OPERATIONS)(*(random_expression(rng, depth - 1) for _ in range(2)))


@pytest.mark.parametrize("seed", range(8))
def test_values_and_jacobian(seed):
    rng = np.random.default_rng(seed)
    expressions = [random_expression(rng, depth) for depth in (0, 1, 2, 2, 3)]
    field, points = NumericField(expressions, [x, y], [a]), rng.normal(size=(2, 3))
    values, jacobian = field.values(points, [0.7]), field.jacobian(points, [0.7])
    sizes = field.magnitudes(points, [0.7])
    for i, expression in enumerate(expressions):
        exact = sp.lambdify([x, y], expression.subs(a, sp.Rational(0.7)), "mpmath")
        for j, z in enumerate(points.T):
            with mp.workdps(40):
                z = list(map(mp.mpf, z))
                assert abs(values[i, j] - exact(*z)) <= 1e-14 * sizes[i, j]
                slopes = [float(mp.diff(exact, z, order)) for order in ((1, 0), (0, 1))]
            assert jacobian[i, :, j] == pytest.approx(slopes, rel=1e-11, abs=1e-13)
    assert field.values(points[:, 0], [0.7]) == pytest.approx(values[:, 0])


@pytest.mark.parametrize("seed", range(4))
def test_translating_there_and_back_keeps_the_value(seed):
    expression, graph = random_expression(np.random.default_rng(seed), 2), Graph()
    node = Translator(graph, dict(zip([x, y, a], graph.inputs("z", 3), strict=True)))(expression)
    (back,), point = evaluate([node], {"z": [x, y, a]}, SYMBOLIC), {x: 0.3, y: -1.1, a: 0.7}
    assert float(back.subs(point)) == pytest.approx(float(expression.subs(point)))


@pytest.mark.filterwarnings("error")
def test_undefined_values_neither_raise_nor_warn():
    field = NumericField(
        [1 / x, sp.log(y), y**a, sp.exp(-1000 * y), sp.gamma(a - 0.5)], [x, y], [a]
    )
    assert not np.isfinite(field.values([0, -1], [0.5])).any()
    assert not np.isfinite(field.jacobian([0, -1], [0.5])[0, 0])


def test_a_branch_not_taken_does_not_spoil_the_derivative():
    field = NumericField([sp.Piecewise((sp.sqrt(x), x > 0), (3 * x, True))], [x], [])
    assert field.jacobian([-1], []).tolist() == [[3]]


def test_magnitudes_see_through_cancellation():
    field = NumericField([a * x * y - y], [x, y], [a])
    assert field.values([0.5, -3], [2]).tolist() == [0]
    assert field.magnitudes([0.5, -3], [2]).tolist() == [6]


def test_equal_operations_are_shared_and_zeros_dropped():
    graph = Graph()
    u, v = graph.inputs("z", 2)
    assert u * v is v * u
    assert u + v is v + u
    assert u * 1 + v * 0 is u
    assert u - u is graph.zero
