import runpy

import numpy as np
import pytest
from symbolic_support import EXAMPLES, example


@pytest.fixture(scope="module")
def script():
    pytest.importorskip("matplotlib")
    return runpy.run_path(str(EXAMPLES / "paper_figures.py"))


def test_the_figures_are_drawn(script, tmp_path):
    paths = script["draw"](tmp_path / "figures", highest_order=1)
    assert [path.read_bytes()[1:4] for path in paths] == [b"PNG"] * 3


def test_the_error_falls_at_the_expected_order(script):
    errors = script["manifold_errors"](example("slime_mold"), range(4), [0.02, 0.01])
    assert np.log2(errors[:, 0] / errors[:, 1]) == pytest.approx([1, 2, 3, 4], abs=0.3)
