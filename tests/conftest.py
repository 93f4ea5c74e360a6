import gc
import os
import tempfile
from pathlib import Path

import pytest


def pytest_configure(config):
    """Keep generated modules out of the user's cache. Parallel workers inherit the one folder."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="cspgen-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        # Hypothesis parses each imported module for constants, unless a folder above it is "tests".
        (root := Path(folder.name, "tests")).mkdir()
        os.environ["CSPGEN_CACHE_DIR"] = str(root)
        config.option.basetemp = config.option.basetemp or str(root / "temporary")


@pytest.fixture(autouse=True)
def _spare_the_collector():
    """Generated modules live on, and scanning them again and again would slow every later test."""
    yield
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder with biomodels/ and sbml-suite/, which are other people's work."""
    folder = os.environ.get("CSPGEN_TEST_DATA")
    if not folder:
        pytest.skip("set CSPGEN_TEST_DATA to a folder with biomodels/ and sbml-suite/")
    return Path(folder)
