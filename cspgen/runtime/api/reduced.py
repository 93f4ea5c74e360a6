"""The routines of a model that has a slow manifold."""

import math

from cspgen.runtime.api.context import Reduced
from cspgen.runtime.host.slow_cells import move_reduced
from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.drivers import HybridDriver, ReducedDriver, project_state
from cspgen.runtime.manifold.kernels import manifold_kernel, manifold_point
from cspgen.runtime.solve.members import Driver


def on_manifold(manifold: Manifold, doubt: str = "", tolerance: float = math.inf) -> Reduced:
    drivers: dict[str, Driver] = {
        "reduced": ReducedDriver(manifold),
        "hybrid": HybridDriver(manifold),
    }
    return Reduced(
        manifold,
        manifold.slow_count,
        manifold_kernel,
        manifold_point,
        project_state,
        drivers,
        doubt,
        tolerance,
        move_reduced,
    )
