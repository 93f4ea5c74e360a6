"""What `simulate` writes: a trajectory's columns, as CSV and as a plot."""

import csv
import io
import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cspgen.errors import CspgenError
from cspgen.model.names import one_line

# By name, with time first.
Columns = Mapping[str, NDArray[np.float64]]

# Where a spreadsheet would start a formula. In many countries a semicolon starts a new cell.
_FORMULA_START = re.compile(r"""(^|;)(?=[\s"]*[=+\-@])""")
_MOST_PANELS = 36


def as_csv(columns: Columns) -> str:
    """Each number has the digits that give it back exactly."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_FORMULA_START.sub(r"\1'", one_line(name)) for name in columns)
    writer.writerows(np.column_stack(list(columns.values())).tolist())
    return text.getvalue()


def write_csv(columns: Columns, path: Path) -> None:
    content = as_csv(columns).encode(errors="backslashreplace")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise CspgenError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def plot(columns: Columns, title: str, path: Path) -> None:
    """A panel for each column, since their scales differ. Of too many, those that move the most."""
    from cspgen.analysis import new_figure, plain_text, save_figure

    time, *names = columns
    if len(names) > _MOST_PANELS:
        title += f": {_MOST_PANELS} of {len(names)} columns"
        kept = sorted(names, key=lambda name: _movement(columns[name]))[-_MOST_PANELS:]
        names = [name for name in names if name in kept]
    across = max(1, math.ceil(math.sqrt(len(names))))
    down = max(1, math.ceil(len(names) / across))
    figure = new_figure(1 + 2.6 * across, 1 + 1.9 * down)
    figure.suptitle(plain_text(title))
    figure.supxlabel("time")
    for index, name in enumerate(names, start=1):
        axes = figure.add_subplot(down, across, index)
        axes.plot(columns[time], columns[name])
        axes.set_title(plain_text(name))
    save_figure(figure, path)


def _movement(values: NDArray[np.float64]) -> tuple[bool, float]:
    """Whether a column changes by a good part of its size, and then by how much."""
    finite = values[np.isfinite(values)]
    change = float(np.ptp(finite)) if finite.size else 0.0
    return change > 0.1 * np.abs(finite).max(initial=0), change
