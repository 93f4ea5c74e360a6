"""The rate constant of each kind of reaction, as Cantera defines it."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from cspgen.errors import ModelError
from cspgen.model.cases import Cases
from cspgen.model.mechanism.algebra import add, exp, log, multiply, power, weighted_sum
from cspgen.model.mechanism.thermo import COLDEST
from cspgen.model.numbers import exact

_LOG_10 = math.log(10)
_SMALLEST = 1e-300  # Cantera's floor under a logarithm
# The square of the least reduced pressure. Its inverse powers, in derivatives, stay finite.
_LEAST_SQUARE = 1e-60
_TEMPERATURES = np.geomspace(COLDEST, 20_000, 50)


@dataclass(frozen=True)
class Constant:
    """factor * exp(exponent), kept apart so that a reverse rate can add to the exponent."""

    factor: sp.Expr
    exponent: sp.Expr


class RateConstants:
    def __init__(self, T: sp.Symbol, pressure: sp.Expr, gas_constant: float) -> None:
        self._T, self._pressure, self._gas_constant = T, pressure, gas_constant
        self._log_T, self._inverse_T = log(T), power(T, -1)

    def of(self, reaction: Any, third_body: sp.Expr) -> Constant:
        """The forward constant, with the concentration of any third body in it."""
        rate = reaction.rate
        if rate.type in ("falloff", "chemically-activated"):
            return self._falloff(reaction, third_body)
        if rate.type == "Arrhenius":
            constant = self._arrhenius(*self._parameters(rate))
        elif rate.type == "pressure-dependent-Arrhenius":
            constant = Constant(sp.S.One, self._interpolated(rate))
        elif rate.type == "Chebyshev":
            constant = Constant(sp.S.One, self._chebyshev(rate))
        else:
            raise _unsupported(reaction, rate.type)
        return Constant(multiply(constant.factor, third_body), constant.exponent)

    def _parameters(self, rate: Any) -> tuple[float, float, float]:
        activation = rate.activation_energy / self._gas_constant
        return rate.pre_exponential_factor, rate.temperature_exponent, activation

    def _arrhenius(self, A: float, b: float, activation: float) -> Constant:
        if activation == 0 and b == round(b):
            return Constant(multiply(A, power(self._T, b)), sp.S.Zero)
        return Constant(multiply(A), weighted_sum([b, -activation], [self._log_T, self._inverse_T]))

    def _value(self, A: float, b: float, activation: float) -> sp.Expr:
        constant = self._arrhenius(A, b, activation)
        return multiply(constant.factor, exp(constant.exponent))

    def _falloff(self, reaction: Any, third_body: sp.Expr) -> Constant:
        rate, colliders = reaction.rate, reaction.third_body
        low, high = self._parameters(rate.low_rate), self._parameters(rate.high_rate)
        if low[0] == 0 or high[0] == 0:
            return Constant(sp.S.Zero, sp.S.Zero)
        ratio = self._value(low[0] / high[0], low[1] - high[1], low[2] - high[2])
        reduced = multiply(ratio, third_body)
        if min([colliders.default_efficiency, *colliders.efficiencies.values()]) > 0:
            decades = multiply(1 / _LOG_10, log(reduced))
        else:  # the third body can be absent, or a little below zero
            decades = multiply(0.5 / _LOG_10, log(add(power(reduced, 2), _LEAST_SQUARE)))
        limit = self._arrhenius(*(low if rate.chemically_activated else high))
        rising = sp.S.One if rate.chemically_activated else reduced
        factor = multiply(limit.factor, rising, power(add(1, reduced), -1))
        return Constant(factor, add(limit.exponent, self._log_broadening(reaction, decades)))

    def _log_broadening(self, reaction: Any, decades: sp.Expr) -> sp.Expr:
        kind, c = reaction.rate.sub_type, reaction.rate.falloff_coeffs.tolist()
        if kind == "Lindemann":
            return sp.S.Zero
        if kind == "SRI":
            a, b, decay, d, e = [*c, 1, 0][:5]
            base = add(self._value(a, 0, b), self._decaying(1, decay))
            exponent = multiply(log(base), power(add(1, power(decades, 2)), -1))
            return add(exponent, math.log(max(d, _SMALLEST)), multiply(e, self._log_T))
        if kind == "Troe":
            a, third, first, second = [*c, 0][:4]
            center = add(
                self._decaying(1 - a, third),
                self._decaying(a, first),
                self._value(1, 0, second) if second else 0,
            )
        elif kind == "Tsang":
            center = weighted_sum([*c, 0][:2], [1, self._T])
        else:
            raise _unsupported(reaction, kind)
        log_center = log(self._kept_positive(center))
        x = add(decades, -0.4, multiply(-0.67 / _LOG_10, log_center))
        width = power(add(0.75, multiply(-1.27 / _LOG_10, log_center), multiply(-0.14, x)), 2)
        return multiply(log_center, width, power(add(width, power(x, 2)), -1))

    def _decaying(self, weight: float, scale: float) -> sp.Expr:
        """weight * exp(-T / scale). Mechanisms switch it off with scales like 1e-30 and 1e30."""
        if scale == 0 or 0 < scale < COLDEST / 745:
            return sp.S.Zero
        return multiply(weight, 1 if abs(scale) > 1e21 else exp(multiply(-1 / scale, self._T)))

    def _kept_positive(self, center: sp.Expr) -> sp.Expr:
        """Cantera's floor, only where a fit needs it, since a solver must find each corner."""
        with np.errstate(all="ignore"):
            if np.min(_sampled(center)) > 0:
                return center
        return sp.Max(center, exact(_SMALLEST), evaluate=False)

    def _interpolated(self, rate: Any) -> sp.Expr:
        """log k is linear in log P between the given pressures, and constant beyond them."""
        terms = defaultdict(list)
        for pressure, arrhenius in rate.rates:
            terms[pressure].append(self._parameters(arrhenius))
        pressures = sorted(terms)
        ramps = [1, *(self._ramp(*ends) for ends in pairwise(pressures)), 0]
        weights = [add(below, multiply(-1, above)) for below, above in pairwise(ramps)]
        columns: list[list[sp.Expr]] = [[], [], []]
        sums = []
        for weight, parts in zip(weights, map(terms.__getitem__, pressures), strict=True):
            A, b, activation = parts[0]
            if len(parts) == 1 and A > 0:
                # Mixing the parameters leaves nothing to do in a run at constant pressure.
                for column, value in zip(columns, (math.log(A), b, -activation), strict=True):
                    column.append(multiply(value, weight))
            else:
                total = add(_SMALLEST, *(self._value(*part) for part in parts))
                sums.append(multiply(weight, log(total)))
        mixed = [add(*column) for column in columns]
        return add(weighted_sum(mixed, [1, self._log_T, self._inverse_T]), *sums)

    def _ramp(self, start: float, end: float) -> sp.Expr:
        share = multiply(1 / math.log(end / start), add(log(self._pressure), -math.log(start)))
        below = [sp.Lt(self._pressure, exact(bound), evaluate=False) for bound in (start, end)]
        return Cases((0, below[0]), (share, below[1]), (1, sp.true))

    def _chebyshev(self, rate: Any) -> sp.Expr:
        rows, columns = rate.data.shape
        in_T = _polynomials(self._inverse_T, [1 / T for T in rate.temperature_range], rows)
        in_P = _polynomials(log(self._pressure), [*map(math.log, rate.pressure_range)], columns)
        return weighted_sum([weighted_sum(row * _LOG_10, in_P) for row in rate.data], in_T)


def _polynomials(value: sp.Expr, interval: list[float], count: int) -> list[sp.Expr]:
    """The first of Chebyshev's polynomials, with the ends of the interval at -1 and 1."""
    start, end = interval
    x = add(multiply(2 / (end - start), value), (start + end) / (start - end))
    found = [sp.S.One, x]
    while len(found) < count:
        found.append(add(multiply(2, x, found[-1]), multiply(-1, found[-2])))
    return found[:count]


def _sampled(formula: sp.Expr) -> Any:
    """A formula of sums, products, powers and exponentials of T, over all likely temperatures."""
    if not formula.args:
        return _TEMPERATURES if formula.is_Symbol else float(formula)
    values = [_sampled(argument) for argument in formula.args]
    if formula.is_Add or formula.is_Mul:
        return sum(values) if formula.is_Add else math.prod(values)
    return np.exp(*values) if isinstance(formula, sp.exp) else np.power(*values)


def _unsupported(reaction: Any, kind: str) -> ModelError:
    return ModelError(
        f"The reaction {reaction.equation!r} has a rate of type {kind!r}, which is not supported. "
        "Write it as an Arrhenius, three-body, falloff, chemically activated, pressure-dependent "
        "Arrhenius or Chebyshev reaction."
    )
