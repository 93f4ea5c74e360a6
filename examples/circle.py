"""A circle of equilibria that attracts along its radii: r' = r (1 - r^2), theta' = eps.

No single chart covers it. From Lizarraga and Wechselberger, "Computational singular perturbation
method for nonstandard slow-fast systems".
"""

import sympy as sp

from cspgen import Model

x, y, eps = sp.symbols("x y eps")

model = Model(
    states=[x, y],
    N=[x, y],
    f=[1 - x**2 - y**2],
    G=[-y, x],
    eps=eps,
    parameters={eps: 0.1},
    initial={x: 0.9, y: 1.2},
    slow=[x],
)
