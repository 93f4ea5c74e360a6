"""Time-scale analysis along a trajectory, and the automatic split that it leads to."""

from cspgen.analysis.choice import choose_split, require_t_end
from cspgen.analysis.figures import new_figure, plain_text, save_figure
from cspgen.analysis.result import Analysis, analyze
from cspgen.analysis.trajectory import FullSystem, integrate

__all__ = [
    "Analysis",
    "FullSystem",
    "analyze",
    "choose_split",
    "integrate",
    "new_figure",
    "plain_text",
    "require_t_end",
    "save_figure",
]
