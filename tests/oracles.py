"""Answers that owe nothing to cspgen's recurrence or to its integrators."""

import functools

import mpmath as mp
import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

_DIGITS_PER_ORDER = 20


def invariant_series(model, x, guess, order):
    """The coefficients in eps of the lift, (order + 1, n), and of rhs / eps, (order + 1, k).

    The model is in fast time, its `slow` are states, and `guess` is near the fast ones. Roussel and
    Fraser's iteration gains an order each round. It runs in many digits on a tiny grid in x, at
    tiny values of eps, and a polynomial is put through the results.
    """
    slow = [model.states.index(state) for state in model.slow]
    fast = [i for i in range(len(model.states)) if i not in slow]
    values = {s: sp.Rational(v) for s, v in model.parameters.items() if s != model.eps}
    arguments = [*model.slow, *(model.states[i] for i in fast), model.eps]
    H, f = (
        sp.lambdify(arguments, [e.xreplace(values) for e in expressions], "mpmath", dummify=True)
        for expressions in (model.rhs, model.f)
    )
    with mp.workdps(_DIGITS_PER_ORDER * (order + 4)):
        x, tiny = list(map(mp.mpf, x)), mp.mpf(10) ** -_DIGITS_PER_ORDER
        base = list(mp.findroot(lambda *y: f(*x, *y, 0), list(guess), maxsteps=100))
        inverses = {}

        def root(residual, y, kind):
            if kind not in inverses:
                inverses[kind] = (mp.jacobian(lambda *y: residual(y), base) ** -1).tolist()
            for _ in range(order + 5):
                r = residual(y)
                y = [a - mp.fdot(row, r) for a, row in zip(y, inverses[kind], strict=True)]
            return y

        @functools.cache
        def psi(rounds, node, eps):
            point = [a + tiny * i for a, i in zip(x, node, strict=True)]
            if rounds == 0:
                return root(lambda y: f(*point, *y, 0), base, "critical")

            def beside(j, side):
                return psi(rounds - 1, (*node[:j], node[j] + side, *node[j + 1 :]), eps)

            slopes = [
                [(beside(j, 1)[i] - beside(j, -1)[i]) / (2 * tiny) for j in range(len(slow))]
                for i in range(len(fast))
            ]

            def defect(y):
                field = H(*point, *y, eps)
                speed = [field[i] for i in slow]
                return [field[i] - mp.fdot(row, speed) for i, row in zip(fast, slopes, strict=True)]

            return root(defect, base, "slow")

        samples, counts = [], range(1, order + 2)
        for count in counts:
            z = [*x, *psi(order + 1, (0,) * len(slow), count * tiny)]
            samples.append(z + [H(*z, count * tiny)[i] / (count * tiny) for i in slow])
        vandermonde = mp.matrix([[count**b for b in range(order + 1)] for count in counts])
        scaled = (vandermonde**-1 * mp.matrix(samples)).tolist()
        terms = np.array([[float(c / tiny**b) for c in row] for b, row in enumerate(scaled)])
    return terms[:, np.argsort(slow + fast)], terms[:, len(model.states) :]


def partial_sum(terms, eps, order):
    return np.polynomial.polynomial.polyval(eps, np.asarray(terms)[: order + 1])


@functools.cache
def _field(model):
    rhs, arguments = sp.Matrix(model.rhs), [model.states, list(model.parameters)]
    return [sp.lambdify(arguments, e.tolist(), "math") for e in (rhs.T, rhs.jacobian(model.states))]


def full_system(model, **values):
    """The field and its Jacobian as functions of (t, z), straight from SymPy."""
    p = [values.get(symbol.name, value) for symbol, value in model.parameters.items()]
    field, jacobian = _field(model)
    return lambda t, z: np.array(field(z, p)[0]), lambda t, z: np.array(jacobian(z, p))


def true_trajectory(model, z0, t, method="LSODA", rtol=1e-11, **values):
    field, jacobian = full_system(model, **values)
    atol = 0.01 * rtol * np.max(np.abs(z0))
    solution = solve_ivp(field, (t[0], t[-1]), z0, method, t, jac=jacobian, rtol=rtol, atol=atol)
    assert solution.success
    return solution.y.T


def differences(function, x, step=1e-3):
    """The derivative to fourth order, with a last axis for x."""

    def along(d):
        near, far = function(x + d) - function(x - d), function(x + 2 * d) - function(x - 2 * d)
        return (8 * near - far) / (12 * step)

    return np.stack([along(d) for d in step * np.eye(len(x))], axis=-1)


def measured_order(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]
