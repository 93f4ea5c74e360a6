"""The equilibria of a fast field h near one point: how many directions are fast, and which."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cspgen.split.layer import Field
from cspgen.split.matrices import Array, solver

# An eigenvalue under such a share of the largest may be zero. Each guess is verified afterward.
_ZERO_SHARES = (1e-9, 1e-13, 1e-5)
_VANISHING = 1e-9
_NEWTON_STEPS = 60
_PROBES = (0.03, -0.01, 0.003, -1e-3)


class Equilibrium:
    """A zero z of h, with the sizes of the states near it."""

    def __init__(self, h: Field, z: Array, sizes: Array) -> None:
        self._h, self.z = h, z
        self.sizes = _filled(np.maximum(sizes, abs(z)))
        self.jacobian = self.scaled_gradient(h) / self.sizes[:, None]

    @classmethod
    def nearest(cls, h: Field, start: Array) -> "Equilibrium | None":
        """The equilibrium that Gauss-Newton steps reach, whether or not it attracts."""
        z, sizes = start, _filled(abs(start))
        for _ in range(_NEWTON_STEPS):
            residual, jacobian = h.residual(z), h.gradient(z) * sizes
            if not np.isfinite(jacobian).all() or not np.isfinite(residual).all():
                return None
            weights = _filled(abs(jacobian).sum(axis=1))
            if (abs(residual) <= _VANISHING**1.5 * (weights + h.magnitudes(z))).all():
                return cls(h, z, sizes)
            # Near a manifold of equilibria, the damping keeps the step across it.
            A, b = jacobian / weights[:, None], residual / weights
            damping = max(float(np.linalg.norm(b)), _VANISHING) * np.eye(len(z))
            z = z - sizes * (A.T @ solver(A @ A.T + damping)(b))
        return None

    def scaled_gradient(self, field: Field) -> Array:
        return np.nan_to_num(field.gradient(self.z), posinf=0, neginf=0) * self.sizes

    def vanishing(self, field: Field) -> Array:
        """Which entries of another field are zero here."""
        return self._is_zero(field, self.z)

    def eigenvalues(self) -> Array:
        return np.linalg.eigvals(self.jacobian)

    def fast_counts(self) -> list[int]:
        """The numbers of nonzero eigenvalues that are plausible, the likeliest first."""
        sizes = abs(self.eigenvalues())
        return list(dict.fromkeys(int((sizes > s * sizes.max()).sum()) for s in _ZERO_SHARES))

    def fast_projector(self, m: int) -> Array:
        left, _, right = np.linalg.svd(self.jacobian)
        return left[:, :m] @ solver(right[:m] @ left[:, :m])(right[:m])

    def lies_on_manifold(self, rows: list[int], *, for_other_parameters: bool) -> bool:
        """Whether all of h vanishes at nearby points where these rows of it do."""
        verdicts = list(self._probe(rows, for_other_parameters))
        return bool(verdicts) and all(verdicts)

    def _probe(self, rows: list[int], vary_parameters: bool) -> Iterator[bool]:
        random, axes = np.random.default_rng(0), np.eye(len(self.z))[:, rows]
        for distance in _PROBES:
            z = self.z + distance * self.sizes * random.uniform(0.3, 1, len(self.z))
            change = vary_parameters * distance * random.uniform(0.3, 1, len(self._h.p))
            h = replace(self._h, p=self._h.p + change * np.where(self._h.p == 0, 1, self._h.p))
            root = replace(h, rows=rows).root(z, lambda _: axes)
            if root is not None:
                yield bool(self._is_zero(h, root).all())

    def _is_zero(self, field: Field, z: Array) -> Array:
        reach = np.nan_to_num(abs(field.gradient(z)), posinf=0) @ self.sizes
        return abs(field.residual(z)) <= _VANISHING * (field.magnitudes(z) + reach)


def _filled(sizes: Array) -> Array:
    """With a typical size in place of each zero."""
    known = sizes[sizes > 0]
    return np.where(sizes > 0, sizes, np.median(known) if len(known) else 1.0)
