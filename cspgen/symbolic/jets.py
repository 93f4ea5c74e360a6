"""Truncated power series with exact coefficients, in eps and the distance from S."""

from collections.abc import Sequence
from operator import add

from cspgen.symbolic.exact import Exact, Generators

Key = tuple[int, ...]  # the exponents of the distances y - psi_0(x), then that of eps


class Jet:
    """The terms of total degree up to `degree`."""

    def __init__(
        self, field: Generators, variables: int, degree: int, terms: dict[Key, Exact]
    ) -> None:
        self.field = field
        self.variables = variables
        self.degree = degree
        self.terms = {key: value for key, value in terms.items() if value and sum(key) <= degree}

    @classmethod
    def in_eps(cls, terms: Sequence[Exact], variables: int = 1) -> "Jet":
        keyed = {(0,) * (variables - 1) + (b,): term for b, term in enumerate(terms)}
        return cls(terms[0].field, variables, len(terms) - 1, keyed)

    def like(self, terms: dict[Key, Exact]) -> "Jet":
        return Jet(self.field, self.variables, self.degree, terms)

    def constant(self, value: Exact) -> "Jet":
        return self.like({(0,) * self.variables: value})

    def term(self, b: int) -> Exact:
        """The coefficient of eps**b on S."""
        return self.terms.get((0,) * (self.variables - 1) + (b,), self.field.zero)

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __neg__(self) -> "Jet":
        return self.like({key: -value for key, value in self.terms.items()})

    def __add__(self, other: "Jet") -> "Jet":
        terms = dict(self.terms)
        for key, value in other.terms.items():
            terms[key] = terms.get(key, self.field.zero) + value
        return self.like(terms)

    def __sub__(self, other: "Jet") -> "Jet":
        return self + -other

    def __mul__(self, other: "Jet") -> "Jet":
        self.field.ring.budget.spend(1 + len(self.terms) * len(other.terms))
        terms: dict[Key, Exact] = {}
        for left, a in self.terms.items():
            room = self.degree - sum(left)
            for right, b in other.terms.items():
                if sum(right) <= room:
                    key = tuple(map(add, left, right))
                    terms[key] = terms.get(key, self.field.zero) + a * b
        return self.like(terms)

    def reciprocal(self) -> "Jet":
        first = self.constant(self.term(0).reciprocal())
        ratio = self.constant(self.field.one) - self * first
        total = term = first
        for _ in range(self.degree):
            term *= ratio
            total += term
        return total

    def pivot_cost(self) -> tuple[bool, int]:
        return self.term(0).pivot_cost()

    def partial(self, variable: int) -> "Jet":
        return self.like(
            {
                (*key[:variable], count - 1, *key[variable + 1 :]): value
                * self.field.constant(count)
                for key, value in self.terms.items()
                if (count := key[variable])
            }
        )

    def at(self, distances: Sequence["Jet"]) -> "Jet":
        """The series in eps on a manifold whose distances from S are these O(eps) series."""
        total = self.like({})
        for key, value in self.terms.items():
            term = self.like({(0,) * len(distances) + key[-1:]: value})
            for distance, count in zip(distances, key[:-1], strict=True):
                for _ in range(count):
                    term *= distance
            total += term
        return total
