"""That the benchmarks measure the right things and keep the page whole. Nothing is timed."""

import math
import shutil

import numpy as np
import pytest
import sympy as sp

pytest.importorskip("roadrunner")

import cspgen
from benchmarks import EXAMPLES, ROOT, command, models, page, stages, tables, textbook
from benchmarks.fresh import run_fresh
from benchmarks.peer import Peer
from benchmarks.racing import TARGET, Course, output_times, race, race_members
from benchmarks.sections.alternatives import with_constants
from benchmarks.sections.vectors import arithmetic_by_width
from benchmarks.solvers import course_from


@pytest.fixture
def copy(tmp_path):
    return shutil.copy(ROOT / "docs" / "benchmarks.md", tmp_path / "benchmarks.md")


def between(text, name):
    return text.partition(f"<!-- begin {name}")[2].partition(f"<!-- end {name} -->")[0]


@pytest.mark.parametrize("name", command.SECTIONS)
def test_a_section_rewrites_only_its_block_and_the_summary(copy, name):
    before = copy.read_text("utf-8")
    rows = [tables.under("a \\1 wait", 3.0, 2), tables.at_least("a gain", 6.0, 5)]
    page.update(copy, name, tables.targets(rows), "an abacus")
    after = copy.read_text("utf-8")
    assert "| a gain | ≥ 5× | 6.00× | yes |" in between(after, name)
    assert f"| `{name}` | a \\1 wait | < 2 s | 3.00 s |" in between(after, "summary")
    assert "an abacus" in between(after, "summary") and "a gain" not in between(after, "summary")
    for block in (name, "summary"):
        after = after.replace(between(after, block), between(before, block), 1)
    assert after == before


def test_a_missing_measurement_misses_its_target():
    for verdict in (tables.under, tables.at_least):
        assert verdict("x", math.nan, 1)[2:] == ["–", tables.MISSED]


def test_a_failed_section_keeps_its_tables_and_the_next_runs(copy, monkeypatch):
    monkeypatch.setenv("CSPGEN_CACHE_DIR", "")  # so that it is restored
    monkeypatch.setitem(command.SECTIONS, "scale", lambda bench: 1 / 0)
    monkeypatch.setitem(command.SECTIONS, "reading", lambda bench: ["new words"])
    before = copy.read_text("utf-8")
    assert command.main(["--only", "scale,reading", "--page", str(copy)]) == 1
    after = copy.read_text("utf-8")
    assert between(after, "scale") == between(before, "scale")
    assert "new words" in between(after, "reading")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--only", "scal"], "scale"), (["--only", "orders"], "folder"), (["nowhere"], "no file")],
)
def test_wrong_usage(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        command.main(arguments)
    assert message in capsys.readouterr().err.splitlines()[-1]


def test_every_member_has_to_meet_the_target():
    t = output_times(1.0)
    exact = np.tile(t[:, None], (40, 1, 1))
    sensitivity = np.r_[np.ones(39), 9][:, None, None]  # the last lies outside the sample

    def entrants(part):
        return {
            "sound": [lambda rtol, atol: exact[part] + 0.9 * rtol * sensitivity[part]],
            "biased": [lambda rtol, atol: exact[part] + 2 * TARGET],
        }

    results = race_members(Course(t, exact), entrants)
    assert results["sound"].rtol == 1e-4 and results["sound"].error == pytest.approx(8.1e-4)
    assert math.isnan(results["biased"].seconds)


@pytest.mark.parametrize("moieties", [False, True])
def test_the_peer_takes_each_members_state_and_parameters(tmp_path, moieties):
    path, t = tmp_path / "chain.xml", output_times(5.0)
    path.write_text(models.as_sbml(models.shared_enzyme_chain(2)), "utf-8")
    model, kcat = cspgen.load(path), np.array([0.5, 2.0])
    Z0 = np.random.default_rng(0).uniform(0.5, 2, (2, len(model.states)))
    pairs = zip(kcat, Z0, strict=True)
    rows = [course_from(model.with_values({"kcat0": k}), t, z0).reference for k, z0 in pairs]
    peer = Peer(path, [state.name for state in model.states], moieties)
    course = Course(t, np.array(rows))
    result = race(course, {"peer": [peer.solver(Z0, t, {"kcat0": kcat})]}, 1e-5)["peer"]
    assert 0 < result.error <= 1e-5


def test_a_setting_that_suits_only_the_sample_gives_way():
    t = output_times(1.0)
    exact = np.tile(t[:, None], (40, 1, 1))
    bias = np.r_[np.zeros(39), 1][:, None, None]

    def entrants(part):
        return {"x": [lambda *_: exact[part] + bias[part]] * 3 + [lambda *_: exact[part] + 0.0]}

    assert race_members(Course(t, exact), entrants)["x"].way == 3


def test_a_variant_has_other_constants_and_another_name():
    source = '\n_NAME = "m"\n_DEGREE = 6\n_LAGS = not _DEGREE\n'
    variant = {}
    exec(with_constants(source, _DEGREE=0), variant)
    assert variant["_LAGS"] and variant["_NAME"] != "m"
    with pytest.raises(ValueError, match="_ORDER"):
        with_constants(source, _ORDER=1)


def test_the_textbook_route_gives_the_same_field():
    model = cspgen.load(EXAMPLES / "parabola.py")
    difference = textbook.reduced_field(model, 2) - cspgen.derive(model, 2).rhs
    assert difference.subs(model.slow[0], sp.Rational(2, 3)).expand().is_zero_matrix


def test_a_fresh_process_reports_or_is_stopped():
    call = stages.derive_module, EXAMPLES / "parabola.py", 1
    assert set(run_fresh(*call)) == {"seconds", "wall", "memory"}
    assert math.isnan(run_fresh(*call, limit=0)["seconds"])


def test_instructions_are_counted_by_width():
    assembly = """step_8:
\tvfmadd231pd\t8(%rdi){1to8}, %zmm1, %zmm2
\tvmulpd\t%ymm0, %ymm1, %ymm2
\tvmovupd\t%zmm0, (%rdi)
.LBB0_1:
\tvaddsd\t%xmm0, %xmm1, %xmm2
step_8_careful:
.LBB1_1:
\tvaddsd\t%xmm0, %xmm1, %xmm2
"""
    assert arithmetic_by_width(assembly) == {512: 1, 256: 1, 64: 1}
