"""Every emitted function, from Python and from a user's compiled code."""

import numba
import numpy as np
import pytest
import sympy as sp
from generated_support import assert_close, both_ways, compiled, example, interpreted
from kernel_models import CUBIC, planar, x, y
from numba.core.runtime import _nrt_python, rtsys
from oracles import full_system
from scipy.integrate import solve_ivp

import cspgen

SLIME_MOLD = example("slime_mold")
X, Z = np.array([1.1, 0.7]), np.array([1.0, 0.8, 0.6, 0.4])
# Each kernel's arguments before p, and the shape of its result.
KERNELS = {
    "psi": ((X,), (2,)),
    "lift": ((X,), (4,)),
    "fibers": ((X,), (4, 2)),
    "projector": ((X,), (4, 4)),
    "error_estimate": ((X,), (4,)),
    "rhs": ((0.0, X), (2,)),
    "jacobian": ((0.0, X), (2, 2)),
    "full_rhs": ((0.0, Z), (4,)),
    "full_jacobian": ((0.0, Z), (4, 4)),
}


def test_constants_and_parameters():
    reduced = compiled(SLIME_MOLD, 3)
    assert (tuple("pdrb"), ("p", "d"), ("r", "b")) == (reduced.STATES, reduced.SLOW, reduced.FAST)
    assert tuple(map(str, SLIME_MOLD.parameters)) == reduced.PARAMETERS
    assert (reduced.ORDER, reduced.EPS) == (3, "eps")
    assert_close(reduced.CHART, np.eye(4)[:2])
    assert_close(reduced.INITIAL, Z)
    assert reduced.parameters(k1=2).tolist() == [2] + [1] * 9 + [3, 0.01]
    assert reduced.parameters()[0] == 1
    for name in reduced.__all__:
        assert name.isupper() or getattr(reduced, name).__doc__


@pytest.mark.parametrize(
    ("values", "message"),
    [({"k11": 1}, "k11.*k1"), ({"c": np.nan}, "nan"), ({"c": "3"}, "'3'"), ({"c": [1, 2]}, "1, 2")],
)
def test_parameters_refuses(values, message):
    with pytest.raises(ValueError, match=message):
        compiled(SLIME_MOLD, 3).parameters(**values)


@pytest.mark.parametrize("name", KERNELS)
def test_numba_python_and_the_into_twin_agree(name):
    (arguments, shape), reduced = KERNELS[name], compiled(SLIME_MOLD, 3)
    p = reduced.parameters(eps=0.2, k4=1.5)
    expected, out = getattr(interpreted(SLIME_MOLD, 3), name)(*arguments, p), np.full(shape, 7.0)
    getattr(reduced, f"{name}_into")(*arguments, p, out)
    assert_close(out, expected, 1e-13)
    listed = [np.asarray(argument).tolist() for argument in (*arguments, p)]
    np.testing.assert_array_equal(getattr(reduced, name)(*listed), out)


def test_full_kernels_are_the_model():
    reduced, (field, jacobian) = compiled(SLIME_MOLD, 3), full_system(SLIME_MOLD, k5=3)
    assert_close(
        reduced.full_rhs(0, [1, 2, 3, 4], reduced.parameters(k5=3)), field(0, [1, 2, 3, 4])
    )
    assert_close(reduced.full_jacobian(0, Z, reduced.parameters(k5=3)), jacobian(0, Z))


def test_solve_ivp_takes_rhs_and_jacobian_as_they_stand():
    reduced = compiled(SLIME_MOLD, 3)
    p = reduced.parameters()
    path = solve_ivp(reduced.rhs, (0, 300), X, "Radau", args=(p,), jac=reduced.jacobian, rtol=1e-8)
    assert_close(path.y[:, -1], reduced.simulate(reduced.lift(X, p), [0, 300], p).z[-1, :2], 1e-5)


@both_ways
@pytest.mark.parametrize("name", KERNELS)
def test_wrong_arrays_are_refused_from_python(build, name):
    (arguments, shape), reduced = KERNELS[name], build(SLIME_MOLD, 3)
    p, (*time, point) = reduced.parameters(), arguments
    for wrong in (point[:-1], np.r_[point, 1], point[:, None], 1.0, point + 1j):
        with pytest.raises(ValueError, match=r"^[xz] must"):
            getattr(reduced, name)(*time, wrong, p)
    with pytest.raises(ValueError, match="PARAMETERS"):
        getattr(reduced, name)(*arguments, p[1:])
    frozen = np.zeros(shape)
    frozen.flags.writeable = False
    for out in (np.zeros(shape)[1:], np.zeros(shape, int), np.zeros(shape).tolist(), frozen):
        with pytest.raises(ValueError, match="out must"):
            getattr(reduced, f"{name}_into")(*arguments, p, out)


