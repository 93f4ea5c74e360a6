"""Running functions in a new process, for its waits and its peak memory."""

import importlib
import json
import os
import re
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from benchmarks import ROOT

Results = dict[str, Any]
_WALL_OVER_PROCESSOR_TIME = 5  # past that, a process is taken to hang


def run_steps(steps: Sequence[Sequence[Any]], limit: int) -> Results:
    """Each step is a function and its arguments, with paths arriving as strings.

    It returns or yields results, which are gathered with the peak "memory" in bytes. After an error
    or `limit` seconds of processor time, "failure" tells of that beside the results so far.
    """
    calls = [[function.__module__, function.__name__, arguments] for function, *arguments in steps]
    command = [sys.executable, "-m", __name__, json.dumps([limit, calls], default=str)]
    # A cached wait includes Python's own cache of bytecode, as it does by default.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, env=environment, text=True, **pipes) as process:
        try:
            output, errors = process.communicate(timeout=_WALL_OVER_PROCESSOR_TIME * limit)
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGPROF)
            output, errors = process.communicate()
    results = {key: x for line in output.splitlines() for key, x in json.loads(line).items()}
    if process.returncode == -signal.SIGPROF:
        results["failure"] = f"stopped after {limit} s"
    elif process.returncode:
        last = errors.splitlines()[-1:] if process.returncode > 0 else []
        results["failure"] = last[0] if last else f"ended with status {process.returncode}"
    return results


def run_fresh(function: Callable[..., Results], *arguments: object, limit: int = 600) -> Results:
    """One step that has to succeed, with the process's "wall" seconds."""
    start = time.perf_counter()
    results = run_steps([(function, *arguments)], limit)
    if "failure" in results:
        raise RuntimeError(f"{function.__name__}{arguments}: {results['failure']}")
    return {**results, "wall": time.perf_counter() - start}


def peak_memory() -> int:
    status = Path("/proc/self/status")
    # On Linux, getrusage would count the parent's memory too.
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return 1024 * int(peak[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _serve(limit: int, calls: Sequence[tuple[str, str, list[object]]]) -> None:
    signal.setitimer(signal.ITIMER_PROF, limit)
    with os.fdopen(os.dup(1), "w") as channel:
        os.dup2(2, 1)  # libraries print too
        for module, name, arguments in calls:
            found = getattr(importlib.import_module(module), name)(*arguments)
            for results in [found] if isinstance(found, dict) else found:
                print(json.dumps({**results, "memory": peak_memory()}), file=channel, flush=True)


if __name__ == "__main__":
    _serve(*json.loads(sys.argv[1]))
