"""Models in which a shared sum couples every state to every other."""

import numpy as np
import pytest
import sympy as sp
from generated_support import assert_close, compiled

import cspgen
from cspgen.algebra import calculus
from cspgen.algebra.graph import Graph
from cspgen.algebra.numeric import numeric_function
from cspgen.codegen.unreduced import full_module

N = 20
Z = sp.symbols(f"z:{N}")
RESOURCE = 1 / (1 + sum((i + 1) * z for i, z in enumerate(Z)) / 50)
GROWTH = [(1 + i % 3) * RESOURCE * Z[i - 1] - z / 4 for i, z in enumerate(Z)]
# The second sum depends on the first.
CROWD = sp.exp(-sum(z * z for z in Z) * RESOURCE / 9)
RATES = [rate - (i + 1) * CROWD / 2 for i, rate in enumerate(GROWTH)]


def test_the_bordered_system_stands_for_the_dense_one():
    module = full_module(cspgen.Model(Z, rhs=RATES, initial=[1.0] * N))
    field = sp.lambdify([Z], RATES, cse=True, docstring_limit=0)

    def exact(z):
        return np.imag(field(z[:, None] + 1e-30j * np.eye(N))) * 1e30

    random, q, verdicts = np.random.default_rng(0), module._constants([]), set()
    for rate in np.geomspace(0.01, 10, 40):
        z, right = random.uniform(0, 1, N), random.normal(size=N)
        found, shifted = module._full(z, [rate], q), rate * np.eye(N) - exact(z)
        assert len(found.factors) < N * N / 2
        assert_close(
            module._full_solve(found.factors, right, q), np.linalg.solve(shifted, right), 1e-8
        )
        assert bool(found.overshoot[0]) == (np.linalg.det(shifted) < 0)
        verdicts.add(bool(found.overshoot[0]))
    assert verdicts == {True, False}
    assert_close(module.full_jacobian(0.0, z, module.parameters()), exact(z))


def test_a_hub_may_be_undefined_in_a_branch_that_is_not_taken():
    graph = Graph()
    z = graph.inputs("z", N)
    total = graph.sum(z)
    field = [graph.call("where", graph.call("less", 0, total), x / total, 3 * x) for x in z]
    assert calculus.hubs(field)
    rows = calculus.jacobian(field, z)
    entries = numeric_function([row[j] for row in rows for j in range(N)])
    assert_close(entries(np.zeros(N), []).reshape(N, N), 3 * np.eye(N))
    assert_close(entries(np.ones(N), []).reshape(N, N), np.eye(N) / N - 1 / N**2)


@pytest.mark.parametrize("order", [0, 2])
def test_hubs_leave_the_reduction_as_it_is(order, monkeypatch):
    eps, (x, y, u, v) = sp.Symbol("eps"), sp.symbols("x y u v")
    share = sp.exp(-(x + 2 * y + u * u + v) / 9)
    rates = {x: eps * (u - x) * share, y: eps * (v * share - y * x)}
    rates |= {u: x * share - u, v: (y + u) * share - 2 * v + eps * x}

    def build():
        return compiled(
            cspgen.Model(
                list(rates),
                rhs=list(rates.values()),
                eps=eps,
                parameters={eps: 0.1},
                initial=[1, 2, 1, 1],
            ),
            order,
        )

    plain = build()
    monkeypatch.setattr(calculus, "_HUB_PRODUCTS", 4)
    bordered = build()
    assert hasattr(bordered, "_field_jets") and not hasattr(plain, "_field_jets")
    point, p = np.array([0.7, 1.3]), plain.parameters()
    for name in ("lift", "fibers", "projector"):
        assert_close(getattr(bordered, name)(point, p), getattr(plain, name)(point, p))
