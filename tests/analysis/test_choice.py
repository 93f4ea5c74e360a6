"""The automatic split: what it picks, what it predicts, and what it admits."""

import warnings

import analysis_models as models
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

from cspgen import CspgenError, CspgenWarning, Model, analyze, compile
from cspgen.analysis import choice, choose_split
from cspgen.codegen import size
from cspgen.split import split_model

pytestmark = pytest.mark.filterwarnings("error")


def cascade(*rates):
    """Each state relaxes to the one before it, and the first decays."""
    matrix = np.diag(rates[1:], -1) - np.diag(rates)
    return models.linear(matrix, [1] + [0] * (len(rates) - 1))


def split_of(model, t_end, **options):
    return analyze(model, t_end, **options).to_dict()["split"]


@pytest.mark.parametrize(
    ("model", "t_end", "count"),
    [
        (models.robertson(), 1e4, 1),
        (models.michaelis_menten(), 8, 1),
        (models.as_plain(models.michaelis_menten()), 8, 1),
        (models.goldbeter_koshland(), 40, 2),
        (models.as_plain(models.goldbeter_koshland()), 40, 2),
        (models.fast_spring(damping=100), 10, 2),
        (models.enzyme_chain(10), 20, 10),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_known_fast_modes_are_removed_without_a_warning(model, t_end, count):
    reduction = choose_split(model, order=2, t_end=t_end)
    assert len(reduction.system.f) == count
    assert all(value.real < 0 for value in reduction.eigenvalues)
    notes = " ".join(reduction.system.notes)
    assert "Predicted error at order 2" in notes
    assert f"these parameters, this initial state and the time span 0 to {t_end:g}" in notes


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("t_end", [15, 120])
def test_the_prediction_includes_the_drift_of_phase(order, t_end):
    rate = 40
    x, v, y, eps = sp.symbols("x v y eps")
    model = Model(
        [x, v, y],
        N=[0, 0, 1],
        f=[x - y],
        G=[v, (1 - x**2) * v - y, 0],
        eps=eps,
        parameters={eps: 1 / rate},
        initial={x: 2, v: 0, y: 1},
    )
    split = split_of(model, rate * t_end, order=order)

    def full(_, z):
        x, v, y = z
        return [v, (1 - x**2) * v - y, rate * (x - y)]

    def lag(x, v):  # the slow manifold, by hand
        return x - order * v / rate

    def reduced(t, z):
        return full(t, [*z, lag(*z)])[:2]

    times = np.linspace(split["layer_end"] / rate, t_end, 4000)
    tight = {"method": "LSODA", "t_eval": times, "rtol": 1e-10, "atol": 1e-12}
    true = solve_ivp(full, (0, t_end), [2, 0, 1], **tight).y
    slow = solve_ivp(reduced, (times[0], t_end), true[:2, 0], **tight).y
    errors = np.abs(np.vstack([slow, lag(*slow)]) - true).max(axis=1) / np.ptp(true, axis=1)
    assert split["error"] == pytest.approx(errors.max(), rel=0.25)


def test_each_order_gains_the_ratio_of_the_time_scales():
    errors = np.array(split_of(cascade(1, 30), 20, fast_modes=1)["errors"])
    assert errors == pytest.approx(30.0 ** -np.arange(1, 5), rel=0.05)


def test_the_tolerance_trades_stiffness_for_accuracy():
    model = cascade(1, 20, 2000)
    loose, tight = (split_of(model, 30, tolerance=tolerance) for tolerance in (1e-3, 1e-5))
    assert (loose["fast_modes"], tight["fast_modes"]) == (2, 1)
    assert (loose["stiffness_removed"], tight["stiffness_removed"]) == pytest.approx((2000, 100))
    assert split_of(model, 30, fast_modes=1)["fast_species"] == ["x2"]


def test_a_brief_peak_of_error_counts_like_any_other():
    """Two lags behind a pulse. Removing both has an error that peaks at 5e-4."""
    clock, y, z = sp.symbols("clock y z")
    signal = sp.exp(-(((clock - 10.5) / 0.2) ** 2)) + sp.sin(3 * clock) / 100
    equations = {clock: sp.Integer(1), y: 100 * (signal - y), z: 1e4 * (y - z)}
    model = models.plain("pulsed_lags", equations, [0, 0, 0])
    assert [split_of(model, 20, tolerance=t)["fast_modes"] for t in (2e-4, 1e-3)] == [1, 2]


def test_with_no_split_in_tolerance_the_most_accurate_is_taken():
    with pytest.warns(CspgenWarning, match="above the tolerance of 1e-06"):
        reduction = choose_split(cascade(1, 30, 900), order=0, t_end=20, tolerance=1e-6)
    assert len(reduction.system.f) == 1
    assert "above the tolerance" in " ".join(reduction.system.notes)


@pytest.mark.parametrize(
    ("model", "t_end"),
    [
        (models.predator_prey(), 20),
        (cascade(1, 1.5, 2.2, 3), 8),
        (cascade(1, 2, 4, 8), 100),
        (models.hodgkin_huxley(), 50),
        (models.linear([[-1]], [1]), 5),
    ],
)
def test_no_gap_is_refused_with_the_time_scales(model, t_end):
    with pytest.raises(CspgenError, match=r"(?s)no usable gap.*time scales are:.*median"):
        choose_split(model, order=2, t_end=t_end)


def test_the_jumps_of_a_relaxation_oscillation_are_reported():
    model = models.relaxation_oscillator()
    with pytest.warns(CspgenWarning, match=r"gap closes.* for t = .*simulate_hybrid"):
        choose_split(model, order=2, t_end=3)
    jumps = solve_ivp(
        lambda _, z: [300 * (z[1] - z[0] ** 3 / 3 + z[0]), -z[0]],
        (0, 3),
        [2, 0],
        "LSODA",
        events=lambda _, z: z[0],
        rtol=1e-8,
    ).t_events[0]
    spans = split_of(model, 3)["closed_spans"]
    assert len(spans) == len(jumps) == 3
    for (first, last), jump in zip(spans, jumps, strict=True):
        assert jump - 0.15 < first < jump < last < jump + 0.05


def test_a_jump_that_takes_a_thousandth_of_the_time_is_seen():
    assert analyze(models.oregonator(), 360).to_dict()["verdict"] == "partial"


def test_a_diverging_series_names_the_best_order():
    x, y = sp.symbols("x y")
    # Term j of the manifold y(x) is j! / (12 x)^j times the first, so they shrink only at first.
    model = models.plain("euler", {x: sp.S.NegativeOne, y: 12 * (1 / x - y)}, [5, 0])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        choose_split(model, order=9, t_end=4.7, fast_modes=1)
    assert any("diverges at order 9: the best order is 3" in str(w.message) for w in caught)


def test_a_weakly_damped_oscillation_is_a_long_initial_layer():
    with pytest.warns(CspgenWarning, match="initial layer lasts until"):
        reduction = choose_split(models.fast_spring(damping=10), order=2, t_end=10)
    assert np.abs(np.imag(reduction.eigenvalues)) == pytest.approx(200, rel=0.01)


def test_a_count_inside_a_complex_pair_is_refused():
    with pytest.raises(CspgenError, match="divides a complex pair"):
        choose_split(models.fast_spring(damping=100), order=2, t_end=10, fast_modes=1)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("model", "t_end"), [(models.goldbeter_koshland(), 40), (models.lagged_oscillator(), 20)]
)
def test_units_and_the_order_of_states_change_nothing(model, t_end, seed):
    random, n = np.random.default_rng(seed), len(model.states)
    speed = 10 ** int(random.integers(0, 7))
    units = [sp.Integer(10) ** int(power) for power in random.integers(-9, 10, n)]
    expected = split_of(models.as_plain(model), t_end)
    found = split_of(models.rescaled(model, units, speed, random.permutation(n)), t_end / speed)
    assert found["fast_modes"] == expected["fast_modes"]
    assert found["errors"] == pytest.approx(expected["errors"], rel=0.15)
    assert found["stiffness_removed"] == pytest.approx(expected["stiffness_removed"], rel=0.05)


def test_the_reduction_carries_the_verdict():
    model = cascade(1, 20, 2000)
    good = choose_split(model, order=2, t_end=30, tolerance=1e-5)
    assert (good.doubt, good.remaining_rate) == ("", pytest.approx(20))
    assert "expect simulate and simulate_full to be about as fast" in " ".join(good.system.notes)
    with pytest.warns(CspgenWarning):
        poor = choose_split(model, order=0, t_end=30, fast_modes=2)
    assert "not judged accurate" in poor.doubt
    assert "0 to 30" in poor.judged


def test_of_splits_that_leave_about_as_much_stiffness_the_cheapest_is_taken():
    """Both lags can go, but the slower is hardly faster than an oscillation that must stay."""
    matrix = np.diag([-0.1, 0, 0, -130, -9000])
    matrix[1, 2], matrix[2, 1], matrix[3, 0], matrix[4, 0] = 100, -100, 130, 9000
    data = analyze(models.linear(matrix, [1, 1, 0, 0, 0]), 5).to_dict()
    assert [(t["fast_modes"], t["verdict"]) for t in data["trials"]] == [
        (1, "accurate"),
        (2, "accurate"),
    ]


def test_a_split_that_would_not_compile_is_not_recommended(monkeypatch):
    for module in (choice, size):
        monkeypatch.setattr(module, "MAX_OPERATIONS", 10)
    data = analyze(models.michaelis_menten(), 8).to_dict()
    assert data["command"] is None
    assert "cannot be compiled" in data["warnings"][0]


def test_the_choice_is_repeatable():
    first, second = (choose_split(models.goldbeter_koshland(), order=2, t_end=40) for _ in "12")
    assert first == second


def test_where_the_fastest_species_take_turns_the_one_that_is_always_fast_is_taken():
    x, y, u = sp.symbols("x y u")
    rhs = [-y, 1000 * (x - y), (1 + 10**5 * sp.exp(-50 * (x - 0.3) ** 2 / x**2)) * (x - u)]
    with pytest.warns(CspgenWarning, match="only 1.* times less stiff"):
        reduced = compile(Model([x, y, u], rhs=rhs, parameters={}, initial=[1, 1, 1]), t_end=3)
    assert reduced.FAST == ("y",)
    t, p = np.linspace(0, 3, 7), reduced.parameters()
    found, true = (
        run(reduced.INITIAL, t, p).z for run in (reduced.simulate, reduced.simulate_full)
    )
    assert abs(found - true)[1:].max() < 1e-4


@pytest.mark.parametrize(("species", "is_spurious"), [("y u", False), ("y w", True)])
def test_a_slow_mode_at_rest_does_not_pass_for_a_fast_one(species, is_spurious):
    x, y, u, w = sp.symbols("x y u w")
    rhs = [-x, 1000 * (x - y), 200 * (y - u), (1 - w) / 100]
    model = Model([x, y, u, w], rhs=rhs, initial=[1, 1, 1, 1])
    system = split_model(model, fast_species=species.split())
    trial = choice.judge(choice.surveyed(model, 3), system, order=2, tolerance=1e-3)
    assert trial.accuracy.error < 1e-3
    assert trial.is_spurious == is_spurious
