"""The figure: each solver's speed as a multiple of the peer's."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from benchmarks.racing import Result
from cspgen.analysis import new_figure, save_figure

PEER = "libRoadRunner"
_COLORS = {
    "simulate_ensemble": "#009e73",
    "simulate": "#0072b2",
    "simulate_full": "#e69f00",
    "LSODA": "#999999",
}

Races = Mapping[str, Mapping[str, Result]]  # by model, then by solver


def draw(panels: Mapping[str, Races], path: Path) -> None:
    figure, bars = new_figure(10, 3.6), {}
    axes = figure.subplots(1, len(panels), sharex=True, sharey=True)
    for axis, (title, races) in zip(axes, panels.items(), strict=True):
        solvers = [name for name in _COLORS if name in next(iter(races.values()))]
        height, rows = 0.8 / len(solvers), np.arange(len(races))
        for i, name in enumerate(solvers):
            gains = np.array([race[PEER].seconds / race[name].seconds for race in races.values()])
            places = rows - 0.4 + (i + 0.5) * height
            bars[name] = axis.barh(places, gains - 1, 0.9 * height, left=1, color=_COLORS[name])
            for gain, place in zip(gains, places, strict=True):
                if np.isfinite(gain):
                    label = f" {gain:.0f}×" if gain >= 10 else f" {gain:.1f}×"
                    axis.text(max(gain, 1), place, label, va="center", fontsize=9)
        axis.axvline(1, color="black", linewidth=0.8)
        axis.set(xscale="log", yticks=rows, yticklabels=list(races), ylim=(len(races) - 0.5, -0.5))
        axis.set_title(title, fontsize=10)
        axis.xaxis.set_major_formatter("{x:g}×")
        axis.spines[["top", "right", "left"]].set_visible(False)
        axis.tick_params(left=False)
    low, high = axes[0].get_xlim()
    axes[0].set_xlim(0.8 * low, 2 * high)
    figure.supxlabel(f"speed relative to {PEER}, at matched error, on one thread", fontsize=10)
    names = [name for name in _COLORS if name in bars]
    handles = [bars[name] for name in names]
    figure.legend(handles, names, loc="outside upper center", ncols=len(names), frameon=False)
    save_figure(figure, path)
