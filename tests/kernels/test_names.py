"""Any name works, and stays text in the generated file."""

import importlib.util
import subprocess
import sys

import pytest
import sympy as sp
from generated_support import ROOT, assert_close, compiled, example, interpreted
from kernel_models import linear_block

from cspgen import Model, Reaction

NAMES = [
    ["lambda", "E", "np", "k_{-1}", "ε"],
    ["x", "p", "t", "out", "self"],
    ["v1", "z", "q", "_N", "values"],
    ["k-1", "k+1", "k1", "k 1", "k_1"],
    ['"""\nraise SystemExit\n"""', "a\\", "'", "{{ order }}", "{% raw %}{eps}%s"],
    ["# noqa", "\\N{DASH}", "tab\there\r", "\x00\x0c\u2028", "\u202eevil"],
    ["濃度" * 40, "e\u0301", "ﬁ", "fi", "long " * 50],
]


def named_model(names):
    u, v, a, b, eps = map(sp.Symbol, names)
    return Model(
        [u, v],
        N=[-1, 1],
        f=[a * u**2 - v],
        G=[b, -v],
        eps=eps,
        parameters={a: 2, b: 3, eps: 0.1},
        initial=[1, 2],
        name=" ".join(names),
    )


MODELS = list(map(named_model, NAMES))


@pytest.mark.parametrize("index", range(len(NAMES)))
def test_names_change_no_number(index):
    names, reduced = NAMES[index], interpreted(MODELS[index], 2)
    assert [*reduced.STATES, *reduced.PARAMETERS] == names
    assert names[-1] == reduced.EPS
    plain, p = interpreted(MODELS[1], 2), reduced.parameters(**{names[2]: 5, names[4]: 0.2})
    assert p.tolist() == [5, 3, 0.2]
    assert_close(reduced.simulate([1, 0], [0, 1], p).z, plain.simulate([1, 0], [0, 1], p).z)


def test_odd_names_compile_with_numba():
    reduced, plain = compiled(MODELS[4], 2), interpreted(MODELS[1], 2)
    assert_close(reduced.lift([3], [2, 3, 0.1]), plain.lift([3], [2, 3, 0.1]))


def network_with_odd_notes():
    A, B = sp.symbols("A B")
    reactions = [
        Reaction('"""\nraise SystemExit #\\', {A: 1}, {B: 1}, 100 * A - 50 * B, fast=True),
        Reaction("{{ 1 / 0 }}", {B: 1}, {}, B),
    ]
    return Model(reactions=reactions, initial={A: 1, B: 0})


@pytest.mark.skipif(not importlib.util.find_spec("ruff"), reason="ruff is not installed")
def test_generated_files_pass_the_projects_lint_and_format():
    modules = [
        interpreted(model, 2) for model in (*MODELS, linear_block(4), example("enzyme_chain"))
    ]
    modules += [interpreted(network_with_odd_notes(), 0), interpreted(example("slime_mold"), 5)]
    modules += [interpreted(example("fitzhugh_nagumo"), 3, saddle=True)]
    options = ["--no-cache", "--config", ROOT / "pyproject.toml", *(m.__file__ for m in modules)]
    for command in (["check"], ["format", "--diff"]):
        ruff = [sys.executable, "-m", "ruff", *command, *options]
        result = subprocess.run(ruff, capture_output=True, encoding="utf-8")
        assert result.returncode == 0, result.stdout[:3000]
