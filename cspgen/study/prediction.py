"""A given split, judged along the full trajectory as the automatic split judges its candidates."""

import warnings

import numpy as np

from cspgen.analysis import findings
from cspgen.analysis.assessment import Assessment
from cspgen.analysis.choice import DEFAULT_TOLERANCE, judge, surveyed
from cspgen.analysis.search import Trial
from cspgen.errors import CspgenWarning, ReductionError
from cspgen.model import Model
from cspgen.split import Reduction
from cspgen.split.locating import describe_eigenvalues


def require_full_system(model: Model) -> None:
    if model.infinitely_fast:
        raise ReductionError(
            f'{model.name} has reactions with fast="true". They are infinitely fast (eps = 0), so '
            "there is no full system to compare with: the reduced model at order 0 is exact, and "
            "`cspgen compile` writes it."
        )
    if model.eps is not None and model.parameters[model.eps] == 0:
        raise ReductionError(
            f"At {model.eps} = 0 the fast and slow time scales are infinitely far apart, so there "
            f"is no full system to compare with. Give a positive value, with --set {model.eps}=..."
        )


def assess(model: Model, reduction: Reduction, t_end: float, order: int) -> Assessment:
    """The predicted errors up to that order."""
    require_full_system(model)
    if any(value.real >= 0 for value in reduction.eigenvalues):
        raise ReductionError(
            "The manifold does not attract (its fast eigenvalues are "
            f"{describe_eigenvalues(reduction.eigenvalues)}), so no solution of the full system "
            "stays near it to compare with. In the module from `cspgen compile --saddle`, each "
            "result of simulate has an error_estimate."
        )
    return judge(surveyed(model, t_end), reduction.system, order, DEFAULT_TOLERANCE).assessment


def judge_split(
    model: Model,
    reduction: Reduction,
    t_end: float,
    *,
    order: int,
    tolerance: float = DEFAULT_TOLERANCE,
) -> list[str]:
    """Lines on the predicted error. Doubts are warnings."""
    trial = Trial(assess(model, reduction, t_end, order), order, tolerance)
    with np.errstate(all="ignore"):
        for doubt in findings.doubts(trial):
            warnings.warn(doubt, CspgenWarning, stacklevel=2)
        return findings.notes(trial)
