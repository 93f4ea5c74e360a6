from pathlib import Path

import pytest

import cspgen

CASCADE = Path(__file__).parents[2] / "examples" / "mapk_cascade"


def test_the_sbml_cascade_is_the_antimony_one():
    pytest.importorskip("antimony")
    copy, original = (cspgen.load(CASCADE.with_suffix(suffix)) for suffix in (".xml", ".ant"))
    assert copy.states == original.states and copy.initial == original.initial
    (compartment,) = copy.parameters.keys() - original.parameters.keys()
    assert copy.parameters == {**original.parameters, compartment: 1}
    for found, expected in zip(copy.rhs, original.rhs, strict=True):
        assert (found.subs(compartment, 1) - expected).expand() == 0
