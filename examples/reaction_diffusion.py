"""A reaction-diffusion solver in @njit code, with reduced chemistry and with full chemistry.

A patch of substrate spreads over a periodic square while a chain of enzymes converts it. Every
solver is the same Strang splitting, with a second-order step for the chemistry, and takes the
fewest steps that meet one error.

The reduced solvers carry only the slow coordinates. That is right here because these are totals
that binding leaves unchanged, and all species diffuse alike. With unequal diffusion, lift, diffuse
the whole state, and take CHART @ z again. With a chart that is not made of totals, use project.
Diffusion is no part of the series, so it leaves an error of order eps at every order.

Usage: python examples/reaction_diffusion.py [EPS]. EPS below 1 makes the binding faster, and
the wait for the reference solution longer.
"""

import math
import sys
import timeit
from functools import partial
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np
import sympy as sp
from numba import njit
from scipy.integrate import solve_ivp

import cspgen

DIFFUSIVITY = 1e-3
BLOCK = 64  # cells whose stages fit in the processor's nearest cache
STEP_COUNTS = sorted({round(1.2**i) for i in range(4, 32)})


class Run(NamedTuple):
    seconds: float  # CPU time on one thread, diffusion included and compiling left out
    error: float  # at the end, in the worst cell, as a share of each species' range
    steps: int  # of the splitting
    substeps: int  # of the chemistry in each, or more where stability demands


@njit
def chebyshev_weights(stiffness):
    """The second-order Runge-Kutta-Chebyshev method that is stable up to step * rate = stiffness.

    It has two stages where nothing is stiff. Row j weighs five terms of stage j + 1.
    """
    stages = max(2, math.ceil(math.sqrt(1 + stiffness / 0.653)))
    w0 = 1 + 2 / (13 * stages**2)
    T, dT, ddT = np.zeros(stages + 1), np.zeros(stages + 1), np.zeros(stages + 1)
    T[0], T[1], dT[1] = 1, w0, 1
    for j in range(2, stages + 1):
        T[j] = 2 * w0 * T[j - 1] - T[j - 2]
        dT[j] = 2 * T[j - 1] + 2 * w0 * dT[j - 1] - dT[j - 2]
        ddT[j] = 4 * dT[j - 1] + 2 * w0 * ddT[j - 1] - ddT[j - 2]
    w1, b, weights = dT[-1] / ddT[-1], np.empty(stages + 1), np.zeros((stages, 5))
    for j in range(stages + 1):
        b[j] = ddT[max(j, 2)] / dT[max(j, 2)] ** 2
    weights[0, 0], weights[0, 4] = 1, b[1] * w1
    for j in range(2, stages + 1):
        mu, nu, slope = 2 * w0 * b[j] / b[j - 1], -b[j] / b[j - 2], 2 * w1 * b[j] / b[j - 1]
        for i, weight in enumerate((1 - mu - nu, mu, nu, slope, (b[j - 1] * T[j - 1] - 1) * slope)):
            weights[j - 1, i] = weight
    return weights


def explicit(field):
    """Steps for the field(u, p, out) with this fastest rate. u has a row for each cell."""

    @njit
    def advance(u, p, duration, rate, substeps, block):
        h = duration / substeps
        weights = chebyshev_weights(h * rate)
        work = np.zeros((5, block, u.shape[1]))
        for first in range(0, len(u), block):
            start = u[first : first + block]
            cells = len(start)
            slope0, slope = work[0][:cells], work[1][:cells]
            for _ in range(substeps):
                last, before = start, start
                field(start, p, slope0)
                for j in range(len(weights)):
                    if j > 0:
                        field(last, p, slope)
                    stage = work[2 + j % 3][:cells]
                    combine(weights[j], h, start, last, before, slope, slope0, stage)
                    last, before = stage, last
                source, target = last.ravel(), start.ravel()
                for i in range(len(target)):
                    target[i] = source[i]

    return advance


@njit
def combine(w, h, start, last, before, slope, slope0, out):
    a, b, c, d, e = start.ravel(), last.ravel(), before.ravel(), slope.ravel(), slope0.ravel()
    wa, wb, wc, wd, we, flat = w[0], w[1], w[2], h * w[3], h * w[4], out.ravel()
    for i in range(len(flat)):
        flat[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i] + we * e[i]


