"""Three or more coupled fast states: pivots that vanish at run time, and the test of attraction."""

import numpy as np
import pytest
from generated_support import assert_close, both_ways, compiled, interpreted
from kernel_models import block_values, feedback_loop, hopf_gain, linear_block
from oracles import differences, invariant_series, partial_sum

ORDER, X = 2, np.array([0.7])


def awkward_matrices(size, count):
    """Attracting matrices of small integers: many have zero pivots, in any order of elimination."""
    rng, found = np.random.default_rng(size), []
    while len(found) < count:
        matrix = rng.integers(-2, 3, (size, size)) - np.diag(rng.integers(0, 2, size))
        minors = [np.linalg.det(matrix[:i, :i]) for i in range(1, size)]
        if np.linalg.eigvals(matrix).real.max() < -0.1 and min(np.abs(minors)) < 1e-9:
            found.append(matrix)
    return found


def first_terms(M):
    """The lift through order 1, by hand."""
    powers = np.arange(1, len(M) + 1)
    speed = np.mean(X**powers) - 2 * X
    return X**powers, np.linalg.solve(M, powers * X ** (powers - 1) * speed)


@pytest.mark.parametrize(("build", "size"), [(compiled, 3), (interpreted, 3), (interpreted, 4)])
def test_zero_pivots(build, size):
    reduced, matrices = build(linear_block(size), ORDER), awkward_matrices(size, 6)
    P = np.array([reduced.parameters(**block_values(M), eps=0.3) for M in matrices])
    rates = []
    for M, p in zip(matrices, P, strict=True):
        model = linear_block(size).with_values(block_values(M))
        lift, rhs = invariant_series(model, X.tolist(), [1] * size, ORDER)
        rates.append(0.3 * partial_sum(rhs, 0.3, ORDER))
        assert_close(reduced.rhs(0, X, p), rates[-1])
        expected = differences(lambda x, p=p: reduced.rhs(0, x, p), X)
        assert_close(reduced.jacobian(0, X, p), expected, 1e-8)
        if build is interpreted:
            assert_close(reduced.lift(X, p), partial_sum(lift, 0.3, ORDER))
            tangent = differences(lambda x, p=p: reduced.lift(x, p), X)
            assert_close(reduced.projector(X, p) @ tangent, tangent, 1e-8)

    # Lanes with and without the trouble, side by side.
    usual = reduced.parameters()
    mixed = np.array([row for p in P for row in (p, usual, usual)])
    expected = [row for rate in rates for row in (rate, *[reduced.rhs(0, X, usual)] * 2)]
    assert_close(reduced.rhs_batch(0, np.tile(X, (len(mixed), 1)), mixed), expected)


@pytest.mark.parametrize("size", [3, 4])
def test_pivots_that_nearly_vanish(size):
    reduced, rng = interpreted(linear_block(size), 1), np.random.default_rng(0)
    for matrix in awkward_matrices(size, 25):
        for gap in (1e-15, 1e-12, 1e-8, 1e-5, 1e-3):
            M = matrix + gap * rng.normal(size=matrix.shape)
            p = reduced.parameters(**block_values(M), eps=1)
            assert_close(reduced.psi(X, p), sum(first_terms(M)))


@pytest.mark.parametrize(
    ("build", "size", "count"),
    [(compiled, 3, 20_000), (interpreted, 2, 200), (interpreted, 4, 300), (interpreted, 5, 200)],
)
def test_attraction_agrees_with_the_eigenvalues(build, size, count):
    reduced, rng = build(linear_block(size), ORDER), np.random.default_rng(1)
    shape = (count, size, size)
    M = rng.normal(size=shape) * 10 ** rng.uniform(-1, 1, shape) * (rng.random(shape) < 0.7)
    M[:, range(size), range(size)] = -(10 ** rng.uniform(-1, 1, (count, size)))
    P = np.c_[M.reshape(count, -1), np.full(count, 0.01)]
    valid = np.isfinite(reduced.rhs_batch(0, np.tile(X, (count, 1)), P)[:, 0])
    attracts = np.linalg.eigvals(M).real.max(axis=1) < 0
    assert 0.1 < attracts.mean() < 0.9
    assert not M[valid != attracts].size, M[valid != attracts][0]


@pytest.mark.parametrize("size", [3, 4, 7])
def test_kernels_end_at_a_hopf_bifurcation(size):
    reduced, gain = interpreted(feedback_loop(size), 1), hopf_gain(size)
    p = reduced.parameters(eps=0)
    for share in (0.1, 0.9, 0.9999):
        assert_close(reduced.psi([share * gain], p), [1 / (1 + share * gain)] * size)
    for share in (1.0001, 1.1, 100):
        assert np.isnan(reduced.psi([share * gain], p)).all()


@both_ways
def test_attraction_is_judged_in_any_units_and_over_wide_time_scales(build):
    reduced = build(linear_block(3), ORDER)
    for gain, attracts in ((7, True), (9, False)):
        ring = np.array([[-1, 0, -gain], [1, -1, 0], [0, 1, -1]])
        for units in ([1, 1e-9, 1e9], [1e9, 1, 1e-9], [1e-6, 1, 1]):
            M = np.outer(units, 1 / np.array(units)) * ring
            p = reduced.parameters(**block_values(M))
            assert np.isfinite(reduced.rhs(0, X, p)).all() == attracts
    for rate in (1e3, 1e6, 1e9, 1e12):
        M = np.array([[-1, 3, 1], [-3, -1, 1], [rate, 0, -rate]])
        assert np.isfinite(reduced.rhs(0, X, reduced.parameters(**block_values(M)))).all()
