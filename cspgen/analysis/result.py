"""`analyze`: everything that the survey and the trials found, as plain data."""

import copy
import os
import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from cspgen._collector import collector_paused
from cspgen.algebra import NumericField
from cspgen.analysis import findings
from cspgen.analysis.assessment import NOISE
from cspgen.analysis.candidates import Candidates, pointed_species
from cspgen.analysis.choice import (
    DEFAULT_TOLERANCE,
    Choice,
    check_options,
    choose,
    judge,
    require_t_end,
    surveyed,
)
from cspgen.analysis.forecast import expected_slowdown
from cspgen.analysis.modes import (
    exhausted_modes,
    fast_subspaces,
    importance,
    participation,
    reported_samples,
)
from cspgen.analysis.plots import draw
from cspgen.analysis.report import write_report
from cspgen.analysis.scales import explosive, summarize_modes, time_scale
from cspgen.analysis.search import USABLE_ERROR, Trial, Verdict
from cspgen.analysis.survey import Survey
from cspgen.analysis.wording import finite_or_none
from cspgen.errors import ModelError, ReductionError
from cspgen.model import Model
from cspgen.series.order import MAX_ORDER
from cspgen.split import locate, needs_automatic_split, split_model

FORMAT_VERSION = 1
_ORDERS_SHOWN = 3
_SMALLEST_SHARE = 1e-3  # of an index that is listed


class Analysis:
    """The time scales of a model along one trajectory, and what can be eliminated."""

    def __init__(self, data: dict[str, Any], t: np.ndarray, eigenvalues: np.ndarray) -> None:
        self._data, self._t, self._eigenvalues = data, t, eigenvalues

    def to_dict(self) -> dict[str, Any]:
        """The results as strict JSON data. docs/analysis.md describes the keys."""
        return copy.deepcopy(self._data)

    def report(self) -> str:
        """The results as text."""
        return write_report(self._data)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the time scales and the pointers over time, as .png, .svg or .pdf."""
        draw(self._data, self._t, self._eigenvalues, path)

    def __str__(self) -> str:
        return self.report()

    def __repr__(self) -> str:
        return f"<Analysis of {self._data['model']!r}: {self._data['verdict']}>"


@collector_paused()
def analyze(
    model: Model,
    t_end: float | None = None,
    *,
    order: int = 2,
    tolerance: float = DEFAULT_TOLERANCE,
    fast_modes: int | None = None,
    fast_species: Sequence[str] | None = None,
    fast_reactions: Sequence[str] | None = None,
    model_file: str | os.PathLike[str] = "MODEL",
    flags: Sequence[str] = (),
) -> Analysis:
    """Integrate the full model up to `t_end`, and judge its own split or the best one found.

    `model_file` and `flags`, such as ["--set", "k=2"], go into the recommended command.
    """
    if not isinstance(model, Model):
        raise ModelError(f"Expected a Model, such as cspgen.load(path) gives, but got {model!r}.")
    check_options(order, tolerance, fast_modes)
    given = None
    if fast_species is not None or fast_reactions is not None or not needs_automatic_split(model):
        if fast_modes is not None:
            raise ReductionError(
                "--fast-modes applies only to the automatic split, and this model's split is "
                "given by its eps, its fast reactions or its fast species. Leave it out."
            )
        given = split_model(model, fast_reactions=fast_reactions, fast_species=fast_species)
    candidates = surveyed(model, require_t_end(model, t_end, "The analysis"))
    survey = candidates.survey
    shown = min(max(order + 1, _ORDERS_SHOWN), MAX_ORDER)
    with np.errstate(all="ignore"):
        if given is None:
            choice = choose(candidates, order, tolerance, fast_modes)
        else:
            choice = Choice(
                [replace(judge(candidates, given, shown, tolerance), order=order)], None
            )
        trial = None if choice.refusal else choice.trials[0]
        if trial:
            trial.assessment.measure(shown)
        data = {
            "format_version": FORMAT_VERSION,
            "model": model.name,
            "states": list(survey.system.names),
            "t_end": survey.t_end,
            "order": int(order),
            "tolerance": float(tolerance),
            "conservation_laws": _conservation_laws(survey),
            **_spectrum(survey, tolerance),
            **_indices(candidates, trial),
            "trials": [
                _describe(each, candidates) for each in (*choice.trials, *choice.unmeasured)
            ],
            **_conclusion(choice, candidates),
        }
    recommended = trial and (trial.candidate or trial.verdict is not Verdict.UNUSABLE)
    if recommended and given is not None:
        try:
            locate(given, slow=model.slow)
        except ReductionError as error:
            recommended = False
            data["warnings"].append(f"This split cannot be compiled. {error}")
    if recommended:
        options: dict[str, Any] = {"order": order}
        if given is None:
            options |= {"t-end": survey.t_end, "fast-modes": fast_modes}
            options["tolerance"] = None if tolerance == DEFAULT_TOLERANCE else float(tolerance)
        options |= {"fast-species": fast_species, "fast-reactions": fast_reactions}
        data["command"] = _command(os.fspath(model_file), options, flags)
    return Analysis(data, survey.t, survey.eigenvalues)


def _conservation_laws(survey: Survey) -> list[dict[str, Any]]:
    model, system = survey.model, survey.system
    laws: list[dict[str, Any]] = [
        {"coefficients": {}, "total": 0.0} for _ in range(survey.laws.rows)
    ]
    entries: dict[tuple[int, int], sp.Expr] = dict(sorted(survey.laws.todok().items()))
    field = NumericField(list(entries.values()), model.states, tuple(model.parameters))
    for (row, state), value in zip(
        entries, field.values(system.initial, system.parameters).tolist(), strict=True
    ):
        laws[row]["coefficients"][system.names[state]] = value
        laws[row]["total"] += value * float(system.initial[state])
    # A total that an event changes is no law.
    jumps = survey.z[survey.restarts] - survey.z[survey.restarts - 1] if model.events else []
    column = {name: index for index, name in enumerate(system.names)}

    def holds(law: dict[str, Any]) -> bool:
        weights = np.zeros(len(column))
        weights[[column[name] for name in law["coefficients"]]] = [*law["coefficients"].values()]
        return all(abs(weights @ jump) <= NOISE * (abs(weights) @ survey.scale) for jump in jumps)

    return list(filter(holds, laws))


def _spectrum(survey: Survey, tolerance: float) -> dict[str, Any]:
    samples = reported_samples(survey)
    values = survey.eigenvalues[samples]
    return {
        "modes": summarize_modes(survey),
        "explosive_spans": [list(span) for span in survey.spans(explosive(survey).max(axis=1))],
        "times": survey.t[samples].tolist(),
        "eigenvalues": np.stack([values.real, values.imag], axis=-1).tolist(),
        "time_scales": [[time_scale(rate) for rate in row] for row in survey.rates[samples]],
        "exhausted_modes": exhausted_modes(survey, samples, tolerance).tolist(),
    }


def _indices(candidates: Candidates, trial: Trial | None) -> dict[str, Any]:
    """The CSP indices of the split's fast modes or, without one, of those above the widest gap."""
    survey, names = candidates.survey, candidates.survey.system.names
    counts = range(1, survey.rates.shape[1])
    m = max(counts, key=lambda m: survey.median(survey.gaps(m)), default=0)
    m = trial.assessment.m if trial else m
    samples = reported_samples(survey)
    everywhere = fast_subspaces(survey, m, samples) if 0 < m < len(names) else None
    if everywhere is None or not (fast := everywhere.since(survey.layer_end(m))).samples.size:
        return {"pointers": None, "participation": {}, "importance": {}}
    species = trial.candidate.species if trial and trial.candidate else pointed_species(fast, m)
    times = survey.t[fast.samples]
    weights = np.gradient(times) if len(times) > 1 else None
    processes = candidates.processes
    process_names = processes.names()

    def by_name(rows: Sequence[int], shares: np.ndarray) -> dict[str, dict[str, float]]:
        return {
            names[state]: {
                process_names[process]: float(row[process])
                for process in np.argsort(-row.round(9), kind="stable")
                if row[process] >= _SMALLEST_SHARE
            }
            for state, row in zip(rows, shares, strict=True)
        }

    means = np.average(fast.pointers, axis=0, weights=weights)
    pointers = dict(zip(everywhere.samples.tolist(), everywhere.pointers.tolist(), strict=True))
    return {
        "pointers": {
            "fast_modes": m,
            "mean": dict(zip(names, means.tolist(), strict=True)),
            "values": [pointers.get(sample) for sample in samples.tolist()],
        },
        "participation": by_name(
            species, np.average(participation(fast, processes, species), 0, weights)
        ),
        "importance": by_name(
            range(len(names)), np.average(importance(fast, processes), 0, weights)
        ),
    }


