"""advance and advance_full, against SciPy's integrators and exact solutions."""

import numpy as np
import pytest
import sympy as sp
from generated_support import both_ways, compiled, example, interpreted
from numba import njit, prange
from numba.core.errors import TypingError
from scipy.integrate import solve_ivp

from cspgen import Event, Model

x, y, eps, rate = sp.symbols("x y eps rate")
# x falls at a rate that triples once it is below 1.
SWITCHED = Model(
    states=[x, y],
    rhs=[sp.Piecewise((-rate * x, x > 1), (-3 * rate * x, True)), (x - y) / eps],
    eps=eps,
    parameters={eps: 1e-3, rate: 1},
    initial={x: 2, y: 2},
    slow=[x],
)


def by_scipy(field, rows, dt, p):
    options = {"method": "LSODA", "rtol": 1e-11, "atol": 1e-13, "args": (p,)}
    return np.array([solve_ivp(field, (0, dt), row, **options).y[:, -1] for row in rows])


def cells_of(module, count, spread=0.1):
    start = module.CHART @ module.INITIAL
    return start * np.random.default_rng(1).uniform(1 - spread, 1, (count, len(start)))


@pytest.fixture(scope="module")
def enzyme():
    return compiled(example("michaelis_menten"), 2)


@pytest.mark.parametrize(
    ("name", "order", "dt"),
    [("michaelis_menten", 2, 5.0), ("van_der_pol", 1, 0.1), ("circle", 1, 1.0)],
)
def test_advance_agrees_with_integrating_rhs(name, order, dt):
    module = compiled(example(name), order)
    X, p = cells_of(module, 11), module.parameters()
    start, expected = X.copy(), by_scipy(module.rhs, X, dt, p)
    assert module.advance(X, dt, p, 1e-9) == 0
    assert abs(X - expected).max() < 1e-7 < 1e-4 * abs(X - start).max()


@pytest.mark.parametrize("atol", [None, 1e-11])
def test_advance_full_agrees_with_scipy_off_the_manifold(enzyme, atol):
    Z, p = np.random.default_rng(2).uniform(0, 1, (13, len(enzyme.STATES))), enzyme.parameters()
    Z[::3, -1] = 0
    expected = by_scipy(enzyme.full_rhs, Z, 0.5, p)
    assert enzyme.advance_full(Z, 0.5, p, 1e-8, atol) == 0
    np.testing.assert_allclose(Z, expected, rtol=1e-6)


@both_ways
@pytest.mark.parametrize("options", [{}, {"fast_modes": 0}], ids=["reduced", "unreduced"])
def test_switches_and_rows_of_parameters_are_honored(build, options):
    module, starts, rates = (
        build(SWITCHED, 1, **options),
        np.linspace(0.5, 4, 5),
        np.linspace(1, 0.8, 5),
    )
    P = np.array([module.parameters(rate=value) for value in rates])
    before = np.clip(np.log(starts) / rates, 0, 1)
    expected = starts * np.exp(-rates * (before + 3 * (1 - before)))
    Z = np.column_stack([starts, starts])
    X = Z @ module.CHART.T
    assert module.advance(X, 1.0, P) == module.advance_full(Z, 1.0, P) == 0
    np.testing.assert_allclose([X[:, 0], Z[:, 0]], [expected, expected], rtol=3e-5)


def test_a_table_follows_the_kink_that_a_switch_leaves():
    module, X = compiled(SWITCHED, 1), np.random.default_rng(0).uniform(0.5, 4, (5000, 1))
    expected = X * np.exp(2 * np.clip(np.log(X), 0, 1) - 3)
    assert module.advance_tabulated(X, module.tabulate(X[:500], 1.0, module.parameters())) < 50
    np.testing.assert_allclose(X, expected, rtol=0, atol=3.5e-4)


def test_rows_that_fail_become_nan_and_harm_no_others():
    module = compiled(example("van_der_pol"), 1)
    X, p = cells_of(module, 11), module.parameters()
    alone, P = X.copy(), np.tile(p, (len(X), 1))
    module.advance(alone, 0.1, p)
    X[1], X[4], X[10], P[7] = np.nan, np.inf, np.nan, np.nan
    assert module.advance(X, 0.1, P) == 4
    alone[[1, 4, 7, 10]] = np.nan
    np.testing.assert_array_equal(X, alone)
    assert module.advance(X, 1e4, p) == len(X)  # every row passes the fold
    assert np.isnan(X).all()