def implicit(field, jacobian_into, pattern):
    """Steps of the L-stable Rosenbrock method ROS2, for a Jacobian with these nonzero entries.

    The elimination is sparse, and does a block of cells at once in SIMD lanes.
    """
    n, gamma = len(pattern), 1 - math.sqrt(0.5)
    filled = pattern | np.eye(n, dtype=bool)
    for k in range(n):
        filled[k + 1 :, k + 1 :] |= np.outer(filled[k + 1 :, k], filled[k, k + 1 :])
    entries = np.ascontiguousarray(np.argwhere(filled))

    @njit(error_model="numpy")
    def factor(A, cells):
        for k in range(n):
            for cell in range(cells):
                A[k, k, cell] = 1 / A[k, k, cell]
            for i in range(k + 1, n):
                if filled[i, k]:
                    for cell in range(cells):
                        A[i, k, cell] *= A[k, k, cell]
                    for j in range(k + 1, n):
                        if filled[k, j]:
                            for cell in range(cells):
                                A[i, j, cell] -= A[i, k, cell] * A[k, j, cell]

    @njit
    def solve(A, x, cells):
        for e in range(len(entries)):
            i, j = entries[e, 0], entries[e, 1]
            if j < i:
                for cell in range(cells):
                    x[i, cell] -= A[i, j, cell] * x[j, cell]
        for e in range(len(entries) - 1, -1, -1):
            i, j = entries[e, 0], entries[e, 1]
            if j > i:
                for cell in range(cells):
                    x[i, cell] -= A[i, j, cell] * x[j, cell]
            elif j == i:
                for cell in range(cells):
                    x[i, cell] *= A[i, i, cell]

    @njit
    def advance(u, p, duration, rate, substeps, block):
        h = duration / substeps
        A, J = np.empty((n, n, block)), np.empty((n, n))
        k1, k2, slope = np.empty((n, block)), np.empty((n, block)), np.empty((block, n))
        for first in range(0, len(u), block):
            z = u[first : first + block]
            cells = len(z)
            for _ in range(substeps):
                field(z, p, slope)
                for cell in range(cells):
                    jacobian_into(0.0, z[cell], p, J)
                    for e in range(len(entries)):
                        i, j = entries[e, 0], entries[e, 1]
                        A[i, j, cell] = (i == j) - gamma * h * J[i, j]
                    for i in range(n):
                        k1[i, cell] = slope[cell, i]
                factor(A, cells)
                solve(A, k1, cells)
                for cell in range(cells):
                    for i in range(n):
                        z[cell, i] += h * k1[i, cell]
                field(z, p, slope)
                for cell in range(cells):
                    for i in range(n):
                        k2[i, cell] = slope[cell, i] - 2 * k1[i, cell]
                solve(A, k2, cells)
                for cell in range(cells):
                    for i in range(n):
                        z[cell, i] += h / 2 * (k1[i, cell] + k2[i, cell])

    return advance


def cell_by_cell(rhs_into):
    @njit
    def field(u, p, out):
        for cell in range(len(u)):
            rhs_into(0.0, u[cell], p, out[cell])

    return field


def in_batches(rhs_batch):
    @njit
    def field(u, p, out):
        source, target = rhs_batch(0.0, u, p).ravel(), out.ravel()
        for i in range(len(source)):
            target[i] = source[i]

    return field


@njit
def diffusion(u, side, out):
    scale = DIFFUSIVITY * side**2
    for row in range(side):
        for column in range(side):
            cell = row * side + column
            up = cell - side if row > 0 else cell + len(u) - side
            down = cell + side if row < side - 1 else column
            left = cell - 1 if column > 0 else cell + side - 1
            right = cell + 1 if column < side - 1 else cell - column
            for i in range(u.shape[1]):
                around = u[up, i] + u[down, i] + u[left, i] + u[right, i]
                out[cell, i] = scale * (around - 4 * u[cell, i])


diffuse = explicit(diffusion)


def splitting(react):
    @njit
    def solve(start, p, t_end, steps, rate, substeps):
        u, h, side = start.copy(), t_end / steps, round(math.sqrt(len(start)))
        for step in range(steps + 1):
            if step > 0:
                react(u, p, h, rate, substeps, BLOCK)
            share = 0.5 if step in (0, steps) else 1.0  # half steps that meet are taken as one
            diffuse(u, side, share * h, 8 * DIFFUSIVITY * side**2, 1, len(u))
        return u

    return solve


