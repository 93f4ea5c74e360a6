"""Random straight-line programs that overwrite what they read, compiled and as plain Python."""

import random

import numba
import numpy as np
import pytest
from generated_support import compiled, example


def random_kernel(module, routine, seed, length):
    @routine
    def mixed(values, q):
        for _ in range(12):
            values = [0.5 * a - 0.25 * b for a, b in zip(values, values[::-1], strict=True)]
        return (values,)

    def shuffle(s):
        rng, pool = random.Random(seed), [*s.dense, *s.terms]
        old = list(pool)
        for i in range(length):
            a, b, c = (rng.choice(pool[-8:] if rng.random() < 0.5 else pool) for _ in range(3))
            if i % 400 == 399:
                pool += mixed([x + 0.125 for x in pool[-6:]], s.q)[0]
            pool.append(rng.choice([0.5 * a - 0.25 * b, -a, 0.5 * (a + c), -0.5 * abs(b) + 0.25]))
        new = [rng.choice(pool if rng.random() < 0.5 else pool[-40:]) for _ in old]
        for _ in range(8):
            i, j, k = rng.sample(range(len(old)), 3)
            new[i], new[j] = rng.choice([(old[j], old[i]), (-old[j], -old[i])])
            new[k] = module._where(old[i] < old[j], new[k], old[k])
        s.dense, s.terms = new[: len(s.dense)], new[len(s.dense) :]

    shuffle.__name__ = f"shuffle_{seed}_{length}"
    return shuffle


@pytest.mark.parametrize("wide", [None, True], ids=["one lane", "lanes"])
@pytest.mark.parametrize(("seed", "length"), [(0, 10), (1, 30), (2, 300), (3, 900), (4, 9000)])
def test_compiled_kernels_match_plain_python(seed, length, wide):
    module = compiled(example("slime_mold"), 3)
    function = random_kernel(module, module._routine, seed, length)
    kernel, record = module._kernel(function), module._record

    @numba.njit
    def run(cells, wide):
        s = record(wide, None)
        for i in range(cells.size):
            s.busy[i] = cells[i]  # the first field, so its entries run over the whole record
        kernel(s)
        for i in range(cells.size):
            cells[i] = s.busy[i]
        return cells

    before = np.random.default_rng(seed).uniform(-1, 1, (module._ENDS[-1], module._LANES))
    before = before if wide else before[:, :1]
    expected = before.copy()
    plain = random_kernel(module, lambda function: function, seed, length)
    for lane in range(before.shape[1]):
        view = module._View(before[:, lane].__getitem__, False)
        plain(view)
        for cell, value in view.changes().items():
            expected[cell, lane] = value
    assert (expected != before).sum() > 20 * before.shape[1]
    found = run(before.flatten(), wide).reshape(before.shape)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)
