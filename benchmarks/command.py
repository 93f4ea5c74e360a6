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
from benchmarks.bench import Bench, corpus_folder
from benchmarks.sections import corpus, favorable, host, mechanisms, scale

SECTIONS: dict[str, Callable[[Bench], list[str]]] = {
    "corpus": corpus.run,
    "favorable": favorable.run,
    "host": host.run,
    "host-example": host.example,
    "mechanisms": mechanisms.run,
    "scale": scale.run,
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Each section is written as it ends. One that fails keeps its old tables."""
    options = _parse(arguments)
    failed = []
    with tempfile.TemporaryDirectory(prefix="cspgen-benchmarks-") as folder:
        os.environ["CSPGEN_CACHE_DIR"] = folder
        images = Path(folder) if options.quick else options.root / "docs" / "images"
        bench = Bench(Path(folder), images, options.quick, options.every, options.journal)
        for name in options.only:
            start = time.perf_counter()
            try:
                parts = SECTIONS[name](bench)
            except Exception:
                traceback.print_exc()
                failed.append(name)
                continue
            print(
                f"## {name} ({time.perf_counter() - start:.0f} s)", *parts, sep="\n\n", flush=True
            )
            if not options.quick:
                page.update(options.root, name, parts, machine.describe())
    if failed:
        print(f"These sections failed, and keep their tables: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Run the benchmarks, and rewrite their tables and figures in the manual.",
    )
    parser.add_argument(
        "--only",
        type=lambda text: text.split(","),
        default=list(SECTIONS),
        metavar="SECTION,...",
        help=f"some of {', '.join(SECTIONS)}",
    )
    parser.add_argument("--every", type=int, default=1, metavar="K", help="take every K-th model")
    parser.add_argument(
        "--journal",
        type=Path,
        metavar="FILE",
        help="add each model's results to this file, and measure only those that it lacks",
    )
    parser.add_argument("--quick", action="store_true", help="small sizes; print, write nothing")
    parser.add_argument("--root", type=Path, default=ROOT, help="a copy of the clone to write to")
    options = parser.parse_args(arguments)
    for name in options.only:
        if name not in SECTIONS:
            parser.error(f"there is no section {name!r}; choose from {', '.join(SECTIONS)}")
    if options.every < 1:
        parser.error(f"--every must be at least 1, but is {options.every}")
    if not (options.root / "docs").is_dir():
        parser.error(f"there is no folder {options.root / 'docs'}")
    if "corpus" in options.only and corpus_folder() is None:
        parser.error("set CSPGEN_TEST_DATA to a folder with corpus/spans.csv, or use --only")
    return options
