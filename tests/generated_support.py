"""Two ways to run a generated module.

Numba takes seconds over each function, so broad checks run the same text as plain Python. A share
of every feature is compiled, on few models, so that test files reuse each other's cached code.
"""

import functools
import os
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numba
import numpy as np
import pytest

import cspgen

ROOT = Path(__file__).parents[1]


def _without_jit():
    return mock.patch.object(numba.config, "DISABLE_JIT", True)


class _Interpreted:
    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        value = getattr(self._module, name)
        return _without_jit()(value) if callable(value) else value


@functools.cache
def compiled(model, order, **options):
    return cspgen.compile(model, order, **options)


@functools.cache
def interpreted(model, order, **options):
    folder = tempfile.mkdtemp(dir=os.environ["CSPGEN_CACHE_DIR"])
    with _without_jit():
        module = cspgen.compile(model, order, output=f"{folder}/plain.py", **options)
    # Hypothesis parses every imported module in search of constants.
    sys.modules.pop(module.__name__, None)
    return _Interpreted(module)


both_ways = pytest.mark.parametrize("build", [interpreted, compiled], ids=["python", "numba"])


@functools.cache
def example(name):
    return cspgen.load(ROOT / "examples" / f"{name}.py")


def assert_close(found, expected, tolerance=1e-11):
    """Equal, NaN for NaN, within a share of the largest expected entry."""
    expected = np.asarray(expected, dtype=float)
    assert np.shape(found) == expected.shape
    size = np.nanmax(abs(expected), initial=0)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * size)


def assert_all_nan(values):
    assert np.size(values) and np.isnan(values).all(), values
