"""Ignition beside Cantera's reactor, and the error of GRI-Mech 3.0's reductions."""

import os
import runpy
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

import cspgen
from benchmarks import EXAMPLES
from benchmarks.bench import ORDER, Bench
from benchmarks.racing import TARGET, output_times
from benchmarks.sections import host
from benchmarks.tables import duration, number, ratio, small, table
from cspgen.compiler import SplitOptions, module_source
from cspgen.study.timing import TOLERANCES, Contender, largest_error

# The file, the fuel, the initial temperature and the time span.
_CASES = [("h2o2.yaml", "H2", 1100, 3e-4), ("gri30.yaml", "CH4", 1500, 3e-3)]
_ATOLS = (1e-9, 1e-12, 1e-15)
_TRACE = 1e-6  # species that stay below this mass fraction are not judged
_MEMBERS = 8
_ORDERS = (0, 1, 2)

Solve = Callable[[float], np.ndarray]  # from rtol to the states


def run(bench: Bench) -> list[str]:
    # The search tries settings at which Cantera's solver fails, and says so at length.
    os.environ.setdefault("SUNLOGGER_WARNING_FILENAME", os.devnull)
    example = SimpleNamespace(**runpy.run_path(str(EXAMPLES / "ignition.py")))
    rows = [row for case in _CASES[: 1 if bench.quick else None] for row in _race(example, *case)]
    speed = table(["Mechanism", "Run", "Cantera", "cspgen", "Gain"], rows, labels=2)
    return [speed] if bench.quick else [speed, _by_order(example, bench), _burnt_side(example)]


def _burnt_side(example: SimpleNamespace) -> str:
    name, fuel, temperature, span = _CASES[0]
    example.start(gas := _gas(name), temperature, 1, fuel)
    warnings.simplefilter("ignore", cspgen.CspgenWarning)
    source = module_source(cspgen.from_cantera(gas), ORDER, SplitOptions(t_end=span))
    found = host.measure(name, source, span, 10_000, since=span / 2)
    return (
        f"A table of hydrogen's burnt side has {found.varying} coordinates, is built in "
        f"{duration(found.building)}, and is {ratio(found.full / found.tabulated)} as fast as "
        f"`advance_full`. It is within {small(found.error)} of `advance`."
    )


def _gas(name: str) -> Any:
    import cantera

    return cantera.Solution(name, transport_model=None)


def _reactor(
    gas: Any, starts: np.ndarray, t: np.ndarray, sparse: bool, atol: float, rtol: float
) -> np.ndarray:
    import cantera

    kind = (
        cantera.IdealGasConstPressureMoleReactor if sparse else cantera.IdealGasConstPressureReactor
    )
    z = np.full((len(starts), len(t), starts.shape[1]), np.nan)
    for rows, start in zip(z, starts, strict=True):
        gas.TPY = start[-1], cantera.one_atm, start[:-1]
        network = cantera.ReactorNet([kind(gas, clone=False)])
        network.rtol, network.atol, rows[0] = rtol, atol, start
        if sparse:
            network.preconditioner = cantera.AdaptivePreconditioner()
            network.atol = atol * gas.density_mole  # its states are moles
        try:
            for row, moment in zip(rows[1:], t[1:], strict=True):
                network.advance(moment)
                row[:-1], row[-1] = gas.Y, gas.T
        except cantera.CanteraError:
            break
    return z


def _generated(
    module: ModuleType, starts: np.ndarray, t: np.ndarray, atol: float | None, rtol: float
) -> np.ndarray:
    p = module.parameters()
    if len(starts) == 1:
        return np.asarray(module.simulate_full(starts[0], t, p, rtol, atol).z[None])
    return np.asarray(module.simulate_ensemble(starts, t, p, rtol, atol, 1, method="full").z)


