"""The CSP iteration as Lizarraga and Wechselberger define it. docs/method.md has the formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from cspgen.errors import CspgenError
from cspgen.symbolic.critical import CriticalManifold
from cspgen.symbolic.geometry import as_terms, summed
from cspgen.symbolic.jets import Jet
from cspgen.symbolic.linear import Matrix, each, identity, solve
from cspgen.symbolic.writing import Writer

_MATRICES = ("A", "B", "Lambda", "U", "L")


@dataclass(frozen=True)
class _Bases:
    """One step of the iteration, in exact functions or in jets alike."""

    A: Matrix
    B: Matrix
    DH: Matrix
    rate: Callable[[Any], Any]  # the derivative along the flow
    m: int

    @cached_property
    def Lambda(self) -> Matrix:
        return self.B @ (self.DH @ self.A - each(self.rate, self.A))

    @cached_property
    def U(self) -> Matrix:
        return solve(self.Lambda[: self.m, : self.m], self.Lambda[: self.m, self.m :])

    @cached_property
    def L(self) -> Matrix:
        return solve(self.Lambda[: self.m, : self.m].T, self.Lambda[self.m :, : self.m].T).T

    def updated(self, two_step: bool) -> "_Bases":
        A_f, A_s = np.hsplit(self.A, [self.m])
        B_s, B_f = np.vsplit(self.B, [self.m])
        A_s, B_s = A_s - A_f @ self.U, B_s + self.U @ B_f
        if two_step:
            A_f, B_f = A_f + A_s @ self.L, B_f - self.L @ B_s
        return _Bases(np.hstack([A_f, A_s]), np.vstack([B_s, B_f]), self.DH, self.rate, self.m)


class _Start:
    """Step 0: A = (N, A_s) and its dual, exactly or as jets."""

    def __init__(self, manifold: CriticalManifold, A_s: Any) -> None:
        self.manifold = manifold
        system, m = manifold.system, len(manifold.fast)
        N, f = manifold.anywhere(system.N), manifold.anywhere(system.f)
        rest = manifold.anywhere(
            [system.eps * g + r for g, r in zip(system.G, system.remainder, strict=True)]
        )
        self.H = N @ f + rest
        self.DH, Df = (
            np.array([[e.diff(z) for z in system.states] for e in vector.flat], dtype=object)
            for vector in (self.H, f)
        )
        if A_s is not None:
            A_s = self._checked(A_s, Df)
        elif m == 1:  # free of denominators; in the plane it is the paper's (-f_y, f_x)
            A_s = manifold.graph_basis(Df) * -(Df @ manifold.fast_directions)
        else:
            A_s = manifold.graph_basis(Df)
        self.A = np.hstack([N, A_s])

    def exact(self) -> _Bases:
        manifold = self.manifold
        B = solve(self.A, identity(len(self.A), manifold.field.one))
        return _Bases(
            self.A, B, self.DH, lambda e: manifold.directional(e, self.H.flat), len(manifold.fast)
        )

    def jets(self, degree: int) -> tuple[_Bases, Matrix]:
        """The bases and H. H vanishes on S at eps = 0, so the rate along it loses no degree."""
        manifold, fast = self.manifold, list(self.manifold.chart.fast)
        A, H, DH = (manifold.taylor(matrix, degree) for matrix in (self.A, self.H, self.DH))
        H = each(lambda jet: jet - jet.constant(jet.term(0)), H)
        constant = H[0, 0].constant
        x_rate = each(constant, manifold.C) @ H
        distance_rate = H[fast] - each(constant, manifold.tangent[fast]) @ x_rate

        def rate(jet: Jet) -> Jet:
            total = jet.like({})
            lower = {key: value for key, value in jet.terms.items() if sum(key) < degree}
            for i, speed in enumerate(x_rate.flat):
                total += speed * jet.like({key: manifold.along(v, i) for key, v in lower.items()})
            for i, speed in enumerate(distance_rate.flat):
                total += speed * jet.partial(i)
            return total

        B = solve(A, identity(len(A), constant(manifold.field.one)))
        return _Bases(A, B, DH, rate, len(fast)), H

    def _checked(self, A_s: Any, Df: Matrix) -> Matrix:
        manifold = self.manifold
        shape = len(manifold.states), len(manifold.slow)
        if not isinstance(A_s, sp.MatrixBase) or A_s.shape != shape:
            received = f"one of shape {A_s.shape}" if hasattr(A_s, "rank") else repr(A_s)
            raise CspgenError(f"A_s must be a SymPy matrix of shape {shape}, but got {received}.")
        basis = manifold.anywhere(A_s)
        if not all(entry.vanishes for entry in (Df @ basis).flat):
            raise CspgenError("The columns of A_s must be tangent to f = 0: Df A_s is not zero.")
        if not _is_regular(manifold.C @ basis):
            raise CspgenError("The columns of A_s must be independent at the base point.")
        return basis


class Iterate:
    """Step `index` of the CSP iteration. Get step 0 from Series.iteration.

    A, B, Lambda, U and L are exact in the states and eps, and grow quickly from step to step. The
    methods give series on the CSP manifold, which reach much further.
    """

    def __init__(
        self, start: _Start, writer: Writer, previous: "Iterate | None", two_step: bool = True
    ) -> None:
        self._start, self._writer, self._previous = start, writer, previous
        self._two_step = two_step
        self._manifold = start.manifold
        self._known: dict[int, tuple[_Bases, Matrix, Matrix]] = {}
        self.index: int = previous.index + 1 if previous else 0

    def one_step(self) -> "Iterate":
        """The next step, refining the manifold only."""
        return Iterate(self._start, self._writer, self, two_step=False)

    def two_step(self) -> "Iterate":
        """The next step, refining the manifold and the fibers."""
        return Iterate(self._start, self._writer, self)

    @cached_property
    def A(self) -> sp.ImmutableMatrix:
        """The basis (A_f, A_s)."""
        return self._exact_matrix("A")

    @cached_property
    def B(self) -> sp.ImmutableMatrix:
        """The dual basis."""
        return self._exact_matrix("B")

    @cached_property
    def Lambda(self) -> sp.ImmutableMatrix:
        """B [A, H], in fast time."""
        return self._exact_matrix("Lambda")

    @cached_property
    def U(self) -> sp.ImmutableMatrix:
        """Lambda_ff^-1 Lambda_fs."""
        return self._exact_matrix("U")

    @cached_property
    def L(self) -> sp.ImmutableMatrix:
        """Lambda_sf Lambda_ff^-1."""
        return self._exact_matrix("L")

    def manifold(self, order: int | None = None) -> sp.ImmutableMatrix:
        """The fast states on the CSP manifold, through eps**order (by default, eps**index)."""
        _, _, distances = self._on_jets(self._begin(order))
        first, *others = as_terms(distances)
        point = np.array(self._manifold.point, dtype=object)[list(self._manifold.chart.fast)]
        return self._summed([first + point.reshape(-1, 1), *others])

    def fibers(self, order: int | None = None) -> sp.ImmutableMatrix:
        """A_f on the CSP manifold."""
        return self._restricted(order, lambda bases: bases.A[:, : bases.m])

    def on_manifold(self, name: str, order: int | None = None) -> sp.ImmutableMatrix:
        """The matrix "A", "B", "Lambda", "U" or "L" on the CSP manifold."""
        if name not in _MATRICES:
            raise CspgenError(f"There is no matrix {name!r}. Choose from {', '.join(_MATRICES)}.")
        return self._restricted(order, lambda bases: getattr(bases, name))

    def _begin(self, order: int | None) -> int:
        order = self.index if order is None else order
        if not isinstance(order, int | np.integer) or order < 0:
            raise CspgenError(f"The order must be a whole number from 0 up, but got {order!r}.")
        budget = self._manifold.begin(f"CSP step {self.index} to order {order}")
        budget.spend(int(order) ** 4)
        return int(order)

    def _restricted(self, order: int | None, part: Callable[[_Bases], Matrix]) -> Any:
        bases, _, distances = self._on_jets(self._begin(order))
        return self._summed(as_terms(_at(part(bases), distances)))

    def _summed(self, terms: list[Matrix]) -> sp.ImmutableMatrix:
        written = [self._writer.matrix(term) for term in terms]
        return summed(written, self._manifold.system.eps)

    def _exact_matrix(self, name: str) -> sp.ImmutableMatrix:
        self._manifold.begin(f"{name} at CSP step {self.index}")
        return self._writer.matrix(getattr(self._exact, name))

    @cached_property
    def _exact(self) -> _Bases:
        previous = self._previous
        return previous._exact.updated(self._two_step) if previous else self._start.exact()

    def _on_jets(self, degree: int) -> tuple[_Bases, Matrix, Matrix]:
        """The bases, H, and the CSP manifold's distances y - psi_0(x) from S."""
        if degree not in self._known:
            manifold = self._manifold
            if self._previous:
                bases, H, distances = self._previous._on_jets(degree)
                bases = bases.updated(self._two_step)
                B_s = _at(bases.B[: bases.m], distances)
            else:
                bases, H = self._start.jets(degree)
                distances = np.full((bases.m, 1), H[0, 0].like({}), dtype=object)
                B_s = bases.B[: bases.m]
            # Newton's method with the slope on S gains one order in each pass.
            slope = manifold.Df @ manifold.fast_directions
            inverse = each(H[0, 0].constant, solve(slope, identity(bases.m, manifold.field.one)))
            residual = B_s @ H
            for _ in range(degree):
                distances = distances - inverse @ _at(residual, distances)
            self._known[degree] = bases, H, distances
        return self._known[degree]


def _is_regular(matrix: Matrix) -> bool:
    values = each(lambda entry: float(entry.measure()[0]), matrix).astype(float)
    return bool(np.isfinite(values).all() and np.linalg.slogdet(values)[0])


def _at(matrix: Matrix, distances: Matrix) -> Matrix:
    return each(lambda jet: jet.at(distances[:, 0]), matrix)


def first_iterate(manifold: CriticalManifold, writer: Writer, A_s: Any) -> Iterate:
    manifold.begin("the initial CSP bases").spend(len(manifold.states) ** 3)
    return Iterate(_Start(manifold, A_s), writer, None)
