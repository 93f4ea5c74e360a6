"""What the sections share: the options of a run."""

import csv
import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

ORDER = 2


class Published(NamedTuple):
    name: str
    path: Path
    t_end: float


def corpus_folder() -> Path | None:
    data = os.environ.get("CSPGEN_TEST_DATA")
    folder = Path(data or "", "corpus").resolve()
    return folder if data and (folder / "spans.csv").is_file() else None


@dataclass
class Bench:
    folder: Path  # for files that the run leaves behind
    images: Path
    quick: bool = False
    every: int = 1  # of the corpus's models
    journal: Path | None = None  # their results so far

    def corpus(self) -> list[Published]:
        folder = corpus_folder()
        if folder is None:
            raise FileNotFoundError("Set CSPGEN_TEST_DATA to a folder with corpus/spans.csv.")
        rows = csv.reader((folder / "spans.csv").read_text("utf-8").split())
        models = [Published(name, folder / f"{name}.xml.gz", float(span)) for name, span in rows]
        return models[:: self.every][: 2 if self.quick else None]
