"""Exported SBML, checked by libSBML and run in libRoadRunner."""

import libsbml
import numpy as np
import pytest
import roadrunner
import sympy as sp
from generated_support import ROOT, compiled, example
from kernel_models import IMPLICIT_EXPONENTIAL, a, eps, planar, x, y

import cspgen
from cspgen import CspgenError, Event, Model, Reaction
from cspgen.cli import main
from cspgen.compiler import SplitOptions, find_reduction
from cspgen.targets import sbml

S, E, C, P, on, off, cat, total = sp.symbols("S E C P on off cat total")
ENZYME = Model(
    reactions=[
        Reaction("bind", {S: 1, E: 1}, {C: 1}, on * S * E - off * C),
        Reaction("turn", {C: 1}, {E: 1, P: 1}, cat * C / (1 + P**1.5)),
    ],
    parameters={on: 2000, off: 1000, cat: 1, total: 0.5},
    initial={S: 2, E: total, C: 0, P: 0},
    outputs={"bound": C / (E + C)},
)
BINDING = {"fast_reactions": ("bind",)}


def checked(text):
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    errors = [document.getError(i) for i in range(document.getNumErrors())]
    assert not [e.getMessage() for e in errors if e.getSeverity() >= libsbml.LIBSBML_SEV_ERROR]
    assert document.getLevel() == 3
    assert not any(rule.isAlgebraic() for rule in document.getModel().getListOfRules())
    return document


def exported(model, folder, order=2, **options):
    text = cspgen.export(model, folder / "reduced.xml", order=order, **options).read_text("utf-8")
    checked(text)
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-9, 1e-12
    return runner


def distance(found, expected):
    return (abs(found - expected) / abs(expected).max(axis=0)).max()


@pytest.mark.parametrize(
    ("model", "order", "t_end", "options"),
    [
        (example("michaelis_menten"), 3, 300, {}),
        (example("circle"), 2, 30, {}),
        (IMPLICIT_EXPONENTIAL, 2, 100, {}),
        (planar(x / (1 - sp.exp(-x)) + sp.sech(9 * x) - y, [sp.Max(y, 1), 0], [-1, 0]), 0, 200, {}),
        (ENZYME, 2, 10, BINDING),
    ],
    ids=["explicit", "no global chart", "turning N", "functions", "network"],
)
def test_it_follows_simulate_from_the_projected_state(model, order, t_end, options, tmp_path):
    reduced, t = compiled(model, order, **options), np.linspace(0, t_end, 11)
    expected = reduced.simulate(reduced.INITIAL, t, reduced.parameters(), 1e-9, 1e-12).z
    found = exported(model, tmp_path, order, **options).simulate(0, t_end, 11, list(reduced.STATES))
    assert distance(found, expected) < 1e-6


def test_a_layer_that_cannot_be_undone_is_run_by_the_full_model(tmp_path):
    """u is faster than y, so the reduced flow blows up on its way back."""
    u = sp.Symbol("u")
    rhs, values = [-x * y, 3000 * (x - u), (x - y) / eps], {"parameters": {eps: 0.01}}
    model = Model([x, u, y], rhs=rhs, eps=eps, slow=[x, u], initial=[1, 0, 3], **values)
    reduced, t = compiled(model, 2), np.array([0, 0.01, 0.03, 1, 3])
    run = reduced.simulate(reduced.INITIAL, t, reduced.parameters(), 1e-8, 1e-12)
    assert "does not lead back" in run.message
    runner = exported(model, tmp_path)
    assert distance(runner.simulate(times=list(t), selections=["x", "u", "y"]), run.z) < 1e-5
    assert "the full one until t = " in runner.getSBML()


def test_changed_parameters_against_the_full_model(tmp_path):
    runner, t = exported(ENZYME, tmp_path, **BINDING), np.linspace(0, 10, 11)
    runner["init(total)"] = 0.8
    runner.reset()
    runner["off"], runner["cat"] = 5000, 2
    full = compiled(ENZYME, 2, **BINDING)
    start = [{"S": 2, "E": 0.8}.get(name, 0) for name in full.STATES]
    expected = full.simulate_full(start, t, full.parameters(off=5000, cat=2), 1e-9, 1e-12).z
    found = runner.simulate(0, 10, 11, [f"[{name}]" for name in full.STATES] + ["bound"])
    assert distance(found[1:, :-1], expected[1:]) < 1e-3
    assert found[1:, -1] == pytest.approx(expected[1:, full.STATES.index("C")] / 0.8, abs=1e-3)


