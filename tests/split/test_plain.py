import numpy as np
import pytest
import sympy as sp
from split_support import (
    EXAMPLES,
    a,
    at,
    b,
    eps,
    fast_part,
    plain,
    reduction_of,
    slow_velocity,
    x,
    y,
    z,
)

from cspgen import Model, load
from cspgen.algebra import NumericField, evaluate
from cspgen.errors import ReductionError
from cspgen.series import expand
from cspgen.split import split_model

FACTORIZED = [
    "circle",
    "davis_skodje",
    "michaelis_menten",
    "modified_circle",
    "parabola",
    "slime_mold",
    "van_der_pol",
]


def series_at(reduction, point, order=2):
    system = reduction.system
    expansion = expand(system, point, reduction.chart)
    nodes = [n for j in range(order + 1) for n in (*expansion.lift(j), *expansion.velocity(j))]
    return evaluate(nodes, {"z": point, "p": list(system.parameters.values())})


def assert_same_as_plain(model, slow_time=False):
    expected = reduction_of(model)
    rhs = [sp.expand(entry / model.eps if slow_time else entry) for entry in model.rhs]
    shared = {key: getattr(model, key) for key in ("eps", "parameters", "initial", "slow")}
    found = reduction_of(Model(model.states, rhs=rhs, **shared))
    assert found.system.slow_time == slow_time
    np.testing.assert_allclose(found.base_point, expected.base_point, rtol=1e-7)
    np.testing.assert_allclose(found.eigenvalues, expected.eigenvalues, rtol=1e-6)
    point = expected.base_point
    np.testing.assert_allclose(
        series_at(found, point), series_at(expected, point), rtol=1e-8, atol=1e-11
    )
    return found.system


@pytest.mark.parametrize("slow_time", [False, True])
@pytest.mark.parametrize("name", FACTORIZED)
def test_expanded_examples_give_the_same_manifold(name, slow_time):
    system = assert_same_as_plain(load(EXAMPLES / f"{name}.py"), slow_time)
    assert not any(system.remainder)


@pytest.mark.parametrize(
    ("N", "f"),
    [
        ([y / 2, 1, x], [sp.exp(-y) - x * y + z / 9]),
        ([[x, 0], [-2 - z**2, 1], [0, -1 - x**2]], [y - x**2, z - x * y]),
        ([[x, y / 5], [-2 - z**2, 1], [y / 3, -1 - x**2]], [y - x**2, z - x * y]),
        ([[x / 4, y / 5], [-2, x], [y / 3, -1]], [sp.sin(y) - x / 2, sp.exp(z) - 1 - x * y]),
        ([[1 / a, 1], [-1 / b, 0], [0, -a]], [y - x**2, z - x]),
    ],
)
def test_state_dependent_directions(N, f):
    slow = [x, z] if len(f) == 1 else [x]
    values = {"parameters": {a: 2, b: 3, eps: 0.01}, "initial": {x: 0.5, y: 0.4, z: 0.3}}
    assert_same_as_plain(Model([x, y, z], N=N, f=f, G=[1, x, -y], eps=eps, slow=slow, **values))


def test_the_circle_keeps_a_regular_factorization_all_the_way_round():
    g = 1 - x**2 - y**2
    system = split_model(plain({x: 2, y: 0}, [sp.expand(x * g) - eps * y, sp.expand(y * g)]))
    M = sp.Matrix(system.f).jacobian([x, y]) * system.N
    for point in [(1, 0), (0, 1), (-1, 0), (0, -1)]:
        assert at(system, M, point) == -2


def test_with_no_closed_factorization_the_remainder_is_of_second_order():
    h = [sp.sin(y - x**2), 1 - sp.exp(y - x**2)]
    system = split_model(plain({x: 0.5, y: 0.4}, [h[0] + eps, h[1]]))
    remainder = sp.Matrix(system.remainder)
    assert sp.simplify(fast_part(system) - sp.Matrix(h)).is_zero_matrix
    assert remainder.row_join(remainder.jacobian([x, y])).subs(y, x**2).is_zero_matrix


def test_rounded_products_of_floats_do_not_hide_the_dependence():
    p, q, r = np.random.default_rng(1).uniform(0.5, 2, 3)
    rate = p * x * x - q * y
    reduction = reduction_of(plain({x: 1, y: 0}, [-rate + eps, sp.expand(r * rate)]))
    assert reduction.chart.totals
    assert float(reduction.chart.C[0, 0] / reduction.chart.C[0, 1]) == pytest.approx(r, rel=1e-13)


@pytest.mark.parametrize("unit", [sp.Rational(1, 10**9), sp.Integer(10**9)])
def test_the_general_route_has_no_units(unit):
    def velocity(unit):
        gap = y - (x / unit) ** 2
        rhs = [unit * (sp.sin(gap) + eps), 1 - sp.exp(gap)]
        return slow_velocity(reduction_of(plain({x: unit / 2, y: 0.4}, rhs))) / [float(unit), 1]

    np.testing.assert_allclose(velocity(unit), velocity(1), rtol=1e-9)


