import runpy

import numpy as np
import pytest
import sympy as sp
from split_support import (
    EXAMPLES,
    a,
    b,
    eps,
    fast_part,
    network,
    plain,
    reduction_of,
    slow_velocity,
    w,
    x,
    y,
    z,
)

from cspgen import Model, Reaction, load
from cspgen.errors import CspgenError
from cspgen.split import conservation_laws, needs_automatic_split, species_split, split_model

START = {x: 5, y: 1, z: 0, w: 0}
ENZYME = network(START, ({x: 1, y: 1}, {z: 1}, a * x * y - b * z), ({z: 1}, {y: 1, w: 1}, z / 10))


def equations(initial, rhs):
    return Model(list(initial), rhs=rhs, parameters={a: 2, b: 3}, initial=initial)


def assert_is_the_model(system, model):
    assert system.slow_time
    assert system.parameters[system.eps] == 1
    assert system.original == model.rhs
    difference = fast_part(system) + sp.Matrix(system.G) - sp.Matrix(model.rhs)
    assert difference.applyfunc(sp.cancel).is_zero_matrix


def test_slow_product_formation_gives_the_known_reduction():
    reduction = reduction_of(ENZYME, fast_reactions=["r0"])
    assert_is_the_model(reduction.system, ENZYME)
    bound = 2 * reduction.base_point[0] + 3
    expected = -0.1 * 2 * reduction.base_point[0] * bound / (2 * 3 + bound**2)
    assert slow_velocity(reduction)[0] == pytest.approx(expected, rel=1e-12)


def test_a_cycle_has_one_direction_fewer_than_reactions():
    steps = [({x: 1}, {y: 1}, a * x), ({y: 1}, {z: 1}, b * y), ({z: 1}, {x: 1}, z)]
    model = network({x: 11, y: 0, z: 0}, *((*step, True) for step in steps))
    reduction = reduction_of(model)
    assert_is_the_model(reduction.system, model)
    assert reduction.base_point == pytest.approx((3, 2, 6))


def test_competing_irreversible_reactions_share_one_direction():
    forks = ({x: 1}, {y: 1}, a * x, True), ({x: 1}, {z: 1}, b * x, True)
    model = network({x: 5, y: 0, z: 0}, *forks, ({y: 1}, {x: 1}, y))
    reduction = reduction_of(model)
    assert_is_the_model(reduction.system, model)
    assert reduction.base_point == pytest.approx((0, 2, 3))
    assert slow_velocity(reduction) == pytest.approx([0, -1.2, 1.2])


def test_every_direction_may_be_fast():
    reduction = reduction_of(network({x: 1}, ({x: 1}, {}, a * x - b, True)))
    assert (reduction.base_point, reduction.chart.names) == ((1.5,), ())


@pytest.mark.parametrize("options", [{"fast_reactions": ["r0"]}, {"fast_species": ["x"]}])
def test_volumes_stay_parameters(options):
    model = network({x: 1, y: 0}, ({x: 1 / a}, {y: 1 / b}, 100 * (x - y)), ({y: 1}, {}, y))
    reduction = reduction_of(model, **options)
    assert_is_the_model(reduction.system, model)
    assert (sp.Matrix([[a, b]]) * reduction.system.N).is_zero_matrix
    assert reduction.chart.fast == (0,)


def test_the_added_parameter_takes_a_free_name():
    decay = Reaction("decay", {x: 1}, {y: 1}, eps * x, fast=True)
    system = split_model(Model(reactions=[decay], parameters={eps: 7}, initial={x: 1, y: 0}))
    assert system.parameters == {eps: 7, sp.Symbol("eps_"): 1}


@pytest.mark.parametrize("model", [ENZYME, equations(START, ENZYME.rhs)], ids=["network", "plain"])
def test_a_fast_complex_relaxes_along_its_binding_step(model):
    system = split_model(model, fast_species=["z"])
    assert_is_the_model(system, model)
    assert list(system.N) == [-1, -1, 1, 0]
    assert (system.f, system.G[2]) == ((model.rhs[2],), 0)


def test_given_reactions_are_the_columns():
    system = split_model(ENZYME, fast_species=[z], fast_reactions=["r1"])
    assert list(system.N) == [0, -1, 1, -1]


def test_the_quickest_reaction_is_chosen_whatever_its_place():
    model = network(
        {x: 1, y: 0, z: 0},
        ({y: 1}, {z: 1}, y),
        ({x: 1}, {y: 1}, 500 * x - 800 * y),
    )
    assert list(species_split(model, [1]).N) == [-1, 1, 0]


def test_weakly_coupled_equations_keep_their_other_states_as_slow():
    model = equations({x: 1, y: 0}, [y - x, 100 * (x**2 / 2 - y)])
    assert reduction_of(model, fast_species="y").chart.names == ("x",)


def test_a_long_chain_reaches_each_binding_equilibrium():
    model = runpy.run_path(EXAMPLES / "enzyme_chain.py")["enzyme_chain"](90)
    reduction = reduction_of(model)
    S, E, C = np.reshape(reduction.base_point[:-1], (-1, 3)).T
    on, off, _ = np.reshape(list(model.parameters.values()), (-1, 3)).T
    np.testing.assert_allclose(on * S * E, off * C, rtol=1e-13)
    np.testing.assert_allclose(E + C, 1, rtol=1e-13)
    assert len(reduction.chart.conserved) == conservation_laws(model).rows == 91
    assert min(reduction.chart.C.values()) == 1


def test_only_a_model_that_names_nothing_fast_needs_the_automatic_split():
    marked = network({x: 1}, ({x: 1}, {}, x, True))
    models = [ENZYME, marked, plain({x: 1, y: 0}, [eps, -y])]
    assert list(map(needs_automatic_split, models)) == [True, False, False]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (ENZYME, {}, "no small parameter and no fast reaction"),
        (ENZYME, {"fast_reactions": ["R0"]}, "Did you mean 'r0'"),
        (ENZYME, {"fast_species": ["Z"]}, "Did you mean 'z'"),
        (ENZYME, {"fast_species": []}, "is empty"),
        (ENZYME, {"fast_species": ["z", "z"]}, "'z'"),
        (ENZYME, {"fast_species": ["y", "z"]}, "is conserved"),
        (ENZYME, {"fast_species": ["x", "z"], "fast_reactions": ["r0"]}, "independently"),
        (ENZYME, {"fast_species": ["z"], "fast_reactions": ["r0", "r1"]}, "more independent"),
        (equations({x: 1}, [-x]), {"fast_reactions": ["r0"]}, "no reactions"),
        (plain({x: 1, y: 0}, [eps, -y]), {"fast_species": ["y"]}, "already says what is fast"),
        (network({x: 1}, ({x: 1}, {x: 1}, x, True)), {}, "change no state"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(CspgenError, match=message):
        split_model(model, **options)


def test_fast_reactions_of_the_sbml_suite_come_to_rest(shared):
    paths = sorted((shared / "sbml-suite" / "fast").glob("*/*.xml"))
    assert paths
    for path in paths:
        model = load(path)
        reduction = reduction_of(model)
        system = reduction.system
        assert system.parameters[system.eps] == 0
        values = system.parameters | dict(zip(system.states, reduction.base_point, strict=True))
        rates = [rate for rate, r in zip(model.rates, model.reactions, strict=True) if r.fast]
        assert all(abs(rate.subs(values)) < 1e-13 for rate in rates), path.name
        with pytest.raises(CspgenError, match="infinitely fast"):
            split_model(model, fast_species=model.states[:1])
