"""The branches with which authors patch a 0/0. Once it is removed, they would only be switches."""

from functools import lru_cache

import sympy as sp
from sympy.core.relational import Relational

from cspgen.algebra.local import Point
from cspgen.algebra.removable import removal

# A patch lies within this distance of the point, in the function's own argument,
_WIDTH = sp.Rational(1, 400)
# and gives the limit to this share.
_AGREEMENT = 2e-3
_DIGITS = 40


@lru_cache(maxsize=1 << 12)
def unguarded(e: sp.Piecewise) -> sp.Expr | None:
    """The branch that holds everywhere but at its own 0/0, where the others give its limit."""
    for formula in dict.fromkeys(branch for branch, _ in e.args):
        found = (removal(part) for part in sp.preorder_traversal(formula))
        for point in dict.fromkeys(x.point for x in found if x):
            if all(_only_patches(e, formula, point, seed) for seed in (1, 2)):
                return formula
    return None


def _only_patches(e: sp.Piecewise, formula: sp.Expr, point: Point, seed: int) -> bool:
    """Judged at arbitrary values of the other symbols, so that it holds for any parameters."""
    conditions = [condition for _, condition in e.args]
    relations = set().union(*(condition.atoms(Relational) for condition in conditions))
    if not all(relation.free_symbols <= point.u.free_symbols for relation in relations):
        return False
    symbols = sorted(e.free_symbols, key=str)
    values = {s: 1 + sp.Rational(seed * (i + 1) ** 2 % 89, 97) for i, s in enumerate(symbols)}

    def at(x: sp.Basic, u: sp.Expr) -> sp.Basic:
        return x.xreplace({**values, point.pivot: (point.root + u / point.slope).xreplace(values)})

    def branch(u: sp.Expr) -> sp.Expr:
        return next((value for value, condition in e.args if at(condition, u) is sp.true), sp.nan)

    try:
        sides = [[sign * _WIDTH * 8**i for i in range(9)] for sign in (-1, 1)]
        for relation in relations:
            left, right = ({at(relation, u) for u in side} for side in sides)
            # One that is the same at the point and on both sides may switch anywhere else.
            if len(left) > 1 or len(right) > 1 or len(left | right | {at(relation, 0)}) < 2:
                return False
        if any(branch(side[0]) != formula for side in sides):
            return False
        tiny = _WIDTH / 1000
        limit, beside = (abs(at(formula, u).evalf(_DIGITS)) for u in (tiny, 40 * _WIDTH))
        patches = {branch for branch, _ in e.args} - {formula}
        gaps = (abs(at(patch - formula, tiny).evalf(_DIGITS)) for patch in patches)
        return all(gap <= _AGREEMENT * max(limit, beside) for gap in gaps)
    except TypeError:  # SymPy's answer to comparing what is not a real number
        return False
