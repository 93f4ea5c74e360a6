"""What the measurements ran on."""

import os
import platform
import re
from datetime import date
from importlib.metadata import version
from pathlib import Path

from llvmlite import binding

import cspgen

_PACKAGES = ("Numba", "NumPy", "SciPy", "libRoadRunner")


def vector_width() -> int:
    """The doubles in the widest vector register."""
    features = binding.get_host_cpu_features()
    return 8 if features.get("avx512f") else 4 if features.get("avx") else 2


def describe() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = f"{named[1] if named else platform.machine()} ({binding.get_host_cpu_name()})"
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    return (
        f"{processor}, {os.cpu_count()} cores, {64 * vector_width()}-bit vectors, "
        f"{memory:.0f} GiB, {platform.system()}; Python {platform.python_version()}, "
        f"cspgen {cspgen.__version__}, {packages}; {date.today()}"
    )
