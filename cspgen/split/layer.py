"""The layer problem z' = N f in numbers: its flow, its roots, and whether they are regular."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy as sp

from cspgen.algebra import Domain, NumericField
from cspgen.split.flow import Path, relative
from cspgen.split.matrices import LARGE, Array, for_products, solver
from cspgen.split.newton import ROUNDING, find_roots
from cspgen.split.system import SlowFastSystem
from cspgen.split.terms import columns_of, combine

# With constant N the totals fix the root, and the path only has to pick the branch.
_BRANCH_TOLERANCE = 1e-3
_PATH_TOLERANCE = 1e-6
ROUGH_TOLERANCE = 1e-2
_PROBED_COLUMNS = 6


@dataclass(frozen=True)
class Field:
    """Expressions at fixed parameter values. With `directions` it is a flow."""

    numeric: NumericField
    p: Array
    directions: Any = None
    rows: slice | list[int] = field(default_factory=lambda: slice(None))  # those that count

    @classmethod
    def of(
        cls,
        expressions: Sequence[sp.Expr],
        states: Sequence[sp.Symbol],
        parameters: dict[sp.Symbol, float],
        directions: Any = None,
        domain: Domain | None = None,
    ) -> "Field":
        numeric = NumericField(expressions, states, tuple(parameters), domain)
        return cls(numeric, np.array(list(parameters.values()), float), directions)

    def residual(self, z: Array) -> Array:
        return self.numeric.values(z, self.p)[self.rows]

    def gradient(self, z: Array) -> Array:
        return self.numeric.jacobian(z, self.p)[self.rows]

    def magnitudes(self, z: Array) -> Array:
        return self.numeric.magnitudes(z, self.p)[self.rows]

    def noise(self, z: Array, gradient: Array) -> Array:
        """How far from zero rounding can leave the residual at a root."""
        return ROUNDING * (self.magnitudes(z) + np.nan_to_num(abs(gradient)) @ abs(z))

    def root(self, start: Array, N: Callable[[Array], Array]) -> Array | None:
        """A root to rounding, by Newton's method along the columns of N."""

        def factors(z: Array) -> tuple[Array, Array, Array]:
            return self.residual(z[0])[None], self.gradient(z[0])[None], N(z[0])[None]

        (z,), (found,) = find_roots(
            factors, start[None], noise=lambda z, Df: self.noise(z[0], Df[0])
        )
        return z if found else None


def domain_of(system: SlowFastSystem) -> Domain:
    def field() -> Sequence[sp.Expr]:
        if system.original is not None:
            return system.original
        terms = zip(system.N * sp.Matrix(system.f), system.remainder, system.G, strict=True)
        return [fast + rest + system.eps * slow for fast, rest, slow in terms]

    return Domain(field, dict(zip(system.states, system.initial, strict=True)), system.parameters)


def whole_flow(
    field: Sequence[sp.Expr],
    states: Sequence[sp.Symbol],
    parameters: dict[sp.Symbol, float],
    domain: Domain | None = None,
) -> Field:
    return Field.of(field, states, parameters, for_products(np.eye(len(states))), domain)


def follow(flow: Field, start: Array) -> Path:
    """The path of a whole field to its limit, or as far as it goes."""
    path = Path(flow, start, _PATH_TOLERANCE)
    path.settle()
    return path


