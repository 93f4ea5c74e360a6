"""How a small error in the state passes through a switch or an event.

An error moves the time at which a condition on the states is met, and the event's assignments
map what is left: together they make the saltation matrix.
"""

import numpy as np
import sympy as sp

from cspgen.algebra import NumericField
from cspgen.analysis.survey import Survey

# A condition is met, or a value assigned, to within this share of the states' sizes.
_MET = 1e-6
_NUDGE = 1e-3  # of the way back to the last sample


def saltations(survey: Survey) -> dict[int, np.ndarray]:
    """A matrix in the survey's units for each interval between samples that holds a restart."""
    if not survey.restarts.size:
        return {}
    model, steps, p, scale = survey.model, survey.steps, survey.system.parameters, survey.scale
    symbols = model.states, tuple(model.parameters), survey.system.domain
    assigned = [
        (model.states.index(state), value.xreplace(event.held))
        for event in model.events
        for state, value in event.updates.items()
    ]
    values = NumericField([value for _, value in assigned], *symbols)
    conditions = NumericField(_conditions(survey), *symbols)
    matrices = {}
    for sample in survey.restarts.tolist():
        last = np.searchsorted(steps.restarts[:, 1], survey.kept[sample]) - 1
        before, after = steps.z[steps.restarts[last]]
        reset = np.eye(len(scale))
        news = zip(assigned, values.values(before, p), values.jacobian(before, p), strict=True)
        for (state, _), value, slopes in news:
            if before[state] != after[state] and abs(value - after[state]) <= _MET * scale[state]:
                reset[state] = slopes * scale / scale[state]
        normals = conditions.jacobian(before, p) * scale
        gaps = np.abs(conditions.values(before, p)) / np.abs(normals).sum(axis=1)
        if (met := np.flatnonzero(gaps <= _MET)).size:
            normal = normals[met[gaps[met].argmin()]]
            # At the restart itself the field has two values.
            inward = survey.system.rhs(before + _NUDGE * (survey.z[sample - 1] - before)) / scale
            outward = survey.velocities[sample] / scale
            reset += np.outer(outward - reset @ inward, normal / (normal @ inward))
        if np.isfinite(reset).all():
            matrices[sample - 1] = reset
    return matrices


def _conditions(survey: Survey) -> list[sp.Expr]:
    """Formulas in the states, one of which is zero wherever the field jumps or an event fires."""
    model = survey.model
    pending: list[sp.Basic] = [*model.rhs, *(event.trigger for event in model.events)]
    seen, found = set(pending), []
    while pending:  # formulas share their parts, which `atoms` would visit again and again
        part = pending.pop()
        if part.is_Relational and all(isinstance(side, sp.Expr) for side in part.args):
            found.append(part.lhs - part.rhs)
        elif isinstance(part, sp.Heaviside | sp.sign):
            found.append(part.args[0])
        elif isinstance(part, sp.floor | sp.ceiling):
            found.append(sp.sin(sp.pi * part.args[0]))
        elif isinstance(part, sp.Mod):
            found.append(sp.sin(sp.pi * part.args[0] / part.args[1]))
        fresh = [arg for arg in part.args if arg not in seen]
        seen.update(fresh)
        pending += fresh
    return found
