"""The Davis-Skodje system in fast time, with eps = 1 / gamma.

Its slow manifold is y = x / (1 + x) exactly, for every eps.
"""

import sympy as sp

from cspgen import Model

x, y, eps = sp.symbols("x y eps")

model = Model(
    states=[x, y],
    N=[0, 1],
    f=[-y + x / (1 + x)],
    G=[-x, -x / (1 + x) ** 2],
    eps=eps,
    parameters={eps: 0.01},
    initial={x: 2, y: 1.5},
    slow=[x],
)
