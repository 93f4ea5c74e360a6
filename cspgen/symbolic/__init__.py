"""Closed forms in SymPy: the series, the literal CSP iteration, and their printing."""

from cspgen.symbolic.geometry import Refactorization
from cspgen.symbolic.iteration import Iterate
from cspgen.symbolic.series import Series, closed_forms

__all__ = ["Iterate", "Refactorization", "Series", "closed_forms"]
