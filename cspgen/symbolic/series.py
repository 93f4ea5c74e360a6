"""The closed forms of one reduction, from the compiler's recurrence run in exact arithmetic."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from cspgen.errors import CspgenError
from cspgen.model.names import name_of, unknown_name
from cspgen.split.system import Reduction, SlowFastSystem
from cspgen.symbolic.budget import OPERATION
from cspgen.symbolic.critical import CriticalManifold
from cspgen.symbolic.geometry import Refactorization, projector_terms, refactorize, summed
from cspgen.symbolic.iteration import Iterate, first_iterate
from cspgen.symbolic.linear import Matrix, identity, solve
from cspgen.symbolic.printing import Formula, Section, as_latex, as_text
from cspgen.symbolic.writing import Writer

_PARTS = ("psi", "lift", "rhs", "fibers", "projector")


class Series:
    """The slow manifold, its fibers and its flow through eps**order. See docs/closed-forms.md.

    The manifold and the flow are derived at once, and the rest when first asked for.
    """

    def __init__(self, manifold: CriticalManifold, order: int) -> None:
        system, expansion = manifold.system, manifold.expansion
        self.order = order
        self.eps: sp.Symbol = system.eps
        self.states: tuple[sp.Symbol, ...] = system.states
        self.slow: tuple[sp.Symbol, ...] = tuple(manifold.slow)
        self.fast: tuple[sp.Symbol, ...] = tuple(manifold.fast)
        self.totals: dict[sp.Symbol, sp.Expr] = manifold.totals
        self.implicit: bool = manifold.implicit
        self._manifold = manifold

        manifold.begin(f"the manifold and its flow at order {order}")
        self._lift, self._rhs = [], []
        for b in range(order + 1):  # order by order, so that the budget stops the graph growing
            self._lift.append(manifold.on_S(expansion.lift(b)))
            self._rhs.append(manifold.on_S(expansion.chart_velocity(b)))
        self._psi = [term[list(manifold.chart.fast)] for term in self._lift]

        self._writer = Writer(manifold.field.ring)
        self._written: dict[tuple[str, bool], list[sp.ImmutableMatrix]] = {}

    @cached_property
    def denominators(self) -> dict[sp.Symbol, sp.Expr]:
        """The repeated denominators, by the symbols that stand for them in print."""
        self._manifold.begin("the denominators")
        matrices = [*self._psi, *self._rhs, self._leading[0]]
        values = [value for matrix in matrices for value in matrix.flat]
        return self._writer.name_denominators(values, self._manifold.new_symbol)

    def terms(self, name: str, named: bool = False) -> list[sp.ImmutableMatrix]:
        """The coefficients of eps**0 to eps**order in a series; for "rhs", in slow time.

        If `named`, they use the symbols of `denominators`.
        """
        if name not in _PARTS:
            raise CspgenError(f"There is no series {name!r}. Choose from {', '.join(_PARTS)}.")
        named = named and bool(self.denominators)
        if (name, named) not in self._written:
            self._manifold.begin(f"{name} at order {self.order}")
            exact = getattr(self, "_" + name)
            self._written[name, named] = [self._writer.matrix(term, named) for term in exact]
        return list(self._written[name, named])

    @cached_property
    def psi(self) -> sp.ImmutableMatrix:
        """The fast states on the slow manifold, m x 1."""
        return summed(self.terms("psi"), self.eps)

    @cached_property
    def lift(self) -> sp.ImmutableMatrix:
        """The whole state there, n x 1."""
        return summed(self.terms("lift"), self.eps)

    @cached_property
    def rhs(self) -> sp.ImmutableMatrix:
        """dx/dt in the model's own time, k x 1."""
        return summed(self._in_own_time(self.terms("rhs")), self.eps)

    @cached_property
    def fibers(self) -> sp.ImmutableMatrix:
        """A_f, n x m, scaled so that Df A_f = Df N."""
        return summed(self.terms("fibers"), self.eps)

    @cached_property
    def projector(self) -> sp.ImmutableMatrix:
        """The projector onto the slow manifold's tangent space along the fibers, n x n."""
        return summed(self.terms("projector"), self.eps)

    @cached_property
    def Pi(self) -> sp.ImmutableMatrix:
        """I - N (Df N)^-1 Df on the critical manifold."""
        return self._leading_written()[0]

    @cached_property
    def DfN(self) -> sp.ImmutableMatrix:
        """Df N on the critical manifold. Its eigenvalues are the fast rates, in fast time."""
        return self._leading_written()[1]

    @cached_property
    def refactorization(self) -> Refactorization:
        """H = N f + eps G with f = 0 the slow manifold, N its fibers and G tangent to it."""
        manifold = self._manifold
        manifold.begin(f"the new factorization at order {self.order}")
        lift = [*self._lift, manifold.on_S(manifold.expansion.lift(self.order + 1))]
        return refactorize(manifold, self._writer, lift, self._fibers)

    def iteration(self, A_s: sp.MatrixBase | None = None) -> Iterate:
        """Step 0 of the literal CSP iteration. A_s, n x k, is a basis of the kernel of Df."""
        return first_iterate(self._manifold, self._writer, A_s)

    def text(self) -> str:
        return as_text(self._sections(), self.eps)

    def latex(self) -> str:
        """An align* environment, for the amsmath package."""
        return as_latex(self._sections(), self.eps, "align*")

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Series of order {self.order} for {self._manifold.system.name!r}>"

    def _repr_latex_(self) -> str:
        return f"$$\n{as_latex(self._sections(), self.eps, 'aligned')}\n$$"

    @cached_property
    def _fibers(self) -> list[Matrix]:
        manifold, n, m = self._manifold, len(self.states), len(self.fast)
        # The recurrence for the fibers is dense, and its graph is built in one piece.
        products = (self.order + 1) ** 4 * n * m * (n + m)
        manifold.field.ring.budget.spend(products * 10)
        return [
            manifold.on_S([node for row in term for node in row]).reshape(n, m)
            for term in manifold.expansion.fibers(self.order)
        ]

    @cached_property
    def _projector(self) -> list[Matrix]:
        return projector_terms(self._manifold, self._lift, self._fibers)

    @cached_property
    def _leading(self) -> tuple[Matrix, Matrix]:
        manifold, n, m = self._manifold, len(self.states), len(self.fast)
        manifold.field.ring.budget.spend(OPERATION * n * n + n * n * m)
        N = manifold.matrix_on_S(manifold.equations.N, m)
        M = manifold.Df @ N
        return identity(n, manifold.field.one) - N @ solve(M, manifold.Df), M

    def _leading_written(self, named: bool = False) -> list[sp.ImmutableMatrix]:
        self._manifold.begin("the projector at order 0")
        return [self._writer.matrix(matrix, named) for matrix in self._leading]

    def _in_own_time(self, terms: list[sp.ImmutableMatrix]) -> list[sp.ImmutableMatrix]:
        return terms if self._manifold.system.slow_time else [0 * terms[0], *terms]

    def _sections(self) -> list[Section]:
        """What is printed."""
        manifold, system = self._manifold, self._manifold.system
        psi, fibers = self.terms("psi", named=True), self.terms("fibers", named=True)
        rhs = self._in_own_time(self.terms("rhs", named=True))
        Pi, DfN = ([matrix] for matrix in self._leading_written(named=True))
        sections = [Section("Slow coordinates", _definitions(self.totals))]
        if self.implicit:
            f = [Formula(("0", "0"), (), [e.xreplace(manifold.fixed)]) for e in system.f]
            title = "On the right, the states are those of the point on the critical manifold"
            sections.append(Section(title, f))
        plain = ("%s", "%s") if not self.implicit else ("psi[%s]", r"\psi_{%s}")
        sections += [
            Section("Denominators", _definitions(self.denominators)),
            Section(f"Slow manifold, order {self.order}", _vector(plain, self.fast, psi)),
            Section("Reduced field", _vector(("%s'", "{%s}'"), self.slow, rhs)),
            Section("Fast fibers", _entries("A_f", "(A_f)", fibers)),
            Section("Projector onto the critical manifold", _entries("Pi", r"\Pi^S", Pi)),
            Section("Fast dynamics", _entries("DfN", r"(Df\,N)", DfN)),
        ]
        return [section for section in sections if section.formulas]


