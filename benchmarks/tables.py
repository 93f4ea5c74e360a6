"""Numbers as Markdown. A measurement that could not be made is NaN."""

import math
from collections.abc import Iterable, Sequence

_ABSENT = "–"

Row = Sequence[object]


def table(heading: Row, rows: Iterable[Row], labels: int = 1) -> str:
    """The first `labels` columns are aligned left, the rest right."""
    rule = ["---" if i < labels else "--:" for i in range(len(heading))]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (heading, rule, *rows))


def number(value: float, suffix: str = "") -> str:
    """Three digits, or all of those before the point."""
    if not math.isfinite(value):
        return _ABSENT
    decimals = max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0
    return f"{value:,.{decimals}f}{suffix}"


def count(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else _ABSENT


def small(value: float) -> str:
    return f"{value:.1e}".replace("e-0", "e-").replace(".0e", "e") if value < math.inf else _ABSENT


def ratio(value: float) -> str:
    return number(value, "×")


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return number(seconds / size, f" {unit}")
    return number(seconds / 1e-9, " ns")


def memory(size: float) -> str:
    for unit, factor in (("GB", 1e9), ("MB", 1e6)):
        if size >= factor:
            return number(size / factor, f" {unit}")
    return number(size / 1e3, " kB")


def geometric_mean(values: Sequence[float]) -> float:
    return math.exp(math.fsum(map(math.log, values)) / len(values)) if len(values) else math.nan