def test_a_loose_solver_does_not_drift_off_the_manifold(tmp_path):
    runner = exported(example("circle"), tmp_path, 0)
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = 1e-4
    rows = runner.simulate(0, 1e5, 1001, [state.name for state in example("circle").states])
    assert np.hypot(*rows.T) == pytest.approx(1, abs=1e-5)


def test_a_state_runs_out_under_a_root(tmp_path):
    runner = exported(planar(1 - y, [-(x**a), 0], [1, 1], eps=1, a=0.5), tmp_path, 1)
    rows = runner.simulate(0, 5, 6, ["time", "x"])
    assert rows[:, 1] == pytest.approx(np.maximum(1 - rows[:, 0] / 2, 0) ** 2, abs=1e-6)


def test_time_is_the_models_own(tmp_path):
    t = sp.Symbol("time")
    model = Model([y], rhs=[200 * (sp.sin(t) - y)], initial=[0], time=t)
    rows = exported(model, tmp_path, 3, fast_species=["y"]).simulate(0, 5, 6, ["time", "y"])
    exact = (np.sin(rows[:, 0]) - np.cos(rows[:, 0]) / 200) / (1 + 200.0**-2)
    assert rows[:, 1] == pytest.approx(exact, abs=1e-6)


def test_names_stay_text_and_clash_with_nothing():
    u, v, k, w, pull = map(sp.Symbol, ("ε", "_w__", "k_{-1}", "k___1_", "_pull"))
    model = Model(
        [u, v],
        rhs=[-eps * k * u, w * u - pull * v],
        eps=eps,
        parameters={eps: 0.01, k: 2, w: 3, pull: 1},
        initial=[1, 3],
        name='<a b="c"> ]]> --> & \x07',
    )
    text = sbml.write(model, find_reduction(model, 0, SplitOptions()), 0)
    document = checked(text)
    ids = {p.getName(): p.getId() for p in document.getModel().getListOfParameters()}
    assert document.getModel().getName().startswith('<a b="c"> ]]> --> &')
    assert ids["k___1_"] == "k___1_" != ids["k_{-1}"]
    last = roadrunner.RoadRunner(text).simulate(0, 50, 2, [ids["ε"], "_w__"])[-1]
    assert last == pytest.approx([np.exp(-1), 3 * np.exp(-1)], rel=1e-4)


def test_the_notes_say_what_was_reduced_and_judged(tmp_path):
    text = cspgen.export(ENZYME, tmp_path / "m.xml", t_end=10).read_text("utf-8")
    for words in ("to order 2", "judged for t = 0 to 10", "off = 1000"):
        assert words in text


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (planar(sp.Piecewise((1, x > 2), (0, True)) - y, [1, 0], [1, 1]), "switches at 2 < x"),
        (planar(sp.Abs(x) - y, [-1, 0], [1, 1]), "switches at"),
        (planar(x - y, [sp.floor(x), 0], [1, 1]), r"switches at floor\(x\)"),
        (planar(sp.erf(x) - y, [1, 0], [1, 1]), "erf"),
        (
            Model(
                [x, y],
                rhs=[eps, x - y],
                eps=eps,
                parameters={eps: 0.01, a: 1},
                initial=[0, 0],
                events=[Event(x > a, {x: 0})],
            ),
            "has events",
        ),
    ],
)
def test_what_cannot_be_written_is_refused(model, reason, tmp_path):
    with pytest.raises(CspgenError, match=reason):
        cspgen.export(model, tmp_path / "reduced.xml")
    assert not list(tmp_path.iterdir())


def test_only_cspgens_own_files_are_replaced(tmp_path):
    model, path = example("michaelis_menten"), tmp_path / "model.xml"
    first = cspgen.export(model, path, order=1).read_text("utf-8")
    assert cspgen.export(model, str(path), order=0).read_text("utf-8") != first
    edited = libsbml.writeSBMLToString(checked(first))
    path.write_text(edited, "utf-8")
    with pytest.raises(CspgenError, match="did not generate it"):
        cspgen.export(model, path)
    assert path.read_text("utf-8") == edited
    with pytest.raises(CspgenError, match="no target 'cellml'"):
        cspgen.export(model, tmp_path / "other", "cellml")


def test_the_suffix_or_the_option_chooses_the_target(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    source = str(ROOT / "examples" / "michaelis_menten.py")
    assert main(["compile", source, "--target", "sbml"]) == 0
    assert main(["compile", source, "-o", "b.xml"]) == 0
    assert "import statement" not in capsys.readouterr().out
    text = (tmp_path / "b.xml").read_text("utf-8")
    assert (tmp_path / "generated" / "michaelis_menten.xml").read_text("utf-8") == text
    checked(text)
    assert "def lift" in cspgen.export(example("michaelis_menten"), "c.py").read_text("utf-8")
