"""libRoadRunner, set up to run as quickly as it can."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import libsbml
import numpy as np
import roadrunner

from benchmarks.racing import Course, Solve

roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
_MOST_STEPS = 200_000
_TIGHT = 1e-11


class Peer:
    """One loaded model, which gives these states in the meaning that cspgen gives them."""

    def __init__(self, path: str | Path, states: Sequence[str]) -> None:
        document = libsbml.readSBMLFromFile(str(path))
        # Only global parameters can be set. cspgen gives local ones the same names as this does.
        conversion = libsbml.ConversionProperties()
        conversion.addOption("promoteLocalParameters", True)
        document.convert(conversion)
        model = document.getModel()
        runner: Any = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
        self._runner, self._states = runner, list(states)
        runner.integrator.maximum_num_steps = _MOST_STEPS
        columns = [_column(model, name) for name in states]
        runner.timeCourseSelections = [selection for selection, _ in columns]
        self._volumes = np.array([abs(runner[size]) if size else 1.0 for _, size in columns])
        count = len(runner.integrator.getAbsoluteToleranceVector())
        self._integrated = [runner.model.getStateVectorId(i) for i in range(count)]
        self._ids = list(runner.model.getGlobalParameterIds())
        self.parameters: list[str] = [x for x in self._ids if model.getRule(x) is None]
        self._restart = runner.resetAll if model.getNumEvents() else runner.reset
        self._setting: tuple[np.ndarray | None, bool] = None, False

    def solver(
        self, t: np.ndarray, values: Mapping[str, np.ndarray] | None = None, by_state: bool = True
    ) -> Solve:
        """One run, or one for each member if `values` has the members' parameters."""
        runner, restart, t_end, rows = self._runner, self._restart, t[-1], len(t)
        simulate, set_parameters = runner.simulate, runner.model.setGlobalParameterValues
        varied = _places(list(values or ()), self._ids)
        P = np.ascontiguousarray(np.array(list((values or {}).values())).T)
        failed = np.full((rows, len(self._states)), np.nan)

        def run(p: np.ndarray | None = None) -> np.ndarray:
            restart()
            if p is not None:
                set_parameters(varied, p)
            try:
                return np.asarray(simulate(0, t_end, rows))
            except RuntimeError:
                return failed

        def solve(rtol: float, atol: np.ndarray) -> np.ndarray:
            if atol is not self._setting[0] or by_state != self._setting[1]:
                self._set_tolerances(rtol, atol, by_state)
            return np.array([run(p).copy() for p in P]) if values else run()

        return solve

    def course(self, t: np.ndarray, values: Mapping[str, np.ndarray] | None = None) -> Course:
        """A first pass finds the size of the states, and with it the tolerance of the second."""
        solve = self.solver(t, values, by_state=False)
        rough = Course(t, solve(1e-8, np.full(len(self._states), 1e-14)).copy())
        if np.isfinite(rough.reference).all():
            for rtol in (_TIGHT, 100 * _TIGHT):
                if np.isfinite(z := solve(rtol, rough.atol(rtol, 1))).all():
                    return Course(t, z.copy())
        raise RuntimeError("libRoadRunner gives no reference")

    def _set_tolerances(self, rtol: float, atol: np.ndarray, by_state: bool) -> None:
        """It integrates amounts. A vector goes to CVODE as it is, and a number is scaled first."""
        integrator, self._setting = self._runner.integrator, (atol, by_state)
        amounts = dict(zip(self._states, atol * self._volumes, strict=True))
        least = min((x for x in amounts.values() if x > 0), default=rtol)
        integrator.relative_tolerance = rtol
        each = [float(amounts.get(name) or least) for name in self._integrated]
        integrator.absolute_tolerance = each if by_state and each else float(least)


def _column(model: libsbml.Model, state: str) -> tuple[str, str | None]:
    """What to select for it, and the compartment that turns that into an amount."""
    species = model.getSpecies(state)
    if species is not None and not species.getHasOnlySubstanceUnits():
        return f"[{state}]", species.getCompartment()
    for name in (state, state.removesuffix("_amount")):
        if model.getElementBySId(name) is not None:
            return name, None
    return "time", None


def _places(names: Sequence[str], among: Sequence[str]) -> np.ndarray:
    return np.array([among.index(name) for name in names], dtype=np.int32)
