"""A comparison as text. It is written from the JSON data alone, so the two cannot disagree."""

import textwrap
from typing import Any

from cspgen.analysis.wording import number, plural, table
from cspgen.model.names import one_line
from cspgen.study.conclusions import LABELS, speedup

_WIDTH = 100

Data = dict[str, Any]


def write_report(data: Data) -> str:
    title = (
        f"{one_line(data['model'])}: {plural(len(data['states']), 'state')}, "
        f"{len(data['fast_states'])} fast; t = 0 to {data['t_end']:g}, "
        f"{data['output_times']} output times"
    )
    conclusions = [textwrap.fill(text, _WIDTH) for text in data["conclusions"]]
    sections = [[title], _errors(data), _times(data), _compile_times(data), conclusions]
    return "\n\n".join("\n".join(lines) for lines in sections)


def _errors(data: Data) -> list[str]:
    rows = [
        (
            row["order"],
            f"{row['error']:.1e}" if row["success"] else "stopped",
            row["worst_state"] or "",
            "unbounded" if row["predicted_error"] is None else f"{row['predicted_error']:.1e}",
        )
        for row in data["orders"]
    ]
    return [
        f"Error after the initial layer (from t = {number(data['layer_end'])}), as a share of "
        "each state's range",
        *table(["order", "measured", "in", "predicted"], rows),
    ]


def _times(data: Data) -> list[str]:
    contests = [
        (row["order"], f"{row['target']:.1e}", row["runs"])
        for row in data["orders"]
        if row["success"]
    ]
    best = data["at_tolerance"]
    order = "none" if best["order"] is None else best["order"]
    contests.append((order, f"{data['tolerance']:g} (--tolerance)", best["runs"]))
    rows = [
        (order, target, _time(runs["simulate"]), *(_rival(runs, name) for name in LABELS))
        for order, target, runs in contests
    ]
    return [
        "Time for one run at matched error (in brackets, over that of simulate)",
        *table(["order", "error within", "simulate", *LABELS.values()], rows),
    ]


def _compile_times(data: Data) -> list[str]:
    rows = [
        (
            f"order {row['order']}",
            _duration(row["generate_seconds"]),
            _duration(row["compile_seconds"]),
        )
        for row in data["orders"]
    ]
    rows += [(LABELS[name], "", _duration(data["compile_seconds"][name])) for name in LABELS]
    return ["Compile time, paid once", *table(["", "cspgen", "Numba"], rows)]


def _rival(runs: Data, name: str) -> str:
    ratio = speedup(runs, name)
    return _time(runs[name]) + (f" ({float(f'{ratio:.2g}'):g}x)" if ratio else "")


def _time(run: Data | None) -> str:
    return _duration(run["seconds"]) if run else "not reached"


def _duration(seconds: float) -> str:
    unit, size = ("s", 1.0) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("us", 1e-6)
    return f"{number(seconds / size)} {unit}"
