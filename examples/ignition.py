"""The ignition delay of methane in air by GRI-Mech 3.0, in full and with twelve radicals fast.

Usage: python examples/ignition.py FILE.png. Needs Cantera and Matplotlib.
"""

import argparse

import cantera
import numpy as np
from matplotlib.figure import Figure

import cspgen

RADICALS = ["C", "CH", "CH2", "CH2(S)", "HCO", "CH2OH", "CH3O"]
RADICALS += ["C2H", "C2H3", "C2H5", "CH2CHO", "NNH"]
TEMPERATURES = np.array([1200, 1300, 1400, 1500, 1650, 1800])
EQUIVALENCE_RATIOS = (0.5, 1, 2)
RISE = 400  # K, which counts as ignition


def start(gas, temperature, ratio, fuel="CH4"):
    """Set the gas to that mixture at 1 atm, and return it as a state."""
    gas.TP = temperature, cantera.one_atm
    gas.set_equivalence_ratio(ratio, fuel, "O2:1,N2:3.76")
    return np.array([*gas.Y, gas.T])


def delay(run):
    """When the temperature has risen by RISE, or NaN if the run ends before."""
    rise = run["T"] - run["T"][0]
    row = np.argmax(rise > RISE)
    return np.interp(RISE, rise[row - 1 : row + 1], run.t[row - 1 : row + 1]) if row else np.nan


def sweep(simulate, gas, p, spans):
    """A run for each ratio and temperature. `spans` has the time at which each ends."""
    return [
        [
            simulate(start(gas, temperature, ratio), np.linspace(0, span, 2001), p, 1e-4)
            for temperature, span in zip(TEMPERATURES, row, strict=True)
        ]
        for ratio, row in zip(EQUIVALENCE_RATIOS, spans, strict=True)
    ]


def delays(runs):
    return np.array([list(map(delay, row)) for row in runs])


def figure(full, reduced):
    drawing = Figure(figsize=(6, 3.8), layout="constrained")
    axes = drawing.subplots()
    for ratio, exact, approximate in zip(EQUIVALENCE_RATIOS, full, reduced, strict=True):
        (line,) = axes.semilogy(TEMPERATURES, 1e3 * exact, label=f"full, φ = {ratio}")
        axes.semilogy(
            TEMPERATURES, 1e3 * approximate, "o", color=line.get_color(), fillstyle="none"
        )
    axes.plot([], [], "ko", fillstyle="none", label="reduced")
    axes.set(xlabel="initial temperature (K)", ylabel="ignition delay (ms)")
    axes.legend(frameon=False)
    return drawing


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    path = parser.parse_args().file
    gas = cantera.Solution("gri30.yaml")
    start(gas, 1500, 1)
    module = cspgen.compile(cspgen.from_cantera(gas), order=1, fast_species=RADICALS)
    p = module.parameters()
    spans = np.tile(0.2 * np.exp(20_000 * (1 / TEMPERATURES - 1 / 1200)), (3, 1))
    full = delays(sweep(module.simulate_full, gas, p, spans))
    reduced = delays(sweep(module.simulate, gas, p, 1.5 * full))
    print(f"The reduced model's delays are off by at most {abs(reduced / full - 1).max():.1e}.")
    figure(full, reduced).savefig(path, dpi=110)


if __name__ == "__main__":
    main()