def test_out_may_be_strided_or_the_input_itself():
    reduced = compiled(SLIME_MOLD, 3)
    p, table, x = reduced.parameters(), np.zeros((2, 2)), X.copy()
    reduced.rhs_into(0, X, p, table[:, 1])
    reduced.rhs_into(0, x, p, x)
    assert_close(table, np.c_[[0, 0], reduced.rhs(0, X, p)])
    assert_close(x, table[:, 1])


def test_into_twins_in_compiled_code_allocate_nothing_and_check_lengths():
    reduced = compiled(SLIME_MOLD, 3)

    @numba.njit
    def user(repeats, x, z, p, out):
        for _ in range(repeats):
            reduced.psi_into(x, p, out[0])
            reduced.lift_into(x, p, out[1])
            reduced.fibers_into(x, p, out[2])
            reduced.projector_into(x, p, out[3])
            reduced.error_estimate_into(x, p, out[4])
            reduced.rhs_into(0.0, x, p, out[5])
            reduced.jacobian_into(0.0, x, p, out[6])
            reduced.full_rhs_into(0.0, z, p, out[7])
            reduced.full_jacobian_into(0.0, z, p, out[8])

    p, out = reduced.parameters(), tuple(np.empty(shape) for _, shape in KERNELS.values())
    user(1, X, Z, p, out)
    for (name, (arguments, _)), found in zip(KERNELS.items(), out, strict=True):
        assert_close(found, getattr(reduced, name)(*arguments, p), 1e-14)

    def allocations(repeats):
        before = rtsys.get_allocation_stats().alloc
        user(repeats, X, Z, p, out)
        return rtsys.get_allocation_stats().alloc - before

    _nrt_python.memsys_enable_stats()
    try:
        assert allocations(5) == allocations(0)
    finally:
        _nrt_python.memsys_disable_stats()

    for wrong in ((X[:1], Z, p), (Z, Z, p), (X, X, p), (X, Z, p[1:])):
        with pytest.raises(ValueError, match="one entry for each"):
            user(1, *wrong, out)
    for i in range(len(out)):
        with pytest.raises(ValueError, match="out has the wrong shape"):
            user(1, X, Z, p, (*out[:i], out[i][1:], *out[i + 1 :]))


def test_allocating_functions_in_compiled_code():
    reduced = compiled(SLIME_MOLD, 3)

    def user(x, z, p):
        rows = np.stack((x, 0.9 * x))
        return (
            reduced.psi(x, p),
            reduced.lift(x, p),
            reduced.fibers(x, p),
            reduced.projector(x, p),
            reduced.error_estimate(x, p),
            reduced.rhs(0.0, x, p),
            reduced.jacobian(0.0, x, p),
            reduced.full_rhs(0.0, z, p),
            reduced.full_jacobian(0.0, z, p),
            reduced.rhs_batch(0.0, rows, p),
            reduced.lift_batch(rows, np.stack((p, 2 * p))),
            reduced.project(z, p),
        )

    arguments = X, Z, reduced.parameters()
    for found, expected in zip(numba.njit(user)(*arguments), user(*arguments), strict=True):
        assert_close(found, expected, 1e-14)


def test_compiled_code_may_import_a_kernel_by_name_and_pass_near_or_integers():
    lift = compiled(CUBIC, 2).lift

    @numba.njit
    def user(p):
        return lift(np.zeros(1, np.int64), p, near=np.array([0.0, -2.0]))

    assert_close(user(compiled(CUBIC, 2).parameters(eps=0)), [0, -np.sqrt(3)])


@pytest.mark.parametrize("points", [0, 1, 7, 8, 33, 130])
def test_batches_equal_single_calls(points):
    reduced, rng = compiled(SLIME_MOLD, 3), np.random.default_rng(points)
    rows = np.asfortranarray(rng.uniform(0.3, 1.3, (points, 2)))
    rows[3::5] = np.nan
    P = reduced.parameters() * rng.uniform(0.5, 2, (points, 12))
    for p in (reduced.parameters(), P):
        pairs = list(zip(rows, np.broadcast_to(p, P.shape), strict=True))
        lifts, rates = (
            [reduced.lift(*pair) for pair in pairs],
            [reduced.rhs(0, *pair) for pair in pairs],
        )
        assert_close(reduced.lift_batch(rows, p), np.reshape(lifts, (points, 4)), 1e-14)
        assert_close(reduced.rhs_batch(0, rows, p), np.reshape(rates, (points, 2)), 1e-14)


