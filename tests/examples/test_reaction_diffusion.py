import numpy as np
import pytest


@pytest.fixture(scope="module")
def example(script):
    return script("reaction_diffusion")


def test_every_solver_matches_scipy_on_ten_thousand_cells(example):
    runs = example["compare"](side=100, t_end=0.5, tolerance=1e-3)
    assert len(runs) == 5
    for name, run in runs.items():
        # Far below the tolerance, a solver would be timed on more work than the others.
        assert 1e-4 < run.error <= 1e-3, name
        assert run.seconds > 0


@pytest.mark.parametrize("stiffness", [0, 1.9, 30, 2000])
def test_the_explicit_step_is_stable_and_of_second_order(example, stiffness):
    def growth(z):
        last = before = np.ones_like(z)
        for w in example["chebyshev_weights"](float(stiffness)):
            last, before = w[0] + w[1] * last + w[2] * before + w[3] * z * last + w[4] * z, last
        return last

    assert abs(growth(np.linspace(-stiffness, 0, 5000))).max() <= 1 + 1e-12
    z = np.array([-0.02, -0.01])
    coarse, fine = growth(z) - np.exp(z)
    assert np.log2(coarse / fine) == pytest.approx(3, abs=0.1)
