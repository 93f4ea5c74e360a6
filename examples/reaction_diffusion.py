"""A reaction-diffusion solver in @njit code, with full, reduced and tabulated chemistry.

A patch of substrate spreads over a periodic square while a chain of enzymes converts it. The
reduced solvers carry only the slow coordinates. That is right here because these are totals that
binding leaves unchanged, and all species diffuse alike. With unequal diffusion, lift, diffuse the
whole state, and take CHART @ z again. With a chart that is not made of totals, use project.
"""

import timeit
from pathlib import Path
from time import process_time

import numpy as np
from numba import njit

import cspgen

DIFFUSIVITY, T_END, STEPS = 2e-4, 5.0, 50
DT = T_END / STEPS
RTOL = 1e-2  # the loosest; one step of each integrator is already as accurate as the table


@njit
def diffuse(u, out, dt):
    """Euler's step, for u of shape (side, side, species)."""
    side, share = len(u), DIFFUSIVITY * dt * len(u) ** 2
    for i in range(side):
        up, down = i - 1, i + 1 - side  # a negative index wraps around
        for j in range(side):
            for s in range(u.shape[2]):
                around = u[up, j, s] + u[down, j, s] + u[i, j - 1, s] + u[i, j + 1 - side, s]
                out[i, j, s] = u[i, j, s] + share * (around - 4 * u[i, j, s])


def solver(react):
    """Splitting, for react(rows, *args). It returns the last state, and each one if asked."""

    @njit
    def solve(start, keeps_all, *args):
        u, new, states = start.copy(), np.empty_like(start), [start]
        for _ in range(STEPS):
            diffuse(u, new, DT)
            u, new = new, u
            if keeps_all:
                states.append(u.copy())
            react(u.reshape(-1, u.shape[2]), *args)
        return u, states[1:]

    return solve


def compare(side=100):
    """For each kind of chemistry: processor seconds, and the worst error as a share of a range."""
    module = cspgen.compile(cspgen.load(Path(__file__).with_name("inhibited_chain.py")), order=2)
    p, n, k = module.parameters(), len(module.STATES), len(module.SLOW)
    profile = np.sin(np.pi * np.arange(side) / side) ** 8
    mixed = np.tile(module.INITIAL, (side, side, 1))
    mixed[..., module.STATES.index("S0")] *= 0.1 + np.outer(profile, profile)
    x0 = mixed @ module.CHART.T
    # On the manifold, to spare the full solver the initial layer.
    z0 = module.lift_batch(x0.reshape(-1, k), p).reshape(side, side, n)
    full, reduced = solver(module.advance_full), solver(module.advance)
    tabulated = solver(module.advance_tabulated)

    # A run on a coarser grid shows which states the cells visit.
    samples = np.reshape(reduced(x0[::2, ::2].copy(), True, DT, p)[1], (-1, k))
    table = module.tabulate(samples, DT, p, tol=1e-4)

    def lifted(x):
        return module.lift_batch(x.reshape(-1, k), p, threads=1).reshape(z0.shape)

    runs = {
        "advance_full": lambda: full(z0, False, DT, p, RTOL)[0],
        "advance": lambda: lifted(reduced(x0, False, DT, p, RTOL)[0]),
        "advance_tabulated": lambda: lifted(tabulated(x0, False, table)[0]),
    }
    exact, visited = full(z0, True, DT, p, 1e-8)
    ranges = np.ptp(visited, axis=(0, 1, 2))
    return {
        name: (
            min(timeit.repeat(run, number=1, repeat=5, timer=process_time)),
            (abs(run() - exact) / ranges).max(),
        )
        for name, run in runs.items()
    }


if __name__ == "__main__":
    for name, (seconds, error) in compare().items():
        print(f"{name:18} {1e3 * seconds:6.1f} ms, error {error:.1e}")
