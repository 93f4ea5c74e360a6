"""The linearized flow along the trajectory, which carries small errors forward."""

import math
from itertools import pairwise

import numpy as np

from cspgen.analysis.jumps import saltations
from cspgen.analysis.survey import Survey
from cspgen.split.matrices import solve_each

_SUBSTEPS_BY_STATES = 100
_SDIRK_GAMMA = 1 - math.sqrt(0.5)


class LinearizedFlow:
    """For each interval between samples, the maps from e and from a constant forcing to the next e.

    The method is the L-stable SDIRK of order 2. It takes substeps between samples, since a shift of
    phase is stretched and squeezed by large factors that must cancel.
    """

    def __init__(self, survey: Survey) -> None:
        self._scale = survey.scale
        n, gamma, steps = len(survey.scale), _SDIRK_GAMMA, survey.steps
        strides = np.diff(survey.kept)
        substeps = min(int(strides.max()), max(_SUBSTEPS_BY_STATES // n, 2))
        cuts = survey.kept[:-1] + np.outer(np.arange(substeps + 1), strides) // substeps
        identity = np.eye(n)
        flow, response = np.tile(identity, (len(strides), 1, 1)), np.zeros((len(strides), n, n))
        for before, after in pairwise(cuts):
            for block in survey.blocks(np.flatnonzero(after > before)):
                ends = np.array([before[block], after[block]])
                h = np.diff(steps.t[ends], axis=0).reshape(-1, 1, 1)
                middle = survey.scaled_jacobians(steps.z[ends].mean(axis=0))
                W = solve_each(identity - gamma * h * middle, identity)
                W2 = W @ W
                step = ((1 - gamma) * W2 - (1 - 2 * gamma) * W) / gamma
                flow[block] = step @ flow[block]
                response[block] = step @ response[block] + h * ((1 - gamma) * W2 + gamma * W)
        for interval, jump in saltations(survey).items():
            flow[interval] = jump @ flow[interval]
        self._flow, self._response = flow, response

    def propagate(self, forcing: np.ndarray) -> np.ndarray:
        """Solve e' = J e + forcing from e = 0. Both are (samples, n)."""
        means = (forcing[:-1] + forcing[1:]) / (2 * self._scale)
        pushes = (self._response @ means[..., None])[..., 0]
        errors = np.zeros_like(forcing)
        for index, (flow, push) in enumerate(zip(self._flow, pushes, strict=True)):
            errors[index + 1] = flow @ errors[index] + push
        return errors * self._scale
