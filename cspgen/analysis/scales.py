"""Each mode's time scale over the whole trajectory, as data and as a table."""

from typing import Any

import numpy as np

from cspgen.analysis.survey import Survey
from cspgen.analysis.wording import number, table

_MOST_ROWS = 24


def summarize_modes(survey: Survey) -> list[dict[str, Any]]:
    """A record for each mode, fastest first. A zero eigenvalue has the time scale None."""
    modes = []
    count, growing = survey.rates.shape[1], explosive(survey)
    for m, (rates, values) in enumerate(zip(survey.rates.T, survey.eigenvalues.T, strict=True), 1):
        gaps = survey.gaps(m) if m < count else None
        start = survey.layer_end(m)
        modes.append(
            {
                "mode": m,
                "time_scale": time_scale(survey.median(rates)),
                "shortest": time_scale(rates.max()),
                "longest": time_scale(rates.min()),
                "gap": None if gaps is None else survey.median(gaps),
                "narrowest_gap": None if gaps is None else float(gaps[start:].min()),
                "oscillating": survey.share(np.abs(values.imag) > 1e-3 * rates),
                "explosive": survey.share(growing[:, m - 1]),
            }
        )
    return modes


def explosive(survey: Survey) -> np.ndarray:
    """(samples, modes): where a mode grows fast enough to show within the time span."""
    return survey.eigenvalues.real * survey.t_end > 0.01


def time_scale(rate: float) -> float | None:
    return 1 / float(rate) if rate > 0 else None


def mode_table(modes: list[dict[str, Any]]) -> list[str]:
    """Of many modes, only the ends of the spectrum and both sides of its widest gaps are listed."""
    shown = modes
    if len(modes) > _MOST_ROWS:
        widest = sorted(modes[:-1], key=lambda mode: -mode["gap"])[: _MOST_ROWS // 2 - 1]
        kept = {1, len(modes)} | {mode["mode"] + side for mode in widest for side in (0, 1)}
        shown = [mode for mode in modes if mode["mode"] in kept]
    rows = [
        [
            mode["mode"],
            number(mode["time_scale"]),
            f"{number(mode['shortest'])} to {number(mode['longest'])}",
            *("" if mode[key] is None else number(mode[key]) for key in ("gap", "narrowest_gap")),
            ", ".join(
                f"{kind} {mode[kind]:.0%}"
                for kind in ("oscillating", "explosive")
                if mode[kind] >= 0.01
            ),
        ]
        for mode in shown
    ]
    lines = table(["mode", "median", "range", "gap to next", "narrowest", "share of time"], rows)
    if len(shown) < len(modes):
        lines.append(f"  ({len(shown)} of {len(modes)} modes: those next to the widest gaps)")
    return lines