def _definitions(values: dict[sp.Symbol, sp.Expr]) -> list[Formula]:
    return [Formula(("%s", "%s"), (symbol,), [value]) for symbol, value in values.items()]


def _vector(
    left: tuple[str, str], symbols: Sequence[sp.Symbol], terms: Sequence[sp.MatrixBase]
) -> list[Formula]:
    return [Formula(left, (s,), [term[i] for term in terms]) for i, s in enumerate(symbols)]


def _entries(text: str, latex: str, terms: Sequence[sp.MatrixBase]) -> list[Formula]:
    """The entries of a matrix that are not zero, counted from 1."""
    return [
        Formula((f"{text}[{i + 1},{j + 1}]", f"{latex}_{{{i + 1},{j + 1}}}"), (), entry)
        for i, j in np.ndindex(*terms[0].shape)
        if any(entry := [term[i, j] for term in terms])
    ]


def closed_forms(reduction: Reduction, order: int, fixed: bool | Iterable[object] = ()) -> Series:
    """`fixed` names the parameters to replace by the model's values; True is all but eps."""
    return Series(CriticalManifold(reduction, _fixed_values(reduction.system, fixed)), order)


def _fixed_values(
    system: SlowFastSystem, fixed: bool | Iterable[object]
) -> dict[sp.Symbol, sp.Rational]:
    by_name = {symbol.name: symbol for symbol in system.parameters if symbol != system.eps}
    if isinstance(fixed, str | sp.Symbol):
        fixed = [fixed]
    elif fixed is True or not fixed:
        fixed = list(by_name) if fixed else []
    elif isinstance(fixed, dict) or not isinstance(fixed, Iterable):
        raise CspgenError(
            f"fixed= takes names of parameters, or True, not {fixed!r:.80}. "
            "Set their values first, with model.with_values({...})."
        )
    values = {}
    for name in (name_of(key, "fixed=") for key in fixed):
        if name == system.eps.name:
            raise CspgenError(f"{name} cannot be fixed: the closed forms are series in it.")
        if name not in by_name:
            raise unknown_name("parameter", name, by_name)
        values[by_name[name]] = sp.Rational(repr(float(system.parameters[by_name[name]])))
    return values
