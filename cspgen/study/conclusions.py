"""What a comparison means, in plain sentences."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from cspgen.analysis.survey import LONGEST_LAYER
from cspgen.analysis.wording import number

# An error within this factor of the reference's own may be the reference's.
NOISE_MARGIN = 10
LABELS = {"simulate_full": "simulate_full", "lsoda": "LSODA"}
# Times or errors within this factor of each other count as the same.
_TIE = 1.15

Data = dict[str, Any]


def conclude(data: Data) -> list[str]:
    parts = (_caveats, _failures, _accuracy, _speed, _verdict)
    return [sentence for part in parts for sentence in part(data)]


def _is_noise(row: Data, data: Data) -> bool:
    """Whether an order's error is too small to measure."""
    return bool(row["success"] and row["error"] <= NOISE_MARGIN * (data["reference_error"] or 0))


def _caveats(data: Data) -> Iterator[str]:
    if not data["compiled"]:
        yield "NUMBA_DISABLE_JIT is set, so these times are those of plain Python."
    if data["layer_end"] >= LONGEST_LAYER * data["t_end"]:
        yield (
            "The initial layer has not died out by half of --t-end, so the errors include what is "
            "left of it. The reduced model holds only after it: give a longer --t-end."
        )
    noise = data["reference_error"]
    if noise is None or NOISE_MARGIN * noise > data["tolerance"]:
        agreement = "fail" if noise is None else f"differ by {noise:.1e}"
        yield (
            f"At their tightest, solvers of the full system {agreement}, so errors near "
            f"{data['tolerance']:g} cannot be measured. Raise --tolerance or, if the model is "
            "chaotic or unstable, shorten --t-end."
        )


def _failures(data: Data) -> Iterator[str]:
    if failed := [row for row in data["orders"] if not row["success"]]:
        last = failed[-1]
        detail = last["message"] if len(failed) == 1 else f"order {last['order']} {last['message']}"
        yield f"At {_orders(failed)} the reduced model does not reach the end: {detail}."
        if len(failed) == len(data["orders"]):
            yield "To compare as far as it holds, give a --t-end before that time."


def _accuracy(data: Data) -> Iterator[str]:
    solved = [row for row in data["orders"] if row["success"]]
    if noise := [row for row in solved if _is_noise(row, data)]:
        yield (
            f"At {_orders(noise)} the error is as small as can be measured: the reference itself "
            f"is good to about {data['reference_error']:.0e}."
        )
    if not solved or noise:
        return
    least = min(row["error"] for row in solved)
    best = next(row for row in solved if row["error"] <= _TIE * least)
    if best is not solved[-1]:
        yield f"Order {solved[-1]['order']} is no more accurate than order {best['order']}."


def _speed(data: Data) -> Iterator[str]:
    solved = [row for row in data["orders"] if row["success"]]
    for name, label in LABELS.items():
        ratios = [(row, speedup(row["runs"], name)) for row in solved]
        if slower := [row for row, ratio in ratios if ratio and ratio < 1 / _TIE]:
            yield f"At {_orders(slower)} the reduction is slower than {label} at matched error."


def _verdict(data: Data) -> Iterator[str]:
    tolerance, order = data["tolerance"], data["at_tolerance"]["order"]
    if order is None:
        solved = [row for row in data["orders"] if row["success"]]
        if best := min(solved, key=lambda row: row["error"], default=None):
            yield (
                f"No order is within the tolerance of {tolerance:g}: the least error is "
                f"{best['error']:.1e}, at order {best['order']}. Use simulate_hybrid or "
                "simulate_full, or try another order or split."
            )
        return
    runs = data["at_tolerance"]["runs"]
    standings = [_standing(speedup(runs, name), label) for name, label in LABELS.items()]
    yield (
        f"Within {tolerance:g}, the fastest order is {order}. It is {' and '.join(standings)}. "
        f"{_advice(data, data['orders'][order], runs)}"
    ).rstrip()


def _advice(data: Data, row: Data, runs: Data) -> str:
    rivals = [name for name in LABELS if runs[name]]
    if not rivals:
        return ""
    rival = min(rivals, key=lambda name: runs[name]["seconds"])
    ours, theirs = runs["simulate"]["seconds"], runs[rival]["seconds"]
    if theirs < _TIE * ours:
        return f"The reduction does not pay here: use {LABELS[rival]}."
    extra = row["compile_seconds"] - data["compile_seconds"][rival]
    if extra <= 0:
        return ""
    count = float(f"{max(extra / (theirs - ours), 2):.2g}")
    return f"Its longer compile time is paid back after about {count:,.0f} runs."


def speedup(runs: Data, name: str) -> float | None:
    """How many times faster the reduced model is than that solver, if both met the error."""
    ours, theirs = runs["simulate"], runs[name]
    return theirs["seconds"] / ours["seconds"] if ours and theirs else None


def _standing(ratio: float | None, label: str) -> str:
    if ratio is None:
        return f"more accurate than {label} can be"
    if 1 / _TIE <= ratio <= _TIE:
        return f"about as fast as {label}"
    factor = number(float(f"{max(ratio, 1 / ratio):.2g}"))
    return f"{factor} times {'faster' if ratio > 1 else 'slower'} than {label}"


def _orders(rows: list[Data]) -> str:
    """Such as "orders 0 to 2, 4"."""
    spans = []
    for _, run in groupby(enumerate(rows), key=lambda item: item[1]["order"] - item[0]):
        orders = [str(row["order"]) for _, row in run]
        spans += [f"{orders[0]} to {orders[-1]}"] if len(orders) > 2 else orders
    return f"order{'s' * (len(rows) > 1)} {', '.join(spans)}"
