"""The slow manifold and the flow on it, from jets of a slow trajectory in (tau, eps).

docs/method.md derives the recurrence. Every coefficient is built when first asked for.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np

from cspgen.algebra.calculus import Sparse, jacobian, times_matrix
from cspgen.algebra.cancellation import rounding_errors
from cspgen.algebra.graph import STATES, Node, ancestry
from cspgen.algebra.jets import Jets
from cspgen.algebra.linear import LinearSolver
from cspgen.algebra.low_rank import LowRankSolver, solver_for
from cspgen.runtime.manifold.fiber_recurrence import MatrixArithmetic, fiber_terms, jet_indices
from cspgen.series.equations import Equations, minus, plus
from cspgen.split.system import Chart, SlowFastSystem

Vector = list[Node]
Method = TypeVar("Method", bound=Callable[..., Any])
SWITCHES = ("fabs", "sign", "floor", "ceil", "less", "less_equal", "equal")
_ROUNDING = Fraction(1, 2**53)
_RECURSION_LIMIT = 20_000  # jets recurse through the depth of a formula


@contextmanager
def _deep_recursion() -> Iterator[None]:
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _RECURSION_LIMIT))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


def _remembered(method: Method) -> Method:
    @wraps(method)
    def wrapper(self: "Expansion", *args: int) -> Any:
        key = (method.__name__, *args)
        if key not in self._known:
            with _deep_recursion():
                self._known[key] = method(self, *args)
        return self._known[key]

    return cast(Method, wrapper)


class Expansion:
    """Series at the base point "z". Without a chart, corrections lie along the columns of N."""

    def __init__(self, equations: Equations, chart: Chart | None) -> None:
        self.equations = equations
        self.chart = chart
        self._known: dict[tuple[Any, ...], Any] = {}
        self._jets = Jets(equations.graph, self.state)
        self._varying_N = any(x.depends & STATES for row in equations.N for x in row.values())
        # Totals are constant along N, so a constant N can serve as their chart's directions.
        self.along_N = chart is None or chart.totals
        self.directions = equations.N
        if chart is not None and (self._varying_N or not chart.totals):
            self.directions = equations.matrix(chart.T)

    @cached_property
    def solver(self) -> LinearSolver:
        """Solves with Df times the directions of the corrections."""
        e = self.equations
        if self.directions is e.N:
            return e.fast_solver
        return solver_for(e.graph, times_matrix(e.Df, self.directions), e.probe)

    def lift(self, b: int) -> Vector:
        """The coefficient of eps^b in the point of the slow manifold."""
        return self.state(0, b)

    def velocity(self, b: int) -> Vector:
        """The coefficient of eps^b in its velocity, in slow time."""
        return self.state(1, b)

    def chart_velocity(self, b: int) -> Vector:
        assert self.chart is not None
        e = self.equations
        return e.apply(e.matrix(self.chart.C), self._velocity_across(b))

    def drift(self, weights: Sequence[Node]) -> Vector:
        """The velocity of the base point in slow time: the sum of weights[b] times its term b."""
        terms = [self._drift_source(b) for b in range(len(weights))]
        return self.onto_tangent(weighted_sum(weights, terms))

    @_remembered
    def rounding(self, order: int) -> Vector:
        """A bound on the lift's rounding error near a 0/0 that is left in the model; else zeros.

        There the error acts as a pole, so each order multiplies it by the fast time scale over
        the time to reach the point.
        """
        e, graph = self.equations, self.equations.graph
        if not e.canceling_divisors:
            return [graph.zero] * len(e.z)

        def nearness(a: int, b: int) -> Node:
            return abs(e.eps) * graph.sum(
                abs(self._jets(x, a, b) / self._jets(x, 0, 0)) for x in e.canceling_divisors
            )

        def relaxed(errors: Vector) -> Vector:
            return [abs(x) for x in e.fast_solver.solve(errors)]

        errors = total = rounding_errors(e.f)
        if order:
            sizes = [{j: abs(x) for j, x in row.items()} for row in e.Df]
            forcing = e.apply(sizes, rounding_errors(e.translate.all(e.system.G)))
            errors = plus(errors, relaxed([abs(e.eps) * x for x in forcing]))
        for b in range(order, 0, -1):
            total = plus(errors, [b * nearness(1, 0) * x for x in relaxed(total)])
        growth = (1 + nearness(0, 1)) ** order if order else graph.one
        return [_ROUNDING * growth * abs(x) for x in self.correction(total)]

    def onto_tangent(self, vector: Vector) -> Vector:
        """The projection onto the critical manifold's tangent space, along the corrections."""
        return minus(vector, self.correction(self.equations.apply(self.equations.Df, vector)))

    def newton_step(self, shift: Vector) -> Vector:
        """From z onto f = 0, with the chart's coordinates of z + shift."""
        e = self.equations
        if not self.has_low_rank_base:
            return minus(shift, self.correction(plus(e.f, e.apply(e.Df, shift))))
        origin = self._without_fast_part(plus(e.z, shift))
        return minus(minus(origin, self.correction(e.f_at(origin))), e.z)

    @cached_property
    def has_low_rank_base(self) -> bool:
        """Whether the base point is a few constant vectors, times functions of the coordinates."""
        e, solver = self.equations, self.solver
        if not self.chart or not isinstance(solver, LowRankSolver):
            return False
        is_smooth = not any(x.op in SWITCHES for x in ancestry(e.f))
        return is_smooth and solver.has_low_rank(e.f_at(self._without_fast_part(e.z)))

    def _without_fast_part(self, z: Vector) -> Vector:
        assert self.chart is not None
        e = self.equations
        self.solver.note_sources(x := e.apply(e.matrix(self.chart.C), z))
        return e.apply(e.matrix(self.chart.R), x)

    def correction(self, change: Vector) -> Vector:
        """The displacement that changes f by `change`, to first order."""
        return self.equations.apply(self.directions, self.solver.solve(change))

    @_remembered
    def state(self, a: int, b: int) -> Vector:
        """z[a,b]."""
        e = self.equations
        if a:
            return plus(e.apply(e.N, self._along_N(a, b)), self._forced(a, b))
        return e.apply(self.directions, self._offset(b)) if b else e.z

    @_remembered
    def jacobian_term(self, a: int, b: int) -> Sparse:
        """DH[a,b]."""
        return self._term(self._formal_jacobian, a, b)

    @_remembered
    def N_term(self, b: int) -> Sparse:
        """N[0,b]."""
        return self._term(self.equations.N, 0, b)

    @_remembered
    def factor_terms(self, b: int) -> tuple[Sparse, Sparse]:
        """Df[0,b] and N[0,b]."""
        return self._term(self.equations.Df, 0, b), self.N_term(b)

    def fibers(self, order: int) -> list[list[Vector]]:
        """The terms of A_f, each n x m. Generated modules run the same loops on numbers."""
        e = self.equations
        n, m, graph = len(e.z), len(e.f), e.graph

        def zeros(rows: int, columns: int) -> np.ndarray:
            return np.full((rows, columns), graph.zero, dtype=object)

        def dense(matrix: Sparse, columns: int) -> np.ndarray:
            return np.array([[row.get(j, graph.zero) for j in range(columns)] for row in matrix])

        def add_multiple(out: np.ndarray, factor: int, matrix: np.ndarray) -> None:
            out += factor * matrix

        arithmetic = MatrixArithmetic(
            zeros, lambda out, factor, a, b: add_multiple(out, factor, a @ b), add_multiple
        )
        J = {index: dense(self.jacobian_term(*index), n) for index in jet_indices(order)}
        Df, N = zip(*(self.factor_terms(b) for b in range(order + 1)), strict=True)
        units = ([graph.node(int(i == j)) for i in range(m)] for j in range(m))
        inverse = np.array([e.fast_solver.solve(unit) for unit in units], dtype=object).T
        factors = [dense(x, n) for x in Df], [dense(x, m) for x in N]
        return [term.tolist() for term in fiber_terms(arithmetic, (n, m), J, *factors, inverse)]

    def field_jets(self, order: int) -> tuple[Vector, Vector]:
        """The jets z[a,b] past the first, and with those as the inputs "terms", H[a,b] and f[0,b].

        The latter's derivatives by z are DH[a,b] and Df[0,b].
        """
        e, (_, *higher) = self.equations, jet_indices(order)
        n = len(e.z)
        inputs = e.graph.inputs("terms", n * len(higher))
        terms = {index: inputs[n * i : n * i + n] for i, index in enumerate(higher)}
        jets = Jets(e.graph, lambda a, b: terms[a, b])
        wanted = [(x, *index) for index in jet_indices(order) for x in self.formal_field]
        wanted += [(x, 0, b) for b in range(order + 1) for x in e.f]
        with _deep_recursion():
            return [x for i in higher for x in self.state(*i)], [jets(*x) for x in wanted]

    @cached_property
    def formal_field(self) -> Vector:
        """H, with eps as a variable."""
        e = self.equations
        return plus(e.layer_field, [e.formal_eps * g for g in e.formal_G])

    @cached_property
    def _formal_jacobian(self) -> Sparse:
        return jacobian(self.formal_field, self.equations.z)

    def _term(self, matrix: Sparse, a: int, b: int) -> Sparse:
        zero = self.equations.graph.zero
        rows = [{j: self._jets(x, a, b) for j, x in row.items()} for row in matrix]
        return [{j: x for j, x in row.items() if x is not zero} for row in rows]

    @_remembered
    def _phi(self, a: int, b: int) -> Vector:
        """f[a,b]."""
        e = self.equations
        if b == 0:
            return [e.graph.zero] * len(e.f)
        return [(a + 1) * x for x in self._along_N(a + 1, b - 1)]

    @_remembered
    def _along_N(self, a: int, b: int) -> Vector:
        """f[a-1,b+1] / a, the coefficients of N in z[a,b]."""
        e = self.equations
        change = minus(self._linear_part(a, b), e.apply(e.Df, self._forced(a, b)))
        return e.fast_solver.solve(change)

    def _forced(self, a: int, b: int) -> Vector:
        """The rest of z[a,b]."""
        return [x * Fraction(1, a) for x in self._forcing(a - 1, b + 1)]

    def _linear_part(self, a: int, b: int) -> Vector:
        """Df z[a,b]."""
        return minus(self._phi(a, b), [self._jets(x, a, b, True) for x in self.equations.f])

    @_remembered
    def _offset(self, b: int) -> Vector:
        """z[0,b] in terms of the directions."""
        return self.solver.solve(self._linear_part(0, b))

    @_remembered
    def _forcing(self, a: int, b: int) -> Vector:
        """H[a,b] without its term N f[a,b]."""
        e = self.equations
        total = [self._jets(g, a, b - 1) for g in e.formal_G]
        total = plus(total, [self._jets(r, a, b, True) for r in e.remainder])
        if self._varying_N:
            for i, j in ((i, j) for i in range(a + 1) for j in range(b) if i or j):
                total = plus(total, e.apply(self._term(e.N, i, j), self._phi(a - i, b - j)))
        e.fast_solver.note_sources(total)
        return total

    def _velocity_across(self, b: int) -> Vector:
        """z[1,b] up to the directions. Leaving out a part along N saves a whole degree."""
        return self._forcing(0, b + 1) if self.along_N else self.velocity(b)

    @_remembered
    def _drift_source(self, b: int) -> Vector:
        """A vector whose projection onto the tangent space is the base point's velocity term."""
        e = self.equations
        total = self._velocity_across(b)
        if self.chart is None and self._varying_N:
            # The lift is w + N(w) u(w), and N turns as the base point w moves.
            for j in range(1, b + 1):
                step = self.onto_tangent(self._drift_source(b - j))
                turning = Jets(e.graph, lambda *_, step=step: step)
                DN = [{k: turning(x, 1, 0) for k, x in row.items()} for row in e.N]
                total = minus(total, e.apply(DN, self._offset(j)))
        return total


def weighted_sum(weights: Sequence[Node], vectors: Sequence[Vector]) -> Vector:
    return [
        weights[0].graph.sum(w * x for w, x in zip(weights, column, strict=True))
        for column in zip(*vectors, strict=True)
    ]


def expand(system: SlowFastSystem, point: Sequence[float], chart: Chart | None = None) -> Expansion:
    """The series of a system; `point` is a numeric base point, used only to choose pivots."""
    return Expansion(Equations(system, point), chart)
