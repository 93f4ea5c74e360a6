"""Integrates the reduced slime mold model with SciPy, and sets it beside the full one.

Usage: python examples/with_solve_ivp.py
"""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import cspgen

TOLERANCES = {"rtol": 1e-9, "atol": 1e-11}


def follow_reduced(reduced, t, p):
    """The states at the times t, (len(t), n), and the number of calls of the field."""
    # The initial state is off the manifold, so its own slow coordinates are the wrong start.
    x0 = reduced.project(reduced.INITIAL, p)
    solution = solve_ivp(reduced.rhs, (t[0], t[-1]), x0, t_eval=t, args=(p,), **TOLERANCES)
    return reduced.lift_batch(solution.y.T, p), solution.nfev


def follow_full(reduced, t, p):
    """The same for the original system, which is stiff."""
    stiff = {"method": "Radau", "jac": reduced.full_jacobian, **TOLERANCES}
    span = (t[0], t[-1])
    solution = solve_ivp(reduced.full_rhs, span, reduced.INITIAL, t_eval=t, args=(p,), **stiff)
    return solution.y.T, solution.nfev


def main():
    reduced = cspgen.compile(cspgen.load(Path(__file__).with_name("slime_mold.py")), order=3)
    print("eps   largest difference  calls, reduced  calls, full")
    for eps in (0.08, 0.04, 0.02):
        p, t = reduced.parameters(eps=eps), np.linspace(0, 5 / eps, 6)
        z, calls = follow_reduced(reduced, t, p)
        z_full, calls_full = follow_full(reduced, t, p)
        difference = abs(z - z_full)[1:].max()  # the first row lies in the initial layer
        print(f"{eps:<5} {difference:<19.2e} {calls:<15} {calls_full}")


if __name__ == "__main__":
    main()
