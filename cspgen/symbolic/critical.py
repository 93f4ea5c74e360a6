"""The critical manifold S in exact terms: a point on it, and series around that point."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

import numpy as np
import sympy as sp

from cspgen.algebra import Evaluator, Node
from cspgen.algebra.calculus import Sparse
from cspgen.errors import CspgenError
from cspgen.model.names import unused_name
from cspgen.series import Expansion
from cspgen.series.equations import Equations
from cspgen.split.system import Reduction
from cspgen.symbolic.budget import Budget
from cspgen.symbolic.exact import Exact
from cspgen.symbolic.field import Field
from cspgen.symbolic.jets import Jet, Key
from cspgen.symbolic.linear import Matrix, each, solve
from cspgen.symbolic.solving import solve_branch

_SOLVING_SHARE = 0.1  # of the budget; past it, the point on S stays implicit
_SAME_POINT = 1e-6


class CriticalManifold:
    """`point` is a function of the slow coordinates or, if `implicit`, just the states."""

    def __init__(self, reduction: Reduction, fixed: dict[sp.Symbol, sp.Rational]) -> None:
        self.fixed = fixed
        self.system, self.chart = system, chart = reduction.system, reduction.chart
        self.equations = Equations(system, reduction.base_point, literal=True)
        self.expansion = Expansion(self.equations, chart)
        self.fast = [system.states[i] for i in chart.fast]
        self.names = {symbol.name for symbol in (*system.states, *system.parameters)}
        self.totals: dict[sp.Symbol, sp.Expr] = {}
        definitions = chart.C * sp.SparseMatrix(system.states)
        self.slow = list(map(self._slow_symbol, chart.names, definitions))

        self._start(reduction, Budget("f = 0", _SOLVING_SHARE))
        point = None
        with suppress(CspgenError):
            point = self._solve(reduction)
        self.implicit = point is None
        if self.implicit:
            self._start(reduction, Budget("the model"))
        self.point = self.states if point is None else point
        self._on_S = Evaluator({"z": self.point, "p": self._parameters}, self.field)

    def begin(self, task: str) -> Budget:
        """Give a task the whole budget."""
        self.field.ring.budget = Budget(task)
        return self.field.ring.budget

    def new_symbol(self, wanted: str) -> sp.Symbol:
        name = unused_name(wanted, self.names)
        self.names.add(name)
        return sp.Symbol(name)

    def on_S(self, nodes: Sequence[Node]) -> Matrix:
        """The column of the nodes' values at the point."""
        return column(self._on_S(nodes))

    def matrix_on_S(self, rows: Sparse, columns: int) -> Matrix:
        self.field.ring.budget.spend(len(rows) * columns)
        matrix = np.full((len(rows), columns), self.field.zero, dtype=object)
        for i, row in enumerate(rows):
            matrix[i, list(row)] = self._on_S(list(row.values()))
        return matrix

    def anywhere(self, expressions: sp.MatrixBase | Iterable[sp.Expr]) -> Matrix:
        """SymPy expressions as exact functions of the states, on S or off it."""
        matrix = sp.Matrix(expressions)
        nodes = self.equations.translate.all(matrix)
        return column(self._anywhere(nodes)).reshape(matrix.shape)

    @cached_property
    def fast_directions(self) -> Matrix:
        return self.matrix_on_S(self.equations.matrix(self.chart.T), len(self.fast))

    @cached_property
    def C(self) -> Matrix:
        return self.matrix_on_S(self.equations.matrix(self.chart.C), len(self.states))

    @cached_property
    def Df(self) -> Matrix:
        return self.matrix_on_S(self.equations.Df, len(self.states))

    def graph_basis(self, Df: Matrix) -> Matrix:
        """The basis of the kernel of Df along which the slow coordinates change at unit rate."""
        R = self.matrix_on_S(self.equations.matrix(self.chart.R), len(self.slow))
        return R - self.fast_directions @ solve(Df @ self.fast_directions, Df @ R)

    @cached_property
    def tangent(self) -> Matrix:
        return self.graph_basis(self.Df)

    def along(self, value: Exact, coordinate: int) -> Exact:
        """The derivative of a function on S with respect to a slow coordinate."""
        if self.implicit:
            return self.directional(value, self.tangent[:, coordinate])
        return value.diff(self.slow[coordinate])

    def directional(self, value: Exact, direction: Iterable[Exact]) -> Exact:
        """The derivative of a function of the states along a vector."""
        steps = zip(self.system.states, direction, strict=True)
        return sum((value.diff(state) * step for state, step in steps if step), self.field.zero)

    def taylor(self, matrix: Matrix, degree: int) -> Matrix:
        """Functions of the states and eps, as jets in y - psi_0(x) and eps."""
        field, eps, m = self.field, self.system.eps, len(self.fast)
        point = {} if self.implicit else dict(zip(self.system.states, self.point, strict=True))
        at_point = {s: value for s, value in point.items() if s not in self.slow}
        at_point[eps] = field.zero

        def jet(value: Exact) -> Jet:
            terms: dict[Key, Exact] = {(): value}
            for variable in range(m + 1):
                longer = {}
                for key, term in terms.items():
                    for count in range(degree - sum(key) + 1):
                        if count and variable < m:
                            term = self.directional(term, self.fast_directions[:, variable])
                        elif count:
                            term = term.diff(eps)
                        if not term:
                            break
                        term *= field.constant(Fraction(1, max(count, 1)))
                        longer[*key, count] = term
                terms = longer
            terms = {key: field.substitute(term, at_point) for key, term in terms.items()}
            return Jet(field, m + 1, degree, terms)

        return each(jet, matrix)

    def _slow_symbol(self, name: str, definition: sp.Expr) -> sp.Symbol:
        if definition.is_Symbol:
            return definition
        symbol = self.new_symbol(name)
        self.totals[symbol] = definition
        return symbol

    def _start(self, reduction: Reduction, budget: Budget) -> None:
        system = reduction.system
        self.field = field = Field(budget)
        self.states = list(map(field.symbol, system.states, reduction.base_point))
        self._parameters = [
            field.constant(Fraction(self.fixed[symbol].p, self.fixed[symbol].q))
            if symbol in self.fixed
            else field.symbol(symbol, 0 if symbol == system.eps else value)
            for symbol, value in system.parameters.items()
        ]
        self._anywhere = Evaluator({"z": self.states, "p": self._parameters}, field)

    def _solve(self, reduction: Reduction) -> list[Exact] | None:
        field, chart, base = self.field, self.chart, reduction.base_point
        x = list(map(field.symbol, self.slow, chart.C * sp.SparseMatrix(base)))
        z = [field.zero] * len(base)
        for matrix, values in ((chart.R, x), (chart.T, [self.states[i] for i in chart.fast])):
            for (i, j), entry in sorted(matrix.todok().items()):
                z[i] += field.constant(Fraction(entry.p, entry.q)) * values[j]
        f = Evaluator({"z": z, "p": self._parameters}, field)(self.equations.f)
        sizes = np.maximum(np.abs(base), np.abs(self.system.initial))
        solved = solve_branch(field, f, {self.system.states[i]: sizes[i] for i in chart.fast})
        if solved is None:
            return None
        point = [field.substitute(value, solved) for value in z]
        for exact, number, size in zip(point, base, sizes, strict=True):
            value, terms = exact.measure()
            if not abs(value - number) <= _SAME_POINT * max(size, terms):
                return None
        return point


def column(values: Sequence[object]) -> Matrix:
    return np.array(values, dtype=object).reshape(-1, 1)
