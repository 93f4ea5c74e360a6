"""Small models whose right answers are known, each hard in one way."""

import functools

import numpy as np
import sympy as sp

from cspgen import Model

x, y, a, eps = sp.symbols("x y a eps")


def planar(f, G, start, N=(0, 1), **values):
    """x is slow, and y is fast."""
    parameters = {"eps": 0.01, **values}
    return Model([x, y], N=N, f=[f], G=G, eps=eps, parameters=parameters, initial=start, slow=[x])


IMPLICIT_EXPONENTIAL = planar(sp.exp(-y) - x * y, [sp.sin(y) - x, x**2], [0.4, 1], N=[y / 2, 1])
# The outer branches attract, and end in folds at |x| = 2 a^1.5 / 3, where |y| = sqrt(a).
CUBIC = planar(x - y**3 / 3 + a * y, [-y, 0], [1, 2.5], a=1)


def cubic_branch(position, side, a=1):
    """The upper (1) or lower (-1) attracting root, or NaN past its fold."""
    roots = np.roots([-1 / 3, 0, a, position])
    real = [root.real for root in roots if root.imag == 0 and side * root.real > np.sqrt(a)]
    return real[0] if real else np.nan


@functools.cache
def linear_block(size):
    """y' = M (y - g(x)), where every entry of M is a parameter. By default its diagonal is best."""
    fast = sp.symbols(f"y:{size}")
    M = sp.Matrix(size, size, sp.symbols(f"m:{size}:{size}"))
    default = 0.1 + 0.01 * np.arange(size**2).reshape(size, size) - 2 * np.eye(size)
    return Model(
        [x, *fast],
        N=sp.eye(size + 1)[:, 1:],
        f=M * sp.Matrix([state - x ** (i + 1) for i, state in enumerate(fast)]),
        G=[sum(fast) / size - 2 * x] + [0] * size,
        eps=eps,
        parameters={**dict(zip(M, default.ravel(), strict=True)), eps: 0.01},
        initial=[0.5] + [0.2] * size,
        slow=[x],
    )


def block_values(matrix):
    return {f"m{i}{j}": float(entry) for (i, j), entry in np.ndenumerate(matrix)}


@functools.cache
def feedback_loop(size):
    """A ring with negative feedback of gain x, which drifts upward at the rate eps."""
    fast = sp.symbols(f"y:{size}")
    f = [1 - x * fast[-1] - fast[0], *(fast[i] - fast[i + 1] for i in range(size - 1))]
    return Model(
        [x, *fast],
        N=sp.eye(size + 1)[:, 1:],
        f=f,
        G=[1] + [0] * size,
        eps=eps,
        parameters={eps: 1e-4},
        initial=[1] + [0.4] * size,
        slow=[x],
    )


def hopf_gain(size):
    """The secant condition: where that ring starts to oscillate."""
    return np.cos(np.pi / size) ** -size


def transformed(model, units, clock=1, permutation=None):
    """That factorized model with states times `units`, rates times `clock`, and in any order."""
    units = [sp.Rational(str(unit)) for unit in np.broadcast_to(units, len(model.states))]
    old = {state: state / unit for state, unit in zip(model.states, units, strict=True)}
    rows, clock = permutation or range(len(units)), sp.Rational(str(clock))
    return Model(
        [model.states[i] for i in rows],
        N=[[(clock * units[i] * entry).xreplace(old) for entry in model.N[i, :]] for i in rows],
        f=[f.xreplace(old) for f in model.f],
        G=[(clock * units[i] * model.G[i]).xreplace(old) for i in rows],
        eps=model.eps,
        parameters=model.parameters,
        initial=[model.initial[model.states[i]] * float(units[i]) for i in rows],
        slow=model.slow,
    )
