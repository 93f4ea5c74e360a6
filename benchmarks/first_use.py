"""The first steps of fresh processes. Waits are processor time, and count from the process's start.

So this file imports no more than a user's script would.
"""

import functools
import importlib
import sys
import time
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from cspgen import Model


@functools.cache
def model_in(path: str) -> "Model":
    import cspgen

    return cspgen.load(path)


def load(path: str | Path) -> ModuleType:
    sys.path.insert(0, str(Path(path).parent))
    return importlib.import_module(Path(path).stem)


def _simulate(module: ModuleType, function: str, t_end: float) -> None:
    getattr(module, function)(module.INITIAL, np.linspace(0, t_end, 21), module.parameters())


def cold(path: str, t_end: float, output: str, order: int | None) -> dict[str, float]:
    """From a model's file to its first trajectory, which with no order is the full system's."""
    import cspgen

    model = model_in(path)
    options = {"fast_modes": 0} if order is None else {"order": order, "t_end": t_end}
    try:
        module = cspgen.compile(model, output=output, **options)
    except cspgen.CspgenError:
        if order is None:
            raise
        return {}  # no failure, unless the analysis recommends a split
    compiled = time.process_time()
    _simulate(module, "simulate_full" if order is None else "simulate", t_end)
    return {"cold": time.process_time(), "first_call": time.process_time() - compiled}


def cached(output: str, t_end: float, function: str) -> dict[str, float]:
    _simulate(load(output), function, t_end)
    return {"cached": time.process_time()}


def call_rhs(output: str) -> dict[str, float]:
    module = load(output)
    if not np.isfinite(module.rhs(0.0, module.CHART @ module.INITIAL, module.parameters())).all():
        raise RuntimeError("rhs is not finite")
    return {"seconds": time.process_time()}
