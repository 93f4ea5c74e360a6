"""Products, trial division and factoring in SymPy's rings over the integers, on a budget."""

import heapq
from collections import defaultdict
from operator import gt

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from cspgen.symbolic.budget import OPERATION, Budget

# Factoring only shortens formulas, so a polynomial past these limits is left whole.
_FACTOR_TERMS = 200
_FACTOR_DEGREE = 60
_FACTOR_BITS = 512


def integer_ring(generators: int) -> PolyRing:
    return PolyRing(sp.symbols(f"v:{generators}"), sp.ZZ)


def degrees(poly: PolyElement) -> tuple[int, ...]:
    return tuple(map(max, zip(*poly, strict=True)))


def common_monomial(poly: PolyElement) -> tuple[int, ...]:
    return tuple(map(min, zip(*poly, strict=True)))


def primitive(poly: PolyElement) -> tuple[int, PolyElement]:
    """The content, signed so that the leading coefficient of the rest is positive."""
    content = poly.content() if poly.LC > 0 else -poly.content()
    if content != 1:
        poly = poly.new({monomial: value // content for monomial, value in poly.items()})
    return int(content), poly


def multiply(a: PolyElement, b: PolyElement, budget: Budget) -> PolyElement:
    if len(a) > len(b):
        a, b = b, a
    if a.is_one:
        return b
    budget.spend(OPERATION + len(a) * len(b) * _step_price(a, b))
    add_exponents = a.ring.monomial_mul
    product: dict[tuple[int, ...], int] = defaultdict(int)
    terms, width = list(b.items()), 1 + a.ring.ngens // 32  # wide monomials take more memory
    for left, scale in a.items():
        known = len(product)
        for right, value in terms:
            product[add_exponents(left, right)] += scale * value
        budget.store(len(product) * width, (len(product) - known) * width)
    return a.new({monomial: value for monomial, value in product.items() if value})


def quotient(poly: PolyElement, divisor: PolyElement, budget: Budget) -> PolyElement | None:
    """poly / divisor, or None as soon as it is plain that there is a remainder.

    SymPy's own division takes time quadratic in the number of terms, and always runs to the end.
    """
    ring = poly.ring
    budget.spend(OPERATION + len(poly) + ring.ngens)
    if ring.monomial_div(max(poly), max(divisor)) is None or poly.LC % divisor.LC:
        return None
    budget.spend(len(poly) * ring.ngens // 4)
    bound = ring.monomial_div(degrees(poly), degrees(divisor))
    if bound is None:
        return None
    (lowest, unit), *others = sorted(divisor.items())
    price = (len(divisor) + 4) * _step_price(poly, divisor)
    rest, waiting = dict(poly), sorted(poly)
    result = ring.zero
    while waiting:
        monomial = heapq.heappop(waiting)
        if not (value := rest.pop(monomial)):
            continue
        shift = ring.monomial_div(monomial, lowest)
        scale, remainder = divmod(value, unit)
        if shift is None or remainder or any(map(gt, shift, bound)):
            return None
        result[shift] = scale
        budget.spend(price)
        budget.store(len(result), 1)
        for other, coefficient in others:
            target = ring.monomial_mul(shift, other)
            if target not in rest:
                rest[target] = 0
                heapq.heappush(waiting, target)
            rest[target] -= scale * coefficient
    return result


def factorize(poly: PolyElement, budget: Budget) -> list[tuple[PolyElement, int]]:
    """The factors of a primitive polynomial with their multiplicities, where that is cheap."""
    if poly.is_ground:
        return []
    highest = degrees(poly)
    if (
        not budget.is_ample
        or len(poly) > _FACTOR_TERMS
        or max(highest) > _FACTOR_DEGREE
        or _bits(poly) > _FACTOR_BITS
        or _plainly_irreducible(poly, highest)
    ):
        return [(poly, 1)]
    # SymPy factors in a dense form, in which each unused generator costs time.
    used = PolyRing([s for s, d in zip(poly.ring.symbols, highest, strict=True) if d], sp.ZZ)
    _, factors = budget.attempt(poly.set_ring(used).factor_list) or (1, [(poly, 1)])
    return [(primitive(factor.set_ring(poly.ring))[1], count) for factor, count in factors]


def _plainly_irreducible(poly: PolyElement, highest: tuple[int, ...]) -> bool:
    """Whether it is a v + b, with a or b a single term and no monomial factor."""
    if any(common_monomial(poly)):
        return False
    counts = (sum(monomial[i] for monomial in poly) for i, d in enumerate(highest) if d == 1)
    return any(count in (1, len(poly) - 1) for count in counts)


def _bits(poly: PolyElement) -> int:
    return int(max(map(abs, poly.values()), default=0)).bit_length()


def _step_price(a: PolyElement, b: PolyElement) -> int:
    """Long monomials and long integers take longer."""
    return 1 + a.ring.ngens // 8 + (_bits(a) + 64) * (_bits(b) + 64) // 100_000
