import numpy as np
import pytest
import sympy as sp
from split_support import a, b, factorized, network, reduction_of, w, x, y, z

from cspgen.split import conservation_laws

S, E, C, P = sp.symbols("S E C P")


def enzyme(initial):
    binding = ({S: 1, E: 1}, {C: 1}, a * S * E - b * C, True)
    return network(initial, binding, ({C: 1}, {E: 1, P: 1}, C))


def assert_inverts(chart):
    identity = sp.eye(chart.C.cols)
    assert chart.R * chart.C + chart.T * identity[list(chart.fast), :] == identity


def test_totals_are_named_and_the_conserved_ones_have_their_own_rows():
    chart = reduction_of(enzyme({S: 5, E: 1, C: 0, P: 0})).chart
    assert chart.names == ("S_total", "P_total", "E_total")
    assert chart.C.tolist() == [[1, 0, 1, 0], [1, 0, 1, 1], [0, 1, 1, 0]]
    assert chart.totals
    assert chart.conserved == (1, 2)
    assert_inverts(chart)


@pytest.mark.parametrize(
    ("substrate", "total", "fast"), [(1e6, 1, 1), (1, 1e6, 0), (1e-6, 1e-6, 2)]
)
def test_the_smallest_species_is_the_fast_one(substrate, total, fast):
    assert reduction_of(enzyme({S: substrate, E: total, C: 0, P: 0})).chart.fast == (fast,)


def test_a_species_split_keeps_its_species_as_the_fast_states():
    chart = reduction_of(enzyme({S: 1e6, E: 1, C: 0, P: 0}), fast_species=["C"]).chart
    assert chart.fast == (2,)
    assert_inverts(chart)


def test_names_do_not_clash():
    clash = sp.Symbol("x_total")
    model = factorized({x: 1, y: 0, clash: 1}, [-1, 1, 0], [x - y], [x, 0, y])
    assert reduction_of(model).chart.names == ("x_total_", "x_total")


def test_given_coordinates_keep_their_order():
    model = factorized({x: 1, y: 0, z: 1}, [-1, 1, 0], [x - y], [x, 0, 0], slow=[z, x + y / 2])
    chart = reduction_of(model).chart
    assert chart.names == ("z", "x + y/2")
    assert chart.C.tolist() == [[0, 0, 1], [1, sp.Rational(1, 2), 0]]
    assert (chart.conserved, chart.totals) == ((0,), False)
    assert_inverts(chart)


def test_totals_need_only_a_constant_direction():
    model = factorized({x: 1, y: 0}, [-a * (1 + x**2), 2 * a + 2 * a * x**2], [x - y])
    assert reduction_of(model).chart.C.tolist() == [[2, 1]]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("start", "name"), [((0.1, 2), "x"), ((2, 0.1), "y")])
def test_the_circle_is_charted_along_its_tangent_in_any_units(start, name, unit):
    model = factorized({x: start[0] * unit, y: start[1]}, [x, y], [1 - (x / unit) ** 2 - y**2])
    assert reduction_of(model).chart.names == (name,)


def test_conserved_totals_stay_in_a_chart_of_states():
    N, G = [-x, x - y, y, 1], [z, 0, -z, 1]
    chart = reduction_of(factorized({x: 1, y: 1, z: 1, w: 0}, N, [1 - w], G)).chart
    assert [chart.C[row, :].tolist() for row in chart.conserved] == [[[1, 1, 1, 0]]]
    assert not chart.totals
    assert_inverts(chart)


@pytest.mark.parametrize("seed", range(20))
def test_conservation_laws_span_the_left_null_space(seed):
    random, species = np.random.default_rng(seed), sp.symbols("s:8")

    def side():
        picked = random.choice(8, random.integers(0, 3), replace=False)
        return {species[i]: int(random.integers(1, 3)) for i in picked}

    reactions = [({species[index]: 1}, side(), a) for index in range(random.integers(2, 8))]
    model = network(dict.fromkeys(species, 1), *reactions)
    laws = conservation_laws(model)
    assert (laws * model.stoichiometry).is_zero_matrix
    assert laws.rank() == laws.rows == 8 - model.stoichiometry.rank()


@pytest.mark.parametrize("seed", range(20))
def test_random_binding_networks_give_their_building_blocks(seed):
    random, species = np.random.default_rng(seed), sp.symbols("s:9")
    contents, reactions = list(np.eye(4, dtype=int)), []
    for product in range(4, 9):
        i, j = random.choice(product, 2, replace=False)
        contents.append(contents[i] + contents[j])
        reactions.append(({species[i]: 1, species[j]: 1}, {species[product]: 1}, a))
    shuffled = [reactions[i] for i in random.permutation(5)]
    laws = conservation_laws(network(dict.fromkeys(species, 1), *shuffled))
    assert laws.tolist() == np.array(contents).T.tolist()
