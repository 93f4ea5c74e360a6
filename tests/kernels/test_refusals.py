"""What compile refuses, with a message that names the cause."""

import pytest
import sympy as sp
from generated_support import example, interpreted
from kernel_models import CUBIC, a, eps, planar, x, y

import cspgen
from cspgen import CspgenError, Model


def parabola(**changes):
    usual = {"states": [x, y], "N": [0, 1], "f": [x**2 - y], "G": [1, 0], "initial": [1, 1]}
    return Model(**{**usual, "eps": eps, "parameters": {eps: 0.1}, **changes})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"G": [a, 0]}, r"\ba\b"),
        ({"N": [0, 1, 2]}, "N"),
        ({"G": [1]}, "G"),
        ({"states": [x, x]}, r"\bx\b"),
        ({"initial": [1, float("inf")]}, "finite"),
        ({"G": [sp.besselj(0, x), 0]}, "besselj"),
        ({"G": [sp.gamma(x), 0]}, "gamma"),
        ({"f": [-1 - y**2]}, "root|f = 0"),
        ({"N": [1, 2 * x]}, "singular"),
        ({"f": [3 * (y - x**2)]}, r"(?s)attract.*3|3.*attract"),
        ({"f": [1 - y], "slow": [y]}, "slow"),
    ],
    ids=str,
)
def test_bad_models_leave_no_file(tmp_path, changes, message):
    with pytest.raises(CspgenError, match=message):
        cspgen.compile(parabola(**changes), 1, output=tmp_path / "reduced.py")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("order", [-1, 1.5, "2", None, True])
def test_the_order_is_a_whole_number(order):
    with pytest.raises(CspgenError, match=f"order.*{order}"):
        cspgen.compile(CUBIC, order)


@pytest.mark.parametrize(
    "option",
    [{"fast_modes": 1}, {"tolerance": 0.1}, {"output": 3}, {"fast_species": ["w"]}],
    ids=str,
)
def test_options_that_cannot_apply_are_refused(option):
    with pytest.raises(CspgenError):
        cspgen.compile(CUBIC, 1, **option)


def test_a_path_is_no_model():
    with pytest.raises(CspgenError, match=r"cspgen\.load"):
        cspgen.compile("model.py", 1)


def test_an_order_past_the_limit_is_refused_with_its_size():
    with pytest.raises(CspgenError, match=r"[\d,]+ operations.*Lower the order"):
        cspgen.compile(example("slime_mold"), 1000)


def test_a_large_model_at_a_high_order_is_refused_with_an_order_that_fits():
    fast = sp.symbols("y:150")
    model = Model(
        [x, *fast],
        N=sp.eye(151)[:, 1:],
        f=[sp.sin(x * (i + 1)) - state - state**3 for i, state in enumerate(fast)],
        G=[sum(fast)] + [0] * 150,
        eps=eps,
        parameters={eps: 0.01},
        initial=[0] * 151,
    )
    with pytest.raises(CspgenError, match=r"151 states.*[\d,]+ operations.*order to \d"):
        cspgen.compile(model, 16)


def test_a_sum_of_thousands_of_terms_is_ordinary():
    total = sp.Add(*(1 / (x + i) for i in range(1, 2001)))
    reduced = interpreted(planar(total - y, [1, 0], [0, 1]), 0)
    assert reduced.psi([0], [0])[0] == pytest.approx(float(sp.harmonic(2000)))
