"""Running a function in a new process, for its waits and its peak memory."""

import importlib
import json
import math
import os
import re
import resource
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks import ROOT


def run_fresh(function: Callable[..., Any], *arguments: Any, limit: float = 600) -> dict[str, Any]:
    """The function's own results, with the process's "wall" seconds and peak "memory" in bytes.

    Paths arrive as strings. If the process is stopped at the time limit, every result is NaN.
    """
    call = json.dumps([function.__module__, function.__name__, arguments], default=str)
    start = time.perf_counter()
    try:
        output = python("-m", __name__, call, limit=limit)
    except subprocess.TimeoutExpired:
        return defaultdict(lambda: math.nan)
    return {**json.loads(output.splitlines()[-1]), "wall": time.perf_counter() - start}


def side_by_side(calls: Iterable[Callable[[], Any]]) -> list[Any]:
    """The results of calls that wait for processes, with as many at once as there are cores."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(lambda call: call(), calls))


def python(*arguments: object, limit: float = 600) -> str:
    command = [sys.executable, *map(str, arguments)]
    # A cached wait includes Python's own cache of bytecode, as it does by default.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=limit
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stdout


def peak_memory() -> int:
    status = Path("/proc/self/status")
    # On Linux, getrusage would count the parent's memory too.
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return 1024 * int(peak[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    module, name, given = json.loads(sys.argv[1])
    results = getattr(importlib.import_module(module), name)(*given)
    print(json.dumps({**results, "memory": peak_memory()}))
