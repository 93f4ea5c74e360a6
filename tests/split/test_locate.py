import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from split_support import EXAMPLES, a, factorized, fast_part, network, reduction_of, w, x, y, z

from cspgen import load
from cspgen.errors import ReductionError

CIRCLE = {"N": [x, y], "f": [1 - x**2 - y**2]}


def radau_limit(system, duration):
    field = sp.lambdify([system.states], list(fast_part(system).subs(system.parameters)))
    span, tolerances = (0, duration), {"rtol": 1e-8, "atol": 1e-12}
    solution = solve_ivp(lambda _, z: field(z), span, system.initial, "Radau", **tolerances)
    return solution.y[:, -1]


@pytest.mark.parametrize("name", ["parabola", "circle", "slime_mold", "van_der_pol"])
def test_base_point_is_the_limit_of_the_layer_flow(name):
    reduction = reduction_of(load(EXAMPLES / f"{name}.py"))
    np.testing.assert_allclose(reduction.base_point, radau_limit(reduction.system, 60), rtol=1e-5)


@pytest.mark.parametrize("start", [-1e6, -0.5, -1e-3, -1e-30, 1e-9, 0.57, 0.58, 40])
def test_cubic_ends_on_the_side_it_starts(start):
    reduction = reduction_of(factorized({x: 1, y: start}, [0, 1], [y - y**3]))
    assert reduction.base_point == pytest.approx((1, np.sign(start)), rel=1e-14)
    assert reduction.eigenvalues == pytest.approx((-2,))


@pytest.mark.parametrize("start", [0, 0.1, 3.1, 3.2, 6.2, 9.4, 9.5])
def test_no_root_is_skipped_among_many(start):
    model = factorized({x: 1, y: start}, [0, 1], [-sp.sin(y)])
    expected = 2 * np.pi * round(start / (2 * np.pi))
    assert reduction_of(model).base_point[1] == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("seed", range(6))
def test_random_bistable_systems_agree_with_radau(seed):
    random = np.random.default_rng(seed)
    p, q, r = random.uniform(-0.4, 0.4, 3).round(2)
    initial = dict(zip((x, y, z), random.uniform(-1, 1, 3), strict=True))
    f = [y - y**3 + p * z + q * x, 30 * (z - z**3 + r * y)]
    reduction = reduction_of(factorized(initial, [[p * y, 0], [1, 0], [0, 1]], f))
    np.testing.assert_allclose(reduction.base_point, radau_limit(reduction.system, 200), atol=1e-5)


@pytest.mark.parametrize("seed", [5, 1e-3, 1e-14])
def test_autocatalysis_leaves_the_repelling_branch(seed):
    point = reduction_of(factorized({x: 5, y: seed}, [-1, 1], [x * y])).base_point
    assert point == (0, pytest.approx(5 + seed, rel=1e-13))


@pytest.mark.parametrize("K", [1e-3, 1e-6, 1e-11])
def test_a_saturated_rate_does_not_run_through_its_pole(K):
    model = factorized({x: 1, y: 0}, [-1, 1], [x / (K + x)])
    assert reduction_of(model).base_point == (0, pytest.approx(1))


def test_a_front_passes_down_a_long_empty_chain():
    s = sp.symbols("s:90")
    steps = [({s[i]: 1}, {s[i + 1]: 1}, s[i] * (1 + s[i]), True) for i in range(89)]
    point = reduction_of(network(dict.fromkeys(s, 0) | {s[0]: 1}, *steps)).base_point
    assert point == pytest.approx([0] * 89 + [1], abs=1e-13)


def test_a_tiny_species_is_found_to_relative_accuracy():
    model = factorized({x: 1, y: 2, z: 0}, [-1, -1, 1], [1e20 * x * y - z])
    assert reduction_of(model).base_point == pytest.approx((1e-20, 1, 1), rel=1e-12, abs=0)


def test_states_that_all_start_at_zero():
    f = [1e-9 - y, y**2 * 1e9 - z, z - w**3 * 1e18]
    model = factorized(dict.fromkeys((x, y, z, w), 0), sp.eye(4)[:, 1:], f)
    assert reduction_of(model).base_point == pytest.approx((0, 1e-9, 1e-9, 1e-9), rel=1e-12, abs=0)


def test_an_infinite_slope_at_the_start():
    model = factorized({x: 3, y: 0}, [0, 1], [x - sp.sqrt(y)])
    assert reduction_of(model).base_point == pytest.approx((3, 9))


