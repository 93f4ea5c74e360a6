"""tabulate and advance_tabulated, on slow flows whose exact solutions are known."""

import numpy as np
import pytest
import sympy as sp
from generated_support import compiled, example, interpreted
from numba import njit, prange
from scipy.special import wrightomega

from cspgen import Model

s, product, a, b, c, d, K = sp.symbols("s product a b c d K")
# s becomes product at a rate that saturates; a drives b to turn about c; d is logistic.
FLOW = Model(
    states=[s, product, a, b, c, d],
    rhs=[-s / (K + s), s / (K + s), 0, -a * c, a * b, d * (1 - d)],
    parameters={K: 0.5},
    initial={s: 1, product: 0, a: 1, b: 1, c: 0, d: 0.5},
)
DT = 0.5


def exact(X, K=0.5):
    s, product, a, b, c, d = X.T
    left, turned = K * wrightomega(np.log(s / K) + (s - DT) / K), (b + 1j * c) * np.exp(1j * a * DT)
    grown = d / (d + (1 - d) * np.exp(-DT))
    return np.column_stack([left, product + s - left, a, turned.real, turned.imag, grown])


def rows(**columns):
    """With s + product = 200, and the other columns at their initial values."""
    values = {x.name: float(value) for x, value in FLOW.initial.items()} | columns
    values["product"] = 200 - np.array(values["s"])
    return np.column_stack(np.broadcast_arrays(*values.values()))


def uniform(seed, count, *names):
    random = np.random.default_rng(seed)
    return rows(**{name: random.uniform(0.1, 2, count) for name in names})


def worst_error(found, start, samples, **parameters):
    ranges = np.ptp(samples, axis=0)
    return (abs(found - exact(start, **parameters)) / np.where(ranges > 0, ranges, 2)).max()


@pytest.fixture(scope="module")
def flow():
    return compiled(FLOW, 0, fast_modes=0)


@pytest.fixture(scope="module")
def table(flow):
    return flow.tabulate(uniform(0, 2000, "s", "d"), DT, flow.parameters(), tol=1e-6)


@pytest.mark.parametrize(
    ("names", "count", "tol"),
    [("s", 30, 1e-8), ("sd", 500, 1e-6), ("sab", 3000, 1e-4), ("abcd", 3000, 1e-4)],
)
def test_the_tolerance_holds_at_new_points(flow, names, count, tol):
    samples, start = uniform(0, count, *names), uniform(1, 5001, *names)
    table, X = flow.tabulate(samples, DT, flow.parameters(), tol), start.copy()
    assert flow.advance_tabulated(X, table) < 0.03 * len(X)
    assert worst_error(X, start, samples) < tol
    assert abs(X[:, 0] + X[:, 1] - 200).max() < 2e-13
    np.testing.assert_array_equal(X[:, 2], start[:, 2])


def test_a_coordinate_may_span_decades(flow):
    samples, start = (rows(s=10**x) for x in np.random.default_rng(0).uniform(-6, 2, (2, 2000)))
    table, X = flow.tabulate(samples, DT, flow.parameters(K=1e-2), 1e-7), start.copy()
    assert flow.advance_tabulated(X, table) < 10
    assert worst_error(X, start, samples, K=1e-2) < 1e-7


def test_rows_off_the_samples_are_integrated_and_counted(flow):
    along, across = np.random.default_rng(0).uniform(0.1, 2, (2, 1000))
    band = rows(s=along, d=along + 0.02 * across)
    table = flow.tabulate(band, DT, flow.parameters())
    outside = [
        rows(s=[0.2, 1.9], d=[1.9, 0.2]),  # in the bounding box
        rows(s=[3.0], d=[3.02]),
        rows(s=[1.0], d=[1.02], a=1.001),  # a was dropped
        rows(s=[1.0], d=[1.02]) + np.eye(6)[1],  # with another total
    ]
    start = np.vstack([band[:300], *outside * 20, np.full(6, np.nan), band[300:400]])
    X, failed = start.copy(), np.isnan(start[:, 0])
    assert flow.advance_tabulated(X, table) == 101
    assert np.isnan(X[failed]).all()
    assert worst_error(X[~failed], start[~failed], band) < 1e-4


