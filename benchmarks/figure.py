"""The figure: a point for each model and solver."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.ticker import LogLocator

from benchmarks.tables import geometric_mean
from cspgen.analysis import new_figure, save_figure

_COLORS = ("#e69f00", "#009e73", "#0072b2")


def draw(panels: Mapping[str, Sequence[tuple[int, float]]], path: Path) -> None:
    """Each panel has the number of states and the gain in speed of each of its models."""
    figure = new_figure(10, 3.4)
    axes = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
    for axis, color, (title, points) in zip(axes, _COLORS, panels.items(), strict=False):
        gains = [gain for _, gain in points]
        axis.scatter([states for states, _ in points], gains, 18, color, alpha=0.8, linewidths=0)
        axis.axhline(1, color="black", linewidth=0.8)
        axis.axhline(geometric_mean(gains), color=color, linewidth=1, linestyle="--")
        axis.set(xscale="log", yscale="log", xlabel="states")
        axis.set_title(title, fontsize=10)
        for scale in (axis.xaxis, axis.yaxis):
            scale.set_major_locator(LogLocator(subs=(1, 3)))
        axis.xaxis.set_major_formatter("{x:g}")
        axis.yaxis.set_major_formatter("{x:g}×")
        axis.tick_params(which="minor", labelbottom=False, labelleft=False)
        axis.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("speed over libRoadRunner")
    save_figure(figure, path)
