"""How the time of `simulate` is expected to compare with that of `simulate_full`.

The full solver is implicit, so the stiffness that a split removes costs it nothing. A reduced step
costs more, and the stiffness that remains adds steps until the reduced flow turns implicit too.
The constants are a fit to published models at order 2 and an error of 1e-3.
"""

import math

from cspgen.analysis.search import Trial
from cspgen.analysis.wording import number
from cspgen.series.order import operations_per_product

_WHEN_NOT_STIFF, _WHEN_STIFF = 0.3, 4.3  # the extra time, as a multiple of the full solver's
_HALF_STIFF = 300
# The cost of a call hides the difference in models smaller than the first size.
_USUAL_SIZE, _LARGE_SIZE = 150, 1000
_TIE = 1.5


def expected_slowdown(trial: Trial) -> float:
    """The time of `simulate` over that of `simulate_full`."""
    left, size = trial.assessment.stiffness_left, trial.assessment.survey.size
    extra = _WHEN_NOT_STIFF + (_WHEN_STIFF - _WHEN_NOT_STIFF) * left / (left + _HALF_STIFF)
    terms = operations_per_product(trial.order) / operations_per_product(2)
    return 1 + extra * math.sqrt(terms * min(size, _LARGE_SIZE) / _USUAL_SIZE)


def forecast(trial: Trial) -> str:
    if (slowdown := expected_slowdown(trial)) < _TIE:
        return "For one run over this span, expect simulate and simulate_full to be about as fast."
    return (
        f"For one run over this span, expect simulate_full to be about {number(round(slowdown))} "
        "times as fast as simulate. The reduction pays where the solver must be explicit."
    )
