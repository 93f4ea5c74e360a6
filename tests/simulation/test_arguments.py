"""Mistaken arguments raise ValueError with the value received."""

import numpy as np
import pytest
from generated_support import compiled, example, interpreted
from kernel_models import CUBIC

METHODS = ["simulate", "simulate_full", "simulate_hybrid", "simulate_ensemble"]
MISTAKES = [
    ("t", [0, 2.5, 1], r"increase.*2\.5"),
    ("t", [0, 1, 1], "increase"),
    ("t", [0, np.nan], "finite.*nan"),
    ("t", [0, np.inf], "finite.*inf"),
    ("t", [], r"times.*\[\]"),
    ("t", 10, "times.*10"),
    ("t", [[0, 1]], "times"),
    ("z0", [1, 2, 3], r"shape.*\(3,\)"),
    ("z0", [1, np.nan], "finite.*nan"),
    ("z0", [1, 2j], r"real.*2\.?j"),
    ("z0", "ab", "real.*ab"),
    ("z0", None, "real.*None"),
    ("p", [1], r"shape.*\(1,\)"),
    ("p", {"a": 1}, r"parameters\(\)"),
    ("p", [np.nan, np.nan], "finite.*nan"),
    ("p", [-0.5, -0.5], r"negative.*-0\.5"),
    ("rtol", 0, "rtol.*0"),
    ("rtol", -1e-3, r"rtol.*-0\.001"),
    ("rtol", np.nan, "rtol.*nan"),
    ("rtol", [1e-3, 1e-3], "rtol"),
    ("atol", 0.0, r"atol.*0\.0"),
    ("atol", [1e-9, -1], "atol.*-1"),
    ("atol", [1e-9] * 3, "atol"),
]


def call(reduced, method, **changes):
    usual = {"z0": [1, 2], "t": [0, 1], "p": reduced.parameters(), "rtol": 1e-6, "atol": 1e-9}
    return getattr(reduced, method)(*(usual | changes).values())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "value", "message"), MISTAKES)
def test_mistakes_are_named(method, name, value, message):
    with pytest.raises(ValueError, match=message):
        call(interpreted(CUBIC, 2), method, **{name: value})


@pytest.mark.parametrize(("name", "value", "message"), MISTAKES)
@pytest.mark.parametrize("arrays", [False, True])
def test_compiled_checks_catch_the_same_mistakes(name, value, message, arrays):
    changes = {"z0": [1, 2], "t": [0, 1], name: value}
    if arrays:  # of floats, which take a shorter way
        changes = {key: np.array(x) * 1.0 if type(x) is list else x for key, x in changes.items()}
    with pytest.raises(ValueError, match=message):
        call(compiled(CUBIC, 2), "simulate", **changes)


def test_a_mistake_in_the_last_member_is_named():
    reduced, Z0 = compiled(CUBIC, 2), np.tile([1.0, 2.0], (600, 1))
    Z0[-1, 1] = np.inf
    with pytest.raises(ValueError, match=r"Z0\[599, 1\] is inf"):
        call(reduced, "simulate_ensemble", z0=Z0)


def test_options_of_one_function():
    reduced = interpreted(CUBIC, 2)
    p = reduced.parameters()
    with pytest.raises(ValueError, match=r"model_tol.*-1"):
        call(reduced, "simulate_hybrid", model_tol=-1)
    for threads in (0, 1.5, "2"):
        with pytest.raises(ValueError, match=f"threads.*{threads}"):
            call(reduced, "simulate_ensemble", threads=threads)
    with pytest.raises(ValueError, match=r"3 rows.*2"):
        call(reduced, "simulate_ensemble", z0=[[1, 2]] * 3, p=[p] * 2)
    with pytest.raises(ValueError, match=r"finite.*nan"):
        reduced.project([1, np.nan], p)


def test_infinitely_fast_reactions_have_no_full_system():
    reduced = interpreted(example("enzyme_chain"), 2)
    p, z = reduced.parameters(**{reduced.EPS: 0}), reduced.INITIAL
    for method in (reduced.simulate_full, reduced.simulate_hybrid):
        with pytest.raises(ValueError, match="no full system"):
            method(z, [0, 1], p)
    for kernel in (reduced.full_rhs, reduced.full_jacobian):
        with pytest.raises(ValueError, match="no full system"):
            kernel(0, z, p)


def test_arguments_may_be_strided_or_read_only_and_are_left_alone():
    reduced = compiled(CUBIC, 2)
    z0, t, p = np.array([1.0, 9, 2])[::2], np.arange(9.0)[::3], reduced.parameters()
    for array in (z0, t, p):
        array.flags.writeable = False
    expected = reduced.simulate([1, 2], range(0, 9, 3), p.tolist()).z
    np.testing.assert_array_equal(reduced.simulate(z0, t, p).z, expected)
    assert z0.tolist() == [1, 2]
    t = t.copy()
    solution = reduced.simulate(z0, t, p)
    t += 1
    assert solution.t.tolist() == [0, 3, 6]


def test_the_clock_may_start_anywhere():
    reduced, t = compiled(CUBIC, 2), np.array([0, 8, 32.0])
    for method in (reduced.simulate, reduced.simulate_hybrid):
        expected = method([1, 2], t, reduced.parameters()).z
        for start in (-16, 2.0**40):
            np.testing.assert_array_equal(
                method([1, 2], start + t, reduced.parameters()).z, expected
            )
