import numpy as np


def test_diffusion_damps_a_wave_at_the_grids_own_rate(script):
    example, angles = script("reaction_diffusion"), 2 * np.pi * np.arange(8) / 8
    wave = np.outer(np.sin(angles), np.cos(2 * angles))[..., None]
    rate = example["DIFFUSIVITY"] * 8**2 * (4 - 2 * np.cos(angles[1]) - 2 * np.cos(angles[2]))
    example["diffuse"].py_func(wave, out := np.empty_like(wave), 0.5)
    np.testing.assert_allclose(out, (1 - 0.5 * rate) * wave, atol=1e-14)


def test_every_kind_of_chemistry_matches_a_tight_run_of_the_full_system(script):
    runs = script("reaction_diffusion")["compare"](side=12)
    assert list(runs) == ["advance_full", "advance", "advance_tabulated"]
    assert all(0 < error < 3e-4 for _, error in runs.values()), runs
