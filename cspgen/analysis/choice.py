"""The automatic split: from a model with no small parameter to a reduction."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from cspgen._collector import collector_paused
from cspgen.analysis import findings
from cspgen.analysis.assessment import Assessment
from cspgen.analysis.candidates import Candidates
from cspgen.analysis.scales import mode_table, summarize_modes
from cspgen.analysis.search import Search, Trial, Verdict
from cspgen.analysis.spectrum import suggest_t_end
from cspgen.analysis.splits import GivenSplit
from cspgen.analysis.survey import Survey
from cspgen.analysis.trajectory import check_t_end, is_real
from cspgen.analysis.wording import plural
from cspgen.codegen.size import MAX_OPERATIONS, check_size
from cspgen.errors import CspgenWarning, LimitError, ReductionError
from cspgen.model import Model
from cspgen.series.equations import Equations
from cspgen.series.order import check_order, operations_per_product
from cspgen.split import locate
from cspgen.split.layer import Field
from cspgen.split.system import Reduction, SlowFastSystem

DEFAULT_TOLERANCE = 1e-3
_SPARE = 10


@dataclass(frozen=True)
class Choice:
    trials: list[Trial]  # best first
    refusal: str | None  # why the first trial is not to be used
    reduction: Reduction | None = None  # the first trial's, if the search chose it
    unmeasured: tuple[Trial, ...] = ()  # worth a line in a report


@collector_paused()
def choose_split(
    model: Model,
    *,
    order: int,
    t_end: float | None,
    tolerance: float = DEFAULT_TOLERANCE,
    fast_modes: int | None = None,
) -> Reduction:
    """The split that removes the most stiffness while staying within `tolerance` up to `t_end`."""
    check_options(order, tolerance, fast_modes)
    candidates = surveyed(model, require_t_end(model, t_end, "The automatic split"))
    choice = choose(candidates, order, tolerance, fast_modes)
    if (reduction := choice.reduction) is None:
        scales = mode_table(summarize_modes(candidates.survey))
        raise ReductionError("\n".join([choice.refusal or "", "The time scales are:", *scales]))
    trial = choice.trials[0]
    doubts = findings.doubts(trial)
    for doubt in doubts:
        warnings.warn(doubt, CspgenWarning, stacklevel=3)
    notes = (*reduction.system.notes, *findings.notes(trial), *doubts)
    return with_verdict(replace(reduction, system=replace(reduction.system, notes=notes)), trial)


def with_verdict(reduction: Reduction, trial: Trial) -> Reduction:
    """The reduction with what its module needs to know of the trial."""
    assessment = trial.assessment
    return replace(
        reduction,
        t_end=assessment.survey.t_end,
        tolerance=trial.tolerance,
        doubt=findings.doubt_for_module(trial),
        remaining_rate=assessment.stiffness_left / assessment.survey.t_end,
    )


def surveyed(model: Model, t_end: float) -> Candidates:
    """The survey of a model. The last one is kept, for `compile` or `compare` after `analyze`."""
    check_t_end(t_end)
    return _surveyed(model, float(t_end), (*model.parameters.values(), *model.initial.values()))


@lru_cache(maxsize=1)
@np.errstate(all="ignore")
def _surveyed(model: Model, t_end: float, _values: tuple[float, ...]) -> Candidates:
    return Candidates(Survey(model, t_end))


@np.errstate(all="ignore")
def judge(candidates: Candidates, system: SlowFastSystem, order: int, tolerance: float) -> Trial:
    """The trial of a split that is given."""
    assessment = Assessment(candidates.survey, candidates.flow, GivenSplit(system))
    assessment.measure(order)
    return Trial(assessment, order, tolerance)


@lru_cache(maxsize=1)
@np.errstate(all="ignore")
def choose(candidates: Candidates, order: int, tolerance: float, fast_modes: int | None) -> Choice:
    moving = candidates.survey.rates.shape[1]
    if fast_modes is not None and fast_modes >= moving:
        raise ReductionError(
            f"--fast-modes is {fast_modes}, but beside its conservation laws the model has "
            f"{plural(moving, 'mode')}, and one must stay slow."
            + (f" Give at most {moving - 1}." if moving > 1 else " It cannot be reduced.")
        )
    search, obstacle = Search(candidates, order, tolerance), ""
    trials = search.best_first(fast_modes)
    while trials and (fast_modes or trials[0].verdict is not Verdict.UNUSABLE):
        try:
            reduction = _compilable(trials[0])
        except (ReductionError, LimitError) as error:  # what is recommended must compile
            obstacle = obstacle or f"The best split cannot be compiled. {error}"
            search.discard(trials[0])
            trials = search.best_first(fast_modes)
        else:
            return Choice(trials, None, reduction, tuple(search.next_larger(trials)))
    if fast_modes is None:
        return Choice(trials, f"{findings.no_split(candidates, trials, order)} {obstacle}".strip())
    refusal = obstacle or (
        f"No split has {plural(fast_modes, 'fast mode')} that attract: that count divides a "
        "complex pair or a repeated eigenvalue, or takes in a mode that does not decay. Put "
        "--fast-modes at a gap, or leave it out."
    )
    return Choice(trials, refusal)


def require_t_end(model: Model, t_end: float | None, user: str) -> float:
    """t_end itself, or a refusal that suggests one. `user` names what needs it."""
    if t_end is None:
        raise ReductionError(
            f"{user} needs the time span of interest: give --t-end (t_end= in Python). "
            f"The slowest time scale suggests --t-end {suggest_t_end(model):g}."
        )
    return t_end


def check_options(order: int, tolerance: float, fast_modes: int | None) -> None:
    check_order(order)
    if not is_real(tolerance) or not 0 < tolerance < math.inf:
        raise ReductionError(
            f"--tolerance must be a positive share of each state's range, not {tolerance!r}."
        )
    if fast_modes is not None and (not _is_integer(fast_modes) or fast_modes < 1):
        raise ReductionError(f"--fast-modes must be a positive integer, not {fast_modes!r}.")


def _is_integer(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def _compilable(trial: Trial) -> Reduction:
    reduction, m = _locate(trial), trial.assessment.m
    # The estimate takes a while, so it is skipped where even a generous bound is within the limit.
    bound = m**3 + _SPARE * trial.assessment.survey.size * operations_per_product(trial.order)
    if bound > MAX_OPERATIONS:
        check_size(Equations(reduction.system, reduction.base_point), trial.order)
    return reduction


def _locate(trial: Trial) -> Reduction:
    """The branch is the one that the trajectory follows. The initial state may have no base point,
    as when a gap opens only once the species that start at zero have appeared."""
    assessment, survey = trial.assessment, trial.assessment.survey
    assert trial.candidate
    f = Field(survey.system.field, survey.system.parameters, rows=list(trial.candidate.species))
    attempt = partial(locate, assessment.split.system, slow=survey.model.slow, f=f)
    points = assessment.starting_points()
    for point in points[:-1]:
        with suppress(ReductionError):
            return attempt(near=point)
    return attempt(near=points[-1] if points else None)
