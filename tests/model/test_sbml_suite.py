"""Other people's SBML files, against their published results and against libRoadRunner."""

from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from sbml_cases import read_case
from scipy.integrate import solve_ivp

import cspgen

libsbml = pytest.importorskip("libsbml")
EXAMPLES = Path(__file__).parents[2] / "examples"


def field(model):
    function = sp.lambdify([model.states, list(model.parameters)], model.rhs, "math", dummify=True)
    return lambda t, z: function(z, list(model.parameters.values()))


def check_case(file):
    """Compare each reported state and parameter, and return how many were compared."""
    settings, times, columns = read_case(file)
    model = cspgen.load(file)
    start, atol = list(model.initial.values()), float(settings["absolute"])
    found = {symbol.name: value for symbol, value in model.parameters.items()}
    if model.states:
        solution = solve_ivp(
            field(model), (0, times[-1]), start, "LSODA", times, rtol=1e-10, atol=atol * 1e-5
        )
        found |= {state.name: row for state, row in zip(model.states, solution.y, strict=True)}

    document = libsbml.readSBMLFromFile(str(file))
    document.expandInitialAssignments()
    source = document.getModel()
    amounts = settings["amount"].replace(",", " ").split()
    compared = 0
    for name, expected in columns.items():
        if name not in found:
            assert source.getAssignmentRuleByVariable(name) or not source.getSpecies(name), file
            continue
        value = found[name]
        if species := source.getSpecies(name):
            compartment = source.getCompartment(species.getCompartment())
            size = compartment.getSize() if compartment.isSetSize() else 1
            if rule := source.getAssignmentRuleByVariable(compartment.getId()):
                libsbml.SBMLTransforms.clearComponentValues()
                size = libsbml.SBMLTransforms.evaluateASTNode(rule.getMath(), source)
            value = value * size ** ((name in amounts) - species.getHasOnlySubstanceUnits())
        tolerance = atol + float(settings["relative"]) * abs(expected)
        assert np.all(abs(value - expected) <= tolerance), (file, name)
        compared += 1
    return compared


def test_reader_cases_follow_their_published_trajectories(shared):
    files = sorted(shared.glob("sbml-suite/reader/*/*-sbml-*.xml"))
    assert files
    for file in files:
        assert check_case(file) > 0, file


@pytest.mark.parametrize("level", [(1, 2), (2, 1), (2, 4), (3, 1)])
def test_each_level_gives_the_same_field(shared, tmp_path, level):
    def start_and_rate(path):
        model = cspgen.load(path)
        start = list(model.initial.values())
        return [*start, *field(model)(0, start)]

    converted = 0
    for file in sorted(shared.glob("sbml-suite/reader/*/*-sbml-*.xml"))[::5]:
        document = libsbml.readSBMLFromFile(str(file))
        if document.setLevelAndVersion(*level, True):
            libsbml.writeSBMLToFile(document, str(tmp_path / file.name))
            expected = pytest.approx(start_and_rate(file), rel=1e-12, abs=0)
            assert start_and_rate(tmp_path / file.name) == expected, file
            converted += 1
    assert converted


def test_fast_cases_are_infinitely_fast(shared):
    files = sorted(shared.glob("sbml-suite/fast/*/*-sbml-*.xml"))
    assert files
    for model in map(cspgen.load, files):
        assert model.infinitely_fast
        assert any(reaction.fast for reaction in model.reactions)


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("sbml-suite/refused/01539/*.xml", "P1.* delay"),
        ("sbml-suite/refused/01567/*.xml", "Algebraic rule"),
    ],
)
def test_unsupported_cases_are_refused_by_name(shared, pattern, cause):
    with pytest.raises(cspgen.CspgenError, match=cause):
        cspgen.load(next(shared.glob(pattern)))


@pytest.mark.parametrize("number", [5, 9, 26, 35])
def test_biomodels_have_roadrunners_rates(shared, number):
    roadrunner = pytest.importorskip("roadrunner")
    file = shared / f"biomodels/BIOMD{number:010}.xml"
    model, runner = cspgen.load(file), roadrunner.RoadRunner(str(file))
    document = libsbml.readSBMLFromFile(str(file))
    species = [document.getModel().getSpecies(state.name) for state in model.states]
    keys = [s.getId() if s.getHasOnlySubstanceUnits() else f"[{s.getId()}]" for s in species]
    assert list(model.initial.values()) == pytest.approx([runner[key] for key in keys], abs=0)
    z = np.random.default_rng(number).uniform(0.1, 2, len(keys))
    for key, value in zip(keys, z, strict=True):
        runner[key] = value
    sizes = [1 if s.getHasOnlySubstanceUnits() else runner[s.getCompartment()] for s in species]
    expected = np.array([runner[f"{s.getId()}'"] for s in species]) / sizes
    np.testing.assert_allclose(field(model)(0, z), expected, rtol=1e-11)


def test_the_cascade_example_is_the_published_model(shared):
    def end_state(path):
        model = cspgen.load(path)
        start = list(model.initial.values())
        return sorted(
            solve_ivp(field(model), (0, 30), start, "LSODA", rtol=1e-9, atol=1e-15).y.T[-1]
        )

    published = end_state(shared / "biomodels/BIOMD0000000009.xml")
    np.testing.assert_allclose(end_state(EXAMPLES / "mapk_cascade.py"), published, rtol=1e-5)
