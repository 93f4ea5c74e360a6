"""Copying libSBML's formulas into trees, with function definitions written out."""

import warnings
from collections.abc import Mapping
from typing import Any

from cspgen.errors import CspgenWarning, LimitError, ModelError
from cspgen.model.formulas import TRIGONOMETRIC
from cspgen.model.limits import MAX_MODEL_NODES, check_formula_size
from cspgen.model.sbml.library import libsbml
from cspgen.model.sbml.tree import Node, name, number, rate_of

_AVOGADRO = 6.02214179e23  # as SBML Level 3 fixes it

_FAMILIES = {
    "FUNCTION": "abs ceiling exp factorial floor ln log max min piecewise power quotient rem root",
    "LOGICAL": "and implies not or xor",
    "RELATIONAL": "eq geq gt leq lt neq",
    "CONSTANT": "e false pi true",
}
_OPERATORS = {
    getattr(libsbml, f"AST_{family}_{operator.upper()}"): operator
    for family, operators in _FAMILIES.items()
    for operator in operators.split()
}
_OPERATORS |= {libsbml.AST_POWER: "power", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}
for _name in TRIGONOMETRIC:
    _spelling = f"arc{_name[1:]}" if _name.startswith("a") else _name
    _OPERATORS[getattr(libsbml, f"AST_FUNCTION_{_spelling.upper()}")] = _name

# For each kind of chain: the operator, its inverse, and what the inverse does to an operand.
_CHAINS = {
    kind: chain
    for chain in (
        ("plus", libsbml.AST_PLUS, libsbml.AST_MINUS, "negative"),
        ("times", libsbml.AST_TIMES, libsbml.AST_DIVIDE, "reciprocal"),
    )
    for kind in chain[1:3]
}


class MathReader:
    """Reads the formulas of one model. Time becomes the name `time`."""

    def __init__(self, model: Any, time: str) -> None:
        self._time = time
        self._definitions = {d.getId(): d for d in model.getListOfFunctionDefinitions()}
        self._bodies: dict[str, Node | None] = {}  # None while it is being read
        self._nodes = 0

    def read(self, math: Any, where: str, scope: Mapping[str, Node] | None = None) -> Node:
        """`scope` holds the local names, which hide the model's."""
        tree = self._copy(math, where, scope or {}, 0)
        self._spend(tree.size)
        return tree

    def _spend(self, nodes: int) -> None:
        self._nodes += nodes
        if self._nodes > MAX_MODEL_NODES:
            raise LimitError(
                f"The formulas have more than {MAX_MODEL_NODES:,} operations and operands in all "
                "when written out, which is the limit. Use one part of the model."
            )

    def _copy(self, math: Any, where: str, scope: Mapping[str, Node], depth: int) -> Node:
        check_formula_size(0, depth, where)
        kind = math.getType()
        if kind == libsbml.AST_NAME:
            return scope.get(math.getName()) or name(math.getName())
        if kind == libsbml.AST_NAME_TIME:
            return name(self._time)
        if kind == libsbml.AST_NAME_AVOGADRO:
            return number(_AVOGADRO)
        if math.isNumber():
            return number(math.getValue())
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise ModelError(
                f"The formula for {where} has a delay, which is not supported: cspgen reduces "
                "ordinary differential equations. A chain of first-order steps can stand in for it."
            )
        if kind in _CHAINS:
            operands = []
            for operand, inverse in _chain(math, where):
                tree = self._copy(operand, where, scope, depth + 1)
                operands.append(Node(inverse, tree) if inverse else tree)
            tree = Node(_CHAINS[kind][0], *operands)
        else:
            operands = [self._copy(child, where, scope, depth + 1) for child in _children(math)]
            if kind == libsbml.AST_FUNCTION:
                tree = self._call(math.getName(), operands, where)
            elif kind in _OPERATORS:
                tree = _apply(_OPERATORS[kind], operands, where)
            else:
                raise ModelError(
                    f"The formula for {where} uses {math.getName() or 'an operator'!r}, which is "
                    "not part of core SBML's mathematics."
                )
        check_formula_size(tree.size, tree.nesting, where)
        return tree

    def _call(self, function: str, arguments: list[Node], where: str) -> Node:
        definition = self._definitions.get(function)
        if definition is None or definition.getBody() is None:
            raise ModelError(
                f"The formula for {where} calls {function!r}, which the file does not define."
            )
        count = definition.getNumArguments()
        if len(arguments) != count:
            raise ModelError(
                f"The formula for {where} calls {function!r} with {len(arguments)} arguments, "
                f"but it takes {count}."
            )
        names = [definition.getArgument(i).getName() for i in range(count)]
        if function not in self._bodies:
            # Before Level 3 Version 2, programs wrote rateOf as an annotated function.
            annotation = definition.getAnnotationString()
            if "annotations/symbols" in annotation and "wiki/Derivative" in annotation:
                return _apply("rateOf", arguments, where)
            if "annotations/distribution" in annotation:
                message = f"No random numbers are drawn for {function!r}; its formula is used."
                warnings.warn(message, CspgenWarning, stacklevel=2)
            self._bodies[function] = None
            scope = {argument: Node("argument", value=argument) for argument in names}
            self._bodies[function] = self.read(
                definition.getBody(), f"function {function!r}", scope
            )
        body = self._bodies[function]
        if body is None:
            raise ModelError(f"The function {function!r} calls itself, which SBML does not allow.")
        self._spend(body.size)
        return _substitute(body, dict(zip(names, arguments, strict=True)), where)


def _children(math: Any) -> list[Any]:
    return [math.getChild(i) for i in range(math.getNumChildren())]


def _chain(math: Any, where: str) -> list[tuple[Any, str]]:
    """The operands of a run of sums or of products, each with the inverse to take of it, if any."""
    _, direct, inverse, inversion = _CHAINS[math.getType()]
    found, pending = [], [(math, False)]
    while pending:
        node, inverted = pending.pop()
        kind = node.getType()
        if kind == direct:
            pending += [(child, inverted) for child in reversed(_children(node))]
        elif kind == inverse:
            children = _children(node)
            if len(children) != 2 and (kind, len(children)) != (libsbml.AST_MINUS, 1):
                raise ModelError(
                    f"The formula for {where} has a difference or quotient of {len(children)} "
                    "operands, where it takes 2."
                )
            pending.append((children.pop(), not inverted))
            pending += [(child, inverted) for child in children]
        else:
            found.append((node, inversion if inverted else ""))
    return found


def _apply(operator: str, operands: list[Node], where: str) -> Node:
    if operator != "rateOf":
        return Node(operator, *operands)
    if [operand.operator for operand in operands] == ["name"]:
        return name(rate_of(str(operands[0].value)))
    if [operand.operator for operand in operands] == ["argument"]:
        return Node(operator, *operands)
    raise ModelError(f"The formula for {where} takes rateOf of something other than one id.")


def _substitute(body: Node, arguments: Mapping[str, Node], where: str) -> Node:
    if body.operator == "argument":
        return arguments[str(body.value)]
    if not body.operands:
        return body
    return _apply(body.operator, [_substitute(o, arguments, where) for o in body.operands], where)
