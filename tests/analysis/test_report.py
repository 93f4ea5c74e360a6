"""What `analyze` reports, as data, as text and as a picture."""

import json
import shlex
import sys
from pathlib import Path

import analysis_models as models
import numpy as np
import pytest
import sympy as sp

from cspgen import CspgenError, Model, Reaction, analyze, from_cantera, load

pytestmark = pytest.mark.filterwarnings("error")
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def enzyme():
    return analyze(models.michaelis_menten(), 8)


def strict(analysis):
    return json.loads(json.dumps(analysis.to_dict(), allow_nan=False))


@pytest.mark.parametrize("seed", range(5))
def test_time_scales_and_pointers_of_a_random_linear_system(seed):
    random = np.random.default_rng(seed)
    blocks = np.diag([-900.0, -900, -400, -1, -0.5])
    blocks[0, 1], blocks[1, 0] = 300, -300
    basis = np.eye(5) + 0.1 * random.standard_normal((5, 5))
    matrix = basis @ blocks @ np.linalg.inv(basis)
    data = strict(analyze(models.linear(matrix, random.uniform(1, 2, 5).tolist()), 6, fast_modes=3))
    rates = [np.hypot(900, 300)] * 2 + [400, 1, 0.5]
    assert [1 / mode["time_scale"] for mode in data["modes"]] == pytest.approx(rates)
    assert [mode["oscillating"] for mode in data["modes"]] == [1, 1, 0, 0, 0]
    assert data["modes"][2]["gap"] == pytest.approx(400)
    projector = basis[:, :3] @ np.linalg.inv(basis)[:3]
    assert list(data["pointers"]["mean"].values()) == pytest.approx(np.diag(projector))
    assert (data["exhausted_modes"][0], data["exhausted_modes"][-1]) == (0, 3)


def test_repeated_defective_zero_and_explosive_eigenvalues():
    matrix = [[-500, 500, 0, 0], [0, -500, 500, 0], [0, 0, 0.5, 1], [0, 0, 0, 0]]
    analysis = analyze(models.linear(matrix, [0, 0, 1, 1]), 4)
    data = strict(analysis)
    assert [mode["time_scale"] for mode in data["modes"]] == pytest.approx([0.002, 0.002, 2])
    assert data["explosive_spans"] == [[0, 4]]
    assert data["conservation_laws"] == [{"coefficients": {"x3": 1}, "total": 1}]
    assert data["split"]["fast_species"] == ["x0", "x1"]
    assert data["exhausted_modes"][-1] == 2
    assert "explosive for t = 0 to 4" in analysis.report()


def test_a_clock_has_no_time_scale():
    t, y = sp.symbols("t y")
    data = strict(analyze(models.plain("forced", {t: 1, y: 200 * (sp.sin(t) - y)}, [0, 1]), 10))
    assert [mode["time_scale"] for mode in data["modes"]] == [pytest.approx(0.005), None]
    assert data["split"]["error"] == pytest.approx(200.0**-3 / 2, rel=0.1)


def test_indices_name_the_reactions_that_matter(enzyme):
    data = strict(enzyme)
    assert sum(data["pointers"]["mean"].values()) == pytest.approx(1)
    # In a quasi-steady state, net binding and conversion balance.
    assert data["participation"]["C"] == pytest.approx({"bind": 0.5, "convert": 0.5}, abs=0.01)
    assert data["importance"]["P"]["convert"] > 0.95


def test_the_report_ends_with_the_errors_and_the_command(enzyme):
    report = enzyme.report()
    assert "S + C + P = 2" in report
    assert "E + C = 1" in report
    assert f"{enzyme.to_dict()['split']['errors'][3]:.1e}" in report
    assert report.endswith("cspgen compile MODEL --order 2 --t-end 8")


def test_the_command_survives_a_shell():
    name, flags = "my $(model)'s.xml", ["--set", "k_{-1}=2"]
    analysis = analyze(
        models.michaelis_menten(), 8.125, order=1, tolerance=0.01, model_file=name, flags=flags
    )
    options = ["--order", "1", "--t-end", "8.125", "--tolerance", "0.01"]
    command = ["cspgen", "compile", name, *options, *flags]
    assert shlex.split(analysis.to_dict()["command"]) == command


def test_with_no_gap_the_time_scales_are_still_given(tmp_path):
    analysis = analyze(models.predator_prey(), 20)
    data = strict(analysis)
    assert (data["verdict"], data["split"], data["command"]) == ("unusable", None, None)
    assert len(data["modes"]) == 2
    assert "no usable gap" in analysis.report()
    analysis.plot(tmp_path / "scales.png")
    assert (tmp_path / "scales.png").read_bytes().startswith(b"\x89PNG")


