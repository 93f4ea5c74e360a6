"""Solving f = 0 in closed form, on the branch through the field's point."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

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


def solve_branch(
    equations: Sequence[Exact], sizes: Mapping[sp.Symbol, float]
) -> dict[sp.Symbol, Exact] | None:
    """The unknowns, which are the keys of `sizes`, or None if they have no simple closed form.

    Unknowns are eliminated one at a time: from an equation that is linear in one of them, or else
    from an equation in just one that is a quadratic, or linear in an invertible function of it.
    """
    field = equations[0].field
    pending = [_vanishing_factor(equation, sizes) for equation in equations]
    solved: dict[sp.Symbol, Exact] = {}
    while pending:
        if not (step := next(_steps(field, pending, sizes), None)):
            return None
        position, index, value = step
        del pending[position]
        recipe = field.recipes[index]
        if recipe.name == "power":
            inverted = recipe.args[1] - field.power(value, recipe.args[2].reciprocal())
        elif recipe.name:
            inverted = recipe.args[0] - field.call(_INVERSES[recipe.name], value)
        else:
            known = {field.ring.generators[index]: value}
            solved = {key: field.substitute(old, known) for key, old in solved.items()} | known
            pending = [
                _vanishing_factor(field.substitute(field.element(poly), known), sizes)
                if _holding(field, poly, known)
                else poly
                for poly in pending
            ]
            continue
        pending.append(_vanishing_factor(inverted, sizes))
    return solved


def _holding(field: Field, poly: PolyElement, symbols: Mapping[sp.Symbol, object]) -> list[int]:
    """The polynomial's generators that hold any of the symbols."""
    return [i for i in field.ring.used(poly) if not field.recipes[i].symbols.isdisjoint(symbols)]


def _vanishing_factor(equation: Exact, sizes: Mapping[sp.Symbol, float]) -> PolyElement:
    """The factor of the numerator whose zeros pass closest to the point."""
    field, ring = equation.field, equation.field.ring

    def distance(poly: PolyElement) -> mpmath.mpf:
        value = abs(field.measure(poly)[0])
        slope = sum(abs(field.derivative(poly, y).measure()[0]) * s for y, s in sizes.items())
        return value / slope if slope > 0 else mpmath.inf if value else value

    factors = [poly for poly, _ in factorize(equation.poly, ring.budget)]
    factors += [ring.factor(index) for index, e in equation.powers.items() if e > 0]
    factors = [poly for poly in factors if _holding(field, poly, sizes)]
    return min(factors, key=distance) if len(factors) > 1 else next(iter(factors), ring.one)


def _steps(
    field: Field, equations: list[PolyElement], sizes: Mapping[sp.Symbol, float]
) -> Iterator[tuple[int, int, Exact]]:
    """(equation, generator, its value) for each possible step, the simplest first."""
    options = []
    for position, poly in enumerate(equations):
        held = _holding(field, poly, sizes)
        for index in held:
            recipe = field.recipes[index]
            unknowns = recipe.symbols & sizes.keys()
            others = [i for i in held if i != index]
            if any(unknowns & field.recipes[i].symbols for i in others):
                continue
            terms = {key[0]: value for key, value in field.coefficients(poly, [index]).items()}
            linear = max(terms) == 1 and not recipe.name
            invertible = recipe.name in ("", "power", *_INVERSES) and len(unknowns) == 1
            if linear or (invertible and not others):
                coupled = not set(terms[max(terms)].generators).isdisjoint(others)
                options.append(((not linear, coupled, len(poly), position, index), terms))
    for (*_, position, index), terms in sorted(options, key=lambda option: option[0]):
        if roots := _roots(field, terms, field.recipes[index].value):
            wanted = field.recipes[index].value
            yield position, index, min(roots, key=lambda root: abs(root.measure()[0] - wanted))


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
        radical = _square_root(b * b - field.constant(4) * terms[2] * c)
        half = scale * field.constant(Fraction(1, 2))
        return [(b + radical) * half, (b - radical) * half]
    if terms.keys() != {0, degree}:
        return []
    sign = field.constant(-1 if near < 0 else 1)
    return [sign * field.power(sign**degree * c * scale, field.constant(Fraction(1, degree)))]


def _square_root(value: Exact) -> Exact:
    """A square root of either sign, with square factors outside the radical."""
    field, ring = value.field, value.field.ring
    factors = factorize(value.poly, ring.budget)
    factors += [(ring.factor(index), e) for index, e in value.powers.items()]
    inside, outside = field.constant(value.scale), field.one
    for poly, exponent in factors:
        inside *= field.element(poly) ** (exponent % 2)
        outside *= field.element(poly) ** (exponent // 2)
    return outside * field.call("sqrt", inside)
