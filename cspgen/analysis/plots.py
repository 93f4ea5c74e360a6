"""The picture of an analysis: time scales above, pointers below."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from cspgen.analysis.figures import new_figure, plain_text, save_figure
from cspgen.analysis.wording import plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 40
# Time scales this many times longer than the span are off the top of the plot.
_HEADROOM = 1e3
_FAST, _SLOW, _EXPLOSIVE, _CLOSED = "#0072b2", "#555555", "#d55e00", "#f7dfa8"


def draw(
    data: dict[str, Any], t: np.ndarray, eigenvalues: np.ndarray, path: str | os.PathLike[str]
) -> None:
    heights = [3.6]
    if data["pointers"]:
        heights.append(0.9 + 0.15 * min(len(data["states"]), _MOST_LABELS))
    figure = new_figure(9, sum(heights) + 0.6)
    axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    figure.suptitle(plain_text(data["model"]))
    _draw_time_scales(axes[0], data, t, eigenvalues)
    if data["pointers"]:
        _draw_pointers(axes[1], data)
    # Most of the solver's steps lie early where the action spans decades of time.
    settled = max(data["split"]["layer_end"] if data["split"] else 0, t[1])
    if np.median(t[t >= settled]) < t[-1] / 20:
        axes[0].set(xscale="log", xlim=(max(settled / 30, t[1]), t[-1]))
    else:
        axes[0].set_xlim(0, t[-1])
    axes[-1].set_xlabel("time")
    save_figure(figure, path)


def _draw_time_scales(
    axes: "Axes", data: dict[str, Any], t: np.ndarray, eigenvalues: np.ndarray
) -> None:
    scales = 1 / np.where(eigenvalues == 0, np.nan, np.abs(eigenvalues))
    split = data["split"]
    m = split["fast_modes"] if split else 0
    growing = np.where(eigenvalues.real > 0, scales, np.nan)
    for curves, label, color, width in (
        (scales[:, :m], plural(m, "fast mode"), _FAST, 1.1),
        (scales[:, m:], "slow modes" if m else "modes", _SLOW, 1.1),
        (growing, "explosive", _EXPLOSIVE, 2.0),
    ):
        if np.isfinite(curves).any():
            axes.plot(t, curves, color=color, linewidth=width)[0].set_label(label)
    for index, span in enumerate(split["closed_spans"] if split else ()):
        label = "" if index else "gap too narrow"
        axes.axvspan(*span, color=_CLOSED, linewidth=0.8, zorder=0, label=label)
    axes.axhline(t[-1], color=_SLOW, linestyle=":", linewidth=1, label="time span")
    axes.set(yscale="log", ylabel="time scale, 1/|eigenvalue|")
    bottom = np.nanmin(scales, initial=t[-1]) / 3
    axes.set_ylim(bottom, min(np.nanmax(scales, initial=t[-1]) * 3, _HEADROOM * t[-1]))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False, fontsize="small")


def _draw_pointers(axes: "Axes", data: dict[str, Any]) -> None:
    names, pointers = data["states"], data["pointers"]
    order = np.argsort(list(pointers["mean"].values()), kind="stable")
    values = np.array([row or [np.nan] * len(names) for row in pointers["values"]])
    times = np.array(data["times"])
    edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    rows = np.arange(len(names) + 1) - 0.5
    mesh = axes.pcolormesh(edges, rows, values.T[order], vmin=0, vmax=1, cmap="Blues")
    axes.set_facecolor("#bbbbbb")  # shows where the fast modes do not stand apart
    ticks = range(0, len(names), -(-len(names) // _MOST_LABELS))
    axes.set_yticks(ticks, [plain_text(names[order[i]]) for i in ticks], fontsize="small")
    modes = plural(pointers["fast_modes"], "fastest mode")
    axes.set_title(f"CSP pointers of the {modes}", loc="left", fontsize="medium")
    axes.figure.colorbar(mesh, ax=axes, pad=0.01)
