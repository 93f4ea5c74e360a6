"""The short module means what the full one does.

Numba takes seconds over each function, so most checks run its text as plain Python.
"""

import ast
import functools
import sys
from unittest import mock

import numba
import numpy as np
import pytest
import sympy as sp
from generated_support import ROOT, assert_all_nan, assert_close, example, interpreted
from kernel_models import (
    CUBIC,
    IMPLICIT_EXPONENTIAL,
    block_values,
    cubic_branch,
    feedback_loop,
    hopf_gain,
    linear_block,
)
from target_support import KERNELS_OF_X, NAMES, awkward_model, imported, new_folder, run, timed

import cspgen
from cspgen.targets import kernels

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
ENZYME, AWKWARD = example("michaelis_menten"), awkward_model()


@functools.cache
def written(model, order, **options):
    return cspgen.export(model, new_folder() / "short.py", "kernels", order, **options)


@functools.cache
def plain(model, order, **options):
    with mock.patch.object(numba.config, "DISABLE_JIT", True):
        return imported(written(model, order, **options))


@pytest.mark.parametrize(
    ("model", "order"),
    [(ENZYME, 2), (IMPLICIT_EXPONENTIAL, 2), (AWKWARD, 1), (example("enzyme_chain"), 1)],
    ids=["affine", "searched", "names", "arrays"],
)
def test_every_kernel_agrees_with_the_module(model, order):
    short, module, random = plain(model, order), interpreted(model, order), np.random.default_rng(2)
    for name in ("STATES", "SLOW", "FAST", "PARAMETERS", "ORDER", "EPS", "INITIAL", "CHART"):
        assert np.array_equal(getattr(short, name), getattr(module, name))
    for spread in (0, 0.2, 0.2):
        p, z = (x * random.uniform(1 - spread, 1 + spread, len(x)) for x in short.setup()[::-1])
        for name in (*KERNELS_OF_X, "full_rhs", "full_jacobian"):
            args = timed(name, z if name.startswith("full") else short.CHART @ z, p)
            expected = getattr(module, name)(*args)
            assert np.isfinite(expected).all()
            assert_close(getattr(short, name)(*args), expected)


def test_it_is_short_linted_and_on_the_public_api():
    path = written(ENZYME, 2)
    source = path.read_text("utf-8")
    assert source.count("\n") <= 300 and "f[0] = " in source and "S * k1 + km1" in source
    tree = list(ast.walk(ast.parse(source)))
    assert [x.names[0].name for x in tree if isinstance(x, ast.Import | ast.ImportFrom)] == [
        "numba",
        "numpy",
    ]
    assert {
        x.attr for x in tree if isinstance(x, ast.Attribute) and ast.unparse(x.value) == "numba"
    } == {"njit"}
    pytest.importorskip("ruff")
    others = (
        written(IMPLICIT_EXPONENTIAL, 2),
        written(AWKWARD, 1),
        written(example("enzyme_chain"), 1),
    )
    run(
        sys.executable,
        "-m",
        "ruff",
        "check",
        "--config",
        "pyproject.toml",
        path,
        *others,
        folder=ROOT,
    )


def test_compiled_calls_from_njit_code():
    short = imported(written(ENZYME, 2))

    @numba.njit
    def slope(x, p, out):
        short.rhs_into(0.0, x, p, out)

    p, out = short.parameters(), np.empty(1)
    slope(np.array([2]), p, out)
    assert_close(out, interpreted(ENZYME, 2).rhs(0, [2], p))
    for x, values, result in (
        (np.array([2, 1]), p, out),
        (np.array([2]), p[1:], out),
        (np.array([2]), p, np.empty(2)),
    ):
        with pytest.raises(ValueError, match="must"):
            slope(x, values, result)
    with pytest.raises(ValueError, match="float64"):
        plain(ENZYME, 2).psi_into([2], p, np.zeros(1, int))


def test_compiled_branches():
    short = imported(written(CUBIC, 0))
    p, x = short.parameters(a=1.1), np.array([0.2])
    assert_close(short.psi(x, p), [cubic_branch(0.2, 1, 1.1)])
    assert_close(short.psi(x, p, np.array([0.2, -2])), [cubic_branch(0.2, -1, 1.1)])
    assert_all_nan(short.psi(np.array([-1.0]), p))


@pytest.mark.parametrize("name", KERNELS_OF_X)
def test_off_the_manifold_every_entry_is_nan(name):
    for short, x in ((plain(CUBIC, 0), -1), (plain(feedback_loop(5), 0), 1.01 * hopf_gain(5))):
        assert_all_nan(getattr(short, name)(*timed(name, [x], short.parameters())))
        assert np.isfinite(
            getattr(short, name)(*timed(name, [0.99 * abs(x) / 1.01], short.parameters()))
        ).all()


def test_poor_pivots_are_chosen_again():
    short, module = plain(linear_block(2), 1), interpreted(linear_block(2), 1)
    p = short.parameters(**block_values(np.array([[0, 1], [-1, -1]])))
    for name in KERNELS_OF_X:
        expected = getattr(module, name)(*timed(name, [0.3], p))
        assert np.isfinite(expected).all()
        assert_close(getattr(short, name)(*timed(name, [0.3], p)), expected)


def test_names_stay_text():
    short = plain(AWKWARD, 1)
    assert [*short.STATES, *short.PARAMETERS] == NAMES
    assert short.parameters(**{"k_{-1}": 9})[1] == 9
    for values in ({"int": 1}, {"gamma": np.nan}):
        with pytest.raises(ValueError, match="gamma"):
            short.parameters(**values)


def test_setup_and_outputs_with_no_reduction():
    y, a, b = sp.symbols("y a b")
    model = cspgen.Model(
        [y], rhs=[-b * y], parameters={a: 2, b: 3}, initial=[a**2], outputs={"flux": b * y}
    )
    short = plain(model, 0, fast_modes=0)
    assert [x.tolist() for x in short.setup(a=5)] == [[25], [5, 3]]
    assert [x.tolist() for x in short.setup(a=5, y=1)] == [[1], [5, 3]]
    with pytest.warns(UserWarning, match="setup"):
        p = short.parameters(a=5)
    assert short.outputs(0, [2], p) == 6 == -short.rhs(0, [2], p)
    assert short.psi([2], p).shape == (0,)


def test_a_model_that_is_too_large_is_sent_to_the_other_targets(tmp_path, monkeypatch):
    monkeypatch.setattr(kernels, "_MOST_OPERATIONS", 50)
    with pytest.raises(cspgen.CspgenError, match=r"minutes.*module target or the c target"):
        cspgen.export(ENZYME, tmp_path / "short.py", "kernels")
    assert not list(tmp_path.iterdir())
