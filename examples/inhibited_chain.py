"""Three enzymes in a chain. Each also binds the other metabolites, in dead-end complexes."""

import sympy as sp
from enzyme_chain import enzyme_chain

from cspgen import Model, Reaction

chain, (on, off) = enzyme_chain(3), sp.symbols("on off")
reactions, initial = list(chain.reactions), dict(chain.initial)
for i in range(3):
    for j in sorted({0, 1, 2, 3} - {i}):
        E, S, X = sp.symbols(f"E{i} S{j} X{i}{j}")
        rate = on * E * S - off * X
        reactions.append(Reaction(f"block{i}{j}", {E: 1, S: 1}, {X: 1}, rate, fast=True))
        initial[X] = 0

parameters = {**chain.parameters, on: 100, off: 500}
model = Model(reactions=reactions, parameters=parameters, initial=initial)
