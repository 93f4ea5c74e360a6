import pickle
import runpy
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from cspgen import Model, Reaction
from cspgen.errors import LimitError, ModelError
from cspgen.model.limits import MAX_NESTING, MAX_STATES
from cspgen.model.names import unknown_name
from cspgen.model.numbers import exact

x, y, a, eps = sp.symbols("x y a eps")
FIELD = (-2 * x * (x**2 + y - 1) + eps * a, -y * (x**2 + y - 1) + eps * (-x + eps))
NO_FACTORS = {"N": None, "f": None, "G": None}


def parabola(**changes):
    arguments = {
        "states": [x, y],
        "N": [-2 * x, -y],
        "f": [x**2 + y - 1],
        "G": [a, -x + eps],
        "eps": eps,
        "parameters": {a: 2, eps: 0.01},
        "initial": {x: 0.5, y: 1.2},
        "slow": [x],
    }
    return Model(**arguments | changes)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"N": [[-2 * x], [-y]], "f": x**2 + y - 1, "slow": x},
        {
            "N": sp.Matrix([-2 * x, -y]),
            "G": sp.Matrix([[a, -x + eps]]),
            "states": sp.Matrix([x, y]),
        },
        {"N": sp.ImmutableSparseMatrix([-2 * x, -y]), "f": sp.ImmutableMatrix([x**2 + y - 1])},
        {"N": np.array([[-2 * x], [-y]]), "G": np.array([a, -x + eps]), "states": (x, y)},
        {"N": [-2.0 * x, -1.0 * y], "f": [x**2.0 + y - 1.0]},
        {"parameters": {"a": np.int64(2), "eps": np.array(0.01)}, "eps": "eps", "slow": ["x"]},
        {"parameters": {a: sp.Integer(2), eps: Fraction(1, 100)}, "states": ["x", "y"]},
        {"initial": {"y": np.float64(1.2), "x": np.float32(0.5)}},
        {"initial": np.array([0.5, 1.2])},
        {"initial": {x: 1 / a, y: 1.2}},
    ],
)
def test_equivalent_spellings_give_one_model(changes):
    model = parabola(**changes)
    assert (model.form, model.states, model.eps, model.slow) == ("factorized", (x, y), eps, (x,))
    assert model.rhs == FIELD
    assert list(model.parameters.items()) == [(a, 2.0), (eps, 0.01)]
    assert list(model.initial.items()) == [(x, 0.5), (y, 1.2)]
    assert {type(v) for v in (*model.parameters.values(), *model.initial.values())} == {float}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"G": [sp.Symbol("A"), x]}, r"Undeclared symbol in G\[0\]: 'A'.*mean 'a'"),
        ({"N": [x, y, 1]}, "N is 3 x 1, but must be 2 x 1"),
        ({"N": [[x, y], [1]]}, "equally long"),
        ({"N": sp.eye(2), "f": [x, y]}, "fewer than there are states"),
        ({"G": [a]}, "G needs one entry for each of the 2 states, but has 1"),
        ({"G": sp.eye(2)}, "2 x 2"),
        ({"G": None}, "It got N=, f="),
        ({"rhs": FIELD}, "in one form"),
        ({"states": None}, "needs states="),
        ({"states": [x, x]}, "Repeated in states: 'x'"),
        ({"states": {x, y}}, "order matters"),
        ({"states": [x, sp.Function("y")(x)]}, "Expected a SymPy symbol"),
        ({"states": [sp.Symbol("x", positive=True), y]}, "Two different symbols are named 'x'"),
        ({"parameters": {a: np.nan, eps: 1}}, "finite real number for the parameter 'a'.*nan"),
        ({"parameters": {a: 1j, eps: 1}}, "finite real"),
        ({"parameters": {a: 10**400, eps: 1}}, "finite real"),
        ({"parameters": {a: "2", eps: 1}}, "the string '2'"),
        ({"parameters": {a: np.ones(2), eps: 1}}, "finite real"),
        ({"parameters": {a: 2 * eps, eps: 1}}, "finite real"),
        ({"parameters": {a: 1, "a": 2, eps: 1}}, "Repeated in parameters"),
        ({"parameters": {a: 1, eps: 1, x: 1}}, "Both a state and a parameter: 'x'"),
        ({"parameters": {a: 1}}, "'eps' has no value"),
        ({"parameters": {a: 1, eps: -1}}, "must not be negative"),
        ({"parameters": [a, eps]}, "Expected a dict"),
        ({"eps": None}, "needs eps="),
        ({"eps": 0.01}, "Expected a SymPy symbol"),
        ({"initial": {x: 1}}, "No initial value for 'y'"),
        ({"initial": {x: 1, "Y": 1}}, "Did you mean 'y'"),
        ({"initial": {x: np.inf, y: 1}}, "initial value of 'x'"),
        ({"initial": {x: y, y: 1}}, "may use only parameters"),
        ({"initial": {x: sp.sqrt(-a), y: 1}}, "initial value of 'x'"),
        ({"N": [eps, 1]}, r"N\[0, 0\] contains the small parameter"),
        ({"f": [y - eps]}, r"f\[0\] contains the small parameter"),
        ({"f": ["y - x"]}, "never evaluated"),
        ({"f": [sp.Eq(y, x)]}, "Expected one SymPy expression"),
        ({"f": [y - sp.besselj(0, x)]}, "uses besselj"),
        ({"f": [y - sp.Function("g")(x)]}, "uses g"),
        ({"f": [y - sp.gamma(x)]}, "parameters only"),
        ({"f": [y - sp.I * x]}, "not a finite real"),
        ({"f": [y - x / 0]}, "not a finite real"),
        ({"f": [y - sp.asin(2)]}, "not a finite real"),
        ({"slow": [x**2]}, "sum of states"),
        ({"slow": [x + 1]}, "sum of states"),
        ({"slow": [a * x]}, "sum of states"),
        ({"slow": ["X"]}, "Did you mean 'x'"),
        ({"slow": [x, y]}, "slow has 2 entries"),
        (NO_FACTORS | {"rhs": [x, y]}, "appears in no equation"),
        (NO_FACTORS | {"rhs": [eps]}, "rhs needs one entry"),
        (NO_FACTORS | {"reactions": [("r", {x: 1}, {}, eps)]}, "Expected a cspgen.Reaction"),
        (NO_FACTORS | {"reactions": [Reaction("r", {x: 1}, {}, eps)] * 2}, "Repeated.*'r'"),
        (NO_FACTORS | {"reactions": [Reaction("r", {"Y": 1}, {}, eps)]}, "reaction 'r'.*'y'"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(ModelError, match=message):
        parabola(**changes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({x: 1}, {y: 1}, a, True), "first argument is its name"),
        (("r", x + y, {}, a), "dict from species"),
        (("r", {x: -1}, {}, a), "not negative"),
        (("r", {x: 1}, {}, "a*x"), "never evaluated"),
        (("r", {x: 1}, {}, a, "no"), "True or False"),
    ],
)
def test_mistakes_in_a_reaction_are_named(arguments, message):
    with pytest.raises(ModelError, match=message):
        Reaction(*arguments)


