"""Solving f = 0 in closed form, on the branch through the field's point."""

from collections.abc import Container, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import mpmath
import sympy as sp
from sympy.polys.rings import PolyElement

from cspgen.symbolic.exact import Exact
from cspgen.symbolic.field import Field
from cspgen.symbolic.polynomials import factorize

_INVERSES = {
    "exp": "log",
    "log": "exp",
    "sinh": "asinh",
    "asinh": "sinh",
    "tanh": "atanh",
    "atanh": "tanh",
    "atan": "tan",
}


class _Step(NamedTuple):
    """An equation as a polynomial in one generator, which it might be solved for."""

    difficulty: tuple[bool, bool, int]
    generator: int
    terms: dict[int, Exact]


class _Equation:
    def __init__(self, field: Field, value: Exact, sizes: Mapping[sp.Symbol, float]) -> None:
        poly = _vanishing_factor(field, value, sizes)
        held = _holding(field, poly, sizes)
        unknowns = {i: {y for y in field.recipes[i].symbols if y in sizes} for i in held}
        self.value = field.element(poly)
        self.unknowns = set().union(*unknowns.values())
        self.steps = []
        for index in held:
            others, name = [i for i in held if i != index], field.recipes[index].name
            if any(unknowns[index] & unknowns[i] for i in others):
                continue
            terms = {key[0]: term for key, term in field.coefficients(poly, [index]).items()}
            linear = max(terms) == 1 and not name
            if linear or (name in ("", "power", *_INVERSES) and len(self.unknowns) == 1):
                coupled = not set(terms[max(terms)].generators).isdisjoint(others)
                self.steps.append(_Step((not linear, coupled, len(poly)), index, terms))


def solve_branch(
    field: Field, equations: Sequence[Exact], sizes: Mapping[sp.Symbol, float]
) -> dict[sp.Symbol, Exact] | None:
    """The unknowns, which are the keys of `sizes`, or None if they have no simple closed form.

    Unknowns are eliminated one at a time: from an equation that is linear in one of them, or else
    from an equation in just one that is a quadratic, or linear in an invertible function of it.
    """
    pending = [_Equation(field, equation, sizes) for equation in equations]
    eliminated: dict[sp.Symbol, Exact] = {}
    while pending:
        if not (step := _easiest_step(field, pending)):
            return None
        equation, index, value = step
        pending.remove(equation)
        recipe = field.recipes[index]
        if recipe.name == "power":
            inverse = field.power(value, recipe.args[2].reciprocal())
            pending.append(_Equation(field, recipe.args[1] - inverse, sizes))
        elif recipe.name:
            inverse = field.call(_INVERSES[recipe.name], value)
            pending.append(_Equation(field, recipe.args[0] - inverse, sizes))
        else:
            y = field.ring.generators[index]
            eliminated[y] = value
            pending = [
                _Equation(field, field.substitute(e.value, {y: value}), sizes)
                if y in e.unknowns
                else e
                for e in pending
            ]
    solved: dict[sp.Symbol, Exact] = {}
    for y, value in reversed(eliminated.items()):
        solved[y] = field.substitute(value, solved)
    return solved


def _easiest_step(field: Field, pending: list[_Equation]) -> tuple[_Equation, int, Exact] | None:
    """An equation, a generator, and the root for it that is on the branch."""
    options = [(step, equation) for equation in pending for step in equation.steps]
    field.ring.budget.spend(len(options))
    for step, equation in sorted(options, key=lambda option: option[0].difficulty):
        wanted = field.recipes[step.generator].value
        if roots := _roots(field, step.terms, wanted):
            return equation, step.generator, min(roots, key=lambda r: abs(r.measure()[0] - wanted))
    return None


def _holding(field: Field, poly: PolyElement, symbols: Container[sp.Symbol]) -> list[int]:
    """The polynomial's generators that hold any of the symbols."""
    return [i for i in field.ring.used(poly) if field.recipes[i].holds(symbols)]


def _vanishing_factor(
    field: Field, equation: Exact, sizes: Mapping[sp.Symbol, float]
) -> PolyElement:
    """The factor of the numerator whose zeros pass closest to the point."""
    ring = field.ring

    def distance(poly: PolyElement) -> mpmath.mpf:
        value = abs(field.measure(poly)[0])
        slope = sum(abs(field.derivative(poly, y).measure()[0]) * s for y, s in sizes.items())
        return value / slope if slope > 0 else mpmath.inf if value else value

    factors = [poly for poly, _ in factorize(equation.poly, ring.budget)]
    factors += [ring.factor(index) for index, e in equation.powers.items() if e > 0]
    factors = [poly for poly in factors if _holding(field, poly, sizes)]
    return min(factors, key=distance) if len(factors) > 1 else next(iter(factors), ring.one)


def _roots(field: Field, terms: dict[int, Exact], near: mpmath.mpf) -> list[Exact]:
    """The real roots of a polynomial of degree 1 or 2, or of two terms."""
    degree = max(terms)
    if terms[degree].vanishes:
        return []
    scale = -terms[degree].reciprocal()
    c, b = (terms.get(power, field.zero) for power in (0, 1))
    if degree == 1:
        return [c * scale]
    if degree == 2:
        radical = _square_root(field, b * b - field.constant(4) * terms[2] * c)
        half = scale * field.constant(Fraction(1, 2))
        return [(b + radical) * half, (b - radical) * half]
    if terms.keys() != {0, degree}:
        return []
    sign = field.constant(-1 if near < 0 else 1)
    return [sign * field.power(sign**degree * c * scale, field.constant(Fraction(1, degree)))]


def _square_root(field: Field, value: Exact) -> Exact:
    """A square root of either sign, with square factors outside the radical."""
    ring = field.ring
    factors = factorize(value.poly, ring.budget)
    factors += [(ring.factor(index), e) for index, e in value.powers.items()]
    inside, outside = field.constant(value.scale), field.one
    for poly, exponent in factors:
        inside *= field.element(poly) ** (exponent % 2)
        outside *= field.element(poly) ** (exponent // 2)
    return outside * field.call("sqrt", inside)