def reference(model, reduced, p, start, t_end):
    """The unsplit equations by SciPy, with no generated code: (5 times, cells, n)."""
    values = dict(zip(reduced.PARAMETERS, p, strict=True))
    speeds = [1 / values[reduced.EPS] if reaction.fast else 1 for reaction in model.reactions]
    rates = sp.Matrix(model.rates).multiply_elementwise(sp.Matrix(speeds))
    field = (model.stoichiometry * rates).xreplace({k: values[k.name] for k in model.parameters})
    chemistry, side = sp.lambdify(model.states, list(field), cse=True), math.isqrt(len(start))

    def slope(_, flat):
        z = flat.reshape(-1, side, side)
        around = sum(np.roll(z, shift, axis) for shift in (1, -1) for axis in (1, 2))
        return (chemistry(*z) + DIFFUSIVITY * side**2 * (around - 4 * z)).ravel()

    options = {"t_eval": np.linspace(0, t_end, 5), "rtol": 1e-7, "atol": 1e-9}
    solution = solve_ivp(slope, (0, t_end), start.T.ravel(), **options)
    return solution.y.reshape(-1, len(start), 5).T


def fastest_rate(jacobian, points, p):
    """The spectral radius over a sample of the solution, which a real solver has to estimate."""
    sample = points[:: len(points) // 1000 + 1]
    return 1.02 * abs(np.linalg.eigvals([jacobian(0.0, point, p) for point in sample])).max()


def fewest_steps(solve, substeps, error, tolerance):
    for steps in STEP_COUNTS:
        run = partial(solve, steps, substeps)
        if (reached := error(run())) <= tolerance:
            seconds = min(timeit.repeat(run, number=1, repeat=3, timer=process_time))
            return Run(seconds, float(reached), steps, substeps)
    raise RuntimeError(f"{steps} steps leave an error of {reached:.1e}: loosen the tolerance")


def matched(solve, error, tolerance):
    """The fastest run that meets the tolerance. Substeps are doubled for as long as that pays."""
    best = fewest_steps(solve, 1, error, tolerance)
    while (run := fewest_steps(solve, 2 * best.substeps, error, tolerance)) < best:
        if run.steps == best.steps:  # the same splitting cannot have become less work
            break
        best = run
    return best


def compare(eps=1.0, side=100, t_end=1.0, tolerance=1e-3, order=1):
    """A Run for each solver, by name, on side * side cells."""
    model = cspgen.load(Path(__file__).with_name("enzyme_chain.py"))
    reduced = cspgen.compile(model, order)
    p = reduced.parameters(eps=eps)

    profile = np.sin(np.pi * np.arange(side) / side) ** 8
    mixed = np.tile(reduced.INITIAL, (side**2, 1))
    mixed[:, reduced.STATES.index("S0")] *= 0.1 + np.outer(profile, profile).ravel()
    x0 = mixed @ reduced.CHART.T
    z0 = reduced.lift_batch(x0, p)  # on the manifold, to spare the full solvers the initial layer
    exact = reference(model, reduced, p, z0, t_end)
    states = exact.reshape(-1, z0.shape[1])
    ranges = np.ptp(states, axis=0)
    fast_rate = fastest_rate(reduced.full_jacobian, states, p)

    def with_reduced(field):
        solve = splitting(explicit(field))  # nothing is stiff, so the rate below is 0

        def run(steps, substeps):
            return reduced.lift_batch(solve(x0, p, t_end, steps, 0.0, substeps), p, threads=1)

        return run

    def with_full(solve, longest_step=math.inf):
        def run(steps, substeps):
            substeps = max(substeps, math.ceil(t_end / steps / longest_step))
            return solve(z0, p, t_end, steps, fast_rate, substeps)

        return run

    full = cell_by_cell(reduced.full_rhs_into)
    pattern = reduced.full_jacobian(0.0, z0[0], p) != 0
    runge_kutta = splitting(explicit(full))
    solvers = {
        "reduced, explicit, rhs_batch": with_reduced(in_batches(reduced.rhs_batch)),
        "reduced, explicit, rhs_into": with_reduced(cell_by_cell(reduced.rhs_into)),
        "full, explicit": with_full(runge_kutta, longest_step=1.95 / fast_rate),
        "full, stabilized explicit": with_full(runge_kutta),
        "full, implicit": with_full(splitting(implicit(full, reduced.full_jacobian_into, pattern))),
    }
    return {
        name: matched(solve, lambda z: (abs(z - exact[-1]) / ranges).max(), tolerance)
        for name, solve in solvers.items()
    }


def main(eps=1.0):
    print(f"{'chemistry':30} {'ms':>8} {'error':>8} {'steps':>6} {'substeps':>9}")
    for name, run in compare(float(eps)).items():
        print(f"{name:30} {1e3 * run.seconds:8.1f} {run.error:8.1e} {run.steps:6} {run.substeps:9}")


if __name__ == "__main__":
    main(*sys.argv[1:])