def _seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def _quickest(solvers: Sequence[Sequence[Solve]], reference: np.ndarray) -> np.ndarray:
    """For each solver, the time of its best way at the loosest rtol that meets the target."""
    peaks = abs(reference).max(axis=1, keepdims=True)
    error = partial(largest_error, reference=reference, ranges=np.where(peaks > _TRACE, peaks, 1))
    calls = [
        (i, partial(solve, rtol))
        for i, ways in enumerate(solvers)
        for solve in ways
        if (rtol := Contender(solve, error).loosest(TARGET, TOLERANCES[3:18]))
    ]
    best = np.full(len(solvers), np.nan)
    for i, call in calls * (5 if len(reference) == 1 else 2):
        best[i] = np.fmin(best[i], _seconds(call))
    return best / len(reference)


def _race(
    example: SimpleNamespace, name: str, fuel: str, temperature: float, span: float
) -> Iterator[list[str]]:
    gas, t = _gas(name), output_times(span)
    single = example.start(gas, temperature, 1, fuel)[None]
    module = cspgen.compile(cspgen.from_cantera(gas), fast_modes=0)
    conditions = np.random.default_rng(0).uniform([1, 0.5], [1.15, 2], (_MEMBERS, 2))
    members = np.array([example.start(gas, temperature * a, b, fuel) for a, b in conditions])
    for label, starts in (("`simulate_full`", single), ("ensemble, per member", members)):
        peer = [
            partial(_reactor, gas, starts, t, x, atol) for x in (False, True) for atol in _ATOLS
        ]
        ours = [partial(_generated, module, starts, t, atol) for atol in (None, *_ATOLS)]
        theirs, own = _quickest([peer, ours], _reactor(gas, starts, t, False, 1e-16, 1e-9))
        yield [f"`{name}`", label, duration(theirs), duration(own), ratio(theirs / own)]


def _reactor_delay(gas: Any, start: np.ndarray, rise: float) -> float:
    import cantera

    gas.TPY = start[-1], cantera.one_atm, start[:-1]
    network = cantera.ReactorNet([cantera.IdealGasConstPressureReactor(gas, clone=False)])
    rows = [(gas.T, 0.0)]
    while rows[-1][0] < start[-1] + rise:
        moment = network.step()
        rows.append((gas.T, moment))
    return float(np.interp(start[-1] + rise, *zip(*rows[-2:], strict=True)))


def _by_order(example: SimpleNamespace, bench: Bench) -> str:
    gas = _gas("gri30.yaml")
    exact = np.array(
        [
            [
                _reactor_delay(gas, example.start(gas, T, x), example.RISE)
                for T in example.TEMPERATURES
            ]
            for x in example.EQUIVALENCE_RATIOS
        ]
    )
    z0 = example.start(gas, 1500, 1)
    model, rows, found = cspgen.from_cantera(gas), [], {}
    for order in (None, *_ORDERS):
        start = time.process_time()
        if order is None:
            module = cspgen.compile(model, fast_modes=0)
        else:
            module = cspgen.compile(model, order, fast_species=example.RADICALS)
        simulate, p = (
            module.simulate_full if order is None else module.simulate,
            module.parameters(),
        )
        call = partial(simulate, z0, output_times(3e-3), p, 1e-4)
        call()
        wait = np.nan if order is None else time.process_time() - start
        runs = example.sweep(simulate, gas, p, 1.5 * exact)
        found[order] = example.delays(runs)
        ended = [run.success for row in runs for run in row]
        rows.append(
            [
                "full" if order is None else f"order {order}",
                small(np.nanmax(abs(found[order] / exact - 1))),
                f"{sum(ended)} of {len(ended)}",
                duration(min(_seconds(call) for _ in range(3))),
                number(wait, " s"),
            ]
        )
    example.figure(found[None], found[1]).savefig(bench.images / "ignition.png", dpi=110)
    return table(
        ["Model", "Worst error in the delay", "Runs that end", "One run", "First run"], rows
    )
