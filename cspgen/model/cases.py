"""A Piecewise that leaves its conditions as they are written."""

from typing import Any

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair


class Cases(sp.Piecewise):
    """SymPy multiplies out each Piecewise within a condition, which takes exponential time."""

    def __new__(cls, *pieces: Any, **_: Any) -> sp.Expr:
        pairs = [_Case(*piece) for piece in pieces]
        pairs = [pair for pair in pairs if pair.cond is not sp.false]
        last = next((i for i, pair in enumerate(pairs) if pair.cond is sp.true), len(pairs))
        pairs = pairs[: last + 1]
        if any(pair.cond.has(sp.Piecewise) for pair in pairs):
            return sp.Basic.__new__(cls, *pairs)
        if not pairs or pairs[0].cond is sp.true:
            return pairs[0].expr if pairs else sp.nan
        return sp.Piecewise(*pairs, evaluate=False)


class _Case(ExprCondPair):
    def __new__(cls, value: Any, condition: Any) -> "_Case":
        return sp.Tuple.__new__(cls, value, condition)
