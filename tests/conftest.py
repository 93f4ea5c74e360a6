import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder with biomodels/ and sbml-suite/, which are other people's work."""
    folder = os.environ.get("CSPGEN_TEST_DATA")
    if not folder:
        pytest.skip("set CSPGEN_TEST_DATA to a folder with biomodels/ and sbml-suite/")
    return Path(folder)
