"""Random polynomial systems: the manifold and its fibers are invariant to the order claimed."""

import functools

import numpy as np
import pytest
import sympy as sp
from generated_support import assert_close, interpreted
from kernel_models import eps
from oracles import differences, full_system, invariant_series, measured_order, partial_sum

from cspgen import Model

# The seed, k, m, whether N depends on the state, and whether slow= is given.
SYSTEMS = [
    (0, 1, 1, True, True),
    (1, 2, 1, True, False),
    (2, 1, 2, True, True),
    (3, 2, 2, False, False),
    (4, 1, 3, False, True),
    (5, 3, 1, False, False),
    (6, 1, 3, True, False),
]


@functools.cache
def random_system(seed, k, m, curved, charted):
    """f vanishes at (1, ..., 1), where Df N is near -I."""
    rng, z = np.random.default_rng(seed), sp.symbols(f"z:{k + m}")
    u = [state - 1 for state in z]

    def small():
        return sp.Rational(int(rng.choice([-3, -2, -1, 1, 2, 3])), 12)

    def polynomial(*degrees):
        return sum(small() * sp.prod(rng.choice(u, degree)) for degree in degrees)

    N = sp.Matrix(k + m, m, lambda i, j: int(i == j + k) + small() + int(curved) * polynomial(1))
    return Model(
        z,
        N=N,
        f=[polynomial(1, 1, 2, 3) - u[k + j] for j in range(m)],
        G=[1 + polynomial(0, 1, 2) + eps * polynomial(1) + eps**2 * small() for _ in z],
        eps=eps,
        parameters={eps: 0.01},
        initial=[1] * (k + m),
        slow=z[:k] if charted else None,
    )


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("system", SYSTEMS, ids=str)
def test_defects_fall_at_the_expected_order(system, order):
    model = random_system(*system)
    reduced, sizes = interpreted(model, order), [0.004, 0.008]
    x = reduced.CHART @ np.linspace(1.05, 1.1, len(model.states))

    def defects(size):
        p, (field, jacobian) = reduced.parameters(eps=size), full_system(model, eps=size)
        z, speed, A = reduced.lift(x, p), reduced.rhs(0, x, p), reduced.fibers(x, p)

        def rate(kernel):
            return differences(lambda s: kernel(x + s * speed / size, p), [0])[..., 0] * size

        turning = jacobian(0, z) @ A - rate(reduced.fibers)
        across = turning - A @ np.linalg.lstsq(A, turning, rcond=None)[0]
        return np.linalg.norm(field(0, z) - rate(reduced.lift)), np.linalg.norm(across)

    for errors in zip(*map(defects, sizes), strict=True):
        assert measured_order(sizes, errors) == pytest.approx(order + 1, abs=0.3)


@pytest.mark.parametrize("system", [system for system in SYSTEMS if system[-1]], ids=str)
def test_terms_match_the_oracle(system):
    model = random_system(*system)
    reduced, x = interpreted(model, 3), [1.1]
    lift, rhs = invariant_series(model, x, [1] * len(model.f), 3)
    p = reduced.parameters(eps=1)
    assert_close(reduced.lift(x, p), partial_sum(lift, 1, 3))
    assert_close(reduced.rhs(0, x, p), partial_sum(rhs, 1, 3))


@pytest.mark.parametrize("system", SYSTEMS, ids=str)
def test_chart_scaling_of_fibers_and_jacobian(system):
    model = random_system(*system)
    reduced = interpreted(model, 3)
    x = reduced.CHART @ np.linspace(1.05, 1.1, len(model.states))
    factors = sp.lambdify(
        [model.states], [sp.Matrix(model.f).jacobian(model.states), sp.Matrix(model.N)]
    )

    def misfit(size):
        p = reduced.parameters(eps=size)
        Df, N = factors(reduced.lift(x, p))
        return np.linalg.norm(Df @ (reduced.fibers(x, p) - N))

    assert misfit(0.004) < misfit(0.008) / 2**3.7 + 1e-15
    p = reduced.parameters(eps=0.3)
    assert_close(reduced.CHART @ reduced.lift(x, p), x)
    assert_close(reduced.jacobian(0, x, p), differences(lambda x: reduced.rhs(0, x, p), x), 1e-8)
