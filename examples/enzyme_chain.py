"""A chain of enzymes of any length, each turning its substrate into the next one's.

Link i binds fast, S_i + E_i <-> C_i, and reacts slowly, C_i -> S_(i+1) + E_i.
"""

import sympy as sp

from cspgen import Model, Reaction


def enzyme_chain(links: int) -> Model:
    """The chain with 3 * links + 1 states."""
    S = sp.symbols(f"S:{links + 1}")
    states, reactions, parameters, initial = [], [], {}, {}
    for i in range(links):
        E, C, kon, koff, kcat = sp.symbols(f"E{i} C{i} kon{i} koff{i} kcat{i}")
        states += [S[i], E, C]
        reactions += [
            Reaction(f"bind{i}", {S[i]: 1, E: 1}, {C: 1}, kon * S[i] * E - koff * C, fast=True),
            Reaction(f"convert{i}", {C: 1}, {S[i + 1]: 1, E: 1}, kcat * C),
        ]
        # Multiples of an irrational number, modulo 1, give each link constants of its own.
        parameters[kon] = 100 * (1 + i * 2**0.5 % 1)
        parameters[koff] = 100 * (1 + i * 3**0.5 % 1)
        parameters[kcat] = 1 + i * 5**0.5 % 1
        initial |= {S[i]: 2 if i == 0 else 0.5, E: 1, C: 0}
    initial[S[links]] = 0
    return Model([*states, S[links]], reactions=reactions, parameters=parameters, initial=initial)


model = enzyme_chain(3)
