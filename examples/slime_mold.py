"""Communication between slime mold cells: four states, with two fast binding reactions.

As given by Lizarraga and Wechselberger, "Computational singular perturbation method for
nonstandard slow-fast systems". km1 stands for their k_{-1}, and so on.
"""

import sympy as sp

from cspgen import Model

p, d, r, b = sp.symbols("p d r b")
constants = sp.symbols("k1 km1 k2 k3 km3 k4 km4 k5 km5 S")
k1, km1, k2, k3, km3, k4, km4, k5, km5, S = constants
c, eps = sp.symbols("c eps")

model = Model(
    states=[p, d, r, b],
    N=[[2, 2], [0, 1], [1, 0], [-1, 0]],
    f=[-k5 * r * p**2 + km5 * b, -k4 * d * p**2 + km4 * (c - d - r - b)],
    G=[k3 - km3 * p + k2 * S * b, -k1 * d + km1 * r, k1 * d - km1 * r, 0],
    eps=eps,
    parameters={**dict.fromkeys(constants, 1), c: 3, eps: 0.01},
    initial={p: 1, d: 0.8, r: 0.6, b: 0.4},
    slow=[p, d],
)
