"""Newton's method along N, on sets f = 0 that are known in closed form."""

import numpy as np
import pytest

from cspgen.split.newton import find_roots

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def circle(z):
    return (z * z).sum(axis=1, keepdims=True) - 1, 2 * z[:, None], -z[..., None]


def logarithm(z):
    return np.log(z), 1 / z[..., None], np.ones((len(z), 1, 1))


@pytest.mark.parametrize("points", [1, 50])
def test_the_way_to_the_anchor_lies_along_n_at_the_root(points):
    random = np.random.default_rng(points)
    angles = random.uniform(0, 2 * np.pi, points)
    roots, starts = (np.c_[np.cos(x), np.sin(x)] for x in (angles, angles + 0.3))
    anchors = roots * random.uniform(0.8, 1.2, (points, 1))
    z, found = find_roots(circle, starts, anchor=anchors, scale=np.ones(2))
    assert found.all() and abs(z - roots).max() < 1e-8


def test_a_step_out_of_the_domain_is_shortened():
    z, found = find_roots(logarithm, np.array([[50.0], [2.0]]), noise=lambda z, Df: 1e-15)
    assert found.all() and abs(z - 1).max() < 1e-15


def test_a_point_that_fails_leaves_the_others_alone():
    z, found = find_roots(circle, np.array([[0.0, 0], [0, 2], [np.nan, 1]]), scale=np.ones(2))
    assert found.tolist() == [False, True, False]
    assert z[1] == pytest.approx([0, 1], abs=1e-14)
