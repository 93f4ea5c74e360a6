"""The thermodynamics of each species, from its NASA polynomials."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from cspgen.errors import ModelError
from cspgen.model.cases import Cases
from cspgen.model.mechanism.algebra import log, multiply, power, weighted_sum
from cspgen.model.numbers import exact

_POWERS = range(-2, 5)  # of T, in cp/R
COLDEST = 200.0  # K; down to here, no part of a rate overflows


class Thermo:
    """Dimensionless formulas in T for one species. Each outer range runs on without end."""

    def __init__(self, species: Any, T: sp.Symbol, volume_per_kelvin: float) -> None:
        """`volume_per_kelvin` is R over the standard pressure."""
        self._T = T
        self._ranges = _ranges(species, T)
        # cp/R, h/RT, and the logarithm of the species' factor in one over an equilibrium constant.
        self.heat_capacity = self._formula(_heat_capacity)
        self.enthalpy = self._formula(_enthalpy)
        self.potential = self._formula(lambda a: _potential(a, volume_per_kelvin))
        weights = _potential(self._ranges[0][0], volume_per_kelvin)
        terms = [*(COLDEST**n for n in _POWERS), math.log(COLDEST), math.log(COLDEST) / COLDEST]
        self.coldest_potential = math.fsum(w * t for w, t in zip(weights, terms, strict=True))

    def _formula(self, weights: Callable[[Sequence[float]], list[float]]) -> sp.Expr:
        T = self._T
        terms = [*(power(T, n) for n in _POWERS), log(T), multiply(log(T), power(T, -1))]
        pieces = [(weighted_sum(weights(a), terms), below) for a, below in self._ranges]
        while len(pieces) > 1 and pieces[-2][0] == pieces[-1][0]:
            del pieces[-2]
        return Cases(*pieces)


def _ranges(species: Any, T: sp.Symbol) -> list[tuple[list[float], sp.Basic]]:
    """From cold to hot, the nine coefficients and the condition. The joints are Cantera's."""
    kind = species.thermo.input_data["model"] if species.thermo else "no"
    if kind not in ("NASA7", "NASA9"):
        raise ModelError(
            f"The species {species.name!r} has {kind} thermodynamics, which is not supported. "
            "Give it NASA7 or NASA9 polynomials."
        )
    data = species.thermo.coeffs.tolist()
    if kind == "NASA7":
        is_cold = sp.Le(T, exact(data[0]), evaluate=False)
        return [([0, 0, *data[8:]], is_cold), ([0, 0, *data[1:8]], sp.true)]
    rows = [data[start : start + 11] for start in range(1, len(data), 11)]
    conditions = [sp.Lt(T, exact(row[0]), evaluate=False) for row in rows[1:]]
    return list(zip((row[2:] for row in rows), [*conditions, sp.true], strict=True))


# Each of these gives the weights of T^-2, ..., T^4, log T and log T / T.
def _heat_capacity(a: Sequence[float]) -> list[float]:
    return [*a[:7], 0, 0]


def _enthalpy(a: Sequence[float]) -> list[float]:
    return [-a[0], a[7], a[2], a[3] / 2, a[4] / 3, a[5] / 4, a[6] / 5, 0, a[1]]


def _potential(a: Sequence[float], volume_per_kelvin: float) -> list[float]:
    """g/RT + log(RT/p0)."""
    entropy = [-a[0] / 2, -a[1], a[8], a[3], a[4] / 2, a[5] / 3, a[6] / 4, a[2], 0]
    volume = [0, 0, math.log(volume_per_kelvin), 0, 0, 0, 0, 1, 0]
    return [h - s + v for h, s, v in zip(_enthalpy(a), entropy, volume, strict=True)]
