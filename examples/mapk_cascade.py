"""The MAPK cascade: three tiers of kinases, each phosphorylating the next, in mass action.

Huang and Ferrell, "Ultrasensitivity in the mitogen-activated protein kinase cascade", PNAS 93
(1996) 10078-10083, with the constants of BioModels entry BIOMD0000000009. Concentrations are in
micromol/l. No reaction is marked fast: cspgen chooses the split when given `--t-end 150`.
"""

import sympy as sp

from cspgen import Model, Reaction

# Each step is enzyme + substrate <-> complex -> enzyme + product.
STEPS = [
    ("E1", "KKK", "KKKp"),
    ("E2", "KKKp", "KKK"),
    ("KKKp", "KK", "KKp"),
    ("KKPase", "KKp", "KK"),
    ("KKKp", "KKp", "KKpp"),
    ("KKPase", "KKpp", "KKp"),
    ("KKpp", "K", "Kp"),
    ("KPase", "Kp", "K"),
    ("KKpp", "Kp", "Kpp"),
    ("KPase", "Kpp", "Kp"),
]
PRESENT = {"E1": 3e-5, "E2": 3e-4, "KKK": 3e-3, "KK": 1.2, "K": 1.2, "KKPase": 3e-4, "KPase": 0.12}

reactions, parameters, initial = [], {}, {}
for i, names in enumerate(STEPS, start=1):
    E, S, P = sp.symbols(names)
    C, a, d, k = sp.symbols(f"C{i} a{i} d{i} k{i}")
    reactions += [
        Reaction(f"bind{i}", {E: 1, S: 1}, {C: 1}, a * E * S - d * C),
        Reaction(f"convert{i}", {C: 1}, {E: 1, P: 1}, k * C),
    ]
    parameters |= {a: 1000, d: 150, k: 150}
    initial |= {species: PRESENT.get(species.name, 0) for species in (E, S, C, P)}

model = Model(reactions=reactions, parameters=parameters, initial=initial)
