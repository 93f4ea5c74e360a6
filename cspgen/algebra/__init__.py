"""The expression graph, and calculus and linear algebra on it."""

from cspgen.algebra.domain import Domain
from cspgen.algebra.evaluation import FLOATS, SYMBOLIC, Arithmetic, Evaluator, evaluate
from cspgen.algebra.graph import Graph, Node
from cspgen.algebra.numeric import NumericField, numeric_function

__all__ = [
    "FLOATS",
    "SYMBOLIC",
    "Arithmetic",
    "Domain",
    "Evaluator",
    "Graph",
    "Node",
    "NumericField",
    "evaluate",
    "numeric_function",
]
