"""NumPy prototypes that count the work of two integrators on the same series.

They serve networks, whose N is constant and whose slow coordinates are totals. Both are charged
once a step for what simulate checks there: the lift, its first omitted term, and a Newton step.
Neither is charged for its outputs, its error control or combining its stages or coefficients.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.kernels import operations
from benchmarks.racing import Course
from cspgen.algebra import evaluate
from cspgen.algebra.graph import Node
from cspgen.series.equations import Equations
from cspgen.series.expansion import Expansion, weighted_sum
from cspgen.split import Reduction

_NEWTON_STEPS = 4
_MOST_STEPS = 2000
_ATOL_SHARE = 0.1

# From a tolerance to the states and the steps attempted; and the operations of one step.
Method = tuple[Callable[[float], tuple[np.ndarray, int]], int]


class Prototype:
    def __init__(self, reduction: Reduction, order: int, course: Course) -> None:
        if not (reduction.chart.totals and reduction.system.slow_time):
            raise ValueError("The prototypes need a network with totals for slow coordinates.")
        e = self._equations = Equations(reduction.system, reduction.base_point)
        self._series, self._course = Expansion(e, reduction.chart), course
        self._chart = e.matrix(reduction.chart.C)
        self._p = list(reduction.system.parameters.values())
        self._powers = [e.eps**b for b in range(order + 1)]
        self._newton = self._series.correction(e.f)
        self._lift = self._coefficient(0, order)
        self._checks = [*self._lift, *self._series.lift(order + 1), *self._newton]
        self._start = self._base_point(course.start)

    def dormand_prince(self, lagged: bool = False) -> Method:
        """Six evaluations of the base point's velocity.

        If `lagged`, five are charged only for the leading terms, as if lagging cost no steps.
        """
        drift, t = self._series.drift(self._powers), self._course.t
        stage = (
            self._series.drift(self._powers[: (len(self._powers) + 1) // 2]) if lagged else drift
        )

        def solve(rtol: float) -> tuple[np.ndarray, int]:
            options = {"t_eval": t, "rtol": rtol, "atol": self._atol(rtol)}
            run = solve_ivp(lambda _, w: self._at(drift, w), (0, t[-1]), self._start, **options)
            rows = self._lifted(run.y) if run.success else self._failure()
            return rows, run.nfev // 6

        return solve, 5 * operations(stage) + operations(drift + self._checks)

    def taylor(self, degree: int) -> Method:
        """The jets z[a,b] with a + b up to the degree, since terms small in both may go."""
        terms = [self._coefficient(a, degree - a) for a in range(degree + 1)]
        nodes, t = [node for term in terms for node in term], self._course.t

        def solve(rtol: float) -> tuple[np.ndarray, int]:
            time, w = 0.0, self._start
            rows: list[np.ndarray] = []
            for steps in range(1, _MOST_STEPS):
                jet = self._at(nodes, w).reshape(degree + 1, -1)
                sizes = np.sqrt(np.mean((jet / (self._atol(rtol) + rtol * abs(w))) ** 2, axis=1))
                h = min(sizes[a] ** (-1 / a) for a in (degree - 1, degree))
                if not h > 0:
                    break
                reached = t[len(rows) : np.searchsorted(t, time + h, "right")]
                rows += [np.polyval(jet[::-1], output - time) for output in reached]
                if len(rows) == len(t):
                    return self._lifted(np.transpose(rows)), steps
                time, w = time + h, self._base_point(np.polyval(jet[::-1], h))
            return self._failure(), steps

        # A step needs only the jets of the totals.
        totals = [x for a in range(1, degree + 1) for x in self._of_totals(a, degree - a)]
        return solve, operations(totals + self._checks)

    def _coefficient(self, a: int, highest: int) -> list[Node]:
        powers = self._powers[: highest + 1]
        return weighted_sum(powers, [self._series.state(a, b) for b in range(len(powers))])

    def _of_totals(self, a: int, highest: int) -> list[Node]:
        """C times that coefficient. Its part along N, the dearest, drops out."""
        powers = self._powers[: highest + 1]
        across = [self._series._forcing(a - 1, b + 1) for b in range(len(powers))]
        totals = self._equations.apply(self._chart, weighted_sum(powers, across))
        return [x * Fraction(1, a) for x in totals]

    def _at(self, nodes: list[Node], z: np.ndarray) -> np.ndarray:
        values = evaluate(nodes, {"z": z, "p": self._p})
        return np.array(values if z.ndim == 1 else np.broadcast_arrays(z[0], *values)[1:])

    def _base_point(self, z: np.ndarray) -> np.ndarray:
        for _ in range(_NEWTON_STEPS):
            z = z - self._at(self._newton, z)
        return z

    def _lifted(self, columns: np.ndarray) -> np.ndarray:
        return self._at(self._lift, self._base_point(columns)).T

    def _atol(self, rtol: float) -> np.ndarray:
        return self._course.atol(rtol, _ATOL_SHARE)

    def _failure(self) -> np.ndarray:
        return np.full_like(self._course.reference, np.nan)
