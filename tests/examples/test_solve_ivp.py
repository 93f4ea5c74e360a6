import numpy as np
import pytest


def test_the_reduced_model_is_cheaper_and_converges_at_fourth_order(script, capsys):
    script("with_solve_ivp")["main"]()
    table = np.loadtxt(capsys.readouterr().out.splitlines(), skiprows=1)
    eps, difference, calls, calls_full = table.T
    assert np.polyfit(np.log(eps), np.log(difference), 1)[0] == pytest.approx(4, abs=0.3)
    assert difference.max() < 1e-6
    assert (3 * calls < calls_full).all()
