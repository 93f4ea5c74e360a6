"""Formulas that are 0/0 or overflow as written, and their derivatives, against mpmath."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Piecewise, cos, cosh, exp, log, sin, sinh, tanh

from cspgen.algebra import Graph, NumericField, evaluate, numeric_function
from cspgen.algebra.graph import PARAMETERS, ancestry
from cspgen.algebra.jets import Jets
from cspgen.algebra.translate import Translator
from cspgen.model.formulas import read_formula
from cspgen.split.terms import terms_of

x, y, a, b, c, k = sp.symbols("x y a b c k")
VALUES = {y: sp.Rational(3, 10), a: sp.Integer(-40), b: sp.Integer(-40), c: 2, k: sp.Integer(7)}
RATE = (x + 40) / 10 / (1 - exp(-(x + 40) / 10))
GATE = RATE * (1 - y) - 4 * exp(-(x + 65) / 18) * y
SYMBOLIC_RATE = c * (x - a) / (1 - exp((a - x) / k))
GOLDMAN = c**2 * x * k * (y - 3 * exp(-c * x / k)) / (1 - exp(-c * x / k))


def as_the_split_has_it(e):
    return sp.Add(*(sp.QQ.to_sympy(number) * term for term, number in terms_of(e).items()))


def translated(e):
    graph = Graph()
    inputs = graph.inputs("z", 2) + graph.inputs("p", 4, PARAMETERS)
    symbols = dict(zip([x, y, a, b, c, k], inputs, strict=True))
    return Translator(graph, symbols)(read_formula(e, "the test").expression)


def coefficients(e, points, degree):
    """Taylor coefficients in x, from the primitives and from their expansions."""
    node = translated(e)
    graph = node.graph
    jets = Jets(graph, lambda i, j: [graph.node(int(i == 1)), graph.zero])
    nodes = [jets(node, i, 0) for i in range(degree + 1)]
    z = np.array([points, [float(VALUES[y])] * len(points)], dtype=float)
    p = [float(VALUES[s]) for s in (a, b, c, k)]
    direct = np.array(np.broadcast_arrays(z[0], *evaluate(nodes, {"z": z, "p": p}))[1:])
    return direct.T, numeric_function(nodes)(z, p).T


def exact(function, point, degree):
    with mpmath.workdps(60):
        start = mpmath.mpf(point) + mpmath.mpf(10) ** -25
        return np.array(mpmath.taylor(function, start, degree, chop=False), dtype=float)


def check(e, points, unit=1, truth=None, degree=4, tolerance=2e-12):
    """`unit` is the distance in x over which the function changes."""
    scales = float(unit) ** np.arange(degree + 1)
    function = sp.lambdify(x, (e if truth is None else truth).xreplace(VALUES), "mpmath")
    expected = [exact(function, point, degree) * scales for point in points]
    for found in coefficients(e, points, degree):
        for point, row, right in zip(points, found * scales, expected, strict=True):
            assert row == pytest.approx(right, abs=tolerance * abs(right).max() + 1e-100), point


def around(center, unit=1, widest=30):
    offsets = [0, -1e-9, 1e-3, 0.21, -0.7, 1.3, -3.4, 30]
    return [center + unit * offset for offset in offsets if abs(offset) <= widest]


@pytest.mark.parametrize(
    "e",
    [
        *(x / (1 - exp(-x)), x / (exp(x) - 1), (exp(x) - 1) / x, x * exp(x) / (exp(2 * x) - 1)),
        *(sin(x) / x, x / sinh(x), x / tanh(x), x * sp.coth(x), x * sp.csch(x), tanh(x) / x),
        *((1 - cos(x)) / x**2, (exp(x) - 1 - x) / x**2, sp.coth(x) - 1 / x, sp.erf(x) / x),
        *(1 / x - 1 / (exp(x) - 1), exp(x) / x - 1 / x, (x / sinh(x)) ** 2, (x - sin(x)) / x**3),
        *(sin(sp.pi * x / 3) / x, (1 - exp(-(x**2) / 9)) / x, x / (exp(x) - exp(-x))),
        *((1 - exp(-c * x)) / x, x * (y / (exp(x) - 1) + c), (1 - sin(x) / x) / x**2),
        x / (10**x - 1),
    ],
    ids=str,
)
def test_removable_at_zero(e):
    check(e, around(0), tolerance=1e-11)


@pytest.mark.parametrize(
    "e",
    [log(1 + x) / x, x / log(1 + x), sp.atan(x) / x, (sp.sqrt(4 + x) - 2) / x, x / sin(x)],
    ids=str,
)
def test_removable_beside_a_real_singularity(e):
    check(e, around(0, widest=1), unit=0.3)


@pytest.mark.parametrize(
    "arrange", [sp.sympify, sp.expand, sp.factor, sp.together, as_the_split_has_it]
)
@pytest.mark.parametrize(
    ("e", "center", "unit"),
    [(GATE, -40, 10), (SYMBOLIC_RATE * (1 - y), -40, 7), (GOLDMAN, 0, 3.5)],
    ids=["numbers", "symbols", "Goldman"],
)
def test_however_it_is_arranged(e, center, unit, arrange):
    check(arrange(e), around(center, unit), unit, truth=e)


@pytest.mark.parametrize("arrange", [sp.sympify, sp.together])
def test_a_steady_state_made_of_such_rates(arrange):
    e = RATE / (RATE + 4 * exp(-(x + 65) / 18))
    check(arrange(e), around(-40, 10), 10, truth=e)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(-900, 900), st.integers(15, 300), st.sampled_from([-1, 1]))
def test_float_coefficients(center, width, sign):
    """SymPy takes the constant out of the exponent, and rounds it."""
    written = 0.32 * (x - center / 10) / (sp.exp(sign * (x - center / 10) / (width / 10)) - 1)
    distance = x - sp.Rational(center, 10)
    truth = 8 * distance / 25 / (sp.exp(sign * distance * 10 / width) - 1)
    check(written, around(center / 10, width / 10, 1), width / 10, truth, 2)


def test_parameters_that_cancel_only_by_their_values():
    e = c * (x - a) / (1 - exp((b - x) / k))
    check(e, around(-40, 7), 7)
    check(as_the_split_has_it(e * (1 - y)), around(-40, 7), 7)
    apart = NumericField([e], [x], [a, b, c, k]).values([-39.0], [-41, -40, 2, 7])
    assert apart == pytest.approx([4 / (1 - math.exp(-1 / 7))], rel=1e-14)


def test_a_formula_marked_by_its_reader_is_left_as_written():
    e = x / (exp(x) - 1)
    values = NumericField([sp.UnevaluatedExpr(e), e], [x], []).values([[0, 1]], [])
    np.testing.assert_allclose(values, [[np.nan, 1 / (math.e - 1)], [1, 1 / (math.e - 1)]])


@pytest.mark.parametrize(
    "e",
    [
        (exp(x) - 1) * (exp(x - 2) - 1) / (x * (x - 2)),
        x * (x - 2) / ((1 - exp(-x)) * (1 - exp(2 - x))),
    ],
)
def test_two_points_in_one_product(e):
    check(e, [0, 1e-9, 1, 2, 2 - 1e-9])


def test_a_pole_is_not_multiplied_out_into_cancellation():
    check(x**4 * (1 - cos(2 * x)) * (exp(x) - 1 / (x + 2)) / (exp(x**2) - 1) ** 2, [0.031], 0.03)


def test_removals_that_undo_each_other_end():
    e = (x + 1 / x**2) * (k / (1 - exp(-k * x)) - log(2 + exp(x))) ** 2 * sin(x * y) ** 4
    check(e, [0.5], unit=0.1)


def test_high_orders():
    check(x / (exp(x) - 1), [0, 0.5, 3, 3.3, -8], unit=3, degree=17, tolerance=1e-13)


@pytest.mark.parametrize("e", [(x + 41) / (1 - exp(-(x + 40) / 10)), (x + 40) / sin(x + 40) ** 2])
def test_a_true_pole_stays(e):
    check(e, [-39.9, -41], unit=0.05)
    assert not np.isfinite(NumericField([e], [x], []).values([-40.0], [])).any()


def switches(e):
    return [
        node for node in ancestry([translated(e)]) if node.op in ("less", "less_equal", "equal")
    ]


@pytest.mark.parametrize(
    "e",
    [
        Piecewise((1, abs(x + 40) < 1e-6), (RATE, True)),
        Piecewise((RATE, sp.Ne(x, -40)), (1, True)),
        Piecewise((1 + (x + 40) / 20, (x > -40.001) & (x < -39.999)), (RATE, True)),
        Piecewise((RATE, x < -40.0001), (1, x < -39.9999), (RATE, True)),
        Piecewise((c * k, abs((x - a) / k) < 1e-6), (SYMBOLIC_RATE, True)) / 14,
    ],
)
def test_a_guard_that_only_patches_the_point_is_dropped(e):
    assert not switches(e)
    check(e, [-40, -40 + 1e-7], 10, truth=SYMBOLIC_RATE / 14 if e.has(k) else RATE)


@pytest.mark.parametrize(
    "e",
    [
        Piecewise((0, sp.Eq(x, -40)), (RATE, True)),
        Piecewise((1, abs(x + 40) < 1), (RATE, True)),
        Piecewise((1, x < -39.9999), (RATE, True)),
        Piecewise((1, sp.Eq(x, -40) | (abs(x - 11) < 0.5)), (RATE, True)),
        Piecewise((1, sp.Eq(x, -40) | (y > 5)), (RATE, True)),
        Piecewise((1, abs(x + 40) < c), (RATE, True)),
    ],
)
def test_any_other_branch_is_kept(e):
    assert switches(e)


@pytest.mark.parametrize(
    "e",
    [
        *(1 / (1 + exp(-x)), exp(x) / (1 + exp(x)), exp(x) / (1 + exp(x)) ** 2, 1 / cosh(x)),
        *((exp(x) - 1) / (exp(x) + 1), (exp(x) - exp(-x)) / (exp(x) + exp(-x)), sp.sech(x) ** 2),
        *(log(1 + exp(x)), log(c + y * exp(x)), log(cosh(x)), log(c + exp(x) + exp(2 * x))),
        *(sinh(x) / cosh(x) ** 2, exp(x / 2) / (c + y * exp(x)), 1 / (1 + cosh(x))),
        *(exp(x) / (1 + 2 * exp(x) + exp(2 * x)), exp(c * x) / (exp(c * x) + exp(x) + exp(y))),
        *(1 / (1 + 10**x), (1 + exp(x)) ** -c, 1 / (1 + y * (1 + exp(x)))),
        *(1 / ((1 + exp(x)) * (1 + exp(-c * x))), sp.expand(1 / (1 + exp(-k * (x - a))))),
        *(x / (exp(x) - 1), x / sinh(x), GOLDMAN),
    ],
    ids=str,
)
def test_saturating_forms_stay_finite(e):
    points = [-3000, -400, -30, 0, 0.5, 400, 720]
    check(e, points, tolerance=1e-11)
    assert np.isfinite(NumericField([e.xreplace(VALUES)], [x], []).jacobian([points], [])).all()


def test_a_double_exponential_stays_finite():
    e = exp(-c * exp(-x))
    check(e, [-2, 0, 800])
    assert not np.any(coefficients(e, [-800], 4))


@pytest.mark.parametrize(
    "e",
    [x**90 / (k**90 + x**90), 1 / (1 + (x / 7) ** 90), (k / x) ** 90 / (2 + (k / x) ** 90) ** 2],
)
def test_high_hill_exponents(e):
    check(e, [1e-9, 6.9, 7.2, 1e9], unit=0.1)


@pytest.mark.parametrize("e", [1 / (1 + k / x), y / (c + (k / x) ** 2), 1 / (1 + (k / x) ** c)])
def test_a_hill_term_that_divides_by_its_state(e):
    check(e, [0, 1e-200, 3], truth=sp.cancel(e.xreplace(VALUES)))
