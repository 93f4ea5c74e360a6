"""Parameters and initial states from the values that a user changes."""

import difflib
from collections.abc import Mapping

import numpy as np

from cspgen.runtime.api.arguments import finite_number
from cspgen.runtime.machine.entries import Memory
from cspgen.runtime.solve.system import Model


def changed_parameters(model: Model, values: Mapping[str, object]) -> Memory:
    p = np.array(model.defaults, float)
    for name, value in values.items():
        if name not in model.parameters:
            near = difflib.get_close_matches(name, model.parameters) or model.parameters[:20]
            raise ValueError(f"there is no parameter {name!r}; PARAMETERS has {', '.join(near)}")
        p[model.parameters.index(name)] = finite_number(f"the parameter {name}", value)
    return p
