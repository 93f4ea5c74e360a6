"""The generated file: how it is written, and that it stands alone wherever it is put."""

import importlib.util
import json
import marshal
import os
import shutil
import subprocess
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from unittest import mock

import pytest
from generated_support import ROOT, assert_close, compiled, example
from kernel_models import planar, x, y

import cspgen
from cspgen.codegen.files import _code, write_module
from cspgen.codegen.rendering import MARKER

IMPORT_ALONE = """
import json, runpy, sys
sys.modules.update(dict.fromkeys(["scipy", "sympy", "cspgen", "jinja2", "mpmath"]))
globals().update(runpy.run_path(sys.argv[1], run_name="anything"))
p = parameters()
"""


def line(slope):
    return planar(slope * x - y, [0, 0], [1, 1])


def import_file(path, name):
    spec = importlib.util.spec_from_file_location(name, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def start(path, expression, **environment):
    """A process that has only NumPy and Numba, and prints the arrays in the expression."""
    code = f"{IMPORT_ALONE}\nprint(json.dumps([array.tolist() for array in [{expression}]]))"
    command = [sys.executable, "-W", "error", "-c", code, path]
    return subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | environment)


def finish(process):
    output = process.communicate(timeout=300)[0]
    assert process.returncode == 0
    return json.loads(output)


def test_every_function_runs_with_only_numpy_and_numba_and_with_jit_disabled():
    reduced = compiled(example("slime_mold"), 3)
    calls = [f"{name}([1, 0.8], p)" for name in ("psi", "lift", "fibers", "projector")]
    calls += ["error_estimate([1, 0.8], p)", "rhs(0, [1, 0.8], p)", "jacobian(0, [1, 0.8], p)"]
    calls += ["full_rhs(0, INITIAL, p)", "full_jacobian(0, INITIAL, p)", "project(INITIAL, p)"]
    calls += ["lift_batch([[1, 0.8]], p)", "rhs_batch(0, [[1, 0.8]], p)"]
    calls += [
        f"simulate{kind}(INITIAL, [0, 99], p).z" for kind in ("", "_full", "_hybrid", "_ensemble")
    ]
    plain, machine = (
        finish(start(reduced.__file__, ", ".join(calls), NUMBA_DISABLE_JIT=flag)) for flag in "10"
    )
    assert len(plain) == len(calls)
    for found, expected in zip(machine, plain, strict=True):
        assert_close(found, expected, 1e-9)


def test_several_processes_compile_one_module_at_once_and_later_ones_use_its_cache(tmp_path):
    path = tmp_path / "modèle réduit-1.0.py"
    cspgen.compile(line(2), 1, output=path)
    for process in [start(path, "lift([3], p)") for _ in range(2)]:
        assert finish(process) == [[3, 6]]
    cache = {file: file.stat().st_mtime_ns for file in tmp_path.glob("__pycache__/*.nb?")}
    assert cache
    cspgen.compile(line(2), 1, output=path)
    assert import_file(path, "other_name").lift([3], [0.1]).tolist() == [3, 6]
    assert {file: file.stat().st_mtime_ns for file in tmp_path.glob("__pycache__/*.nb?")} == cache


def test_a_module_runs_where_no_cache_can_be_written(tmp_path):
    """A file in each cache folder's place stops even the superuser, as permissions would not."""
    cspgen.compile(line(2), 1, output=tmp_path / "reduced.py")
    shutil.rmtree(tmp_path / "__pycache__")
    (blocked := tmp_path / "__pycache__").touch()
    tmp_path.chmod(0o555)
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    try:
        assert finish(start(tmp_path / "reduced.py", "lift([3], p)", **homes)) == [[3, 6]]
    finally:
        tmp_path.chmod(0o755)


def test_recompiling_never_runs_stale_code_and_old_modules_live_on(tmp_path):
    path = tmp_path / "reduced.py"
    old = cspgen.compile(line(2), 1, output=path)
    assert import_file(path, "reduced").lift([1], [0.1])[1] == 2
    before = path.stat()
    new = cspgen.compile(line(3), 1, output=path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size  # so neither date nor size tells them apart
    assert old.lift([1], [0.1])[1] == 2
    assert new.lift([1], [0.1])[1] == 3
    assert import_file(path, "reduced").lift([1], [0.1])[1] == 3


def test_the_same_input_gives_the_same_bytes_under_any_hash_seed(tmp_path):
    model = ROOT / "examples" / "enzyme_chain.py"
    code = "import sys, cspgen; cspgen.compile(cspgen.load(sys.argv[1]), 2, output=sys.argv[2])"
    command = [sys.executable, "-c", code, model, tmp_path / "there.py"]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONHASHSEED": "7"})
    here = Path(compiled(example("enzyme_chain"), 2).__file__)
    assert (tmp_path / "there.py").read_bytes() == here.read_bytes()


def test_the_header_says_what_the_file_is():
    reduced = compiled(example("slime_mold"), 3)
    assert cspgen.__version__ in Path(reduced.__file__).read_text("utf-8").splitlines()[0]
    for fact in ("order 3", "f[1] =", "b' =", "x[1] = d"):
        assert fact in reduced.__doc__


def test_other_peoples_files_are_never_overwritten(tmp_path):
    (mine := tmp_path / "mine.py").write_text("precious = 1\n")
    (link := tmp_path / "link.py").symlink_to(mine)
    for output in (mine, link, tmp_path, mine / "below.py"):
        with pytest.raises(cspgen.CspgenError):
            cspgen.compile(line(2), 1, output=output)
    assert mine.read_text() == "precious = 1\n"


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(28, "No space left"), cspgen.CspgenError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch, failure, raised):
    path = tmp_path / "new" / "reduced.py"
    cspgen.compile(line(2), 1, output=path)
    content, files = path.read_bytes(), set(path.parent.iterdir())

    def fail(descriptor):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        cspgen.compile(line(3), 1, output=path)
    assert (path.read_bytes(), set(path.parent.iterdir())) == (content, files)


def test_the_bytecode_of_long_functions_is_what_python_would_make(tmp_path):
    def function(name, lines):
        return (
            f'def {name}(z):\n    """Text."""\n' + "    z = z + 1\n" * lines + "    return z\n\n\n"
        )

    source = f"{MARKER}\n{function('_a', 1500)}{function('_b', 2)}{function('_c', 1001)}x = 1\n"
    write_module(source, path := tmp_path / "long.py")
    _code(source, str(path))
    stored = marshal.loads(Path(importlib.util.cache_from_source(path)).read_bytes()[16:])
    assert stored.co_consts == compile(source, str(path), "exec").co_consts
    with mock.patch.object(SourceFileLoader, "source_to_code", side_effect=AssertionError):
        assert import_file(path, "long")._c(0) == 1001
