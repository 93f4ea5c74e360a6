"""Matplotlib without a display: new figures, users' text as text, and saving."""

import io
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from cspgen.errors import CspgenError
from cspgen.model.names import one_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_LABEL = 60


def new_figure(width: float, height: float) -> "Figure":
    """A figure of that size in inches. It bypasses pyplot, so no backend is chosen or changed."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise CspgenError(
            'Plots need Matplotlib. Install it with `pip install ".[plot]"` in a clone of cspgen.'
        ) from None
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def plain_text(text: str) -> str:
    """A label that Matplotlib draws as written: not as mathematics, nor hidden from a legend."""
    text = one_line(text)
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL - 3] + "..."
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write the figure in the format that the file's extension names."""
    path = Path(path)
    kind = path.suffix.lower().removeprefix(".") or "png"
    if kind not in set(figure.canvas.get_supported_filetypes()) - {"pgf"}:  # pgf runs LaTeX
        raise CspgenError(f"Cannot write a plot as {path.suffix}. Use .png, .svg or .pdf.")
    # Drawn in memory first, so that a failure to draw leaves an older file whole.
    drawn = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(drawn, format=kind)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(drawn.getvalue())
    except OSError as error:
        raise CspgenError(
            f"Cannot write the plot to {path}: {error.strerror}. Choose another path."
        ) from None
