"""Numbers, lists and tables as they appear in reports and messages."""

import math
from collections.abc import Iterable, Sequence

from cspgen.model.names import one_line

_MOST_SPANS = 4


def number(value: float | None) -> str:
    """Three digits, with no exponent below a million."""
    return "inf" if value is None else f"{float(f'{value:.3g}'):g}"


def error_text(error: float | None) -> str:
    """A predicted error. It comes from a linearization, so a large one has no exact size."""
    if error is None or math.isinf(error):
        return "unbounded"
    return "over 100%" if error > 1 else f"{error:.0%}" if error >= 0.01 else f"{error:.1e}"


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def span_list(spans: Sequence[Sequence[float]]) -> str:
    shown = [f"{first:.4g} to {last:.4g}" for first, last in spans[:_MOST_SPANS]]
    more = len(spans) - len(shown)
    tail = f" and {plural(more, 'more span')}, up to t = {spans[-1][1]:.4g}" if more else ""
    return f"t = {', '.join(shown)}{tail}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    cells = [header, *([one_line(str(cell)) for cell in row] for row in rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def finite_or_none(value: float) -> float | None:
    """Strict JSON has no infinity and no NaN."""
    return value if math.isfinite(value) else None
