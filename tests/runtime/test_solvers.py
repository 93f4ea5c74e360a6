"""Stepping methods and linear algebra alone, on systems written by hand."""

import re

import numpy as np
import pytest
from generated_support import ROOT, assert_close, example
from runtime_support import every_back_end, on_rows, one_lane
from scipy.integrate import solve_ivp

from cspgen.codegen.unreduced import full_module
from cspgen.runtime.api import context
from cspgen.runtime.solve.dense import factored, inverted, solved, sparse_array
from cspgen.runtime.solve.dormand_prince import DORMAND_PRINCE
from cspgen.runtime.solve.method import Problem
from cspgen.runtime.solve.rodas import RODAS4, RODAS5P
from cspgen.runtime.trace.vectors import plus, polynomial, quick_root


def documented_method():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    exec(re.search(r"```python\n(\"\"\"Ros2.*?)```", page, re.DOTALL)[1], names := {})
    return names["ROS2"]


def field(z, _=0.0):
    return [z[0] * (1 - z[0]), -z[0] * z[1] * z[1]]


def exact(t):
    growth = 0.8 + 0.2 * np.exp(t)
    return np.stack([0.2 * np.exp(t) / growth, 1 / (0.5 + np.log(growth))], axis=-1)


def one_step(method, z, h):
    def solve(right):
        rate = 1 / (method.gamma * h)
        matrix = [rate - 1 + 2 * z[0], z[1] * z[1], rate + 2 * z[0] * z[1]]
        return solved(factored(sparse_array(2, 2, [0, 2, 3], matrix)), right)

    step = method.step(Problem(z, field(z), field, field, solve), h)
    within = [x for share in (0.3, 1.0) for x in polynomial(step.dense(), share)]
    return [*plus(z, step.change), *step.error, *within]


@one_lane
@pytest.mark.parametrize(
    ("find", "order", "dense_order", "h"),
    [
        (lambda: DORMAND_PRINCE, 5, 4, 0.04),
        (lambda: RODAS4, 4, 3, 0.02),
        (lambda: RODAS5P, 5, 4, 0.04),
        (documented_method, 2, 1, 0.004),
    ],
    ids=["Dormand-Prince", "Rodas4", "Rodas5P", "the manual's example"],
)
def test_orders_of_convergence(find, order, dense_order, h, lanes):
    """One step's error falls as the power order + 1 of its size."""
    method, sizes = find(), h / np.array([1, 2, 4, 8])
    rows = [[*exact(1.0), size] for size in sizes]
    found = on_rows(lambda row: one_step(method, row[:2], row[2]), rows, 8, lanes)
    end, estimate, within, dense_end = np.split(found, 4, axis=1)

    def power(errors):
        """Of the shortest steps whose errors rounding leaves alone."""
        lengths = np.linalg.norm(errors, axis=1)
        return np.log2(np.divide(*lengths[lengths > 1e-15][-2:]))

    assert power(end - exact(1 + sizes)) == pytest.approx(order + 1, abs=0.15)
    assert power(within - exact(1 + 0.3 * sizes)) == pytest.approx(dense_order + 1, abs=0.15)
    assert power(estimate) == pytest.approx(method.error_order, abs=0.15)
    assert_close(dense_end, end, 1e-15)


def test_the_manuals_method_drives_a_whole_simulation(monkeypatch):
    def run():
        module = full_module.__wrapped__(example("michaelis_menten"))
        return module, module.simulate_full(module.INITIAL, [0, 5], module.parameters(), 1e-5)

    module, usual = run()
    monkeypatch.setattr(context, "RODAS5P", documented_method())
    solution, p = run()[1], module.parameters()
    reference = solve_ivp(module.full_rhs, (0, 5), module.INITIAL, "LSODA", args=(p,), rtol=1e-9)
    assert_close(solution.z[-1], reference.y[:, -1], 1e-4)
    assert solution.steps > 3 * usual.steps


@every_back_end
def test_quick_root(lanes):
    values, degrees = np.logspace(-30, 30, 401), np.array([4, 8, 10, -8, -12])
    rows = np.r_[values, 0, np.inf, np.nan][:, None]
    found = on_rows(lambda x: [quick_root(x[0], int(d)) for d in degrees], rows, 5, lanes)
    expected = np.r_[values, 1e-30, 1e30, 1e30][:, None] ** (1 / degrees)
    np.testing.assert_allclose(found, expected, rtol=0.07)


@one_lane
@pytest.mark.parametrize("n", [1, 6])
def test_dense_solves_pivot_whatever_the_units_of_the_rows(n, lanes):
    rng = np.random.default_rng(n)
    matrices = rng.normal(size=(20, n, n))
    matrices[:10, range(n - 1), range(n - 1)] *= rng.choice([0, 1e-18], (10, 1))
    units, x = 10.0 ** rng.integers(-30, 30, (20, n, 1)), rng.normal(size=(20, n, 1))
    rows = np.c_[(units * matrices).reshape(20, -1), (units * matrices @ x)[..., 0]]

    def results(row):
        first, second = (sparse_array(n, n, range(n * n), row[: n * n]) for _ in range(2))
        return [*solved(factored(first), row[n * n :]), *inverted(second).read(n * n)]

    found = on_rows(results, rows, n + n * n, lanes)
    assert_close(found[:, :n], x[..., 0], 1e-11)
    inverses = found[:, n:].reshape(20, n, n) * units.transpose(0, 2, 1)
    assert_close(inverses, np.linalg.inv(matrices), 1e-11)


@one_lane
def test_a_singular_matrix_gives_no_finite_answer(lanes):
    def solution(row):
        return solved(factored(sparse_array(2, 2, range(4), row)), [1.0, 1.0])

    found = on_rows(solution, [[1, 2, 2, 4], [0, 0, 0, 0], [np.nan, 1, 1, 1]], 2, lanes)
    assert not np.isfinite(found).all(axis=1).any()
