"""Numbers and targets as Markdown. A measurement that could not be made is NaN."""

import math
from collections.abc import Callable, Iterable, Sequence

MET, MISSED = "yes", "**no**"
_ABSENT = "–"

Row = Sequence[object]
Unit = Callable[[float], str]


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


def at_least(what: str, value: float, bound: float, unit: Unit = ratio) -> Row:
    return [what, f"≥ {_round(unit(bound))}", unit(value), MET if value >= bound else MISSED]


def under(what: str, value: float, bound: float, unit: Unit = duration) -> Row:
    return [what, f"< {_round(unit(bound))}", unit(value), MET if value < bound else MISSED]


def targets(rows: Iterable[Row]) -> str:
    return table(["Quantity", "Target", "Measured", "Met"], rows)


def _round(text: str) -> str:
    return text.replace(".00", "").replace(".0", "")