def test_any_name_and_assumptions_are_kept():
    u, v, k = (sp.Symbol(name, positive=True) for name in ("lambda", "ε", "k_{-1}"))
    model = Model(
        ["lambda", "ε"], rhs=[-k * u, u - v], parameters={"k_{-1}": 3}, initial={"lambda": 1, v: 2}
    )
    assert (model.states, model.parameters, model.initial) == ((u, v), {k: 3}, {u: 1, v: 2})


def test_symbols_count_as_real():
    assert (sp.exp(x), 0) == parabola(G=[sp.Abs(sp.exp(x)), 0]).G


def test_a_network_orders_its_species_by_first_appearance():
    S, E, C, M = sp.symbols("S E C M")
    reactions = [
        Reaction("bind", {S: 2, "E": 1}, {C: 1}, M * S**2 * E / eps, fast=True),
        Reaction("split", [C], {E: 1, S: 0.1}, C),
    ]
    values = {"eps": eps, "parameters": {eps: 1}, "initial": {M: 1, C: 0, E: 1, S: 1}}
    model = Model(reactions=reactions, **values)
    assert model.states == (S, E, C, M)
    assert model.stoichiometry.T.tolist() == [[-2, -1, 1, 0], [sp.Rational(1, 10), 1, -1, 0]]
    assert model.reactions[0].reactants == {S: 2, E: 1}
    assert model.rhs[0] == -2 * M * S**2 * E / eps + C / 10
    assert Model([M, C, E, S], reactions=reactions, **values).rhs == model.rhs[::-1]


