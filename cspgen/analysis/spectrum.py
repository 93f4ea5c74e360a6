"""Eigenvalues of the Jacobian, and the time span that they suggest."""

import numpy as np

from cspgen.analysis.trajectory import FullSystem, integrate
from cspgen.errors import CspgenError
from cspgen.model import Model
from cspgen.split import conservation_laws

# An eigenvalue this far below the largest is rounding error.
_ZERO = np.finfo(float).eps
_SETTLING_TIMES = 5


def sorted_eigenvalues(jacobians: np.ndarray, conserved: int = 0) -> np.ndarray:
    """(points, n - conserved), fastest first, less the zeros that conservation laws cause."""
    values = np.linalg.eigvals(jacobians).astype(complex)
    order = np.lexsort((-values.imag, -np.abs(values)), axis=-1)
    values = np.take_along_axis(values, order, axis=-1)
    values[np.abs(values) <= _ZERO * np.abs(values[:, :1])] = 0
    return values[:, : values.shape[1] - conserved]


def suggest_t_end(model: Model) -> float:
    """A round time span: a few times the slowest time scale."""
    system = FullSystem(model)
    conserved = conservation_laws(model).rows
    t_end = _settling_time(system, system.initial[None], conserved)
    # Species at zero hide time scales, so look again where the model has got to by then.
    for _ in range(2):
        try:
            later = integrate(system, t_end, np.linspace(0.1, 1, 10) * t_end, rtol=1e-5).z
        except CspgenError:
            break
        t_end = _settling_time(system, later, conserved)
    return float(f"{t_end:.0e}")


def _settling_time(system: FullSystem, states: np.ndarray, conserved: int) -> float:
    rates = np.abs(sorted_eigenvalues(system.jacobian(states), conserved))
    slowest = [row[row > 100 * _ZERO * row[0]].min() for row in rates if row.any()]
    if not slowest:  # pure drift: the time in which a state doubles stands in
        moving = states != 0
        drift = np.abs(system.rhs(states)[moving] / states[moving])
        slowest = list(drift[drift > 0]) or [_SETTLING_TIMES]
    return _SETTLING_TIMES / float(np.median(slowest))
