"""Work for fresh processes that have only a generated module. They do not import cspgen."""

import importlib
import sys
import time
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from benchmarks.fresh import peak_memory


def load(path: str | Path) -> ModuleType:
    sys.path.insert(0, str(Path(path).parent))
    return importlib.import_module(Path(path).stem)


def arguments(module: ModuleType, kernel: str) -> tuple[Any, ...]:
    x, p = module.CHART @ module.INITIAL, module.parameters()
    return (x, p) if kernel == "fibers" else (0.0, x, p)


def call_kernel(path: str, name: str) -> dict[str, float]:
    module, start = load(path), time.perf_counter()
    value = getattr(module, name)(*arguments(module, name))
    _require(np.isfinite(value).all(), f"{name} is not finite")
    return {"seconds": time.perf_counter() - start}


def simulate(path: str, t_end: float) -> dict[str, float]:
    module = load(path)
    solution = module.simulate(module.INITIAL, [0, t_end], module.parameters())
    _require(solution.success, solution.message)
    return {}


def ensemble_memory(path: str, t_end: float, members: int) -> dict[str, float]:
    """The growth of the peak during a large ensemble, less the size of its trajectories."""
    module, t = load(path), np.linspace(0, t_end, 21)
    P = np.tile(module.parameters(), (members, 1))
    module.simulate_ensemble(module.INITIAL, t, P[:64])
    before = peak_memory()
    solution = module.simulate_ensemble(module.INITIAL, t, P)
    _require(solution.success.all(), solution.message)
    return {"extra": max(0, peak_memory() - before - solution.z.nbytes)}


def _require(holds: Any, message: str) -> None:
    if not holds:
        raise RuntimeError(message)