def test_no_time_and_no_rows_change_nothing(enzyme):
    X, p = cells_of(enzyme, 3), enzyme.parameters()
    start = X.copy()
    assert enzyme.advance(X, 0, p) == enzyme.advance(X[:0], 1, p) == 0
    np.testing.assert_array_equal(X, start)


def test_compiled_callers_and_strided_arrays_get_the_same_numbers(enzyme):
    advance, advance_full, p = enzyme.advance, enzyme.advance_full, enzyme.parameters()

    @njit(parallel=True)
    def in_blocks(X, Z, p):
        failed = 0
        for block in prange(len(X) // 5):
            lost = advance(X[5 * block : 5 * block + 5], 2, p)
            failed += lost + advance_full(Z[5 * block : 5 * block + 5], 2.0, p, 1e-5, 1e-8)
        return failed

    X = cells_of(enzyme, 40)
    X[7] = np.nan
    Z = enzyme.lift_batch(X, p)
    mine = X.copy(), np.asfortranarray(Z)
    strided = np.repeat(X, 2, axis=0)[::2]
    assert in_blocks(*mine, p) == 2
    enzyme.advance(X, 2, p), enzyme.advance(strided, 2, p), enzyme.advance_full(Z, 2, p, 1e-5, 1e-8)
    for found, expected in zip((*mine, strided), (X, Z, X), strict=True):
        np.testing.assert_array_equal(found, expected)


def read_only(X):
    X.flags.writeable = False
    return X


UNCHANGEABLE = [
    lambda X: X.astype(int),
    lambda X: X.astype(np.float32),
    lambda X: np.hstack([X, X]),
    lambda X: X[0],
    read_only,
]


@pytest.mark.parametrize("spoil", [*UNCHANGEABLE, np.ndarray.tolist])
def test_an_array_that_cannot_change_in_place_is_refused(enzyme, spoil):
    with pytest.raises(ValueError, match="X must be a writable float64 array"):
        enzyme.advance(spoil(cells_of(enzyme, 3)), 1.0, enzyme.parameters())


def test_compiled_callers_are_refused_such_arrays_too(enzyme):
    advance = enzyme.advance
    caller = njit(lambda X, p: advance(X, 1.0, p))
    for spoil in (UNCHANGEABLE[0], *UNCHANGEABLE[2:]):
        with pytest.raises((ValueError, TypingError)):
            caller(spoil(cells_of(enzyme, 3)), enzyme.parameters())


def test_bad_numbers_are_refused_before_any_row_changes(enzyme):
    X, p = cells_of(enzyme, 3), enzyme.parameters()
    start = X.copy()
    for complaint, args in [
        ("dt must", (-1.0, p)),
        ("dt must", (np.nan, p)),
        ("rtol and atol", (1.0, p, 0.0)),
        ("atol must", (1.0, p, 1e-6, -1.0)),
        ("p must be finite", (1.0, p * np.nan)),
        ("not negative", (1.0, -p)),
        ("p must have shape", (1.0, p[1:])),
        ("a row for each", (1.0, [p, p])),
    ]:
        with pytest.raises(ValueError, match=complaint):
            enzyme.advance(X, *args)
    np.testing.assert_array_equal(X, start)


def test_the_full_system_is_refused_at_eps_zero():
    module = interpreted(SWITCHED, 1)
    X, p = np.full((1, 1), 4.0), module.parameters(eps=0)
    assert module.advance(X, 1.0, p) == 0
    np.testing.assert_allclose(X, 4 / np.e, rtol=1e-5)
    with pytest.raises(ValueError, match="no full system"):
        module.advance_full(np.ones((1, 2)), 1.0, p)


def test_a_model_with_events_is_refused():
    dosed = Model(states=[x], rhs=[-x], initial={x: 1}, events=[Event(x < 0.5, {x: 1})])
    module = interpreted(dosed, 0, fast_modes=0)
    for function in (module.advance, module.advance_full):
        with pytest.raises(ValueError, match="has events"):
            function(np.ones((1, 1)), 1.0, module.parameters())


def test_a_row_that_starts_where_the_series_has_blown_up_is_not_lifted():
    u = sp.Symbol("u")
    rhs, values = [-(x**3), y, (x - y) / eps], {"parameters": {eps: 1e-3}, "initial": [1, 0, 1]}
    module = compiled(Model([x, u, y], rhs=rhs, eps=eps, slow=[x, u], **values), 2)
    X, p = np.array([[100.0, 0]]), module.parameters()
    expected = by_scipy(module.full_rhs, [[100, 0, 100]], 1, p)
    assert module.advance(X, 1, p) == 0
    np.testing.assert_allclose(X, expected[:, :2], rtol=0.05)
