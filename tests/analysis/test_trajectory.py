"""The full solution, and the messages about models that cannot be analyzed."""

import re

import numpy as np
import pytest
import sympy as sp
from analysis_models import linear, michaelis_menten, plain, rescaled, robertson
from scipy.integrate import solve_ivp

from cspgen import CspgenError, analyze
from cspgen.analysis import FullSystem, choose_split, integrate

x, y = sp.symbols("x y")


@pytest.mark.parametrize("units", [(1, 1, 1), (1e-9, 1e-9, 1e-9), (1e9, 1e-9, 1)])
def test_robertson_agrees_with_radau_in_any_units(units):
    def field(_, z):
        start, pair, back = 0.04 * z[0], 3e7 * z[1] ** 2, 1e4 * z[1] * z[2]
        return [back - start, start - pair - back, pair]

    times = np.geomspace(1e-3, 100, 12)
    exact = solve_ivp(field, (0, 100), [1, 0, 0], "Radau", times, rtol=1e-10, atol=1e-16).y.T
    found = integrate(FullSystem(rescaled(robertson(), units)), 100, times).z / units
    assert np.abs((found - exact) / exact.max(axis=0)).max() < 1e-8


def test_a_pulse_after_a_long_rest_is_not_stepped_over():
    pulse = sp.Piecewise((1, (y > 60) & (y < 61)), (0, True))
    model = plain("pulse", {x: pulse, y: sp.S.One}, [0, 0])
    assert integrate(FullSystem(model), 100).z[-1, 0] == pytest.approx(1, rel=1e-6)


def test_a_blow_up_is_named_with_its_time():
    with pytest.raises(CspgenError, match=r"t = (1|0\.9999)[.\d]*: the solution blows up: x"):
        analyze(plain("runaway", {x: x**2, y: -100 * y}, [1, 1]), 2)


def test_leaving_the_domain_is_named_with_its_time():
    with pytest.raises(CspgenError, match=r"t = (1|0\.99)[.\d]*: the rate of y has no finite"):
        analyze(plain("drain", {x: -1, y: sp.sqrt(x) - y}, [1, 1]), 2)


def test_an_undefined_start_names_the_state():
    with pytest.raises(CspgenError, match="of y is not finite at the initial state"):
        analyze(plain("pole", {x: 1 - x, y: 1 / x}, [0, 1]), 2)


def test_endless_oscillation_meets_a_limit():
    with pytest.raises(CspgenError, match=r"more than .* steps.*--t-end before"):
        analyze(linear([[0, 1], [-1, 0]], [1, 0]), 1e9)


@pytest.mark.parametrize("start", [[0, 0], [1, 1]])
def test_equilibrium_is_named(start):
    with pytest.raises(CspgenError, match="sits at equilibrium"):
        analyze(linear([[-1, 1], [100, -100]], start), 10)


def test_a_span_too_short_to_move_is_not_called_equilibrium():
    with pytest.raises(CspgenError, match="longer --t-end"):
        analyze(linear([[-1, 0], [0, -100]], [1, 1]), 1e-12)


@pytest.mark.parametrize("speed", [1, 10**6])
def test_the_suggested_span_follows_the_slowest_time_scale(speed):
    model = rescaled(linear([[-0.01, 0], [50, -50]], [1, 0]), [1, 1], speed)
    with pytest.raises(CspgenError, match="give --t-end") as refusal:
        choose_split(model, order=2, t_end=None)
    suggested = float(re.search(r"suggests --t-end (\S+)\.$", str(refusal.value))[1])
    assert suggested * speed == pytest.approx(500)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"t_end": bad}, "--t-end") for bad in (0, -1, np.inf, np.nan, "8")),
        *(({"order": bad}, "--order") for bad in (-1, 1.5, True, 99)),
        *(({"tolerance": bad}, "--tolerance") for bad in (0, np.nan, None)),
        *(({"fast_modes": bad}, "--fast-modes") for bad in (0, 1.0, 2)),
        ({"fast_modes": 1, "fast_species": ["C"]}, "only to the automatic split"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(CspgenError, match=message):
        analyze(michaelis_menten(), **({"t_end": 8} | options))


def test_a_species_that_is_never_made_stays_at_exactly_zero():
    invader = sp.Symbol("invader")
    equations = {invader: invader * (5 * y - 1), x: 1 - x - 900 * invader, y: 300 * (x - y)}
    model = plain("clean", equations, [0, 3, 0])
    assert not integrate(FullSystem(model), 40).z[:, 0].any()
    assert analyze(model, 40).to_dict()["verdict"] == "accurate"
