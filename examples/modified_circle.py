"""The circle with a perturbation that bends the fast fibers but leaves the manifold in place.

From Lizarraga and Wechselberger, "Computational singular perturbation method for nonstandard
slow-fast systems".
"""

import sympy as sp

from cspgen import Model

x, y, eps = sp.symbols("x y eps")
f = 1 - x**2 - y**2

model = Model(
    states=[x, y],
    N=[x, y],
    f=[f],
    G=[-y + y**2 * f, x],
    eps=eps,
    parameters={eps: 0.1},
    initial={x: 0.9, y: 1.2},
    slow=[x],
)
