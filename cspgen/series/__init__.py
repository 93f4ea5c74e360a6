"""The series in eps of the slow manifold, its fast fibers and the reduced flow."""

from cspgen.series.expansion import Expansion, expand

__all__ = ["Expansion", "expand"]
