"""The C files in other people's programs, and on their disks."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from generated_support import ROOT, assert_close, compiled, example
from target_support import NAMES, STRICT, awkward_model, new_folder, run, works

import cspgen
from cspgen.cli import main

ENZYME = example("michaelis_menten")
HOSTS = ROOT / "examples" / "hosts"
TWO_MODELS = """
#include <cstdio>
#include "reduced.h"
#include "2 odd-names.h"
#include "reduced.h"

int main() {
  double x = 1, psi, z[model_2_odd_names_N];
  if (reduced_psi(&x, reduced_DEFAULTS, &psi)) return 1;
  if (model_2_odd_names_lift(&x, model_2_odd_names_DEFAULTS, z)) return 1;
  std::printf("%.17g %.17g", psi, z[0] + z[1]);
  for (auto name = model_2_odd_names_STATES; *name; name++) std::printf("|%s", *name);
  for (auto name = model_2_odd_names_PARAMETERS; *name; name++) std::printf("|%s", *name);
}
"""


@pytest.fixture(scope="module")
def folder():
    """With reduced.c, compiled as the manual advises."""
    folder = new_folder()
    assert (
        main(["compile", str(ROOT / "examples/michaelis_menten.py"), "-o", f"{folder}/reduced.c"])
        == 0
    )
    run("gcc", *STRICT, "-O2", "-march=native", "-c", "reduced.c", folder=folder)
    return folder


def test_two_models_in_one_cpp_program_with_names_that_stay_text(folder):
    cspgen.export(awkward_model(), folder / "2 odd-names.c", order=0)
    run("gcc", *STRICT, "-c", "2 odd-names.c", "-o", "odd.o", folder=folder)
    (folder / "main.cpp").write_text(TWO_MODELS)
    run("g++", *STRICT[1:], "main.cpp", "reduced.o", "odd.o", folder=folder)
    numbers, *names = run(folder / "a.out", folder=folder).split("|")
    module = compiled(ENZYME, 2)
    assert_close(list(map(json.loads, numbers.split())), [*module.psi([1], module.parameters()), 1])
    assert names == NAMES


def test_there_is_no_global_state_and_every_name_has_the_prefix(folder):
    symbols = [line.split()[-2:] for line in run("nm", "reduced.o", folder=folder).splitlines()]
    assert all(name.startswith("reduced_") for kind, name in symbols if kind in "TDR")
    # The lists of names are pointers, which the loader writes once.
    written = {name for kind, name in symbols if kind in "bBdDC" and "CSWTCH" not in name}
    assert written <= {f"reduced_{x}" for x in ("STATES", "SLOW", "FAST", "OUTPUTS", "PARAMETERS")}


def test_fast_math_is_refused(folder):
    with pytest.raises(AssertionError, match="-fno-fast-math"):
        run("gcc", "-ffast-math", "-E", "reduced.c", "-o", os.devnull, folder=folder)


def test_the_cvode_host(folder):
    if not works("gcc", "#include <cvode/cvode.h>\nint main(void) {}", "-lsundials_cvode"):
        pytest.skip("SUNDIALS is not installed")
    libraries = "reduced.o", "-lsundials_cvode", "-lm"
    run("gcc", *STRICT, "-I.", HOSTS / "cvode_host.c", *libraries, folder=folder)
    rows = np.loadtxt(run(folder / "a.out", "300", folder=folder).splitlines())
    module = compiled(ENZYME, 2)
    expected = module.simulate(module.INITIAL, rows[:, 0], module.parameters(), 1e-10)
    assert rows[-1, 0] == 300
    assert_close(rows[:, 1:], expected.z, 1e-6)


def test_the_fortran_host(folder):
    run("gfortran", "-std=f2008", "-Wall", HOSTS / "fortran_host.f90", "reduced.o", folder=folder)
    rows, module = (
        np.loadtxt(run(folder / "a.out", folder=folder).splitlines()),
        compiled(ENZYME, 2),
    )
    assert rows.shape == (10, 3)
    for substrate, *state in rows:
        assert_close(
            state, module.simulate([substrate, 0], [0, 100], module.parameters(), 1e-10).z[1], 1e-6
        )


@pytest.mark.parametrize("theirs", ["reduced.c", "reduced.h"])
def test_a_file_of_the_users_is_never_overwritten(theirs, tmp_path):
    (tmp_path / theirs).write_text("/* mine */")
    with pytest.raises(cspgen.CspgenError, match="did not generate"):
        cspgen.export(ENZYME, tmp_path / "reduced.c")
    assert [(x.name, x.read_text()) for x in tmp_path.iterdir()] == [(theirs, "/* mine */")]


@pytest.mark.parametrize(("name", "advice"), [("m.h", "m.c"), ('a"b.c', "without quotes")])
def test_a_name_that_c_cannot_use_is_refused(name, advice, tmp_path):
    with pytest.raises(cspgen.CspgenError, match=advice):
        cspgen.export(ENZYME, tmp_path / name)


@pytest.mark.parametrize("had_files", [True, False])
def test_if_writing_fails_both_files_stay_as_they_were(had_files, folder, tmp_path, monkeypatch):
    for name in ("reduced.c", "reduced.h") * had_files:
        shutil.copy(folder / name, tmp_path)
    before, replace = {x: x.read_bytes() for x in tmp_path.iterdir()}, Path.replace

    def fail_on_the_second(self, target):
        if target.suffix == ".c":
            raise OSError(28, "No space left on device")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", fail_on_the_second)
    with pytest.raises(cspgen.CspgenError, match=r"reduced\.c: No space"):
        cspgen.export(ENZYME, tmp_path / "reduced.c", fast_modes=0)
    assert {x: x.read_bytes() for x in tmp_path.iterdir()} == before
