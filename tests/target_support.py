"""Building and running what the c and kernels targets write."""

import functools
import importlib.util
import os
import re
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from generated_support import ROOT

import cspgen

STRICT = ("-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror")
KERNELS_OF_X = ("psi", "lift", "fibers", "projector", "rhs", "jacobian", "error_estimate")
NAMES = ["int", "y1", "gamma", "k_{-1}", "ε", "*/ ]]> /*", '??/"\\', "out", "v1", "np", "a\nb", "x"]


def awkward_model():
    u, v, *constants, eps = map(sp.Symbol, NAMES)
    return cspgen.Model(
        [u, v],
        N=[-1, 1],
        f=[constants[0] * u - v],
        G=[sum(i * c for i, c in enumerate(constants)), -v],
        eps=eps,
        parameters={**{c: 1 + i for i, c in enumerate(constants)}, eps: 0.01},
        initial=[1, 2],
        name=" ".join(NAMES),
    )


def timed(name, *args):
    """The arguments, with t first if that kernel takes it."""
    return (0.0, *args) if name.endswith(("rhs", "jacobian", "outputs")) else args


def new_folder():
    return Path(tempfile.mkdtemp(dir=os.environ["CSPGEN_CACHE_DIR"]))


def imported(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def run(*command, folder):
    """It must succeed and say nothing on stderr, so a warning fails the test."""
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, ""), (done.stdout + done.stderr)[:3000]
    return done.stdout


def works(compiler, source, *flags):
    """Whether that small program builds and runs."""
    folder = new_folder()
    (folder / "probe.c").write_text(source)
    try:
        run(compiler, "probe.c", *flags, folder=folder)
        run(folder / "a.out", folder=folder)
    except AssertionError:
        return False
    return True


@functools.cache
def _sanitizers(compiler):
    for kinds in ("address,undefined", "undefined"):
        flags = f"-fsanitize={kinds}", "-fno-sanitize-recover=all"
        if works(compiler, "int main(void) {}", *flags):
            return flags
        warnings.warn(f"{compiler} {flags[0]} does not work here (is ulimit -v set?)", stacklevel=1)
    return ()


@functools.cache
def exported(model, order, **options):
    """The folder with m.c and m.h."""
    return cspgen.export(model, new_folder() / "m.c", order=order, **options).parent


class Built:
    """The C functions, under the sanitizers. Each call gives its status's name and its result."""

    def __init__(self, folder, compiler="gcc", *flags):
        self.program, driver = new_folder() / "driver", ROOT / "tests" / "targets" / "driver.c"
        flags = *STRICT, *_sanitizers(compiler), *flags, "-I.", "-pthread"
        # AddressSanitizer pads every frame to several times its size.
        flags += (f"-DSTACK_KB={4096 if any('address' in x for x in flags) else 192}",)
        run(compiler, *flags, driver, "m.c", "-lm", "-o", self.program, folder=folder)
        header = (folder / "m.h").read_text("utf-8")
        statuses = re.findall(r"m_(\w+) = (-?\d+),? +/\*", header)
        self._statuses = {float(code): name for name, code in statuses}

    def __call__(self, name, result, *args):
        """`result` is a shape, or an array that the function changes."""
        start = np.full(result, 7.0) if isinstance(result, tuple) else result
        arrays = [np.ravel(x).astype(float) for x in (start, *args) if x is not None]
        data = b"".join(np.r_[len(x), x].tobytes() for x in arrays)
        done = subprocess.run([self.program, name], input=data, capture_output=True, timeout=60)
        assert (done.returncode, done.stderr) == (0, b""), done.stderr.decode()[:3000]
        status, *values = np.frombuffer(done.stdout)
        return self._statuses[status], np.reshape(values, start.shape)


@functools.cache
def built(model, order, *command, **options):
    return Built(exported(model, order, **options), *command)
