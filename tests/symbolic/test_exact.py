"""The exact arithmetic against SymPy's general one."""

import operator
from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from symbolic_support import x, y

from cspgen.errors import ReductionError
from cspgen.symbolic.budget import Budget
from cspgen.symbolic.field import Field
from cspgen.symbolic.polynomials import integer_ring, multiply, quotient

POINT = {x: sp.Rational(3, 7), y: sp.Rational(11, 13)}
OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv]
STEPS = st.lists(st.tuples(st.sampled_from(OPERATIONS), *[st.integers(0, 99)] * 2), max_size=8)
POLYNOMIALS = st.dictionaries(
    st.tuples(*[st.integers(0, 3)] * 3), st.integers(-9, 9).filter(bool), min_size=1, max_size=6
)


def new_field():
    field = Field(Budget("a test"))
    return field, *(field.symbol(symbol, float(value)) for symbol, value in POINT.items())


def value_of(expression):
    return complex(expression.subs(POINT).evalf(30, chop=1e-25))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(STEPS)
def test_values_and_derivatives(steps):
    field, u, v = new_field()
    third = field.constant(Fraction(1, 3))
    pairs = [
        (u + field.one, x + 1),
        (u * v - third, x * y - sp.Rational(1, 3)),
        (field.call("sqrt", field.one - u * u), sp.sqrt(1 - x**2)),
        (field.power(v + u, third), sp.cbrt(x + y)),
        (field.call("exp", u * v), sp.exp(x * y)),
    ]
    for operation, i, j in steps:
        (a, left), (b, right) = pairs[-1 - i % 3], pairs[j % len(pairs)]
        if operation is not operator.truediv:
            pairs.append((operation(a, b), operation(left, right)))
        elif b:
            pairs.append((a * b.reciprocal(), left / right))
    exact, expected = pairs[-1]
    assert value_of(exact.expression) == pytest.approx(value_of(expected))
    assert value_of(exact.diff(x).expression) == pytest.approx(value_of(expected.diff(x)))


@settings(max_examples=100, deadline=None, derandomize=True)
@given(POLYNOMIALS, POLYNOMIALS, POLYNOMIALS)
def test_trial_division(a, b, c):
    a, b, c = map(integer_ring(3).from_dict, (a, b, c))
    budget = Budget("a test")
    assert multiply(a, b, budget) == a * b
    assert quotient(a * b, b, budget) == a
    if spoiled := a * b + c:
        whole, remainder = spoiled.div(b)
        assert quotient(spoiled, b, budget) == (None if remainder else whole)


def test_results_are_in_lowest_terms():
    field, u, v = new_field()
    assert ((u * u - v * v) * (u - v).reciprocal()).expression == x + y
    root = field.call("sqrt", field.one - u * u)
    assert (root * root + u * u).number == 1
    above = field.one + root
    assert (above * above * above.reciprocal()).expression == 1 + sp.sqrt(1 - x**2)


def test_division_by_zero_is_refused():
    _, u, _ = new_field()
    with pytest.raises(ReductionError, match="not smooth"):
        (u - u).reciprocal()
