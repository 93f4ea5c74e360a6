"""The picture of a comparison: trajectories above; error by order and work-precision below."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cspgen.analysis import new_figure, plain_text, save_figure
from cspgen.study.conclusions import LABELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STATES = 6
_FULL, _REDUCED, _GUIDE, _LAYER = "#b5b5b5", "#0072b2", "#555555", "#f7dfa8"
_BASELINES = {"simulate_full": ("#d55e00", "s"), "lsoda": ("#000000", "^")}

Data = dict[str, Any]


@dataclass(frozen=True)
class Trajectories:
    t: np.ndarray
    full: np.ndarray  # (len(t), n)
    reduced: np.ndarray  # at the highest order; NaN after a failure
    ranges: np.ndarray


def draw(data: Data, trajectories: Trajectories, path: str | os.PathLike[str]) -> None:
    states = _states_shown(data, trajectories)
    columns = 2 if len(states) in (2, 4) else 3
    rows = -(-len(states) // columns)
    figure = new_figure(10, 2.1 * rows + 4.6)
    figure.suptitle(plain_text(data["model"]))
    grid = figure.add_gridspec(2, height_ratios=[2.1 * rows + 0.6, 3.8])
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    for place, state in enumerate(states):
        axes = above.add_subplot(rows, columns, place + 1)
        _draw_state(axes, data, trajectories, state)
        if place + columns >= len(states):
            axes.set_xlabel("time")
    title = None
    if len(states) < len(data["states"]):
        title = f"The {len(states)} states of {len(data['states'])} with the largest errors"
    handles = axes.get_legend_handles_labels()
    above.legend(*handles, loc="outside upper center", ncols=3, frameon=False, title=title)
    left, right = below.subplots(1, 2, sharey=True)
    _draw_errors(left, data)
    _draw_work_precision(right, data)
    save_figure(figure, path)


def _states_shown(data: Data, trajectories: Trajectories) -> list[int]:
    judged = trajectories.t >= data["layer_end"]
    errors = np.abs(trajectories.reduced - trajectories.full)[judged] / trajectories.ranges
    worst_first = np.argsort(-np.nan_to_num(errors).max(axis=0), kind="stable")
    return sorted(worst_first[:_MOST_STATES].tolist())


def _draw_state(axes: "Axes", data: Data, trajectories: Trajectories, state: int) -> None:
    t, name = trajectories.t, data["states"][state]
    axes.plot(t, trajectories.full[:, state], color=_FULL, linewidth=3.5, label="full")
    label = f"reduced, order {data['order']}"
    axes.plot(t, trajectories.reduced[:, state], color=_REDUCED, linewidth=1.1, label=label)
    # Neither the jump in the layer nor a series that diverges may flatten the slow motion.
    low, size = trajectories.full[t >= data["layer_end"], state].min(), trajectories.ranges[state]
    axes.set_ylim(low - 0.25 * size, low + 1.25 * size)
    axes.axvspan(0, data["layer_end"], color=_LAYER, linewidth=0, zorder=0, label="initial layer")
    # Most of the solver's steps lie early where the action spans decades of time.
    if np.median(t[t >= data["layer_end"]]) < t[-1] / 20:
        axes.set(xscale="log", xlim=(data["layer_end"] / 30, t[-1]))
    else:
        axes.set_xlim(0, t[-1])
    kind = "fast" if name in data["fast_states"] else "slow"
    axes.set_title(f"{plain_text(name)} ({kind})", loc="left", fontsize="medium")


def _draw_errors(axes: "Axes", data: Data) -> None:
    orders = [row["order"] for row in data["orders"]]
    for key, label, style in (
        ("predicted_error", "predicted", {"color": _FULL, "marker": "o", "markersize": 10}),
        ("error", "measured", {"color": _REDUCED, "marker": "o"}),
    ):
        errors = [row[key] or np.nan for row in data["orders"]]
        axes.plot(orders, errors, label=label, **style)
    for row in data["orders"]:
        if not row["success"]:
            place = axes.get_xaxis_transform()
            axes.text(row["order"], 0.95, "stopped", transform=place, ha="center", va="top")
    axes.axhline(data["tolerance"], color=_GUIDE, linestyle=":", label="tolerance")
    axes.set(xticks=orders, xlim=(-0.4, orders[-1] + 0.4), xlabel="order", yscale="log")
    axes.set_ylabel("error, as a share of each state's range")
    axes.set_title("Error by order", loc="left", fontsize="medium")
    axes.legend(loc="best", frameon=False, fontsize="small")


def _draw_work_precision(axes: "Axes", data: Data) -> None:
    from matplotlib import colormaps

    shades = colormaps["viridis"](np.linspace(0.85, 0.15, len(data["orders"])))
    curves = [
        (f"order {row['order']}", row["work_precision"], shade, "o")
        for row, shade in zip(data["orders"], shades, strict=True)
    ]
    curves += [(LABELS[name], data["work_precision"][name], *_BASELINES[name]) for name in LABELS]
    for label, runs, color, marker in curves:
        # Runs that are wrong by more than the whole range would squash the rest.
        if runs := [run for run in runs if run["error"] <= 1] or runs[-1:]:
            seconds, errors = ([run[key] for run in runs] for key in ("seconds", "error"))
            axes.plot(seconds, errors, color=color, marker=marker, markersize=4, label=label)
    axes.axhline(data["tolerance"], color=_GUIDE, linestyle=":")
    axes.set(xscale="log", xlabel="seconds for one run")
    # With a decade or more in view, the ticks between powers of ten need no labels.
    quickest, slowest = axes.get_xlim()
    axes.set_xlim(10 ** np.floor(np.log10(quickest)), max(slowest, 10 * quickest))
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.set_title("Work and precision (lower left is better)", loc="left", fontsize="medium")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
