"""A closed reactor of ideal gas, as a reaction network in mass fractions and temperature."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import sympy as sp

from cspgen._collector import collector_paused
from cspgen.errors import ModelError
from cspgen.model.cases import Cases
from cspgen.model.formulas import Formula
from cspgen.model.limits import check_state_count
from cspgen.model.mechanism.algebra import AsWritten, add, exp, multiply, power, weighted_sum
from cspgen.model.mechanism.constants import RateConstants
from cspgen.model.mechanism.library import cantera
from cspgen.model.mechanism.thermo import Thermo
from cspgen.model.model import UNNAMED, Model
from cspgen.model.names import listing, unused_name
from cspgen.model.numbers import exact
from cspgen.model.reaction import Reaction

_HELD = {"constant-pressure": "pressure", "constant-volume": "density"}
# exp overflows beyond 709. The derivative of a reciprocal squares it.
_LARGEST_IN_PRODUCT, _LARGEST_IN_RECIPROCAL = 650, 345


@collector_paused()
def reactor_model(gas: Any, reactor: str, energy: bool) -> Model:
    check_gas(gas)
    if not isinstance(reactor, str) or reactor not in _HELD:
        raise ModelError(f"The reactor must be one of {listing(_HELD)}, but is {reactor!r}.")
    if energy not in (True, False):
        raise ModelError(f"Expected True or False for energy=, but got {energy!r}.")
    mixture = _Mixture(gas, _HELD[reactor])
    changes: dict[str, list[sp.Expr]] = {name: [] for name in gas.species_names}
    reactions, seen = [], Counter[str]()
    for index, reaction in enumerate(gas.reactions()):
        progress = AsWritten(multiply(gas.multiplier(index), mixture.progress(reaction)))
        for species, count in _net_counts(reaction).items():
            changes[species].append(multiply(count, progress))
        seen[name := reaction.equation] += 1
        name += f" ({seen[name]})" if seen[name] > 1 else ""
        # Checking each rate would walk through the whole mixture for each reaction.
        rate = Formula(multiply(progress, mixture.volume), f"reaction {name!r}", (), ())
        reactants, products = map(mixture.masses, (reaction.reactants, reaction.products))
        reactions.append(Reaction(name, reactants, products, rate))
    model = Model(
        [*mixture.fractions.values(), mixture.T],
        reactions=reactions,
        parameters={mixture.held: gas.P if _HELD[reactor] == "pressure" else gas.density},
        initial=[*gas.Y, gas.T],
        name=gas.name or UNNAMED,
    )
    production = {species: add(*terms) for species, terms in changes.items()}
    heating = mixture.heating(production) if energy else sp.S.Zero
    model.extra = (*model.extra[:-1], heating)
    # The same field as the network's, with each sum formed once.
    rates = (multiply(mixture.weights[s], rate, mixture.volume) for s, rate in production.items())
    model.rhs = (*rates, heating)
    return model


def check_gas(gas: Any) -> None:
    if not isinstance(gas, cantera.ThermoPhase):
        raise ModelError(
            f"from_cantera takes a cantera.Solution, but got a {type(gas).__name__}. Make one with "
            'cantera.Solution("h2o2.yaml"), and set its TPX.'
        )
    if gas.thermo_model != "ideal-gas":
        raise ModelError(
            f"The phase {gas.name!r} is of type {gas.thermo_model!r}, but only an ideal gas is "
            "supported: no surface, plasma or non-ideal fluid. Choose another phase (--phase)."
        )
    if not isinstance(gas, cantera.Kinetics) or gas.kinetics_model == "none" or not gas.n_reactions:
        raise ModelError(f"The phase {gas.name!r} has no reactions. Choose another (--phase).")
    check_state_count(gas.n_species + 1)


class _Mixture:
    """The formulas that all reactions share, in kmol, m and s."""

    def __init__(self, gas: Any, held: str) -> None:
        names, R = gas.species_names, cantera.gas_constant
        self.T, self.held = (sp.Symbol(unused_name(name, names)) for name in ("T", held))
        self.fractions = {name: sp.Symbol(name) for name in names}
        self.weights = dict(zip(names, map(exact, gas.molecular_weights.tolist()), strict=True))
        self._is_rigid = held == "density"
        self._moles = {s: multiply(1 / self.weights[s], self.fractions[s]) for s in names}
        moles = add(*self._moles.values())
        if self._is_rigid:
            density, self.volume = self.held, power(self.held, -1)
            self._total = multiply(density, moles)
            pressure = multiply(R, self._total, self.T)
        else:
            pressure = self.held
            self._total = multiply(1 / R, pressure, power(self.T, -1))
            density = multiply(self._total, power(moles, -1))
            self.volume = AsWritten(multiply(R, power(pressure, -1), self.T, moles))
        self._concentrations = {s: multiply(density, self._moles[s]) for s in names}
        self._constants = RateConstants(self.T, pressure, R)
        self._thermo = {
            s.name: Thermo(s, self.T, R / gas.reference_pressure) for s in gas.species()
        }

    def masses(self, side: Mapping[str, float]) -> dict[sp.Symbol, sp.Expr]:
        return {self.fractions[s]: exact(count) * self.weights[s] for s, count in side.items()}

    def progress(self, reaction: Any) -> sp.Expr:
        """The net rate of progress."""
        k = self._constants.of(reaction, self._third_body(reaction.third_body))
        forward = self._mass_action(reaction.reactants | reaction.orders)
        if not reaction.reversible:
            return multiply(k.factor, exp(k.exponent), forward)
        backward = self._mass_action(reaction.products)
        counts = _net_counts(reaction)
        potentials = [self._thermo[species].potential for species in counts]
        if self._can_share_exponentials(counts):
            factors = map(power, map(exp, potentials), map(float, counts.values()))
            net = add(forward, multiply(-1, backward, multiply(*factors)))  # T alone, in one factor
            return multiply(k.factor, exp(k.exponent), net)
        reverse = exp(add(k.exponent, weighted_sum(counts.values(), potentials)))
        net = add(multiply(exp(k.exponent), forward), multiply(-1, reverse, backward))
        return multiply(k.factor, net)

    def heating(self, production: Mapping[str, sp.Expr]) -> sp.Expr:
        """dT/dt. At constant volume, u = h - RT and cv = cp - R take the place of h and cp."""
        shift = -1 if self._is_rigid else 0
        energies = [add(thermo.enthalpy, shift) for thermo in self._thermo.values()]
        capacities = [add(thermo.heat_capacity, shift) for thermo in self._thermo.values()]
        capacity = weighted_sum(capacities, self._moles.values())
        release = weighted_sum(energies, production.values())
        return AsWritten(multiply(-1, self.T, release, self.volume, power(capacity, -1)))

    def _third_body(self, colliders: Any) -> sp.Expr:
        if colliders is None:
            return sp.S.One
        usual, listed = colliders.default_efficiency, colliders.efficiencies
        deviations = [
            multiply(listed[species] - usual, concentration)
            for species, concentration in self._concentrations.items()
            if species in listed
        ]
        return add(multiply(usual, self._total), *deviations)

    def _mass_action(self, orders: Mapping[str, float]) -> sp.Expr:
        factors = []
        for species, order in sorted(orders.items()):
            concentration = self._concentrations[species]
            factor = power(concentration, order)
            if order < 0 or order != round(order):  # as in Cantera, 0 once the species is gone
                is_present = sp.Gt(self.fractions[species], 0, evaluate=False)
                factor = Cases((factor, is_present), (0, sp.true))
            factors.append(factor)
        return multiply(*factors)

    def _can_share_exponentials(self, counts: Mapping[str, sp.Rational]) -> bool:
        """Whether a product of one exponential for each species is safe from overflow."""
        sizes = {s: float(count) * self._thermo[s].coldest_potential for s, count in counts.items()}
        growing = sum(size for size in sizes.values() if size > 0)
        shrinking = growing - sum(sizes.values())
        return (
            all(count.is_Integer for count in counts.values())
            and max(growing, shrinking) < _LARGEST_IN_PRODUCT
            and all(abs(sizes[s]) < _LARGEST_IN_RECIPROCAL for s in counts if counts[s].p < 0)
        )


def _net_counts(reaction: Any) -> dict[str, sp.Rational]:
    counts = {species: exact(count) for species, count in reaction.products.items()}
    for species, count in reaction.reactants.items():
        counts[species] = counts.get(species, sp.S.Zero) - exact(count)
    return {species: count for species, count in counts.items() if count is not sp.S.Zero}
