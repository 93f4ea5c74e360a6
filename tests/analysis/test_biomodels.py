"""Published models, reduced with nothing given but the time span, against libRoadRunner."""

import gzip
import warnings

import numpy as np
import pytest

import cspgen
from cspgen import CspgenWarning

roadrunner = pytest.importorskip("roadrunner")


def path_of(shared, number):
    return shared / "biomodels" / f"BIOMD{number:010}.xml"


def reference(path, names, times):
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-16
    runner.integrator.maximum_num_steps = 1_000_000
    species = {s.getId(): s.getHasOnlySubstanceUnits() for s in species_of(path)}
    selections = [name if species.get(name, True) else f"[{name}]" for name in names]
    return np.array(runner.simulate(times=times.tolist(), selections=selections))


def species_of(path):
    libsbml = pytest.importorskip("libsbml")
    document = libsbml.readSBMLFromFile(str(path))
    return [species.clone() for species in document.getModel().getListOfSpecies()]


def relative_errors(found, true):
    """At each time, the largest error as a share of the state's range."""
    return (np.abs(found - true) / np.ptp(true, axis=0).clip(min=1e-300)).max(axis=1)


@pytest.mark.parametrize(("number", "t_end", "fewest"), [(26, 5000, 7), (9, 150, 11), (5, 100, 2)])
def test_the_reduced_model_is_as_accurate_as_predicted(shared, number, t_end, fewest):
    path = path_of(shared, number)
    model = cspgen.load(path)
    split = cspgen.analyze(model, t_end).to_dict()["split"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CspgenWarning)
        reduced = cspgen.compile(model, order=2, t_end=t_end)
    assert len(reduced.FAST) == split["fast_modes"] >= fewest

    times = np.linspace(0, t_end, 2001)
    true = reference(path, reduced.STATES, times)
    result = reduced.simulate(reduced.INITIAL, times, reduced.parameters(), rtol=1e-9, atol=1e-14)
    assert result.success, result.message
    twenty = slice(100, None, 100)
    assert relative_errors(result.z[twenty], true[twenty]).max() < 1e-3

    after = times >= split["layer_end"]
    measured = relative_errors(result.z[after], true[after]).max()
    assert 0.1 < split["error"] / measured < 10
    assert measured < 1e-3 or any("above the tolerance" in str(w.message) for w in caught)


def test_a_closing_gap_is_flagged_and_the_hybrid_follows_it(shared):
    path = path_of(shared, 35)
    with pytest.warns(CspgenWarning, match="gap closes.*simulate_hybrid"):
        reduced = cspgen.compile(cspgen.load(path), order=2, t_end=200)
    times = np.linspace(0, 200, 21)
    true = reference(path, reduced.STATES, times)
    for model_tol, bound, share in ((1e-3, 3e-3, 0.5), (1e-4, 3e-4, 0.2)):
        p = reduced.parameters()
        result = reduced.simulate_hybrid(reduced.INITIAL, times, p, model_tol=model_tol)
        assert result.success, result.message
        assert result.reduced.mean() > share
        assert relative_errors(result.z, true).max() < bound


@pytest.mark.parametrize(
    ("name", "t_end"),
    [("0872", 1000), ("0804", 200), ("0508", 200)],
    ids=["a slow mode at rest", "a layer longer than the span", "an outburst within the layer"],
)
def test_splits_at_the_margin_end_within_their_prediction(shared, tmp_path, name, t_end):
    path = tmp_path / "model.xml"
    path.write_bytes(gzip.decompress((shared / "corpus" / f"{name}.xml.gz").read_bytes()))
    model, t = cspgen.load(path), np.linspace(0, t_end, 21)
    predicted = cspgen.analyze(model, t_end).to_dict()["split"]["error"]
    with warnings.catch_warnings(action="ignore"):
        reduced = cspgen.compile(model, t_end=t_end)
        solution = reduced.simulate(reduced.INITIAL, t, reduced.parameters())
    true = reference(path, reduced.STATES, t)
    scales = np.maximum(np.ptp(true, axis=0), 1e-3 * abs(true).max(axis=0))
    assert (abs(solution.z - true)[1:] / scales).max() < max(3 * predicted, 1e-3)
