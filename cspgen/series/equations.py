"""A slow-fast system as graph nodes."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import sympy as sp

from cspgen.algebra.calculus import Sparse, jacobian, times_matrix, times_vector
from cspgen.algebra.cancellation import canceling_divisors
from cspgen.algebra.evaluation import Evaluator
from cspgen.algebra.graph import EPS, PARAMETERS, Graph, Node
from cspgen.algebra.linear import LinearSolver
from cspgen.algebra.literal import LiteralTranslator
from cspgen.algebra.low_rank import solver_for
from cspgen.algebra.translate import Translator
from cspgen.split.layer import domain_of
from cspgen.split.system import SlowFastSystem


class Equations:
    """N, f and G in the inputs "z" and "p". `point` is a base point, at which pivots are chosen.

    Closed forms ask for the `literal` formulas, without the rewriting that floats need.
    """

    def __init__(
        self, system: SlowFastSystem, point: Sequence[float], literal: bool = False
    ) -> None:
        self.system, self.point = system, point
        self._domain = None if literal else domain_of(system)
        self.graph = graph = Graph()
        self.z = graph.inputs("z", len(system.states))
        self.p = graph.inputs("p", len(system.parameters), PARAMETERS)
        self.probe = Evaluator({"z": point, "p": list(system.parameters.values())})
        symbols = dict(zip([*system.states, *system.parameters], self.z + self.p, strict=True))
        self.translate = self.translator(symbols)
        self.eps = symbols[system.eps]
        self.N = self.matrix(system.N)
        self.f = self.translate.all(system.f)
        self.remainder = self.translate.all(system.remainder)
        self.Df = jacobian(self.f, self.z)
        self.M = times_matrix(self.Df, self.N)
        # In series, eps is a variable of the expansion and not the number in p.
        (self.formal_eps,) = graph.inputs("eps", 1, EPS)
        self.formal_G = self.translator({**symbols, system.eps: self.formal_eps}).all(system.G)

    def translator(self, symbols: Mapping[sp.Symbol, Node]) -> LiteralTranslator:
        if self._domain is None:
            return LiteralTranslator(self.graph, symbols)
        return Translator(self.graph, symbols, self._domain)

    def matrix(self, matrix: sp.MatrixBase) -> Sparse:
        rows: Sparse = [{} for _ in range(matrix.rows)]
        for (i, j), entry in sorted(matrix.todok().items()):
            rows[i][int(j)] = self.translate(entry)
        return rows

    def f_at(self, z: Sequence[Node]) -> list[Node]:
        symbols = zip([*self.system.states, *self.system.parameters], [*z, *self.p], strict=True)
        return self.translator(dict(symbols)).all(self.system.f)

    def apply(self, matrix: Sparse, vector: Sequence[Node]) -> list[Node]:
        return times_vector(matrix, vector, self.graph.zero)

    @cached_property
    def fast_solver(self) -> LinearSolver:
        """Solves with M = Df N."""
        return solver_for(self.graph, self.M, self.probe, self.pivot_ranks)

    @cached_property
    def pivot_ranks(self) -> list[int]:
        """0 for diagonal entries of M that outlast all states vanishing, 2 for those small now."""
        zero, M = self.graph.zero, self.M
        empty = Evaluator({"z": [0.0] * len(self.z), "p": list(self.system.parameters.values())})
        ranks = []
        for i, row in enumerate(M):
            entry = row.get(i, zero)
            crossed = [x for j in row if j != i for x in (row[j], M[j].get(i, zero))]
            value, *others = map(float, self.probe([entry, *crossed]))
            rival = max(
                (abs(a * b) for a, b in zip(others[::2], others[1::2], strict=True)), default=0
            )
            ranks.append(2 if value * value <= 1e-4 * rival else int(not empty([entry])[0] < 0))
        return ranks

    @cached_property
    def canceling_divisors(self) -> list[Node]:
        """Those of each 0/0 in f or G that the translation could not remove."""
        inputs = {"z": self.point, "p": list(self.system.parameters.values())}
        formulas, domain = [*self.f, *self.translate.all(self.system.G)], self._domain

        def nonnegative() -> set[Node]:
            return set(self.translate.all(domain.nonnegative if domain else ()))

        return canceling_divisors(formulas, inputs, nonnegative, self.translate.sound)

    @cached_property
    def full_field(self) -> list[Node]:
        """The field in the model's own time. At eps = 0 it is the layer flow, in fast time."""
        fast, slow = self.graph.one, self.eps
        if self.system.slow_time:
            frozen = self.graph.call("equal", self.eps, 0)
            fast, slow = 1 / (self.eps + frozen), 1 - frozen
        along = self.apply(self.N, [fast * f for f in self.f])
        layer = plus(along, [fast * r for r in self.remainder])
        return plus(layer, [slow * g for g in self.translate.all(self.system.G)])

    @cached_property
    def layer_field(self) -> list[Node]:
        return plus(self.apply(self.N, self.f), self.remainder)


def plus(u: Sequence[Node], v: Sequence[Node]) -> list[Node]:
    return [a + b for a, b in zip(u, v, strict=True)]


def minus(u: Sequence[Node], v: Sequence[Node]) -> list[Node]:
    return [a - b for a, b in zip(u, v, strict=True)]
