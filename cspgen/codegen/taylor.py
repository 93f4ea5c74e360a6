"""Whether a module takes Taylor steps, and the coefficients that they sum."""

from collections.abc import Sequence

from cspgen.algebra.graph import Node, ancestry
from cspgen.series.expansion import Expansion, Vector, weighted_sum

_DEGREE = 6
# Past these, the jets cost more to derive, store and compile than their steps save.
_HIGHEST_ORDER, _MOST_OPERATIONS = 3, 4000
# A step looks only at its ends, which do not foretell a pulse made of switches or exponentials.
_FORESEEABLE = frozenset(
    {"input", "add", "subtract", "negative", "multiply", "reciprocal"}
    | {"sqrt", "power", "clamp", "larger", "log", "sin", "cos"}
)


def taylor_degree(series: Expansion, order: int, drift: Sequence[Node]) -> int:
    """The degree of the steps, or 0 for none. `drift` is the field that they would stand in for."""
    e = series.equations
    entries = [x for row in e.N for x in row.values()]
    model = ancestry([*e.f, *e.formal_G, *e.remainder, *entries])
    foreseeable = all(node.op in _FORESEEABLE for node in model if node.varies)
    small = order <= _HIGHEST_ORDER and sum(x.varies for x in ancestry(drift)) <= _MOST_OPERATIONS
    return _DEGREE if foreseeable and small else 0


def taylor_terms(series: Expansion, order: int, degree: int) -> Vector:
    """The coefficients of t, t^2 and so on, from the jets z[a,b] with a + b up to the degree."""
    e, terms = series.equations, []
    for a in range(1, degree + 1):
        kept = range(min(order, degree - a) + 1)
        term = weighted_sum([e.eps**b for b in kept], [series.state(a, b) for b in kept])
        terms += term if e.system.slow_time else [e.eps**a * x for x in term]
    return terms