def test_large_batches_on_threads_give_the_same_bits():
    reduced, rng = compiled(SLIME_MOLD, 3), np.random.default_rng(0)
    rows, P = rng.uniform(0.3, 1.3, (60_001, 2)), rng.uniform(0.5, 2, (60_001, 12))
    for p in (P, P[0]):
        expected = reduced.rhs_batch(0, rows, p, threads=1)
        assert_close(expected[-1], reduced.rhs(0, rows[-1], np.atleast_2d(p)[-1]))
        for threads in (None, 3):
            np.testing.assert_array_equal(reduced.rhs_batch(0, rows, p, threads), expected)


def test_batches_refuse_wrong_shapes():
    reduced = compiled(SLIME_MOLD, 3)
    p, rows = reduced.parameters(), np.ones((3, 2))
    for wrong in ((X, p), (rows.T, p), (rows, p[1:]), (rows, [p, p]), (rows[None], p)):
        with pytest.raises(ValueError, match="must"):
            reduced.lift_batch(*wrong)


def test_a_callers_fastmath_does_not_reach_the_kernels():
    reduced = compiled(CUBIC, 2)

    @numba.njit(fastmath=True)
    def user(x, p):
        return reduced.lift(x, p), reduced.rhs_batch(0.0, x.reshape(1, 1), p)[0]

    for point in (0.3, -5.0, np.nan):  # the last two are on no branch
        x, p = np.array([point]), reduced.parameters()
        np.testing.assert_array_equal(user(x, p)[0], reduced.lift(x, p))
        np.testing.assert_array_equal(user(x, p)[1], reduced.rhs_batch(0, [x], p)[0])


def test_kernels_as_arguments_and_on_tuples_and_strided_arrays():
    reduced = compiled(SLIME_MOLD, 3)

    @numba.njit
    def user(kernel, twin, x, p, out):
        twin(0.0, x[::-2], p, out.T)
        return kernel((1.0, 2.0), p)

    p, out = reduced.parameters(), np.zeros((2, 2))
    found = user(reduced.lift, reduced.jacobian_into, np.array([2, 0, 1]), p, out)
    assert_close(found, reduced.lift([1, 2], p), 0)
    assert_close(out.T, reduced.jacobian(0, [1, 2], p), 0)


def test_a_strided_result_may_be_larger_than_the_stack():
    states = sp.symbols("z:200")
    model = cspgen.Model(states, rhs=[-i * z for i, z in enumerate(states)], initial=[1] * 200)
    reduced, out = cspgen.compile(model, fast_modes=0), np.ones((200, 200), order="F")
    user = numba.njit(lambda z, p, out: reduced.full_jacobian_into(0.0, z, p, out))
    user(reduced.INITIAL, reduced.parameters(), out)
    assert_close(out, np.diag(-np.arange(200)), 0)


def test_threads_of_prange_may_be_the_first_to_need_a_routine():
    reduced = compiled(planar(x - y**3 - y, [-y, 0], [2, 1]), 1)

    @numba.njit(parallel=True)
    def user(X, p):
        out = np.empty((len(X), 2))
        for i in numba.prange(len(X)):
            reduced.lift_into(X[i], p, out[i])
        return out

    roots = np.linspace(-2, 2, 16)
    found = user((roots**3 + roots).reshape(-1, 1), reduced.parameters(eps=0))
    assert_close(found[:, 1], roots)


def test_batches_in_compiled_code_refuse_wrong_shapes():
    reduced = compiled(SLIME_MOLD, 3)
    user = numba.njit(lambda X, p: reduced.lift_batch(X, p))
    rows, P = np.ones((3, 2)), np.ones((3, 12))
    for wrong in ((rows.T.copy(), P), (rows, P[:2]), (rows, P[:0]), (rows, P[:, 1:].copy())):
        with pytest.raises(ValueError, match="must"):
            user(*wrong)


def test_an_array_like_that_gives_a_view_is_read_in_order():
    class Column:
        def __array__(self, dtype=None, copy=None):
            return np.c_[X, [9, 9]][:, 0]

    reduced = compiled(SLIME_MOLD, 3)
    p = reduced.parameters()
    assert_close(reduced.lift(Column(), p), reduced.lift(X, p), 0)