def test_a_given_split_is_judged_and_not_replaced(enzyme):
    by_reaction = strict(analyze(models.michaelis_menten(), 8, fast_reactions=["bind"]))
    assert by_reaction["split"]["errors"][0] > enzyme.to_dict()["split"]["errors"][0]
    assert by_reaction["command"].endswith("--order 2 --fast-reactions bind")
    wrong = strict(analyze(models.michaelis_menten(), 8, fast_species=["P"]))
    assert (wrong["verdict"], wrong["command"]) == ("unusable", None)


def test_the_error_of_a_model_with_eps_has_the_right_order():
    model = load(EXAMPLES / "parabola.py")
    coarse, fine = (
        analyze(model.with_values({"eps": eps}), 2 / eps).to_dict()["split"]
        for eps in (0.01, 0.005)
    )
    orders = np.log2(np.divide(coarse["errors"], fine["errors"]))
    assert orders[:3] == pytest.approx([1, 2, 3], abs=0.4)


def test_odd_names_stay_text(tmp_path):
    a, b, c = (sp.Symbol(name) for name in (r"$\frac$", "_b\nc", "k_{-1}^"))
    reactions = [Reaction("$x", {a: 1}, {b: 1}, a), Reaction("y\n", {b: 1}, {c: 1}, 500 * b)]
    model = Model(reactions=reactions, initial={a: 1, b: 0, c: 0}, name="$\\oops$\x1b")
    analysis = analyze(model, 5)
    analysis.plot(tmp_path / "new folder" / "odd.SVG")
    assert r"\frac" in (tmp_path / "new folder" / "odd.SVG").read_text()
    assert "\x1b" not in analysis.report()
    assert r"_b\nc" in analysis.report()


def test_plots_that_cannot_be_written_are_refused(enzyme, tmp_path):
    with pytest.raises(CspgenError, match=r"as \.docx"):
        enzyme.plot(tmp_path / "scales.docx")
    (tmp_path / "taken.png").mkdir()
    with pytest.raises(CspgenError, match="Cannot write the plot to"):
        enzyme.plot(tmp_path / "taken.png")


def test_missing_matplotlib_gives_the_install_command(enzyme, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(CspgenError, match=r'pip install "\.\[plot\]"'):
        enzyme.plot(tmp_path / "scales.png")


@pytest.mark.parametrize("form", ["factorized", "fast time", "slow time"])
def test_a_model_with_eps_may_depend_on_time(form):
    """y lags behind sin(w t) at rate r, and order j leaves out (w / r)^(j + 1) of its amplitude."""
    x, y, t, eps = sp.symbols("x y t eps")
    lag = sp.sin(eps * t) - y
    equations, ratio = {
        "factorized": ({"N": [0, 1], "f": [sp.sin(t / 50) - y], "G": [-x / 9, 0]}, 1 / 50),
        "fast time": ({"rhs": [-eps * x / 9, lag]}, 0.05),
        "slow time": ({"rhs": [-x / 99, lag / (9 * eps)]}, 9 * 0.05**2),
    }[form]
    model = Model([x, y], eps=eps, time=t, parameters={eps: 0.05}, initial=[1, 0], **equations)
    errors = analyze(model, 700).to_dict()["split"]["errors"]
    assert errors[:3] == pytest.approx(ratio ** np.arange(1, 4) / 2, rel=0.05)


def test_the_explosive_mode_of_hydrogen_is_that_of_canteras_rates():
    cantera = pytest.importorskip("cantera")
    gas = cantera.Solution("h2o2.yaml")
    gas.TPX = 1100, cantera.one_atm, "H2:2,O2:1,N2:3.76"
    start = np.append(gas.Y, gas.T)
    data = strict(analyze(from_cantera(gas), 5e-5, fast_modes=1))

    def rates(z):
        gas.set_unnormalized_mass_fractions(z[:-1])
        gas.TP = z[-1], cantera.one_atm
        made = gas.net_production_rates / gas.density
        return np.append(
            made * gas.molecular_weights, -made @ gas.partial_molar_enthalpies / gas.cp
        )

    shifts = np.diag(1e-7 * start + 1e-12)
    jacobian = np.array([(rates(start + s) - rates(start)) / s.sum() for s in shifts]).T
    growth = max(real for real, _ in data["eigenvalues"][0])
    assert growth == pytest.approx(np.linalg.eigvals(jacobian).real.max(), rel=1e-4)
    assert data["explosive_spans"] == [[0, 5e-5]]
