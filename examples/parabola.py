"""A parabola of equilibria, where eps moves both the manifold and its fast fibers.

From Lizarraga and Wechselberger, "Computational singular perturbation method for nonstandard
slow-fast systems".
"""

import sympy as sp

from cspgen import Model

x, y, eps = sp.symbols("x y eps")

model = Model(
    states=[x, y],
    N=[-2 * x, -y],
    f=[x**2 + y - 1],
    G=[2, -x + eps],
    eps=eps,
    parameters={eps: 0.01},
    initial={x: 0.5, y: 1.2},
    slow=[x],
)
