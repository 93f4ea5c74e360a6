"""Draws the figures of Lizarraga and Wechselberger's paper anew, and the error at each order.

Usage: python examples/paper_figures.py FOLDER. Needs Matplotlib.
"""

import argparse
from pathlib import Path

import numpy as np
import sympy as sp
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import cspgen

EXAMPLES = Path(__file__).parent
SLIME_STARTS = {"tab:blue": (1, 0.8, 0.6, 0.4), "tab:red": (1.2, 0.5, 1.4, 0.4)}


def as_function(model, expressions, arguments, eps):
    """The expressions as a NumPy function, with the model's parameters and this eps."""
    values = {**model.parameters, model.eps: eps}
    return sp.lambdify(arguments, [sp.S(entry).xreplace(values) for entry in expressions])


def trajectory(model, eps, start, t):
    """The full system's states at the times t, one row for each state."""
    field = as_function(model, model.rhs, model.states, eps)
    options = {"method": "DOP853", "t_eval": t, "rtol": 1e-13, "atol": 1e-14, "max_step": 0.2}
    return solve_ivp(lambda _, z: field(*z), (0, t[-1]), start, **options).y


def slime_mold_figure(model, eps=0.01):
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    axes = figure.add_subplot(1, 2, 1)
    t = np.linspace(0, 3, 300)
    z = trajectory(model, eps, SLIME_STARTS["tab:blue"], t)
    velocities = as_function(model, model.rhs, model.states, eps)(*z)
    for state, velocity in zip(model.states, velocities, strict=True):
        axes.plot(t, velocity, label=f"${state}'$")
    axes.set(xlabel="$t$", ylabel="velocity", title=f"The fast transient, ε = {eps}")
    axes.legend()

    axes = figure.add_subplot(1, 2, 2, projection="3d", computed_zorder=False)
    series = cspgen.derive(model, order=0)
    p, d = np.meshgrid(np.linspace(0.8, 2.3, 25), np.linspace(0.2, 1, 25))
    r, _ = as_function(model, series.psi, series.slow, eps)(p, d)
    axes.plot_surface(p, d, r, color="0.7", alpha=0.4, linewidth=0, shade=False)
    t = np.append(0, np.geomspace(1e-3, 5 / eps, 600))
    for color, start in SLIME_STARTS.items():
        axes.plot(*trajectory(model, eps, start, t)[:3], color=color, marker="o", markevery=[0])
    axes.set(xlabel="$p$", ylabel="$d$", zlabel="$r$", title="Two orbits and the critical manifold")
    axes.locator_params(nbins=4)
    axes.view_init(elev=22, azim=35)
    return figure


def circle_figure(model, eps=0.1, duration=2.0):
    figure = Figure(figsize=(5.6, 6), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel="$x$", ylabel="$y$")
    series = cspgen.derive(model, order=2)
    lift, fiber = (as_function(model, v, series.slow, eps) for v in (series.lift, series.fibers))

    def along_fiber(angle, steps):
        x = np.cos(angle)
        return np.add(lift(x), np.outer(steps, fiber(x))).T

    axes.plot(*lift(np.cos(np.linspace(0, np.pi / 2))), color="tab:green", label="slow manifold")
    for angle in np.linspace(0, np.pi / 2, 9):
        axes.plot(*along_fiber(angle, [-1, 0.6]), "--", color="0.75", linewidth=0.8)
    axes.plot(*along_fiber(np.pi / 4, [-1, 0.6]), "--", color="tab:red", label="a fiber")
    later = along_fiber(np.pi / 4 + eps * duration, [-1, 0.6])
    axes.plot(*later, "--", color="tab:blue", label=f"its image at $t$ = {duration:g}")
    for start in along_fiber(np.pi / 4, [-0.95, -0.85, -0.6, -0.25, 0.25, 0.55]).T:
        z = trajectory(model, eps, start, np.linspace(0, duration, 200))
        axes.plot(*z, "k", linewidth=1, marker="o", markersize=3, markevery=[0, -1])
    axes.set_title(f"The flow maps fibers to fibers, ε = {eps}")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def manifold_errors(model, orders, sizes):
    """An orbit's distance from the manifold at t = 1 / eps: a row for each order, by eps."""
    series = cspgen.derive(model, order=max(orders), fixed=True)
    terms = [sp.lambdify(series.slow, list(term)) for term in series.terms("psi")]
    errors = np.empty((len(orders), len(sizes)))
    for column, eps in enumerate(sizes):
        z = trajectory(model, eps, SLIME_STARTS["tab:blue"], [1 / eps])[:, 0]
        sums = np.cumsum([eps**b * np.array(term(*z[:2])) for b, term in enumerate(terms)], axis=0)
        errors[:, column] = np.abs(sums - z[2:]).max(axis=1)[list(orders)]
    return errors


def error_figure(model, orders):
    sizes = np.geomspace(0.008, 0.07, 7)
    figure = Figure(figsize=(6.4, 4.8), layout="constrained")
    axes = figure.add_subplot(
        xlabel="ε", ylabel="distance of an orbit from the manifold at $t = 1/ε$"
    )
    for order, errors in zip(orders, manifold_errors(model, orders, sizes), strict=True):
        axes.loglog(sizes, errors, marker="o", markersize=3, label=f"order {order}")
    axes.set_title("The slime mold: the error at order $j$ falls as $ε^{j+1}$")
    ticks = [0.01, 0.02, 0.05]
    axes.set_xticks(ticks, labels=map(str, ticks))
    axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center")
    return figure


def draw(folder, highest_order=5):
    """Write the figures to a folder, and return their paths."""
    slime_mold, circle = (cspgen.load(EXAMPLES / name) for name in ("slime_mold.py", "circle.py"))
    figures = {
        Path(folder, "slime_mold.png"): slime_mold_figure(slime_mold),
        Path(folder, "circle.png"): circle_figure(circle),
        Path(folder, "error_by_order.png"): error_figure(slime_mold, range(highest_order + 1)),
    }
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, figure in figures.items():
        figure.savefig(path, dpi=130)
    return list(figures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="where to write the PNG files")
    for path in draw(parser.parse_args().folder):
        print(path)
