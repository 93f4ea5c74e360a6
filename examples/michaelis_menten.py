"""Michaelis-Menten kinetics, S + E <-> C -> P + E, with slow product formation.

The free enzyme is e0 - C. Binding moves both S and C, so neither is a slow variable.
"""

import sympy as sp

from cspgen import Model

S, C = sp.symbols("S C")
k1, km1, k2, e0, eps = sp.symbols("k1 km1 k2 e0 eps")

model = Model(
    states=[S, C],
    N=[-1, 1],
    f=[k1 * S * (e0 - C) - km1 * C],
    G=[0, -k2 * C],
    eps=eps,
    parameters={k1: 1, km1: 1, k2: 1, e0: 1, eps: 0.01},
    initial={S: 2, C: 0},
    slow=[S],
)
