"""How an exported model starts: from the projected state, or as the full model."""

import warnings
from types import ModuleType
from typing import NamedTuple

from cspgen.errors import CspgenError
from cspgen.runtime.solve.members import COMPLETE_AT, LAYER_AT

# A layer that never settles to the first may still settle to simulate's default.
_TOLERANCES = (1e-8, 1e-6)
_AGREEMENT = 1e-4  # a share of each state's size


class Start(NamedTuple):
    projection: list[float] | None  # None if the reduced flow does not lead back through the layer
    layer_end: float


def find_start(module: ModuleType) -> Start:
    """A stiff flow can spoil the projection on the way back, so that is tried forward too."""
    z0, p = module.INITIAL, module.parameters()
    for rtol in _TOLERANCES:
        if (run := module.simulate(z0, [0.0], p, rtol)).success:
            break
    else:
        raise CspgenError(f"The initial state has no projection: {run.message}")
    end, is_sound = float(run._report[LAYER_AT]), run._report[COMPLETE_AT]
    if end and is_sound:
        with warnings.catch_warnings(action="ignore"):
            later, onward = (module.simulate(z, [0, 1.1 * end], p, rtol).z for z in (z0, run.z[0]))
        sizes = abs(later[1]) + 1e-3 * abs(z0) + 1e-9 * abs(later[1]).max()
        is_sound = (abs(onward[1] - later[1]) <= _AGREEMENT * sizes).all()
    return Start(list(run.z[0]) if is_sound or not end else None, end)
