import os
import signal
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from generated_support import compiled, example
from scipy.integrate import solve_ivp

distributed = pytest.importorskip("dask.distributed")

CHUNKS = 16


@pytest.fixture(scope="module")
def functions(script):
    return script("dask_sweep")


@pytest.fixture(scope="module")
def reduced():
    return compiled(example("michaelis_menten"), 2)


@pytest.fixture(scope="module")
def local(functions, reduced):
    return [functions["simulate_chunk"](reduced, chunk) for chunk in range(2 * CHUNKS)]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("dask"))
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def name(functions, client, reduced):
    return functions["upload"](client, Path(reduced.__file__).read_bytes())


def test_workers_give_the_local_results_without_cspgen(functions, client, name, local):
    def inspect(dask_worker):
        import sys

        home = os.path.dirname(__import__(name).__file__)
        return os.getpid(), set(sys.modules), os.path.samefile(home, dask_worker.local_directory)

    np.testing.assert_array_equal(list(functions["sweep"](client, name, CHUNKS)), local[:CHUNKS])
    workers = client.run(inspect)
    assert len(workers) == 2
    for process, modules, has_its_own_copy in workers.values():
        assert process != os.getpid() and has_its_own_copy
        assert "llvmlite" in modules and not modules & {"cspgen", "sympy"}


def test_a_worker_that_dies_midway_changes_nothing(functions, client, name, local):
    results = functions["sweep"](client, name, len(local), in_flight=8)
    first = list(islice(results, CHUNKS + 2))
    # The victim holds, or is working on, chunks that the client has not fetched.
    held, running = client.has_what(), client.processing()
    victim = max(running, key=lambda worker: len(held[worker]) + len(running[worker]))
    os.kill(client.run(os.getpid)[victim], signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
    np.testing.assert_array_equal([*first, *results], local)

    client.wait_for_workers(2, timeout=60)
    found = client.run(lambda: __import__(name).ORDER)
    assert victim not in found and list(found.values()) == [2, 2]


def test_the_statistics_are_those_of_the_full_equations(functions, local):
    """The full system by SciPy, at the nodes of a Gauss-Hermite rule for the three rates."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    k1, km1, k2 = np.exp(0.2 * np.reshape(np.meshgrid(nodes, nodes, nodes), (3, -1)))
    weights = np.prod(np.meshgrid(weights, weights, weights), axis=0).ravel()

    def field(_, z):
        S, C = z.reshape(2, -1)
        binding = k1 * S * (1 - C) - km1 * C
        return np.concatenate([-binding, binding - 0.01 * k2 * C])

    t, start = functions["TIMES"], np.repeat([2.0, 0.0], len(weights))
    z = solve_ivp(field, (0, t[-1]), start, t_eval=t, rtol=1e-6, atol=1e-9).y.reshape(2, -1, len(t))
    mean = np.average(z, axis=1, weights=weights)
    deviation = np.average((z - mean[:, None]) ** 2, axis=1, weights=weights) ** 0.5

    sums = sum(local)
    assert (sums[0] == len(local) * functions["MEMBERS"]).all()
    found_mean, found_deviation = functions["mean_and_deviation"](sums)
    np.testing.assert_allclose(found_mean[1:], mean.T[1:], rtol=0.01)
    np.testing.assert_allclose(found_deviation[1:], deviation.T[1:], rtol=0.02)
