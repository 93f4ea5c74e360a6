"""The SBML Test Suite's events, submodels and changing compartments, through generated modules."""

import numpy as np
import pytest
from sbml_cases import read_case

import cspgen
from cspgen.codegen.unreduced import full_module

libsbml = pytest.importorskip("libsbml")


def faults_of(file, standalone):
    """The reported quantities that are beyond the case's tolerance."""
    settings, times, expected = read_case(file)
    model = cspgen.load(file)
    # The same module on the package's run time saves Python from reading that anew for each case.
    module = cspgen.compile(model, fast_modes=0) if standalone else full_module(model)
    z0, p = module.setup()
    solution = module.simulate_full(z0, times, p, rtol=1e-9)
    found = dict(zip(module.PARAMETERS, p, strict=True)) | solution.as_dict()

    document = libsbml.readSBMLFromFile(str(file))
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    document.convert(options)
    document.expandInitialAssignments()
    source = document.getModel()
    for constant in (*source.getListOfCompartments(), *source.getListOfParameters()):
        value = constant.getValue() if constant.getElementName() == "parameter" else constant.size
        found.setdefault(constant.getId(), value)  # those that are numbers in the stoichiometry

    amounts = settings["amount"].replace(",", " ").split()
    faults = [] if solution.success else [solution.message]
    for name in (name for name in expected if not source.getReaction(name)):
        value = found[name]
        if species := source.getSpecies(name):
            exponent = (name in amounts) - species.getHasOnlySubstanceUnits()
            value = value * np.nan_to_num(found[species.getCompartment()], nan=1) ** exponent
        tolerance = float(settings["absolute"]) + float(settings["relative"]) * abs(expected[name])
        if not np.all(abs(value - expected[name]) <= tolerance):
            faults.append(name)
    return faults


def test_each_case_follows_its_published_trajectory(shared):
    files = sorted(shared.glob("sbml-suite/whole/*/*-sbml-*.xml"))
    faults = {file.name: faults_of(file, standalone=i % 20 == 0) for i, file in enumerate(files)}
    assert faults
    assert {name: found for name, found in faults.items() if found} == {}
