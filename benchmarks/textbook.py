"""The reduced field as one would get it without cspgen: closed forms, cse, lambdify and njit."""

import time
from typing import Any

import numba
import numpy as np
import sympy as sp

import cspgen
from benchmarks.kernels import seconds_per_call


def reduced_field(model: cspgen.Model, order: int) -> sp.Matrix:
    """Solve the invariance equation Dpsi x' = y' term by term, for slow states x and fast ones y.

    f must be solvable for y. Only the first terms are factored: beyond them that takes far longer
    than it saves.
    """
    assert model.slow and model.eps
    x, eps = sp.Matrix(model.slow), model.eps
    slow = [model.states.index(state) for state in x]
    fast = [i for i in range(len(model.states)) if i not in slow]
    y, field = [model.states[i] for i in fast], sp.Matrix(model.rhs)
    (root,) = sp.solve(model.f, y, dict=True)
    # The field's last term depends on one more term of psi.
    unknowns = [sp.Matrix([sp.Dummy() for _ in y]) for _ in range(order + 2)]
    series = _power_series(eps, unknowns)
    expanded = field.xreplace(dict(zip(y, series, strict=True))).expand()
    known = {dummy: sp.factor(root[state]) for dummy, state in zip(unknowns[0], y, strict=True)}
    slopes = [unknowns[0].xreplace(known).jacobian(x).applyfunc(sp.factor)]
    Dy = field.jacobian(y).xreplace({eps: 0}).xreplace(root)
    inverse = (Dy[fast, :] - slopes[0] * Dy[slow, :]).applyfunc(sp.factor).inv(method="ADJ")

    velocities = [sp.zeros(len(x), 1)]
    for b in range(1, order + 2):
        term = sp.Matrix([entry.coeff(eps, b) for entry in expanded])
        rest = term.xreplace(known | dict.fromkeys(unknowns[b], 0))
        defect = rest[fast, :] - slopes[0] * rest[slow, :]
        for j in range(1, b):
            defect -= slopes[j] * velocities[b - j]
        psi = -inverse * defect
        known |= dict(zip(unknowns[b], psi, strict=True))
        velocities.append(term[slow, :].xreplace(known))
        if b <= order:
            slopes.append(psi.jacobian(x))
    return _power_series(eps, velocities)


def _power_series(eps: sp.Symbol, terms: list[sp.Matrix]) -> sp.Matrix:
    return sum((eps**b * term for b, term in enumerate(terms)), 0 * terms[0])


def compile_field(path: str, order: int) -> dict[str, Any]:
    model, start = cspgen.load(path), time.perf_counter()
    assert model.slow
    arguments = [list(model.slow), list(model.parameters)]
    field = sp.lambdify(arguments, tuple(reduced_field(model, order)), "math", cse=True)
    derived, compiled = time.perf_counter(), numba.njit(field)

    @numba.njit
    def rhs_into(t: float, x: Any, p: Any, out: Any) -> None:
        for i, value in enumerate(compiled(x, p)):
            out[i] = value

    x = np.array([model.initial[state] for state in model.slow])
    p, out = np.array(list(model.parameters.values())), np.empty(len(x))
    rhs_into(0.0, x, p, out)
    times = {"derive": derived - start, "compile": time.perf_counter() - derived}
    return {**times, "call": seconds_per_call(rhs_into, x, p), "value": out.tolist()}
