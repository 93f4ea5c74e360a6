import math
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cspgen.study.timing import (
    TOLERANCES,
    Contender,
    best_times,
    largest_error,
    matched_runs,
    work_precision,
)


class Clock:
    """Time passes only when a call says so."""

    now = 0.0

    def spend(self, seconds):
        self.now += seconds


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(time, "perf_counter", lambda: clock.now)
    return clock


def solver(clock, error, seconds):
    def solve(rtol):
        clock.spend(seconds(rtol))
        return error(rtol)

    return Contender(solve, float)


def test_neither_a_first_compile_nor_a_spell_of_load_shows_in_the_times(clock):
    costs = iter([5.0])

    def busy():
        return 3 if clock.now < 5.12 else 1

    calls = [
        lambda: clock.spend(next(costs, 1e-5 * busy())),
        lambda: clock.spend(2e-3 * busy()),
    ]
    assert best_times(calls, budget=0.1) == pytest.approx([1e-5, 2e-3])


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.floats(1e-3, 1e3), st.floats(1e-9, 1.0))
def test_the_loosest_tolerance_meets_the_target_and_no_looser_one_does(gain, target):
    rtol = Contender(lambda rtol: gain * rtol, float).loosest(target)
    assert gain * rtol <= target
    assert all(gain * looser > target for looser in TOLERANCES if looser > rtol)


def test_matched_runs_skip_failures_and_know_when_the_target_is_out_of_reach(clock):
    contenders = {
        "fails when loose": solver(clock, lambda r: math.inf if r > 1e-5 else r, lambda r: 1e-3),
        "levels off": solver(clock, lambda r: r + 0.01, lambda r: 1e-3),
        "coarse": solver(clock, lambda r: 4 * r, lambda r: 1e-7 / r),
    }
    runs = matched_runs(contenders, 1e-3)
    assert runs["levels off"] is None
    assert runs["fails when loose"].rtol == 1e-5
    assert (runs["coarse"].rtol, runs["coarse"].seconds) == (2e-4, pytest.approx(5e-4))
    curves = work_precision(contenders, dict.fromkeys(contenders, 1e-6))
    assert [run.rtol for run in curves["fails when loose"]] == [1e-5, 1e-6]
    assert (curves["coarse"][-1].rtol, curves["levels off"][-1].rtol) == (1e-7, 1e-12)


def test_errors_are_shares_of_the_ranges_and_a_missing_row_is_no_success():
    reference, ranges = np.zeros((2, 2)), np.array([1e-9, 1e9])
    assert largest_error(np.array([[0, 1e6], [-2e-11, 0]]), reference, ranges) == pytest.approx(
        0.02
    )
    assert largest_error(np.array([[0, 0], [np.nan, 0]]), reference, ranges) == math.inf
