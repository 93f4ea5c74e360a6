"""What `compile` says that it found."""

import keyword
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cspgen.model import Model
from cspgen.model.names import one_line, plain_listing
from cspgen.split import Reduction
from cspgen.split.locating import describe_eigenvalues

_LARGE_ERROR = 0.05


@dataclass(frozen=True)
class Estimate:
    """The first term left out of the lift, in the state where it counts the most."""

    state: str
    error: float
    share: float  # of that state's size

    @classmethod
    def largest(cls, reduction: Reduction, errors: Sequence[float]) -> "Estimate":
        system = reduction.system
        ends = zip(system.initial, reduction.base_point, strict=True)
        sizes = [max(abs(start), abs(base)) for start, base in ends]
        estimates = [
            # A state that is zero has no size of its own to be judged by.
            cls(state.name, error, error and error / (size or max(sizes) or error))
            for state, error, size in zip(system.states, errors, sizes, strict=True)
        ]
        return max(estimates, key=lambda each: (math.isnan(each.share), each.share))

    def __str__(self) -> str:
        if not math.isfinite(self.share):
            return f"not finite in {self.state}"
        if self.error == 0:
            return "0 (the next term of the series vanishes there)"
        return f"{self.error:.2g} in {self.state} (relative {self.share:.2g})"

    def doubt(self, has_t_end: bool) -> str | None:
        if self.share < _LARGE_ERROR:
            return None
        advice = (
            "simulate_hybrid runs the full model until the reduced one holds"
            if has_t_end
            else "add --t-end T to measure the error along the trajectory"
        )
        return (
            f"The estimated error at the initial state is {one_line(str(self))}. The time scales "
            f"may be too close there for this order or this split: {advice}."
        )


def describe(
    reduction: Reduction,
    order: int,
    estimate: Estimate,
    notes: Sequence[str],
    path: Path,
    is_python: bool,
) -> str:
    system, chart = reduction.system, reduction.chart
    eps, value = system.eps.name, system.parameters[system.eps]
    conserved = f" ({len(chart.conserved)} conserved)" if chart.conserved else ""
    scaled = f" (in fast time, t/{eps})" if system.slow_time and value != 1 else ""
    lines = [
        f"{system.name}: {len(system.states)} states, {len(chart.names)} slow{conserved} and "
        f"{len(chart.fast)} fast; order {order} in {eps} = {value:g}",
        f"Slow chart: {plain_listing(chart.names)} ({chart.description})",
        f"Fast states: {plain_listing([system.states[i].name for i in chart.fast])}",
        f"Fast eigenvalues at the initial state: {describe_eigenvalues(reduction.eigenvalues)}"
        + scaled,
        f"Estimated error at the initial state: {estimate}",
        *notes,
    ]
    return _with_destination(lines, path, is_python)


def describe_unreduced(model: Model, path: Path) -> str:
    line = f"{model.name}: {len(model.states)} states, with no reduction"
    return _with_destination([line], path, is_python=True)


def _with_destination(lines: list[str], path: Path, is_python: bool) -> str:
    lines = [*lines, f"Wrote {path}"]
    importable = (
        path.suffix == ".py" and path.stem.isidentifier() and not keyword.iskeyword(path.stem)
    )
    if is_python and not importable:
        lines.append("An import statement cannot name that file; -o FILE gives it another name.")
    return "\n".join(map(one_line, lines))