def test_a_weakly_damped_oscillation_settles():
    f = [z, x - y - y**3 - z / 10000]
    model = factorized({x: 2, y: 0, z: 0}, [[0, 0], [1, 0], [0, 1]], f)
    assert reduction_of(model).base_point == pytest.approx((2, 1, 0))


@pytest.mark.parametrize("name", ["parabola", "slime_mold", "van_der_pol"])
@pytest.mark.parametrize("seed", range(4))
def test_units_and_order_change_nothing(name, seed):
    model, random = load(EXAMPLES / f"{name}.py"), np.random.default_rng(seed)
    units = [sp.Integer(10) ** int(random.choice([-9, 0, 9])) for _ in model.states]
    speed = sp.Integer(10) ** int(random.choice([-6, 6]))
    order = random.permutation(len(units)).tolist()
    old = {s: s / u for s, u in zip(model.states, units, strict=True)} | model.parameters

    def rewritten(order, units, old, speed):
        initial = {model.states[i]: model.initial[model.states[i]] * units[i] for i in order}
        N = [list(model.N[i, :].xreplace(old) * units[i]) for i in order]
        return reduction_of(factorized(initial, N, [speed * e.xreplace(old) for e in model.f]))

    expected = rewritten(range(len(units)), [1] * len(units), model.parameters, 1)
    found = rewritten(order, units, old, speed)
    point = [expected.base_point[i] * float(units[i]) for i in order]
    np.testing.assert_allclose(found.base_point, point, rtol=1e-9)
    np.testing.assert_allclose(np.array(found.eigenvalues) / float(speed), expected.eigenvalues)


@pytest.mark.parametrize(("start", "root"), [(0.1, 0), (0.49, 0), (0.55, 1), (-0.58, -1), (3, 1)])
def test_saddle_takes_the_nearest_root(start, root):
    reduction = reduction_of(factorized({x: 1, y: start}, [0, 1], [y - y**3]), saddle=True)
    assert reduction.saddle
    assert reduction.base_point[1] == pytest.approx(root, abs=1e-14)


def test_saddle_from_a_point_where_newton_cannot_start():
    model = factorized({x: 1, y: 0}, [0, 1], [y**3 - 8])
    assert reduction_of(model, saddle=True).base_point == pytest.approx((1, 2))


@pytest.mark.parametrize(
    ("initial", "factors", "message"),
    [
        ({x: 1, y: 1}, {"N": [0, 1], "f": [1 + y**2]}, "no root of f"),
        ({x: 1, y: 1}, {"N": [0, 1], "f": [-(y**2)]}, "Df N is singular"),
        ({x: 1, y: 2}, {"N": [0, 1], "f": [2 * x * y - y**2 - x**2]}, "Df N is singular"),
        ({x: 1, y: 1}, {"N": [1, 1], "f": [x - y]}, "Df N is singular"),
        ({x: 1, y: 1, z: 0}, {"N": [[0, 0], [1, 0], [0, 1]], "f": [-y, -3 * y]}, "is singular"),
        ({x: 1, y: 2}, {"N": [0, 1], "f": [a * (y - x)]}, "there are 2, .*saddle=True"),
        ({x: 1, y: 0}, {"N": [0, 1], "f": [y - y**3]}, "does not attract"),
        ({x: 0, y: 1, z: 0}, {"N": [[0, 0], [1, 0], [0, 1]], "f": [z, -y]}, r"0\+1j"),
        ({x: 1, y: 1.1}, {"N": [0, 1], "f": [y**2 - 1]}, "does not attract"),
        ({x: 1, y: -1}, {"N": [0, 1], "f": [-sp.log(y)]}, "not finite at the initial state"),
        ({x: 0.3, y: 0.1}, {"N": [-x, -y], "f": CIRCLE["f"]}, "does not attract"),
        ({x: 2, y: 0}, {**CIRCLE, "slow": [x]}, "no chart.*takes 'y'"),
        ({x: 2, y: 2}, {**CIRCLE, "slow": [x + y]}, "no chart"),
        ({x: 1, y: 1, z: 1}, {"N": [0, 0, 1], "f": [-z], "slow": [x, 2 * x]}, "no chart"),
    ],
)
def test_refusals(initial, factors, message):
    with pytest.raises(ReductionError, match=message):
        reduction_of(factorized(initial, **factors))


def test_a_small_model_does_not_import_scipy():
    program = (
        "import sys, cspgen; from cspgen.split import locate, split_model;"
        "locate(split_model(cspgen.load(sys.argv[1]))); print('scipy' in sys.modules)"
    )
    command = [sys.executable, "-c", program, EXAMPLES / "slime_mold.py"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "False\n"
