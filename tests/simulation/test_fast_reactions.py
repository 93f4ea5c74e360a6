"""The SBML Test Suite's cases with infinitely fast reactions."""

import numpy as np
import pytest
from generated_support import compiled, interpreted

import cspgen

libsbml = pytest.importorskip("libsbml")


def check_case(file, build):
    lines = next(file.parent.glob("*-settings.txt")).read_text().splitlines()
    settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
    header, *rows = next(file.parent.glob("*-results.csv")).read_text().strip().splitlines()
    times, *columns = np.loadtxt(rows, delimiter=",").T

    reduced, atol = build(cspgen.load(file), 0), float(settings["absolute"])
    p = reduced.parameters()
    solution = reduced.simulate(reduced.INITIAL, times, p)
    assert solution.success, (file, solution.message)
    found = dict(zip(reduced.PARAMETERS + reduced.STATES, [*p, *solution.z.T], strict=True))
    document, amounts = libsbml.readSBMLFromFile(str(file)), settings["amount"].split(", ")
    for name, expected in zip(map(str.strip, header.split(",")[1:]), columns, strict=True):
        if species := document.getModel().getSpecies(name):
            value = found[name]
            size = document.getModel().getCompartment(species.getCompartment()).getSize()
            value = value * size ** ((name in amounts) - species.getHasOnlySubstanceUnits())
            tolerance = atol + float(settings["relative"]) * abs(expected)
            assert np.all(abs(value - expected) <= tolerance), (file, name)


def test_each_case_at_order_zero(shared):
    files = sorted(shared.glob("sbml-suite/fast/*/*-sbml-*.xml"))
    assert files
    for file in files:
        check_case(file, interpreted)
    check_case(files[0], compiled)
