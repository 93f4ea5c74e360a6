import pytest
from generated_support import ROOT, example

import cspgen


@pytest.mark.parametrize(("name", "order"), [("slime_mold", 3), ("michaelis_menten", 2)])
def test_committed_modules_are_current(name, order, tmp_path):
    path = ROOT / "generated" / f"{name}.py"
    cspgen.compile(example(name), order, output=tmp_path / path.name)
    fresh = (tmp_path / path.name).read_text("utf-8")
    assert path.read_text("utf-8") == fresh, "docs/architecture.md says how to write it again"