def test_with_values_changes_a_copy_and_what_follows():
    model = parabola(initial={x: 1 / a, y: 1.2})
    changed = model.with_values({"a": 4, y: 3})
    assert (changed.parameters[a], changed.initial) == (4, {x: 0.25, y: 3})
    assert (model.parameters[a], model.initial) == (2, {x: 0.5, y: 1.2})
    assert model.with_values({"x": 7}).with_values({"a": 4}).initial[x] == 7
    with pytest.raises(ModelError, match="Did you mean 'eps'"):
        model.with_values({"esp": 1})
    with pytest.raises(ModelError, match="finite"):
        model.with_values({"a": np.nan})


def test_a_model_can_be_pickled():
    assert pickle.loads(pickle.dumps(parabola())).rhs == FIELD


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(-999, 999), st.integers(1, 999), st.integers(-20, 20))
def test_floats_become_the_decimals_they_came_from(first, second, decade):
    product = float(f"{first}e{decade}") * (second / 100)
    assert exact(product) == first * second * sp.Integer(10) ** (decade - 2)


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(allow_nan=False, min_value=-1e300, max_value=1e300))
def test_making_a_float_exact_moves_it_by_rounding_at_most(value):
    assert abs(Fraction(*exact(value).as_numer_denom()) - Fraction(value)) <= 4 * np.spacing(
        abs(value)
    )


def test_thirds_and_awkward_powers():
    assert (x / 3, sp.sqrt(x)) == parabola(G=[1 / 3 * x, x**0.5]).G
    awkward = parabola(G=[(sp.Rational(1234567, 1000) * x) ** 0.1234567890123, 0]).G[0]
    assert float(awkward.subs(x, 2.0)) == pytest.approx(2469.134**0.1234567890123, rel=1e-14)


def test_a_long_sum_is_ordinary():
    constants = dict.fromkeys(sp.symbols("k:5000"), 1)
    total = sp.Add(*(0.5 * k for k in constants))
    assert len(parabola(G=[total, 0], parameters=constants | {eps: 1}).G[0].args) == 5000


def test_limits():
    nested, doubled = x, x
    for _ in range(MAX_NESTING + 1):
        nested = sp.sin(nested, evaluate=False)
    for _ in range(40):
        doubled = sp.atan2(doubled, doubled, evaluate=False)
    with pytest.raises(LimitError, match="nested more than"):
        parabola(G=[nested, 0])
    with pytest.raises(LimitError, match="when written out"):
        parabola(G=[doubled, 0])
    with pytest.raises(LimitError, match=f"{MAX_STATES + 1:,} states"):
        parabola(states=sp.symbols(f"z:{MAX_STATES + 1}"))


def test_an_unknown_name_without_near_matches_lists_the_choices():
    message = str(unknown_name("species", "glucose", [f"S{i}" for i in range(100)]))
    assert "'S0', 'S1'" in message
    assert "and 88 more" in message


def test_the_enzyme_chain_keeps_its_substrate():
    example = runpy.run_path(Path(__file__).parents[2] / "examples/enzyme_chain.py")
    model = example["enzyme_chain"](10)
    assert len(model.states) == 31
    rates = [rate for s, rate in zip(model.states, model.rhs, strict=True) if s.name[0] != "E"]
    assert sp.expand(sum(rates)) == 0