class Layer:
    """The fast dynamics of a system at its default parameter values."""

    def __init__(self, system: SlowFastSystem, f: Field | None = None) -> None:
        self._system = system
        self.start = np.array(system.initial, float)
        self.f = f or Field.of(system.f, system.states, system.parameters, domain=domain_of(system))
        entries = system.N.todok()
        self._places = tuple(np.array(list(entries), int).reshape(-1, 2).T)
        self._entries = Field.of(list(entries.values()), system.states, system.parameters)
        symbols = set().union(*(entry.free_symbols for entry in entries.values()))
        self._straight = symbols.isdisjoint(system.states) and not any(system.remainder)

    def N(self, z: Array) -> Array:
        matrix = np.zeros(self._system.N.shape)
        matrix[self._places] = self._entries.residual(z)
        return matrix

    def limit(self, briefly: bool = False) -> Array | None:
        """Where the layer flow takes the initial state, if it comes to rest."""
        system = self._system
        if not self._straight:
            product = combine(columns_of(system.N), system.f, len(system.states))
            h = [a + b for a, b in zip(product, system.remainder, strict=True)]
            path = follow(whole_flow(h, system.states, system.parameters), self.start)
            return path.z if path.at_rest else None
        flow = replace(self.f, directions=for_products(self.N(self.start)))
        if self._relaxes_linearly(flow) and (root := self.root(self.start)) is not None:
            return root
        path = Path(flow, self.start, _BRANCH_TOLERANCE)
        return path.z if path.settle(briefly) else None

    def root_at(self, limit: Array) -> Array | None:
        """The root that a limit of the flow approximates. None if it is a zero of N instead."""
        root = self.root(limit)
        if root is None or self._straight:
            return root
        scale = np.maximum(abs(limit), abs(self.start))
        moved = (abs(root - limit) > 1e-3 * scale) & (scale > 0)
        return None if moved.any() else root

    def root(self, start: Array) -> Array | None:
        return self.f.root(start, self.N)

    def nearest_root(self) -> Array | None:
        """The root nearest the initial state, of those that Newton's method finds around it."""
        roots: list[Array] = []

        def search(offsets: Sequence[Array], factors: Sequence[float]) -> None:
            starts = (self.start + s * c * v for c in factors for v in offsets for s in (1, -1))
            roots.extend(root for root in map(self.root, starts) if root is not None)

        def nearest() -> Array:
            scale = abs(np.array([self.start, *roots])).max(axis=0)
            scale[scale <= ROUNDING**2 * scale.max()] = np.inf
            return min(roots, key=lambda root: float(np.linalg.norm((root - self.start) / scale)))

        columns = list(self.N(self.start).T[:_PROBED_COLUMNS])
        if (direct := self.root(self.start)) is None:
            sizes = np.where(self.start == 0, abs(self.start).max() or 1.0, abs(self.start))
            axes = [column / relative(column, sizes) for column in columns if column.any()]
            search([*axes, sum(axes, 0 * sizes)], (0.1, 1, 10))
        else:
            roots.append(direct)
        if not roots:
            return None
        offset = nearest() - self.start
        if len(self._system.f) <= LARGE:
            axes = [c / size for c in columns if (size := relative(c, abs(offset)))]
            search([offset, *axes] if len(columns) > 1 else [offset], (1 / 16, 1 / 4, 1 / 2, 1))
        return nearest()

    def is_regular(self, z: Array, directions: Array) -> bool:
        """Whether the root z is simple along these directions, in a sense that has no units.

        Df times the directions must not be singular by cancellation, and must hardly change
        within the distance to which rounding leaves the root uncertain.
        """
        gradient, columns = self.f.gradient(z), for_products(directions)
        inverse = solver(gradient @ columns)(np.eye(len(gradient)))
        doubt = abs(inverse) @ (abs(self.f.residual(z)) + self.f.noise(z, gradient))
        condition = (abs(inverse) * (abs(gradient) @ abs(columns)).T).sum(axis=1).max()
        drifts = [
            abs((inverse * ((self.f.gradient(z + shift) - gradient) @ columns).T).sum(axis=1)).sum()
            for shift in (columns @ doubt, columns @ -doubt)
        ]
        return bool(condition * ROUNDING < 0.05 and np.fmin(*drifts) < 0.05)

    def regular_root(self, *, nearest: bool = False) -> Array | None:
        """The root that the flow leads to, or else the nearest one, provided Df N is regular."""
        if nearest:
            root = self.nearest_root()
        else:
            root = None if (limit := self.limit()) is None else self.root_at(limit)
        return root if root is not None and self.is_regular(root, self.N(root)) else None

    def _relaxes_linearly(self, flow: Field) -> bool:
        """Whether Df N is stable and the same all the way to the root, which is then the limit."""
        matrix = flow.gradient(self.start) @ flow.directions
        step = flow.directions @ solver(matrix)(-flow.residual(self.start))
        if not np.isfinite(step).all() or not np.isfinite(matrix).all():
            return False
        on_the_way = (flow.gradient(self.start + share * step) for share in (1.0, 0.618, 0.236))
        constant = all(np.array_equal(slope @ flow.directions, matrix) for slope in on_the_way)
        return constant and bool(np.linalg.eigvals(matrix).real.max() <= 0)
