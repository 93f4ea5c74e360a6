"""Which states stay nonnegative, and roots of them at and just below zero."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from cspgen.algebra import Domain, Graph, NumericField
from cspgen.algebra.graph import PARAMETERS
from cspgen.algebra.signs import nonnegative_states
from cspgen.algebra.translate import Translator

x, y, z, k, n = sp.symbols("x y z k n")


def kept(field, initial=(1, 0, 0), rate=2.0):
    graph = Graph()
    states = graph.inputs("z", 3)
    symbols = dict(zip([x, y, z, k, n], states + graph.inputs("p", 2, PARAMETERS), strict=True))
    nodes = Translator(graph, symbols).all(sp.sympify(field))
    return nonnegative_states(nodes, states, [rate, 0.7], initial)


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        ([-k * x * y, k - x * y, x * y], [0, 1, 2]),
        ([-x, x - y**n / (k + y**n), y / (1 + sp.exp(x)) - sp.sqrt(z)], [0, 1, 2]),
        ([-1, x - y, y - z], []),
        ([-1, x**2 - y, -x * z], [1, 2]),
        ([-1, (1 - y) / (1 + sp.exp(-x)) - sp.exp(x) * y, sp.sin(x)], [1]),
        ([-x, x - k, 1 - y], [0]),
        ([sp.Piecewise((-1, x > 0), (0, True)), -sp.Min(y, 1), sp.Max(x - 1, 0)], [0, 1, 2]),
        ([-x / (x + x**2), 0, 0], [1, 2]),
    ],
)
def test_states_that_cannot_go_negative(field, expected):
    assert kept(field) == expected


def test_signs_of_the_values_count():
    assert kept([k, x, -z], rate=-1) == [2]
    assert kept([k, x, -z], initial=(-1, 0, 0)) == [2]


TERMS = [1, x, y, z, x * y, y * z, z**2, sp.exp(-x), y / (1 + y), sp.sin(z), sp.tanh(x - 1)]
rates = st.lists(st.tuples(st.sampled_from([1, 1, -1]), st.sampled_from(TERMS)), max_size=3)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.tuples(rates, rates, rates))
def test_no_state_that_is_named_falls_at_zero(rows):
    field = [sp.Add(*(sign * term for sign, term in row)) for row in rows]
    named = kept(field)
    for state in named:
        points = 3 * np.random.default_rng(0).normal(size=(3, 200))
        points[named] = abs(points[named])
        points[state] = 0
        assert (NumericField(field, [x, y, z], []).values(points, [])[state] >= 0).all()


def field_with(term, rate, exponent=0.7):
    parameters = {k: 2.0, n: exponent}
    domain = Domain(lambda: [rate, term], {x: 1.0, y: 1.0}, parameters)
    return NumericField([term], [x, y], parameters, domain)


@pytest.mark.parametrize(
    "term",
    [x**n, sp.sqrt(x), sp.cbrt(x / k), (x * y) ** n, x**n / (k + x**n), 1 / (1 + (k / x) ** n)],
)
def test_a_root_is_level_at_and_just_below_zero(term):
    field, p = field_with(term, -x), [2, 0.7]
    for state in (0, -1e-30, -1e-4):
        assert field.values([state, 1], p) == 0
        assert (field.jacobian([state, 1], p) == 0).all()
    slope = term.diff(x).subs({x: 1e-5, y: 1, k: 2, n: 0.7})
    assert field.jacobian([1e-5, 1], p)[0, 0] == pytest.approx(float(slope))
    assert np.isnan(field.values([-1, 1], p))


def test_a_base_that_is_driven_negative_has_no_root():
    field = field_with(x**n, sp.Integer(-1))
    assert field.values([-1e-15, 1], [2, 0.7]) == 0
    assert np.isnan(field.values([-1e-7, 1], [2, 0.7]))


def test_whole_powers_and_negated_states_are_as_written():
    field = field_with(x**n, -x)
    assert field.values([-1e-6, 1], [2, 1]) == -1e-6
    assert field.jacobian([0, 1], [2, 1])[0, 0] == 1
    assert field_with(sp.sqrt(-x), -x).values([-1e-20, 1], [2, 1]) == pytest.approx(1e-10, abs=0)


def test_a_high_exponent_in_a_parameter():
    field = field_with(x**n / (k**n + x**n), -x, exponent=200.5)
    assert field.values([[0, 2e-9, 1], [1, 1, 1]], [2e-9, 200.5])[0] == pytest.approx([0, 0.5, 1])
    assert field.jacobian([2e-9, 1], [2e-9, 200.5])[0, 0] == pytest.approx(200.5 / 8e-9)
