"""An ensemble is simulate for each member, whatever its neighbors do."""

import os
import tracemalloc

import numpy as np
import pytest
from generated_support import assert_close, both_ways, compiled, interpreted
from kernel_models import CUBIC, a, planar, x, y

T = np.linspace(0, 80, 9)


def members(reduced, count):
    """On both branches; some meet a fold, and some have eps = 0 or no manifold to go to."""
    rng = np.random.default_rng(count)
    Z0 = rng.uniform(-3, 3, (count, 2))
    P = np.array(
        [reduced.parameters(a=rng.uniform(0.5, 1.5), eps=rng.choice([0, 1e-4, 1e-2])) for _ in Z0]
    )
    Z0[2] = 1e200
    return Z0, P


def check_against_simulate(reduced, Z0, t, P):
    ensemble = reduced.simulate_ensemble(Z0, t, P)
    for i, (z0, p) in enumerate(zip(Z0, P, strict=True)):
        alone = reduced.simulate(z0, t, p)
        assert ensemble.success[i] == alone.success
        assert_close(ensemble.z[i], alone.z, 1e-9)
        assert ensemble.member_message(i).split(":")[1:] == alone.message.split(":")[1:]
    return ensemble


@pytest.mark.parametrize(("build", "count"), [(compiled, 203), (interpreted, 7)])
def test_members_equal_simulate(build, count):
    reduced = build(CUBIC, 2)
    Z0, P = members(reduced, count)
    ensemble = check_against_simulate(reduced, Z0, T, P)
    assert 0 < ensemble.success.sum() < count
    assert f"{(~ensemble.success).sum()} of {count}" in ensemble.message


def test_neither_threads_nor_neighbors_change_a_bit():
    reduced = compiled(CUBIC, 2)
    Z0, P = members(reduced, 700)
    expected, order = reduced.simulate_ensemble(Z0, T, P, threads=1).z, np.argsort(Z0[:, 1])
    for threads in (2, 3):
        found = reduced.simulate_ensemble(Z0[order], T, P[order], threads=threads).z
        np.testing.assert_array_equal(found, expected[order])


@both_ways
def test_one_row_serves_all_and_no_rows_give_none(build):
    reduced = build(CUBIC, 2)
    Z0, P = members(reduced, 4)
    Z0[2] = 2

    def run(Z0, P):
        return reduced.simulate_ensemble(Z0, T[:2], P).z

    np.testing.assert_array_equal(run(Z0, P[0]), run(Z0, P[[0] * 4]))
    np.testing.assert_array_equal(run(Z0[:1], np.asfortranarray(P)), run(Z0[[0] * 4], P))
    assert run(Z0[0], P[0]).shape == (1, 2, 2)
    assert run(Z0[:0], P[0]).shape == (0, 2, 2)


def test_stiff_members_move_to_the_stiff_method():
    reduced = interpreted(planar(x - y, [-a * (x - 1), 0], [2, 2], a=1, eps=1e-9), 1)
    P = np.array([reduced.parameters(a=rate) for rate in (1, 1e6, 2)])
    ensemble = check_against_simulate(reduced, np.full((3, 2), 2.0), [0, 1e9], P)
    assert_close(ensemble.z[:, 1, 0], 1 + np.exp(-P[:, reduced.PARAMETERS.index("a")]), 1e-5)
    assert ensemble.steps.max() < 500


def test_memory_is_little_more_than_the_output():
    reduced = compiled(CUBIC, 2)
    p, t = reduced.parameters(eps=1e-4), np.linspace(0, 10, 50)
    Z0 = np.tile(reduced.lift([1], p), (10_000, 1))
    reduced.simulate_ensemble(Z0[:1], t, p)
    tracemalloc.start()
    ensemble = reduced.simulate_ensemble(Z0, t, p)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ensemble.success.all()
    assert peak < 1.2 * ensemble.z.nbytes


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="only Linux confines threads")
def test_the_caller_gets_its_processors_back():
    reduced, before = compiled(CUBIC, 2), os.sched_getaffinity(0)
    starts = np.tile(reduced.INITIAL, (40, 1))
    assert reduced.simulate_ensemble(starts, [0, 1], reduced.parameters(), threads=2).success.all()
    assert os.sched_getaffinity(0) == before
