"""The van der Pol relaxation oscillator in fast time.

The critical manifold is a cubic. Its outer branches attract, and end in folds at y = 1 and y = -1.
"""

import sympy as sp

from cspgen import Model

x, y, eps = sp.symbols("x y eps")

model = Model(
    states=[x, y],
    N=[0, 1],
    f=[x - y**3 / 3 + y],
    G=[-y, 0],
    eps=eps,
    parameters={eps: 0.01},
    initial={x: 1, y: 2.5},
    slow=[x],
)
