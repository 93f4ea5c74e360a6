"""The command line: which sections run, and where their results go."""

import argparse
import os
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks import ROOT, machine, page
from benchmarks.bench import BIOMODELS, Bench, biomodel_path
from benchmarks.sections import (
    alternatives,
    favorable,
    rivals,
    scale,
    slime_mold,
    vectors,
    waits,
)

SECTIONS: dict[str, Callable[[Bench], list[str]]] = {
    "biomodels": rivals.on_biomodels,
    "examples": rivals.on_examples,
    "slime-mold": slime_mold.run,
    "favorable": favorable.models,
    "host-code": favorable.host_code,
    "scale": scale.run,
    "analysis": waits.analysis,
    "reading": waits.reading,
    "closed-forms": waits.closed_forms,
    "vectors": vectors.run,
    "orders": alternatives.orders,
    "taylor": alternatives.taylor_steps,
}
NEED_BIOMODELS = ("biomodels", "analysis", "orders", "taylor")


def main(arguments: Sequence[str] | None = None) -> int:
    """Each section is written as it ends. One that fails keeps its old tables."""
    options = _parse(arguments)
    failed = []
    with tempfile.TemporaryDirectory(prefix="cspgen-benchmarks-") as folder:
        os.environ["CSPGEN_CACHE_DIR"] = folder
        images = Path(folder) if options.quick else options.page.parent / "images"
        bench = Bench(Path(folder), images, options.biomodels, options.quick)
        for name in options.only:
            start = time.perf_counter()
            try:
                text = "\n\n".join(SECTIONS[name](bench))
            except Exception:
                traceback.print_exc()
                failed.append(name)
                continue
            print(f"## {name} ({time.perf_counter() - start:.0f} s)\n\n{text}\n", flush=True)
            if not options.quick:
                page.update(options.page, name, text, machine.describe())
    if failed:
        print(f"These sections failed, and keep their tables: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Run the benchmarks, and rewrite their tables and figures in the manual.",
    )
    parser.add_argument(
        "biomodels",
        nargs="?",
        type=lambda text: Path(text).resolve(),
        metavar="BIOMODELS_FOLDER",
        help=f"holds BIOMD0000000026.xml and so on; needed by {', '.join(NEED_BIOMODELS)}",
    )
    parser.add_argument(
        "--only",
        type=lambda text: text.split(","),
        metavar="SECTION,...",
        help=f"some of {', '.join(SECTIONS)}",
    )
    parser.add_argument("--quick", action="store_true", help="small sizes; print, write nothing")
    parser.add_argument(
        "--page", type=Path, default=ROOT / "docs" / "benchmarks.md", help="a copy to write instead"
    )
    options = parser.parse_args(arguments)
    possible = [name for name in SECTIONS if options.biomodels or name not in NEED_BIOMODELS]
    standing_in = "examples" if options.biomodels else None
    options.only = options.only or [name for name in possible if name != standing_in]
    for name in options.only:
        if name not in SECTIONS:
            parser.error(f"there is no section {name!r}; choose from {', '.join(SECTIONS)}")
        if name not in possible:
            parser.error(f"the section {name} needs the BioModels folder")
    files = [biomodel_path(options.biomodels, number) for number in BIOMODELS if options.biomodels]
    for path in [*files, options.page]:
        if not path.is_file():
            parser.error(f"there is no file {path}")
    return options
