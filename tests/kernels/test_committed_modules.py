import re
import runpy

import pytest
from generated_support import ROOT

UPDATE = runpy.run_path(str(ROOT / "generated" / "update.py"))
LONG_NUMBER = re.compile(r"(\d+\.\d{8,})")


@pytest.mark.parametrize("name", UPDATE["FILES"])
def test_committed_files_are_current(name, tmp_path):
    UPDATE["write"](name, tmp_path)
    for path in tmp_path.glob("*.*"):
        fresh, kept = (x.read_text("utf-8") for x in (path, ROOT / "generated" / path.name))
        if path.suffix == ".xml":  # the last digits of its projected start vary with the processor
            fresh, kept = LONG_NUMBER.split(fresh), LONG_NUMBER.split(kept)
            assert [*map(float, kept[1::2])] == pytest.approx([*map(float, fresh[1::2])], rel=1e-7)
            fresh, kept = fresh[::2], kept[::2]
        is_current = kept == fresh  # pytest would take minutes over the difference
        assert is_current, "run python generated/update.py"
