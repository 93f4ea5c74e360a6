"""Modules, their functions and their results, from one process to the next."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from generated_support import ROOT, compiled
from kernel_models import CUBIC, planar, x, y

import cspgen

CACHED_CALLERS = """
import numba, numpy as np
import reduced

@numba.njit(cache=True)
def direct(x, p):
    return reduced.lift(x, p)[1]

@numba.njit(cache=True)
def nested(x, p):
    return direct(x, p)

@numba.njit(cache=True, parallel=True)
def parallel(x, p):
    total = 0.0
    for _ in numba.prange(4):
        total += reduced.lift(x, p)[1]
    return total / 4

for caller in (parallel, nested, direct):
    print(caller(np.ones(1), reduced.parameters()), sum(caller.stats.cache_hits.values()))
"""
POOLS = """
import multiprocessing, pickle, sys

if __name__ == "__main__":
    with open(sys.argv[1], "rb") as file:
        simulate, ensemble, arguments, saved = pickle.load(file)
    assert "reached" in saved.message and (saved["y"] == saved.z[:, 1]).all()
    many = [arguments[0]] * 40, *arguments[1:]
    expected = ensemble(*many, threads=2).z  # its threads exist before the fork
    for method in {"spawn", "fork"} & set(multiprocessing.get_all_start_methods()):
        with multiprocessing.get_context(method).Pool(1) as pool:
            assert (pool.apply_async(simulate, arguments).get(100).z == saved.z).all()
            assert (pool.apply_async(ensemble, many, {"threads": 2}).get(100).z == expected).all()
"""


def line(slope):
    return planar(slope * x - y, [0, 0], [1, 1])


def run(script, text, *arguments):
    if not script.exists():
        script.write_text(text)
    command, paths = [sys.executable, script, *arguments], {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | paths, timeout=300
    )
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    return done.stdout


def test_cached_callers_are_kept_until_the_model_changes(tmp_path):
    for slope, cached in ((2, 0), (2, 1), (3, 0)):
        cspgen.compile(line(slope), 1, output=tmp_path / "reduced.py")
        found = np.array(run(tmp_path / "user.py", CACHED_CALLERS).split(), float).reshape(3, 2)
        assert found[:, 0].tolist() == [slope] * 3
        assert found[:2, 1].tolist() == [cached] * 2


def test_functions_and_results_reach_other_processes(tmp_path):
    reduced = compiled(CUBIC, 2)
    arguments = reduced.INITIAL, [0, 1, 2], reduced.parameters()
    things = reduced.simulate, reduced.simulate_ensemble, arguments, reduced.simulate(*arguments)
    (tmp_path / "saved").write_bytes(pickle.dumps(things))
    run(tmp_path / "user.py", POOLS, tmp_path / "saved")


@pytest.mark.parametrize("fate", ["removed", "replaced"])
def test_a_pickled_function_outlives_its_file(tmp_path, fate):
    reduced = cspgen.compile(line(5), 1, output=tmp_path / "reduced.py")
    saved = pickle.dumps(reduced.lift)
    del sys.modules[reduced.__name__]
    (tmp_path / "reduced.py").unlink()
    if fate == "replaced":
        cspgen.compile(line(6), 1, output=tmp_path / "reduced.py")
    assert pickle.loads(saved)([1], [0.1]).tolist() == [1, 5]