@pytest.mark.parametrize(
    "term", [x ** sp.Rational("2.123456789"), x**a, sp.exp(-x / 10**9), (x + a + b + 1) ** -40]
)
def test_high_and_fractional_powers_do_not_stall_the_factoring(term):
    system = split_model(plain({x: 1, y: 0}, [eps + x * y - x * term, term - y]))
    assert not any(system.remainder)
    assert list(system.N / system.N[1]) == [-x, 1]


def test_a_repelling_manifold_is_split_but_needs_saddle():
    g = x**2 + y**2 - 1
    model = plain({x: 0.48, y: 0.64}, [sp.expand(x * g) - eps * y, sp.expand(y * g) + eps * x])
    assert reduction_of(model, saddle=True).base_point == pytest.approx((0.6, 0.8))
    with pytest.raises(ReductionError, match="does not attract"):
        reduction_of(model)


def test_little_enzyme_gives_the_michaelis_menten_law():
    rhs = [eps * (-a * x * (1 - y) + b * y), a * x * (1 - y) - (b + 5) * y]
    velocity = slow_velocity(reduction_of(plain({x: 0.7, y: 0}, rhs)))
    assert velocity[0] == pytest.approx(-2 * 5 * 0.7 / (2 * 0.7 + 3 + 5))


@pytest.mark.parametrize(
    "term",
    [
        x / (1 + eps * x) ** 2,
        (x + eps) ** 3 / (2 + eps),
        eps * x / (eps + eps**2 * x),
        (1 / eps - 1 / (eps + eps**2)) * x,
        sp.sqrt(x + eps),
        (x + eps) ** a,
        x**eps,
        (x + eps) ** sp.Rational("2.123456789"),
        sp.exp(eps * x),
        sp.sin(eps),
        sp.sin(eps * x) / eps,
        sp.cos(x + eps) * sp.log(x + eps),
        sp.tan(x + eps),
        sp.asin(x - eps),
        sp.acot(x + eps),
        sp.erf(x + eps),
        sp.atan2(x + eps, 2),
        sp.Abs(x - 3 * eps),
        sp.Max(x, 4 * eps),
        sp.floor(x + 2 * eps) + sp.Mod(x + eps, 2),
        sp.Piecewise((x * eps, x < 1), (eps**2, True)),
    ],
    ids=str,
)
def test_eps_may_stand_wherever_the_field_is_smooth_in_it(term):
    system = split_model(plain({x: 0.7, y: 0}, [eps, term - y]))
    G = NumericField(system.G, [x, y], [a, eps])
    exact = term.subs({x: sp.Float("0.7", 300), a: sp.Rational(5, 2)})
    tiny = sp.Float("1e-40", 300)
    limit = exact.subs(eps, tiny**2)
    h = fast_part(system)[1].subs({x: 0.7, y: 0, a: 2.5})
    assert float(h) == pytest.approx(float(limit), abs=1e-14)
    for value in [0, 1e-12, 1e-5, 0.01, 0.04, 0.09, 0.3]:
        step = sp.Float(value, 300) if value else tiny
        expected = float((exact.subs(eps, step) - limit) / step)
        assert G.values([0.7, 0], [2.5, value])[1] == pytest.approx(expected, rel=1e-12, abs=1e-14)


def test_a_transcendental_eps_expands_like_its_taylor_polynomial():
    def series(term):
        reduction = reduction_of(plain({x: 0.7, y: 0}, [eps * y, term - y]))
        return series_at(reduction, reduction.base_point, 4)

    term = x * sp.exp(eps * x) + sp.sin(eps * y)
    np.testing.assert_allclose(series(term), series(term.series(eps, 0, 7).removeO()), rtol=1e-11)


@pytest.mark.parametrize(
    ("rhs", "message"),
    [
        ([eps - x, x - y], r"no singular perturbation.*isolated.*\(-1, -1\)"),
        ([eps - x**3, x - y], "no singular perturbation.*1 of 2 eigenvalues zero"),
        ([eps + 1, x - y], "no singular perturbation.*no equilibrium"),
        ([eps, eps * x], "no singular perturbation.*nothing is fast"),
        ([eps + a * y - 2 * x, x - y], "only for these very parameter values"),
        ([1, (x - y) / eps**2], r"'y' has a term in 1/eps\^2"),
        ([sp.sqrt(eps), x - y], "not smooth in eps"),
        ([eps, sp.tanh(x / eps) - y], "not smooth in eps"),
        ([eps * sp.log(eps), x - y], "not smooth in eps"),
    ],
)
def test_refusals(rhs, message):
    with pytest.raises(ReductionError, match=message):
        split_model(plain({x: 1, y: 2}, rhs))


def test_slow_must_match_the_dimension_that_was_found():
    model = plain({x: 1, y: 2, z: 0}, [eps, x - y, y - z], slow=[x, y])
    with pytest.raises(ReductionError, match=r"2 entries.*dimension 1"):
        reduction_of(model)