def test_a_table_gives_no_number_where_advance_fails():
    module = compiled(example("van_der_pol"), 1)
    p, start = module.parameters(), module.CHART @ module.INITIAL
    samples, X = start * np.random.default_rng(0).uniform(-1, 1, (2, 2000, 1))
    table, expected = module.tabulate(samples, 10.0, p), X.copy()
    failed = module.advance(expected, 10.0, p, 1e-8)
    assert 0 < failed <= module.advance_tabulated(X, table) < failed + 0.05 * len(X) < len(X)
    np.testing.assert_allclose(X, expected, rtol=0, atol=1e-4 * np.ptp(samples))


def test_a_saved_table_serves_compiled_and_plain_callers(flow, table, tmp_path):
    advance_tabulated = flow.advance_tabulated

    @njit(parallel=True)
    def in_blocks(X, table):
        outside = 0
        for block in prange(10):
            outside += advance_tabulated(X[7 * block : 7 * block + 7], table)
        return outside

    np.save(tmp_path / "table.npy", table)
    X = uniform(1, 70, "s", "d")
    X[3, 0] = 9
    mine, plain = X.copy(), X.copy()
    assert in_blocks(mine, np.load(tmp_path / "table.npy")) == flow.advance_tabulated(X, table) == 1
    np.testing.assert_array_equal(mine, X)
    assert interpreted(FLOW, 0, fast_modes=0).advance_tabulated(plain, table) == 1
    np.testing.assert_allclose(plain, X, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("change", [1.0, -1e-3, 1e18, np.nan, np.inf])
def test_a_damaged_table_is_refused_and_no_row_changes(flow, table, change):
    X = uniform(1, 9, "s", "d")
    for place in [*range(400), *np.random.default_rng(0).integers(len(table), size=200)]:
        damaged, old = table.copy(), table[place]
        damaged[place] += change * max(abs(old), 1) if abs(old) < 1e200 else np.nan
        for wrong in (damaged, table[:place], np.append(table, 0.0)):
            with pytest.raises(ValueError, match="table"):
                flow.advance_tabulated(X, wrong)
    np.testing.assert_array_equal(X, uniform(1, 9, "s", "d"))


def test_one_sample_or_no_time_makes_a_table_too(flow):
    start, p = uniform(0, 50, "s", "d"), flow.parameters()
    X = start.copy()
    assert flow.advance_tabulated(X, flow.tabulate(start, 0.0, p)) == 0
    np.testing.assert_array_equal(X, start)
    assert flow.advance_tabulated(X, flow.tabulate(start[:1], DT, p)) == len(X) - 1
    assert worst_error(X, start, start) < 1e-4


def test_a_table_from_elsewhere_is_refused(flow, table):
    X, later = uniform(1, 9, "s", "d"), table.copy()
    later[1] += 1
    with pytest.raises(ValueError, match="another module"):
        interpreted(FLOW, 1, fast_modes=0).advance_tabulated(X, table)
    with pytest.raises(ValueError, match="not of format 1"):
        flow.advance_tabulated(X, later)
    with pytest.raises(ValueError, match="array that tabulate returned"):
        flow.advance_tabulated(X, list(table))


def test_tables_that_cannot_be_built_are_refused(flow):
    p = flow.parameters()
    for complaint, args in [
        (r"5 coordinates vary .* can have 4", (uniform(0, 100, *"sabcd"), DT, p)),
        (r"need [\d,]+ leaves or more.* Raise tol", (uniform(0, 100, *"abcd"), 5.0, p, 1e-9)),
        ("tol must", (uniform(0, 100, "s"), DT, p, 0.0)),
        ("dt must", (uniform(0, 100, "s"), -1.0, p)),
        ("at least one row", (np.full((3, 6), np.nan), DT, p)),
        ("fails at every sample", (rows(d=[-5.0, -6.0]), DT, p)),
    ]:
        with pytest.raises(ValueError, match=complaint):
            flow.tabulate(*args)
