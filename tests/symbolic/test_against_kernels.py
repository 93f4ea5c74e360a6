"""The closed forms and the compiled kernels give the same numbers."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from symbolic_support import base_values, eps, example, numbers

import cspgen


@pytest.fixture(scope="module")
def wave(tmp_path_factory):
    output = tmp_path_factory.mktemp("wave") / "wave.py"
    return cspgen.compile(example("fitzhugh_nagumo"), order=2, saddle=True, output=output)


def assert_kernels_agree(reduced, model, saddle=False):
    series = cspgen.derive(model, reduced.ORDER, saddle=saddle, fixed=True)
    values = base_values(model, series, saddle) | {eps: 0.05}
    x, p = np.array([values[symbol] for symbol in series.slow]), reduced.parameters(eps=0.05)
    assert tuple(symbol.name for symbol in series.slow) == reduced.SLOW
    for name in ("psi", "lift", "fibers"):
        expected = numbers(getattr(series, name), values).ravel()
        assert getattr(reduced, name)(x, p).ravel() == pytest.approx(expected, rel=1e-10, abs=1e-14)
    assert reduced.rhs(0.0, x, p) == pytest.approx(numbers(series.rhs, values).ravel(), rel=1e-10)

    # The kernel is formed from truncated matrices, so the two part at the next order.
    def gap(size):
        closed = numbers(series.projector, values | {eps: size})
        return np.abs(reduced.projector(x, reduced.parameters(eps=size)) - closed).max()

    assert np.log2(gap(2e-3) / gap(1e-3)) == pytest.approx(reduced.ORDER + 1, abs=0.2)


def test_an_attracting_manifold(tmp_path):
    reduced = cspgen.compile(example("parabola"), order=2, output=tmp_path / "reduced.py")
    assert_kernels_agree(reduced, example("parabola"))


def test_a_saddle(wave):
    assert_kernels_agree(wave, example("fitzhugh_nagumo"), saddle=True)


def test_a_saddle_must_be_asked_for():
    with pytest.raises(cspgen.CspgenError, match="saddle"):
        cspgen.derive(example("fitzhugh_nagumo"), 1)


def test_the_reduced_wave_stays_where_the_full_one_cannot(wave):
    p, t = wave.parameters(), np.linspace(0, 40, 9)
    start = wave.lift([0.01], p)
    result = wave.simulate(start, t, p, rtol=1e-10, atol=1e-12)
    assert result.success, result.message
    slow = solve_ivp(wave.rhs, (0, 40), [0.01], args=(p,), t_eval=t, rtol=1e-11, atol=1e-13)
    assert result.z == pytest.approx(wave.lift_batch(slow.y.T, p), rel=1e-6)

    # The full system follows it for one fast time, and then leaves in either direction.
    def full(end):
        def far(_, z, p):
            return abs(z[1]) - 0.1

        far.terminal = True
        return solve_ivp(wave.full_rhs, (0, end), start, args=(p,), events=far, rtol=1e-10)

    assert full(1).y[:, -1] == pytest.approx(wave.simulate(start, [0, 1], p).z[-1], abs=1e-5)
    assert full(40).status == full(-40).status == 1
