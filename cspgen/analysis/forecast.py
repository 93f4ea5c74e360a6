"""How the time of `simulate` is expected to compare with that of `simulate_full`.

The full solver is implicit, so the stiffness that a split removes costs it nothing, and a reduced
step costs more. The constants are a fit to published models at order 2 and an error of 1e-3.
"""

import math

from cspgen.analysis.search import Trial
from cspgen.analysis.wording import number
from cspgen.series.order import operations_per_product

# The extra time, as a share of the full solver's, in a model of the usual size. It grows with the
# size, up to the large one.
_EXTRA, _USUAL_SIZE, _LARGE_SIZE = 0.55, 150, 1000
_TIE = 1.5


def expected_slowdown(trial: Trial) -> float:
    """The time of `simulate` over that of `simulate_full`."""
    terms = operations_per_product(trial.order) / operations_per_product(2)
    size = min(trial.assessment.survey.size, _LARGE_SIZE)
    return 1 + _EXTRA * math.sqrt(terms * size / _USUAL_SIZE)


def forecast(trial: Trial) -> str:
    if (slowdown := expected_slowdown(trial)) < _TIE:
        return "For one run over this span, expect simulate and simulate_full to be about as fast."
    return (
        f"For one run over this span, expect simulate_full to be about {number(round(slowdown))} "
        "times as fast as simulate. The reduction pays where the solver must be explicit."
    )
