import json
import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest

import cspgen


def constants(path):
    return runpy.run_path(str(path))


def test_compile_says_what_it_found_and_writes_what_the_library_writes(run):
    status, out, err = run("compile slime_mold.py --order 3")
    assert (status, err) == (0, "")
    assert "4 states, 2 slow and 2 fast; order 3" in out
    assert "Slow chart: p, d" in out
    assert out.endswith(f"Wrote {Path('generated/slime_mold.py')}\n")
    cspgen.compile(cspgen.load("slime_mold.py"), 3, output="library.py")
    assert Path("generated/slime_mold.py").read_bytes() == Path("library.py").read_bytes()


def test_the_eigenvalue_and_the_estimate_are_those_of_the_closed_forms(run):
    # At x = 1/2 the parabola has Df N = -(3x^2 + 1), and the term eps 3x / (3x^2 + 1) in y.
    _, out, _ = run("compile parabola.py --order 0 --set x=0.5 --set y=0.75 --set eps=0.01")
    assert "Fast eigenvalues at the initial state: -1.75\n" in out
    estimate = float(re.search(r"Estimated error at the initial state: (\S+) in y", out)[1])
    assert estimate == pytest.approx(0.01 * 1.5 / 1.75, rel=0.01)


def test_set_changes_parameters_and_initial_states(run):
    assert run("compile slime_mold.py -o a/b/m.py --set k1=2.5 --set d=0.7").status == 0
    module = constants("a/b/m.py")
    assert module["parameters"]()[module["PARAMETERS"].index("k1")] == 2.5
    assert module["INITIAL"].tolist() == [1, 0.7, 0.6, 0.4]


def test_a_large_estimate_gives_one_plain_warning(run):
    status, out, err = run("compile slime_mold.py --set eps=3")
    assert status == 0
    assert "Wrote" in out
    assert re.fullmatch(r"cspgen: warning: The estimated error [^\n]*--t-end[^\n]*\n", err)


def test_t_end_measures_a_given_split_and_tolerance_judges_it(run):
    _, out, err = run("compile slime_mold.py --order 0 --t-end 300 --tolerance 0.05")
    assert "Predicted error at order 0" in out
    assert err == ""
    assert "above the tolerance of 0.001" in run("compile slime_mold.py --order 0 --t-end 300").err


def test_t_end_finds_a_fold_that_the_initial_state_does_not_show(run):
    status, _, err = run("compile van_der_pol.py --t-end 150")
    assert status == 0
    assert "simulate_hybrid" in err


def test_a_saddle_is_compiled_though_no_trajectory_can_measure_it(run):
    assert run("compile fitzhugh_nagumo.py").status == 1
    status, _, err = run("compile fitzhugh_nagumo.py --saddle --t-end 5")
    assert status == 0
    assert "not measured" in err


@pytest.mark.parametrize(
    "split",
    ["--fast-reactions bind", "--fast-species B", "--t-end 10", "--t-end 10 --fast-modes 1"],
)
def test_each_way_to_split_a_network(run, split):
    status, out, _ = run(f"compile network.py {split}")
    assert status == 0
    assert "3 states, 2 slow (1 conserved) and 1 fast" in out
    assert ("Automatic split" in out) == ("--t-end" in split)


def test_a_doubt_about_the_automatic_split_is_said_once(run):
    _, out, err = run("compile network.py --t-end 10 --order 0 --tolerance 1e-9")
    assert "above the tolerance" in err
    assert "above the tolerance" not in out


def test_the_default_file_keeps_a_stem_that_cannot_be_imported_and_says_so(run):
    Path("parabola.py").rename("mon modèle.v2.py")
    _, out, _ = run("compile", "mon modèle.v2.py")
    assert Path("generated/mon modèle.v2.py").is_file()
    assert "An import statement cannot name that file" in out


def test_analyze_prints_json_whose_command_runs_with_the_same_values(run):
    status, out, _ = run("analyze network.py --t-end 10 --set k=0.5 --json")
    data = json.loads(out)
    assert (status, data["split"]["fast_modes"]) == (0, 1)
    assert run("", *shlex.split(data["command"])[1:]).status == 0
    assert np.array_equal(constants("generated/network.py")["parameters"]()[:3], [100, 200, 0.5])


def test_analyze_reports_and_draws(run):
    pytest.importorskip("matplotlib")
    status, out, _ = run("analyze network.py --t-end 10 --plot pictures/a.PNG")
    assert status == 0
    assert "A + B + C = 1" in out
    assert Path("pictures/a.PNG").read_bytes().startswith(b"\x89PNG")


def test_derive_prints_text_or_latex(run):
    assert "eps * 3*x/g" in run("derive parabola.py").out
    assert run("derive parabola.py --latex").out.startswith("\\begin{align*}")


def test_derive_fixes_what_is_set_or_everything(run):
    def names(options):
        out = run(f"derive network.py --fast-reactions bind {options}").out
        return set(re.findall(r"\b(?:on|off|k|eps)\b", re.sub(r"(?m)^\w.*$", "", out)))

    assert names("") == {"on", "off", "k", "eps"}
    assert names("--set on=3 --set A=2") == {"off", "k", "eps"}
    assert names("--fix-all") == {"eps"}


def test_derive_keeps_its_notes_out_of_the_formulas(run):
    _, out, err = run("derive network.py --t-end 10 --latex")
    assert "Automatic split" in err
    assert "Automatic split" not in out