def _describe(trial: Trial, candidates: Candidates) -> dict[str, Any]:
    candidate, names = trial.candidate, candidates.survey.system.names
    return {
        "fast_modes": trial.assessment.m,
        "fast_species": [names[i] for i in candidate.species] if candidate else None,
        "stiffness_removed": trial.assessment.stiffness_removed,
        "error": finite_or_none(trial.accuracy.error),
        "verdict": trial.verdict.value,
    }


def _conclusion(choice: Choice, candidates: Candidates) -> dict[str, Any]:
    if choice.refusal:
        return {
            "verdict": Verdict.UNUSABLE.value,
            "split": None,
            "notes": [],
            "warnings": [choice.refusal],
            "command": None,
        }
    trial = choice.trials[0]
    warnings = findings.doubts(trial)
    if trial.verdict is Verdict.UNUSABLE:
        warnings.append(
            f"This split is not within {USABLE_ERROR:.0%} over this time span. Choose another, "
            "or integrate the full model."
        )
    split = _describe(trial, candidates) | {
        "errors": [finite_or_none(accuracy.error) for accuracy in trial.assessment.orders],
        "best_order": findings.best_order(trial, len(trial.assessment.orders)),
        "expected_slowdown": expected_slowdown(trial),
        "layer_end": float(candidates.survey.t[trial.accuracy.layer_end]),
        "closed_spans": [list(span) for span in findings.closed_spans(trial)],
    }
    return {
        "verdict": trial.verdict.value,
        "split": split,
        "notes": findings.notes(trial),
        "warnings": warnings,
        "command": None,
    }


def _command(model_file: str, options: dict[str, Any], flags: Sequence[str]) -> str:
    words = ["cspgen", "compile", f"./{model_file}" if model_file.startswith("-") else model_file]
    for name, value in options.items():
        if isinstance(value, float):
            words += [f"--{name}", repr(value).removesuffix(".0")]
        elif isinstance(value, str | int | np.integer):
            words += [f"--{name}", str(value)]
        elif value is not None:
            words += [f"--{name}", ",".join(map(str, value))]
    return shlex.join([*words, *flags])
