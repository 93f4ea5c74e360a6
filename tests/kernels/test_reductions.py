"""Plain equations and networks, through to the numbers that the kernels give."""

import numpy as np
import pytest
import sympy as sp
from generated_support import assert_close, both_ways, example, interpreted
from kernel_models import IMPLICIT_EXPONENTIAL, eps
from oracles import true_trajectory

from cspgen import Model, Reaction

NAMES = "circle modified_circle parabola slime_mold michaelis_menten davis_skodje van_der_pol"
FACTORIZED = {name: example(name) for name in NAMES.split()} | {"exp": IMPLICIT_EXPONENTIAL}
S, E, C, P, k1, km1, k2, e0 = sp.symbols("S E C P k1 km1 k2 e0")
RATES = {k1: 1.3, km1: 0.7, k2: 2.1}


@pytest.mark.parametrize("slow_time", [False, True])
@pytest.mark.parametrize("name", FACTORIZED)
def test_expanded_equations_give_the_same_kernels(name, slow_time):
    model = FACTORIZED[name]
    plain = Model(
        model.states,
        rhs=[sp.expand(rate / model.eps if slow_time else rate) for rate in model.rhs],
        eps=model.eps,
        parameters=model.parameters,
        initial=model.initial,
        slow=model.slow,
    )
    expected, found = interpreted(model, 3), interpreted(plain, 3)
    p, clock = expected.parameters(eps=0.02), 0.02 if slow_time else 1
    for x in np.outer([0.6, 0.9], expected.CHART @ expected.INITIAL):
        assert_close(found.lift(x, p), expected.lift(x, p))
        assert_close(found.rhs(0, x, p) * clock, expected.rhs(0, x, p))
        assert_close(found.projector(x, p), expected.projector(x, p), 1e-5)
    ends = [m.simulate(m.INITIAL, [0, t], p).z for m, t in ((found, 5 * clock), (expected, 5))]
    assert_close(*ends, 1e-4)


@both_ways
def test_michaelis_menten_with_slow_product_formation(build):
    reduced = build(example("michaelis_menten"), 0)
    p = reduced.parameters(k1=1.3, km1=0.7, k2=2.1, e0=0.4, eps=1)
    for s in (0, 0.01, 1, 50):
        bound = 1.3 * s + 0.7
        expected = -2.1 * 1.3 * 0.4 * s * bound / (1.3 * 0.7 * 0.4 + bound**2)
        assert_close(reduced.rhs(0, [s], p), [expected])


def test_michaelis_menten_with_little_enzyme():
    binding = k1 * S * (eps * e0 - C) - km1 * C
    model = Model(
        [S, C],
        rhs=[-binding, binding - k2 * C],
        eps=eps,
        parameters={**RATES, e0: 0.4, eps: 0.01},
        initial=[2, 0],
        slow=[S],
    )
    reduced = interpreted(model, 0)
    for s in (0, 0.01, 1, 50):
        expected = -1.3 * 2.1 * 0.004 * s / (1.3 * s + 0.7 + 2.1)
        assert_close(reduced.rhs(0, [s], reduced.parameters()), [expected])


def enzyme_network():
    reactions = [
        Reaction("bind", {S: 1, E: 1}, {C: 1}, k1 * S * E - km1 * C),
        Reaction("convert", {C: 1}, {P: 1, E: 1}, k2 * C),
    ]
    return Model([S, E, C, P], reactions=reactions, parameters=RATES, initial=[5, 0.1, 0, 0])


def test_a_fast_species_gives_the_total_quasi_steady_state():
    reduced = interpreted(enzyme_network(), 0, fast_species=("C",))
    p = reduced.parameters()
    s, e, c, product = reduced.lift(reduced.CHART @ [3, 0.4, 0, 1], p)
    assert 1.3 * s * e == pytest.approx((0.7 + 2.1) * c, rel=1e-12)
    assert e + c == pytest.approx(0.4)
    assert s + c + product == pytest.approx(4)
    assert min(s, e, c) > 0


@pytest.mark.parametrize(
    "split", [{"fast_species": ("C",)}, {"fast_reactions": ("bind",)}], ids=str
)
def test_each_order_brings_a_network_nearer_to_the_truth(split):
    model, t = enzyme_network().with_values({k1: 13, km1: 30}), np.linspace(0, 40, 6)
    truth, errors = true_trajectory(model, [5, 0.1, 0, 0], t), []
    for order in range(3):
        reduced = interpreted(model, order, **split)
        solution = reduced.simulate(reduced.INITIAL, t, reduced.parameters(), 1e-10, 1e-12)
        errors.append(abs(solution.z - truth)[1:].max())
    assert errors[2] < errors[1] / 5 < errors[0] / 25


def test_a_binding_network_with_one_partner_absent():
    A, B, AB, A1, A2, D = states = sp.symbols("A B AB A1 A2 D")
    reactions = [
        Reaction("bind", {A: 1, B: 1}, {AB: 1}, 151 * A * B - 2960 * AB, fast=True),
        Reaction("fold", {A: 1}, {A1: 1}, 2740 * A - 198 * A1, fast=True),
        Reaction("pair", {A1: 1, AB: 1}, {D: 1}, 262 * A1 * AB - 1120 * D, fast=True),
        Reaction("refold", {A1: 1}, {A2: 1}, 2700 * A1 - 459 * A2, fast=True),
        Reaction("split", {D: 1}, {A1: 1}, D / 10),
    ]
    model = Model(
        [A, B, AB, A1, D, A2], reactions=reactions, initial=dict.fromkeys(states, 0) | {A: 0.48}
    )
    reduced = interpreted(model, 1)
    expected = true_trajectory(model, reduced.INITIAL, [0, 1])[-1]
    assert_close(
        reduced.lift(reduced.CHART @ reduced.INITIAL, reduced.parameters()), expected, 1e-9
    )


def test_a_cycle_of_irreversible_fast_reactions():
    A, B, D = sp.symbols("A B D")
    steps = [(A, B, 1), (B, D, 2), (D, A, 4)]
    cycle = [Reaction(f"from {u}", {u: 1}, {v: 1}, rate * u, fast=True) for u, v, rate in steps]
    model = Model(reactions=[*cycle, Reaction("loss", {D: 1}, {}, D)], initial={A: 7, B: 0, D: 0})
    reduced, t = interpreted(model, 0), np.linspace(0, 10, 4)
    solution = reduced.simulate([7, 0, 0], t, reduced.parameters(**{reduced.EPS: 0}))
    assert_close(solution.z, np.outer(np.exp(-t / 7), [4, 2, 1]), 1e-5)
