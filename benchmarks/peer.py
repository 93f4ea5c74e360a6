"""libRoadRunner, set up to run as quickly as it can."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import libsbml
import numpy as np
import roadrunner

from benchmarks.racing import Solve

roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)


class Peer:
    """One loaded model, whose states are species. `moieties` eliminates its conserved totals."""

    def __init__(self, path: Path, states: Sequence[str], moieties: bool) -> None:
        document = libsbml.readSBMLFromFile(str(path))
        # Only global parameters can be set. cspgen gives local ones the same names as this does.
        conversion = libsbml.ConversionProperties()
        conversion.addOption("promoteLocalParameters", True)
        document.convert(conversion)
        runner: Any = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
        self._runner = runner
        runner.conservedMoietyAnalysis = moieties
        species = [document.getModel().getSpecies(name) for name in states]
        runner.timeCourseSelections = [
            s.getId() if s.getHasOnlySubstanceUnits() else f"[{s.getId()}]" for s in species
        ]
        self._volumes = np.array(
            [1 if s.getHasOnlySubstanceUnits() else runner[s.getCompartment()] for s in species]
        )
        # In the peer's own order: first the species that it integrates, then those that follow.
        held = [name for name in runner.model.getFloatingSpeciesIds() if name in states]
        self._places = _places(held, runner.model.getFloatingSpeciesIds())
        self._order = _places(held, states)
        size = len(runner.integrator.getAbsoluteToleranceVector())
        self._integrated = _places([runner.model.getStateVectorId(i) for i in range(size)], states)
        self._atol: np.ndarray | None = None

    @property
    def parameters(self) -> list[str]:
        return list(self._runner.model.getGlobalParameterIds())

    def solver(self, z0: np.ndarray, t: np.ndarray, values: dict[str, np.ndarray]) -> Solve:
        """From a state, or for each row of z0, with these parameters' values in the same shape."""
        model, simulate, t_end, rows = self._runner.model, self._runner.simulate, t[-1], len(t)
        amounts = np.ascontiguousarray((z0 * self._volumes)[..., self._order])
        places, varied = self._places, _places(list(values), self.parameters)
        P = np.ascontiguousarray(np.array(list(values.values())).T)
        out = np.empty((*z0.shape[:-1], rows, z0.shape[-1]))

        def run(start: np.ndarray) -> np.ndarray:
            model.setFloatingSpeciesAmounts(places, start)
            try:
                return simulate(0, t_end, rows)
            except RuntimeError:
                return np.full(out.shape[-2:], np.nan)

        def solve(rtol: float, atol: np.ndarray) -> np.ndarray:
            if atol is not self._atol:
                self._set_tolerances(rtol, atol)
            if z0.ndim == 1:
                return np.asarray(run(amounts))
            for member, start in enumerate(amounts):
                model.setGlobalParameterValues(varied, P[member])
                out[member] = run(start)
            return out

        return solve

    def _set_tolerances(self, rtol: float, atol: np.ndarray) -> None:
        """A vector goes to CVODE as it is, so it has to be in amounts."""
        integrator, self._atol = self._runner.integrator, atol
        integrator.relative_tolerance = rtol
        integrator.absolute_tolerance = (atol * self._volumes)[self._integrated].tolist()


def _places(names: Sequence[str], among: Sequence[str]) -> np.ndarray:
    return np.array([among.index(name) for name in names], dtype=np.int32)
