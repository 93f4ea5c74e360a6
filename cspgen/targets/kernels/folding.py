"""Making expressions: each once, and none whose value is already known."""

import math
import operator
from collections import ChainMap
from collections.abc import Callable
from typing import cast

import numpy as np

from cspgen.runtime.trace.values import on_floats
from cspgen.targets.kernels.code import Expression, Line, Term

_ON_CONSTANTS: dict[str, Callable[..., Term]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": lambda a, b: float(np.divide(a, b)),
    "negative": operator.neg,
    "less": operator.lt,
    "less_equal": operator.le,
    "equal": operator.eq,
    "unequal": operator.ne,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.not_,
    "to_index": int,
    "from_index": float,
}
_COMMUTATIVE = ("add", "multiply", "and", "or")
_ON_CHOICES = ("equal", "unequal", "to_index")


def is_choice(term: Term) -> bool:
    """Whether it is a constant, or chooses among constants."""
    if not isinstance(term, Expression):
        return True
    return term.op == "where" and is_choice(term.args[1]) and is_choice(term.args[2])


def _key(term: Term) -> int | str:
    return id(term) if isinstance(term, Expression) else repr(term)


class Folder:
    """It appends each new expression to `lines`. `known` has those that are in scope there."""

    def __init__(self) -> None:
        self.lines: list[Line] = []
        self.known: ChainMap[object, Expression] = ChainMap()
        self.count = 0

    def __call__(self, op: str, *args: Term) -> Term:
        varying = [x for x in args if isinstance(x, Expression)]
        if op != "where" and not varying:
            return _ON_CONSTANTS[op](*args) if op in _ON_CONSTANTS else float(on_floats(op)(*args))
        if op == "where":
            simpler = self._chosen(*args)
        else:
            simpler = self._of_two(op, *args) if len(args) == 2 else self._of_one(op, varying[0])
        if simpler is None and len(varying) == 1 and op != "where":
            simpler = self._through_choice(op, args, varying[0])
        if simpler is not None:
            return simpler
        key = op, (frozenset if op in _COMMUTATIVE else tuple)(map(_key, args))
        if key not in self.known:
            nan = any(x.may_be_nan if isinstance(x, Expression) else math.isnan(x) for x in args)
            self.known[key] = Expression(op, args, may_be_nan=nan)
            self.lines.append(self.known[key])
            self.count += 1
            if op == "where" and _key(args[2]) == "nan":
                varying[0].hint = varying[0].hint or "valid"
        return self.known[key]

    def _through_choice(self, op: str, args: tuple[Term, ...], choice: Expression) -> "Term | None":
        """Tests of a condition that was kept as a number, and the place of a pivot."""
        on_places = all(x is choice or type(x) is int for x in args) and op in ("add", "multiply")
        if not (is_choice(choice) and (op in _ON_CHOICES or on_places)):
            return None
        cases = (self(op, *(case if x is choice else x for x in args)) for case in choice.args[1:])
        return self("where", choice.args[0], *cases)

    def _chosen(self, condition: Term, a: Term, b: Term) -> "Term | None":
        if not isinstance(condition, Expression) or _key(a) == _key(b):
            return a if condition else b
        if isinstance(a, bool):
            return self("or", condition, b) if a else self("and", self("not", condition), b)
        if isinstance(b, bool):
            return self("or", self("not", condition), a) if b else self("and", condition, a)
        if isinstance(a, Expression) and a.op == "where" and a.args[0] is condition:
            return self("where", condition, a.args[1], b)
        return self("where", condition.args[0], b, a) if condition.op == "not" else None

    def _of_one(self, op: str, a: Expression) -> "Term | None":
        match op, a.op:
            case ("not", "not") | ("negative", "negative"):
                return a.args[0]
            case "not", "equal" | "unequal":
                return self("unequal" if a.op == "equal" else "equal", *a.args)
            case "fabs", "negative":
                return self(op, *a.args)
        return None

    def _of_two(self, op: str, a: Term, b: Term) -> "Term | None":
        """Signs move outward, where they cancel or join a sum."""
        if op in _COMMUTATIVE and (
            not isinstance(a, Expression) or (_negated(a) and isinstance(b, Expression))
        ):
            a, b = b, a
        if op in ("and", "or") and isinstance(b, bool):
            return a if b == (op == "and") else b
        if op in ("add", "subtract"):
            if b == 0 or a == 0:
                return a if b == 0 else self("negative", b)
            if inner := _negated(b):
                return self("add" if op == "subtract" else "subtract", a, inner)
            if op == "subtract" and (inner := _negated(a)):
                return self("negative", self("add", inner, b))
        if op in ("multiply", "divide"):
            if b in (1, -1):
                return a if b == 1 else self("negative", a)
            if op == "multiply" and b == 0 and not cast(Expression, a).may_be_nan:
                return b
            if _negated(a) or _negated(b):
                product = self(op, _negated(a) or a, _negated(b) or b)
                return product if _negated(a) and _negated(b) else self("negative", product)
        return None


def _negated(term: Term) -> "Term | None":
    """What it is the negative of."""
    return term.args[0] if isinstance(term, Expression) and term.op == "negative" else None
