"""A parameter sweep on a Dask cluster: how uncertain rates spread the substrate's time course.

Workers need Dask, NumPy and Numba. They draw their own parameters and send back sums, so no machine
ever holds the whole sweep. Dask sends the functions of a script along with the tasks; if you import
them from a module instead, upload that too.

Usage: python examples/dask_sweep.py [--chunks N] [--scheduler ADDRESS]. Needs the `dask` extra.
"""

import argparse
import hashlib
import importlib
import tempfile
from collections import deque
from pathlib import Path

import numpy as np
from dask.distributed import Client

TIMES = np.linspace(0, 500, 6)
UNCERTAIN = ("k1", "km1", "k2")
MEMBERS = 2000  # in a chunk


def simulate_chunk(module, chunk):
    """The sums of 1, z and z**2 over the members that succeed: (3, times, n).

    The chunk's number is its seed, so one that is lost and run again gives the same result.
    """
    P = np.tile(module.parameters(), (MEMBERS, 1))
    columns = [module.PARAMETERS.index(name) for name in UNCERTAIN]
    P[:, columns] *= np.random.default_rng(chunk).lognormal(0, 0.2, (MEMBERS, len(columns)))
    # Dask already runs a task on each core.
    solution = module.simulate_ensemble(module.INITIAL, TIMES, P, threads=1, method="full")
    z = solution.z[solution.success]
    return np.array([(z**power).sum(axis=0) for power in range(3)])


def upload(client, source):
    """Give the module to every worker, those that join later included, and return its name there.

    Unlike data from client.scatter, it is kept by the scheduler and outlives any worker. The name
    comes from the text, so that a cluster in long use never runs an earlier module.
    """
    name = f"model_{hashlib.sha256(source).hexdigest()[:16]}"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{name}.py")
        path.write_bytes(source)
        client.upload_file(str(path), load=False)  # so the scheduler needs no Numba
    return name


def run_on_worker(name, chunk):
    importlib.invalidate_caches()  # the file is newer than the process
    return simulate_chunk(importlib.import_module(name), chunk)


def sweep(client, name, chunks, in_flight=256):
    """Yield each chunk's sums. The order is fixed, and so is the rounding of their total."""
    pending = deque()
    for chunk in range(chunks):
        pending.append(client.submit(run_on_worker, name, chunk))
        if len(pending) >= in_flight:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def mean_and_deviation(sums):
    count, total, squares = sums
    mean = total / count
    return mean, np.sqrt(np.maximum(squares / count - mean**2, 0))


def main():
    import cspgen  # here, since local workers import the top of this script

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--chunks", type=int, default=500, help=f"of {MEMBERS} members each")
    parser.add_argument("--scheduler", help="its address; by default a cluster on this machine")
    arguments = parser.parse_args()

    model = cspgen.load(Path(__file__).with_name("michaelis_menten.py"))
    module = cspgen.compile(model, fast_modes=0)
    local = {} if arguments.scheduler else {"host": "127.0.0.1", "dashboard_address": None}
    with Client(arguments.scheduler, **local) as client:
        name = upload(client, Path(module.__file__).read_bytes())
        sums = sum(sweep(client, name, arguments.chunks))

    print(f"{sums[0, 0, 0]:,.0f} of {arguments.chunks * MEMBERS:,} members succeeded")
    for t, mean, deviation in zip(TIMES, *mean_and_deviation(sums), strict=True):
        print(f"t = {t:3.0f}: {module.STATES[0]} = {mean[0]:.4f} +- {deviation[0]:.4f}")


if __name__ == "__main__":
    main()
