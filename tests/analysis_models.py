"""Models with no small parameter, written from their published equations."""

import numpy as np
import sympy as sp

from cspgen import Model, Reaction


def plain(name, equations, initial, parameters=None):
    return Model(
        list(equations),
        rhs=list(equations.values()),
        initial=dict(zip(equations, initial, strict=True)),
        parameters=parameters or {},
        name=name,
    )


def as_plain(model):
    equations = dict(zip(model.states, model.rhs, strict=True))
    return plain(model.name, equations, list(model.initial.values()), model.parameters)


def rescaled(model, units, speed=1, order=None):
    """The equations with state i times units[i], running `speed` times faster, reordered."""
    units = [sp.nsimplify(unit, rational=True) for unit in units]
    old = {state: state / unit for state, unit in zip(model.states, units, strict=True)}
    order = range(len(units)) if order is None else order
    equations = {model.states[i]: speed * units[i] * model.rhs[i].xreplace(old) for i in order}
    initial = [model.initial[model.states[i]] * float(units[i]) for i in order]
    return plain(model.name, equations, initial, model.parameters)


def linear(matrix, initial):
    states = sp.symbols(f"x:{len(initial)}")
    rhs = sp.Matrix(np.asarray(matrix).tolist()) * sp.Matrix(states)
    return plain("linear", dict(zip(states, rhs, strict=True)), initial)


def robertson():
    """Robertson (1966)."""
    A, B, C = sp.symbols("A B C")
    reactions = [
        Reaction("start", {A: 1}, {B: 1}, 0.04 * A),
        Reaction("pair", {B: 2}, {B: 1, C: 1}, 3e7 * B**2),
        Reaction("back", {B: 1, C: 1}, {A: 1, C: 1}, 1e4 * B * C),
    ]
    return Model(reactions=reactions, initial={A: 1, B: 0, C: 0}, name="robertson")


def oregonator():
    """Field and Noyes (1974), as scaled by Hairer and Wanner."""
    x, y, z = sp.symbols("x y z")
    equations = {
        x: 77.27 * (y + x * (1 - 8.375e-6 * x - y)),
        y: (z - (1 + x) * y) / 77.27,
        z: 0.161 * (x - z),
    }
    return plain("oregonator", equations, [1, 2, 3])


def michaelis_menten(enzyme=1.0):
    S, E, C, P, on, off, cat = sp.symbols("S E C P on off cat")
    reactions = [
        Reaction("bind", {S: 1, E: 1}, {C: 1}, on * S * E - off * C),
        Reaction("convert", {C: 1}, {E: 1, P: 1}, cat * C),
    ]
    return Model(
        reactions=reactions,
        parameters={on: 20, off: 10, cat: 1},
        initial={S: 2, E: enzyme, C: 0, P: 0},
        name="michaelis_menten",
    )


def _enzyme_step(name, substrate, enzyme, product, on, off, cat):
    bound = sp.Symbol(f"C_{name}")
    binding = on * substrate * enzyme - off * bound
    return [
        Reaction(f"bind_{name}", {substrate: 1, enzyme: 1}, {bound: 1}, binding),
        Reaction(f"convert_{name}", {bound: 1}, {enzyme: 1, product: 1}, cat * bound),
    ]


def _network(name, reactions, initial):
    zeros = {state: 0 for r in reactions for state in (*r.reactants, *r.products)}
    return Model(reactions=reactions, initial=zeros | initial, name=name)


def goldbeter_koshland():
    """The covalent modification cycle of Goldbeter and Koshland (1981), by mass action."""
    W, Wp, K, F = sp.symbols("W Wp K F")
    reactions = _enzyme_step("K", W, K, Wp, 100, 8, 2) + _enzyme_step("F", Wp, F, W, 80, 10, 1)
    return _network("goldbeter_koshland", reactions, {W: 1, K: 0.05, F: 0.05})


def enzyme_chain(steps):
    """3 * steps + 1 species, with seeded random rate constants."""
    random = np.random.default_rng(0)
    S, E = sp.symbols(f"S:{steps + 1}"), sp.symbols(f"E:{steps}")
    reactions = []
    for i in range(steps):
        constants = (np.array([200, 100, 5]) * random.uniform(0.6, 1.6, 3)).round(1).tolist()
        reactions += _enzyme_step(str(i), S[i], E[i], S[i + 1], *constants)
    return _network("enzyme_chain", reactions, {S[0]: 1} | dict.fromkeys(E, 0.2))


def hodgkin_huxley(current=10):
    """Hodgkin and Huxley (1952), with the resting potential at -65 mV."""
    V, m, h, n = sp.symbols("V m h n")
    equations = {
        V: current - 120 * m**3 * h * (V - 50) - 36 * n**4 * (V + 77) - 0.3 * (V + 54.4),
        m: 0.1 * (V + 40) / (1 - sp.exp(-(V + 40) / 10)) * (1 - m) - 4 * sp.exp(-(V + 65) / 18) * m,
        h: 0.07 * sp.exp(-(V + 65) / 20) * (1 - h) - h / (1 + sp.exp(-(V + 35) / 10)),
        n: 0.01 * (V + 55) / (1 - sp.exp(-(V + 55) / 10)) * (1 - n)
        - 0.125 * sp.exp(-(V + 65) / 80) * n,
    }
    return plain("hodgkin_huxley", equations, [-65, 0.053, 0.596, 0.318])


def fast_spring(frequency=200, damping=10):
    """A slow decay that drags a weakly damped fast oscillator along."""
    x, q, v = sp.symbols("x q v")
    equations = {x: -q / (1 + x), q: v, v: frequency**2 * (x**2 - q) - damping * v}
    return plain("fast_spring", equations, [1, 0.5, 0])


def lagged_oscillator(rate=40):
    """A van der Pol cycle that feels its position through a fast lag, so its phase drifts."""
    x, v, y = sp.symbols("x v y")
    equations = {x: v, v: (1 - x**2) * v - y, y: rate * (x - y)}
    return plain("lagged_oscillator", equations, [2, 0, 1])


def relaxation_oscillator():
    x, y = sp.symbols("x y")
    return plain("van_der_pol", {x: 300 * (y - x**3 / 3 + x), y: -x}, [2, 0])


def predator_prey():
    """Lotka and Volterra's model: one time scale, so no gap."""
    x, y = sp.symbols("x y")
    return plain("predator_prey", {x: x - x * y, y: x * y - y}, [2, 1])
