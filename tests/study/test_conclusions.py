import pytest

from cspgen.study.conclusions import conclude


def runs(*seconds):
    return {
        name: value and {"seconds": value}
        for name, value in zip(("simulate", "simulate_full", "lsoda"), seconds, strict=True)
    }


def conclusions(errors=(1e-2, 1e-4), seconds=(1e-5, 1e-4, 1e-3), **changes):
    """What is said of orders with these errors, where None is a failure, and these times."""
    rows = [
        {
            "order": order,
            "success": error is not None,
            "message": "stopped at t = 4: a fold",
            "error": error,
            "runs": runs(*seconds),
            "compile_seconds": 11.0,
        }
        for order, error in enumerate(errors)
    ]
    best = next((row["order"] for row in rows if row["success"] and row["error"] < 1e-3), None)
    data = {
        "compiled": True,
        "t_end": 10.0,
        "layer_end": 0.1,
        "tolerance": 1e-3,
        "reference_error": 1e-11,
        "compile_seconds": {"simulate_full": 2.0, "lsoda": 1.0},
        "orders": rows,
        "at_tolerance": {"order": best, "runs": runs(*seconds)},
    }
    return " ".join(conclude(data | changes))


def test_a_gain_comes_with_the_point_where_it_pays():
    assert conclusions() == (
        "Within 0.001, the fastest order is 1. It is 10 times faster than simulate_full and 100 "
        "times faster than LSODA. Its longer compile time is paid back after about 100,000 runs."
    )


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"seconds": (3e-4, 1e-4, 1e-3)}, "orders 0, 1 the reduction is slower than simulate_full"),
        ({"seconds": (3e-4, 1e-4, 1e-3)}, "3 times slower than simulate_full"),
        ({"seconds": (3e-4, 1e-3, 1e-4)}, "does not pay here: use LSODA"),
        ({"seconds": (1e-4, 1.05e-4, 1e-3)}, "about as fast as simulate_full"),
        ({"seconds": (1e-4, 1.05e-4, 1e-3)}, "does not pay here: use simulate_full"),
        ({"seconds": (1e-4, 1e-3, None)}, "more accurate than LSODA can be"),
        ({"errors": (0.1, 0.01, 0.0099, 0.5)}, "Order 3 is no more accurate than order 1."),
        ({"errors": (0.1, 0.01)}, "No order is within the tolerance"),
        ({"errors": (1e-4, 2e-11, 3e-11)}, "orders 1, 2 the error is as small as can be measured"),
        ({"errors": (0.1, None, None, None)}, "orders 1 to 3 the reduced model does not reach"),
        ({"errors": (None,)}, "stopped at t = 4: a fold. To compare as far as it holds"),
        ({"layer_end": 5.0}, "longer --t-end"),
        ({"reference_error": 0.3}, "cannot be measured"),
        ({"reference_error": None}, "cannot be measured"),
        ({"compiled": False}, "NUMBA_DISABLE_JIT"),
    ],
)
def test_bad_news_is_said_plainly(case, words):
    assert words in conclusions(**case)
