import re

import pytest
import sympy as sp
from symbolic_support import derived, eps

from cspgen import Model

NAMES = [
    "k_{-1}",
    "lambda",
    "ε",
    "g",
    "a b",
    "x}{",
    "\\input{f}",
    "50%&$#",
    "a_b_c",
    "t\n^~",
    "é__",
]


def oddly_named(name):
    u, v, k = sp.Symbol(name), sp.Symbol("v_1"), sp.Symbol(name + "2")
    return Model(
        states=[u, v],
        N=[u, 1],
        f=[k - v * (1 + u**2)],
        G=[-u, 0],
        eps=eps,
        parameters={k: 1, eps: 0.1},
        initial={u: 1, v: 0.5},
        slow=[u],
    )


def assert_well_formed(latex):
    """Groups nest, each row has one alignment mark, and Matplotlib's TeX parser takes each cell."""
    parser = pytest.importorskip("matplotlib.mathtext").MathTextParser("path")
    first, *lines, last = latex.split("\n")
    assert (first, last) == (r"\begin{align*}", r"\end{align*}")
    assert all(line.endswith(r" \\") for line in lines[:-1])
    for line in lines:
        tokens = re.findall(r"\\[A-Za-z]+|\\.|.", line.removesuffix(r" \\"))
        assert tokens.count("&") == 1 and not {"$", "%", "#", r"\input"} & set(tokens)
        stack = []
        for token in tokens:
            if token in ("{", r"\left"):
                stack.append(token)
            elif token in ("}", r"\right"):
                assert stack.pop() == ("{" if token == "}" else r"\left")
        assert not stack
        # That parser lacks the empty accent and the escaped ampersand.
        plain = "".join(token for token in tokens if token not in ("&", r"\&", r"\hat"))
        parser.parse(f"${plain}$")


def test_text_of_the_parabola():
    text = derived("parabola", 1).text()
    assert "g = 3*x**2 + 1\n" in text
    assert "y = 1 - x**2\n    + eps * 3*x/g\n" in text
    assert "x' = eps * 2/g\n" in text
    assert "DfN[1,1] = -g" in text


def test_the_text_reads_back_as_the_series():
    series = derived("parabola", 3)
    block = re.search(r"  y = (.*?)\n\n", series.text(), re.DOTALL)[1]
    read = sp.parse_expr(" ".join(block.split())).xreplace(series.denominators)
    assert sp.cancel(read - series.psi[0]) == 0


@pytest.mark.parametrize("name", ["parabola", "modified_circle", "van_der_pol", "michaelis_menten"])
def test_latex_is_well_formed(name):
    assert_well_formed(derived(name, 1).latex())


@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text(name):
    series = derived(oddly_named(name), 0)
    assert_well_formed(series.latex())
    assert name not in map(str, series.denominators)
    assert series.text().count("\n") == derived(oddly_named("u"), 0).text().count("\n")


def test_jupyter_gets_displayed_math():
    shown = derived("parabola", 1)._repr_latex_()
    assert shown.startswith("$$\n\\begin{aligned}") and r"\varepsilon \, \frac{3 x}{g}" in shown


def test_an_implicit_point_is_explained():
    assert "0 = x - y**3/3 + y" in derived("van_der_pol", 1).text()
