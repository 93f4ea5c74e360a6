"""Traveling waves of the FitzHugh-Nagumo equations, whose slow manifold is of saddle type.

A wave u(x + c t) of u_t = u_xx + u (u - a) (1 - u) - w, w_t = eps (u - gamma w) solves the system
below, with v = u'. On the outer branches of the cubic one fast eigenvalue is positive and one
negative, so the full system leaves the manifold in both directions of time. Compile it with
--saddle. The initial state is on the right branch, which the plateau of a pulse follows.
"""

import sympy as sp

from cspgen import Model

u, v, w = sp.symbols("u v w")
a, c, gamma, eps = sp.symbols("a c gamma eps")

model = Model(
    states=[u, v, w],
    N=[[1, 0], [0, 1], [0, 0]],
    f=[v, c * v - u * (u - a) * (1 - u) + w],
    G=[0, 0, (u - gamma * w) / c],
    eps=eps,
    parameters={a: 0.1, c: 0.56, gamma: 1, eps: 0.001},
    initial={u: 1, v: 0, w: 0},
    slow=[w],
)
