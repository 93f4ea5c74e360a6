"""That the benchmarks measure the right things and keep the manual whole. Nothing is timed."""

import json
import math
import shutil

import numpy as np
import pytest

pytest.importorskip("roadrunner")
pytest.importorskip("antimony")

import antimony

from benchmarks import ROOT, command, page
from benchmarks.bench import Bench
from benchmarks.fresh import run_fresh, run_steps
from benchmarks.peer import Peer
from benchmarks.racing import TARGET, Course, output_times, race
from benchmarks.sections import corpus


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    shutil.copy(ROOT / "README.md", tmp_path)
    return tmp_path


def manual(root):
    pages = [root / "README.md", *sorted((root / "docs").glob("*.md"))]
    return "".join(path.read_text("utf-8") for path in pages)


def cut(text, name):
    """The text outside that section's blocks, and the blocks."""
    first, *rest = text.split(f"<!-- begin {name} -->")
    pieces = [piece.split(f"<!-- end {name} -->") for piece in rest]
    return [first, *(after for _, after in pieces)], [block for block, _ in pieces]


@pytest.mark.parametrize("name", command.SECTIONS)
def test_a_section_rewrites_only_its_blocks(copy, name):
    page.update(copy, name, ["a \\1 table", "details"], "an abacus")
    around, blocks = cut(manual(copy), name)
    assert around == cut(manual(ROOT), name)[0]
    assert blocks[-1] == "\n\na \\1 table\n\ndetails\n\nMeasured on an abacus.\n\n"
    assert "an abacus" not in (copy / "README.md").read_text("utf-8")


def test_a_failed_section_keeps_its_tables_and_the_next_runs(copy, monkeypatch):
    monkeypatch.setenv("CSPGEN_CACHE_DIR", "")  # so that it is restored
    monkeypatch.setitem(command.SECTIONS, "scale", lambda bench: 1 / 0)
    monkeypatch.setitem(command.SECTIONS, "favorable", lambda bench: ["new words"])
    assert command.main(["--only", "scale,favorable", "--root", str(copy)]) == 1
    assert cut(manual(copy), "scale")[1] == cut(manual(ROOT), "scale")[1]
    assert "new words" in cut(manual(copy), "favorable")[1][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--only", "scal"], "scale"),
        (["--every", "0"], "at least 1"),
        (["--root", "nowhere"], "no folder"),
        ([], "CSPGEN_TEST_DATA"),
    ],
)
def test_wrong_usage(arguments, message, capsys, monkeypatch):
    monkeypatch.delenv("CSPGEN_TEST_DATA", raising=False)
    with pytest.raises(SystemExit, match="2"):
        command.main(arguments)
    assert message in capsys.readouterr().err.splitlines()[-1]


def test_every_member_has_to_meet_the_target_after_the_layer():
    t = output_times(1.0)
    exact = np.tile(t[:, None], (4, 1, 1))
    sensitivity = np.array([1, 1, 1, 9])[:, None, None]
    layer = (t < 0.18)[:, None]
    entrants = {
        "sound": [lambda rtol, atol: exact + layer + 0.9 * rtol * sensitivity],
        "biased": [lambda rtol, atol: exact + 2 * TARGET],
    }
    results = race(Course(t, exact, layer_end=0.18), entrants)
    assert results["sound"].rtol == 1e-4 and results["sound"].error == pytest.approx(8.1e-4)
    assert math.isnan(results["biased"].seconds)
    assert math.isnan(race(Course(t, exact), entrants)["sound"].seconds)


@pytest.mark.parametrize("by_state", [False, True])
@pytest.mark.parametrize(
    ("more", "second", "exact"),
    [
        ("", "time", lambda t: t),
        ("y' = 1; y = 2", "y", lambda t: 2 + t),
        ("y = 2; at time > 0.52: y = y + 1", "y", lambda t: 2 + (t > 0.52)),
    ],
)
def test_the_peer_starts_afresh_with_each_members_parameters(
    tmp_path, by_state, more, second, exact
):
    text = f"compartment c = 1e-9; species A in c = 3; A -> ; c * k * A; k = 1; {more}"
    assert antimony.loadAntimonyString(text) >= 0
    path, t, k = tmp_path / "decay.xml", output_times(1.0), np.array([0.5, 2.0])
    path.write_text(antimony.getSBMLString(antimony.getMainModuleName()), "utf-8")
    peer = Peer(path, ["A", second])
    course = Course(t, np.array([np.c_[3 * np.exp(-rate * t), exact(t)] for rate in k]))
    assert course.error(peer.course(t, {"k": k}).reference) < 1e-8
    assert 1e-9 < race(course, {"x": [peer.solver(t, {"k": k}, by_state)]}, 1e-5)["x"].error <= 1e-5


def test_a_fresh_process_keeps_its_results_so_far(tmp_path, monkeypatch):
    source = (
        "def good(): print('noise'); return {'a': 1}\n"
        "def bad(): yield {'b': 2}; raise KeyError('c')\n"
        "def brief():\n    from benchmarks.racing import quickest\n"
        "    return {'seconds': quickest([int])[0]}\n"
        "def endless():\n    while True: pass\n"
    )
    (tmp_path / "some_steps.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    steps = __import__("some_steps")
    found = run_steps([(steps.good,), (steps.bad,)], 60)
    assert (found["a"], found["b"], found["failure"]) == (1, 2, "KeyError: 'c'")
    assert run_steps([(steps.endless,)], 1) == {"failure": "stopped after 1 s"}
    assert run_fresh(steps.brief)["seconds"] > 0  # the limit does not coarsen the clock
    with pytest.raises(RuntimeError, match="KeyError"):
        run_fresh(steps.bad)


def test_the_report_counts_losses_and_names_faults(tmp_path, monkeypatch):
    stiff = {"verdict": "accurate", "stiffness": 1e4, "success": True}
    results = {
        "quick": ({"peer": 32.0, "full": 1.0, "events": 1}, {**stiff, "error": 1e-4}),
        "skipped": ({"peer": 1e9, "full": 1.0}, {}),
        "slow": ({"peer": 1.0, "full": 2.0}, {**stiff, "error": 0.5}),
        "also_skipped": ({}, {}),
        "unmatched": ({"peer": 1.0, "full": math.nan}, {"failure": "stopped after 40 s"}),
    }
    records = [
        {"name": x, "full": {"states": 3, **a}, "reduced": b} for x, (a, b) in results.items()
    ]
    journal = tmp_path / "journal.jsonl"
    journal.write_text("\n".join(map(json.dumps, records)))
    (tmp_path / "corpus").mkdir()
    (tmp_path / "corpus" / "spans.csv").write_text("".join(f"{name},1\n" for name in results))
    monkeypatch.setenv("CSPGEN_TEST_DATA", str(tmp_path))
    headline, _, faults = corpus.run(Bench(tmp_path, tmp_path, every=2, journal=journal))
    assert "| `simulate_full` over libRoadRunner | 2 | 4.00× | 0.500× | 1 |" in headline
    assert "with events | 1 | 32.0× | 32.0× | 0 |" in headline
    assert "Of 3 models, one in 2 of the corpus, 2 are stiff and 1 could not" in headline
    assert "1 of the stiff ones" in headline
    assert "| called accurate, but `simulate` is off by over 3e-3 | slow |" in faults
    assert "stopped after 40 s | unmatched |" in faults and "quick" not in faults
    assert (tmp_path / "corpus.png").exists()
