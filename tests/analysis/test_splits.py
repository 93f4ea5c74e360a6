"""The numeric series of a candidate, against the one that its module would get."""

import analysis_models as models
import numpy as np
import pytest
import sympy as sp

from cspgen.algebra import NumericField
from cspgen.algebra.calculus import hubs
from cspgen.analysis.base_points import find_base_points
from cspgen.analysis.choice import surveyed
from cspgen.analysis.splits import GivenSplit


def random_model(seed):
    """Two fast lags of the slow states, coupled by a random pick of the primitives."""
    random = np.random.default_rng(seed)
    a, b, y, z = states = sp.symbols("a b y z")
    shapes = [
        lambda u: sp.exp(-u),
        lambda u: u**2 / (1 + u**2),
        lambda u: sp.sqrt(1 + u**2),
        lambda u: (2 + u) ** 0.7,
        lambda u: sp.sin(u) * sp.log(3 + u),
        lambda u: sp.tanh(u),
        lambda u: u / (1 - sp.exp(-u)),
        lambda u: sp.Piecewise((sp.sqrt(-9 - u), u < -9), (u**3 / 9, True)),
    ]

    def term():
        return shapes[random.integers(len(shapes))](states[random.integers(4)]) / 4

    rates = [term() - a + y / 3, term() * term() - b, 60 * (a + term() - y), 90 * (term() - z)]
    return models.plain("random", dict(zip(states, rates, strict=True)), [1, 0.8, 0.3, 0.5])


@pytest.mark.parametrize(
    "model", [models.goldbeter_koshland(), *map(random_model, range(5))], ids=range(6)
)
@np.errstate(all="ignore")
def test_numbers_and_graph_give_the_same_terms(model):
    candidates = surveyed(model, 3)
    survey, candidate = candidates.survey, next(candidates.splits(2))
    base = find_base_points(candidate.factors, survey.z[survey.spread_from(0, 9)[3:]], survey.scale)
    assert base.attracts().all()
    expected = GivenSplit(candidate.system).terms(base, 3, 0)
    for found, wanted in zip(candidate.terms(base, 3, 0), expected, strict=True):
        assert np.abs(wanted[..., -1]).max() > 0
        assert (np.abs(found - wanted) <= 1e-8 * np.abs(wanted).max(axis=(0, 1))).all()


def test_a_jacobian_that_is_dense_through_a_few_sums():
    states = sp.symbols("y:24")
    density = 1 / sum(y / (i + 1) for i, y in enumerate(states))
    heat = sp.exp(sum(y * y * density for y in states) / 9)
    rates = [density * heat * y * states[i - 1] for i, y in enumerate(states)]
    field = NumericField(rates, states, [])
    assert len(hubs(field.nodes)) >= 2
    z = np.random.default_rng(0).uniform(0.2, 1, (24, 3))
    shifts = 1e-6 * np.eye(24)[..., None]
    differences = [(field.values(z + s, []) - field.values(z - s, [])) / 2e-6 for s in shifts]
    assert field.jacobian(z, []) == pytest.approx(np.stack(differences, axis=1), abs=1e-8)
    assert field.jacobian(z[:, 0], []) == pytest.approx(field.jacobian(z, [])[..., 0])
