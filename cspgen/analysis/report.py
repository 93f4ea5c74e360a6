"""The analysis as text. It is written from the JSON data alone, so the two cannot disagree."""

import textwrap
from itertools import groupby
from typing import Any

from cspgen.analysis.scales import mode_table
from cspgen.analysis.wording import error_text, number, plural, span_list, table
from cspgen.model.names import one_line

_WIDTH = 100
_MOST_ROWS = 30
_MOST_CHANGES = 8
_SHARES_SHOWN = 3

Data = dict[str, Any]


def write_report(data: Data) -> str:
    title = (
        f"{one_line(data['model'])}: {plural(len(data['states']), 'state')}, "
        f"t = 0 to {data['t_end']:g}"
    )
    sections = (_time_scales, _laws, _exhausted, _pointers, _importance, _trials, _conclusion)
    parts = [[title], *(section(data) for section in sections)]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _time_scales(data: Data) -> list[str]:
    lines = ["Time scales (1/|eigenvalue|)", *mode_table(data["modes"])]
    if data["explosive_spans"]:
        lines += _wrap(f"A mode is explosive for {span_list(data['explosive_spans'])}.")
    return lines


def _laws(data: Data) -> list[str]:
    lines = []
    for law in data["conservation_laws"][:_MOST_ROWS]:
        terms = " ".join(
            f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else f'{abs(value):g} '}{name}"
            for name, value in law["coefficients"].items()
        )
        lines += _wrap(f"{terms.removeprefix('+ ')} = {law['total']:.6g}")
    return ["Conservation laws", *(lines or ["  none"]), *_left_out(data["conservation_laws"])]


def _exhausted(data: Data) -> list[str]:
    samples = zip(data["times"], data["exhausted_modes"], strict=True)
    changes = [next(run) for _, run in groupby(samples, key=lambda sample: sample[1])]
    text = ", ".join(f"{count} from t={number(time)}" for time, count in changes[:_MOST_CHANGES])
    if later := [count for _, count in changes[_MOST_CHANGES:]]:
        text += f", then {min(later)}" + (f" to {max(later)}" if max(later) > min(later) else "")
    return ["Exhausted fast modes", *_wrap(text)]


def _pointers(data: Data) -> list[str]:
    if not data["pointers"]:
        return []
    means = sorted(data["pointers"]["mean"].items(), key=lambda item: -round(item[1], 2))
    rows = [
        (name, f"{round(mean, 2) + 0.0:.2f}", _largest(data["participation"].get(name, {})))
        for name, mean in means[:_MOST_ROWS]
    ]
    return [
        f"CSP pointers of the {plural(data['pointers']['fast_modes'], 'fastest mode')} "
        "(1 is fast, 0 is slow)",
        *table(["state", "pointer", "participation in its fast balance"], rows),
        *_left_out(means),
    ]


def _importance(data: Data) -> list[str]:
    rows = [
        (name, _largest(shares))
        for name, shares in data["importance"].items()
        if shares and name not in data["participation"]
    ]
    if not rows:
        return []
    header = ["state", "importance for its slow motion"]
    return ["Slow dynamics", *table(header, rows[:_MOST_ROWS]), *_left_out(rows)]


def _trials(data: Data) -> list[str]:
    if len(data["trials"]) <= bool(data["split"]):
        return []
    rows = [
        (
            trial["fast_modes"],
            number(trial["stiffness_removed"]),
            error_text(trial["error"]),
            trial["verdict"],
        )
        for trial in sorted(data["trials"], key=lambda trial: trial["fast_modes"])
    ]
    header = ["fast modes", "stiffness removed", f"error at order {data['order']}", "verdict"]
    return ["Splits tried", *table(header, rows)]


def _conclusion(data: Data) -> list[str]:
    split = data["split"]
    if not split:
        return ["No split is recommended", *_wrap(data["warnings"][0])]
    if split["fast_species"]:
        lines = ["Recommended split", *_wrap(f"Fast species: {', '.join(split['fast_species'])}")]
    else:
        lines = ["The given split"]
    for text in data["notes"]:
        lines += _wrap(text)
    errors = [(order, error_text(error)) for order, error in enumerate(split["errors"])]
    lines += ["", *table(["order", "predicted error"], errors), ""]
    for text in data["warnings"]:
        lines += [*_wrap(f"Warning: {text}"), ""]
    return [*lines, f"  {data['command']}"] if data["command"] else lines[:-1]


def _largest(shares: dict[str, float]) -> str:
    largest = list(shares.items())[:_SHARES_SHOWN]
    return ", ".join(f"{name} {share:.0%}" for name, share in largest if share >= 0.01)


def _left_out(rows: list[Any]) -> list[str]:
    more = len(rows) - _MOST_ROWS
    return [f"  (and {more} more, which --json lists)"] if more > 0 else []


def _wrap(text: str) -> list[str]:
    return textwrap.wrap(
        one_line(text),
        _WIDTH,
        initial_indent="  ",
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )
