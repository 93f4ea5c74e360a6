"""The immutable values that the split stage hands to every later stage."""

from dataclasses import dataclass, field

import sympy as sp

from cspgen.model import Model


@dataclass(frozen=True)
class SlowFastSystem:
    """z' = h + eps G in fast time, with h = N f + remainder.

    The remainder is zero unless h has no closed factorization. It then vanishes, with its first
    derivatives, wherever f = 0. N, f and the remainder do not contain eps.
    """

    model: Model = field(compare=False, repr=False)  # for its events and outputs
    name: str
    states: tuple[sp.Symbol, ...]
    parameters: dict[sp.Symbol, float]  # in the user's order; includes eps
    eps: sp.Symbol
    N: sp.ImmutableSparseMatrix
    f: tuple[sp.Expr, ...]
    G: tuple[sp.Expr, ...]
    remainder: tuple[sp.Expr, ...]
    slow_time: bool  # the model's own time has z' = h / eps + G
    initial: tuple[float, ...]
    # The field at eps = 1 in its author's sparser form, where cspgen introduced eps.
    original: tuple[sp.Expr, ...] | None = None
    # Lines for the module's header and the command's report, such as how the split was chosen.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Chart:
    """Slow coordinates x = C z and fast states y = z[fast], with z = R x + T y.

    The entries are rational numbers.
    """

    C: sp.ImmutableSparseMatrix
    R: sp.ImmutableSparseMatrix
    T: sp.ImmutableSparseMatrix
    names: tuple[str, ...]  # of the slow coordinates
    fast: tuple[int, ...]  # indices of the fast states, increasing
    conserved: tuple[int, ...]  # rows of C that the full system keeps for all parameter values
    totals: bool  # C N = 0 identically
    description: str  # a few words on how the chart was chosen


@dataclass(frozen=True)
class Reduction:
    """A system with the branch of its critical manifold that is to be followed."""

    system: SlowFastSystem
    chart: Chart
    base_point: tuple[float, ...]  # on f = 0, where the initial state leads
    eigenvalues: tuple[complex, ...]  # of Df N there, slowest first
    saddle: bool  # the manifold need not attract
    # What the analysis found, if it chose the split.
    t_end: float = 0.0
    tolerance: float = 0.0
    doubt: str = ""  # a sentence, unless the split was judged accurate
    remaining_rate: float = 0.0  # the fastest that is left, on average

    @property
    def judged(self) -> str:
        """For which span and tolerance, or empty."""
        if not self.t_end:
            return ""
        return f"t = 0 to {self.t_end:g}, at a tolerance of {self.tolerance:g}"
