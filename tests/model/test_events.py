"""Events, outputs and time in models that are written in Python."""

import pickle

import pytest
import sympy as sp

from cspgen import Event, Model, Reaction
from cspgen.errors import ModelError

x, y, k, t, eps, n = sp.symbols("x y k t eps n")
FORMS = {
    "plain": {"states": [x, y], "rhs": [k * t, x - y]},
    "factorized": {"states": [x, y], "N": [0, 1], "f": [x - y], "G": [k * t, 0], "eps": eps},
    "network": {"reactions": [Reaction("a", {}, [x], k * t), Reaction("b", {}, [y], x - y)]},
}


def build(form="plain", **changes):
    usual = {"parameters": {k: 2, eps: 0.1}, "initial": {x: 3 * k, y: 0}, "time": t}
    return Model(**FORMS[form] | usual | changes)


@pytest.mark.parametrize("form", FORMS)
def test_assigned_parameters_and_time_become_states(form):
    dose = Event((t >= 1.5) & (x < 2), {"k": 0.5 * k, y: x}, delay=0.1, persistent=False)
    model = pickle.loads(pickle.dumps(build(form, events=[dose], outputs={"sum": x + y}, slow=[x])))
    assert (model.states, model.clock, model.slow) == ((x, y, k, t), t, (x, k, t))
    assert (model.rhs[1:], model.parameters) == ((x - y, 0, 1), {eps: 0.1})
    assert list(model.initial.values()) == [6, 0, 2, 0]
    assert (model.outputs, model.initial_formulas) == ({"sum": x + y}, {x: 3 * k})
    assert list(model.with_values({k: 5}).initial.values()) == [15, 0, 5, 0]
    assert not model.with_values({x: 1}).initial_formulas
    (event,) = model.events
    assert (event.name, event.delay, event.persistent) == ("event_1", sp.Rational(1, 10), False)
    assert event.trigger == (t >= sp.Rational(3, 2)) & (x < 2)
    assert {state: new.subs(event.held) for state, new in event.updates.items()} == {k: k / 2, y: x}


def test_a_network_can_count_its_events():
    model = build("network", initial={x: 1, y: 0, n: 0}, events=[Event(x > 2, {n: n + 1})])
    assert (model.states, model.rhs[2:]) == ((x, y, n, t), (0, 1))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"events": [Event(x == 1, {x: 0})]}, r"condition .* got False.*sympy\.Eq"),
        ({"events": [Event(x - 1, {x: 0})]}, "condition for the trigger of event 'event_1'"),
        ({"events": [Event("x > 1", {x: 0})]}, "Expected a SymPy condition"),
        ({"events": [Event(n > 1, {x: 0}, name="dose")]}, "trigger of event 'dose': 'n'"),
        ({"events": [Event(x > 1, {"X": 0})]}, "Did you mean 'x'"),
        ({"events": [Event(x > 1, {x: 0, "x": 1})]}, "Repeated"),
        ({"events": [Event(x > 1, {t: 0})]}, "neither time nor"),
        ({"events": [Event(x > 1, [x, 0])]}, "Expected a dict"),
        ({"events": [Event(x > 1, {x: 0}, delay=-1)]}, "must not be negative"),
        ({"events": [Event(x > 1, {x: 0}, persistent="no")]}, "True or False"),
        ({"events": [(x > 1, {x: 0})]}, r"cspgen\.Event for events\[0\]"),
        ({"outputs": {"x": y}}, "Both a state and an output"),
        ({"outputs": {"z": n}}, "the output 'z': 'n'"),
        ({"time": k}, "'k' is time"),
        ({"time": None}, "pass time="),
    ],
)
def test_mistakes_are_explained(changes, message):
    with pytest.raises(ModelError, match=message):
        build(**changes)
