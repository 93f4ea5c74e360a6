"""Formulas as plain trees, which outlive libSBML's document and know their own size."""

from collections.abc import Iterator


class Node:
    """An operator by its MathML name, or a leaf: "number", "name" or a function's "argument"."""

    __slots__ = ("nesting", "operands", "operator", "size", "value")

    def __init__(self, operator: str, *operands: "Node", value: float | str = "") -> None:
        self.operator, self.operands, self.value = operator, operands, value
        self.size: int = 1 + sum(operand.size for operand in operands)
        self.nesting: int = max((operand.nesting + 1 for operand in operands), default=0)

    def nodes(self) -> Iterator["Node"]:
        pending = [self]
        while pending:
            node = pending.pop()
            pending += node.operands
            yield node

    def names(self) -> Iterator[str]:
        return (str(node.value) for node in self.nodes() if node.operator == "name")


def number(value: float) -> Node:
    return Node("number", value=float(value))


def name(identifier: str) -> Node:
    return Node("name", value=identifier)


def quotient(numerator: Node, denominator: Node) -> Node:
    return Node("times", numerator, Node("reciprocal", denominator))


def rate_of(identifier: str) -> str:
    """The name under which a variable's time derivative is defined. No SBML id looks like it."""
    return f"rateOf({identifier})"
