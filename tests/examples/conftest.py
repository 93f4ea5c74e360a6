import runpy
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def script():
    """The variables of an example script, whose main() has not run."""
    return lambda name: runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))
