"""What the user is told about a split: how it was chosen, and every doubt about it."""

import numpy as np

from cspgen.analysis.assessment import NOISE
from cspgen.analysis.candidates import REAL_STIFFNESS, Candidates
from cspgen.analysis.forecast import forecast
from cspgen.analysis.search import USABLE_ERROR, Trial, Verdict
from cspgen.analysis.survey import Span
from cspgen.analysis.wording import error_text, number, plural, span_list

# Modes within this factor of each other have no gap between them.
_CLOSED_GAP = 2
_UNREDUCED = "Compile the full model as it is, with fast_modes=0 (--fast-modes 0)"
_HYBRID = "Use simulate_hybrid, which runs the full model there."


def notes(trial: Trial) -> list[str]:
    survey, accuracy = trial.assessment.survey, trial.accuracy
    lines = [
        f"Automatic split: {plural(trial.assessment.m, 'fast mode')}, which makes the model "
        f"{number(trial.assessment.stiffness_removed)} times less stiff."
        if trial.candidate
        else f"The given split has {plural(trial.assessment.m, 'fast mode')}.",
        f"Predicted error at order {trial.order}, as a share of each state's range after "
        f"t = {number(survey.t[accuracy.layer_end])}: {error_text(accuracy.error)} "
        f"(tolerance {trial.tolerance:g}).",
        f"The split was {'chosen' if trial.candidate else 'judged'} for these parameters, this "
        f"initial state and the time span 0 to {survey.t_end:g}. With others, run "
        "`cspgen analyze` again.",
    ]
    if trial.verdict is not Verdict.UNUSABLE:
        lines.append(forecast(trial))
    if trial.verdict is Verdict.ACCURATE and (spans := closed_spans(trial)):
        lines.append(
            f"The gap closes for {span_list(spans)}, though the error stays within the tolerance. "
            "Under other conditions, simulate_hybrid is the safer choice."
        )
    return lines


def doubts(trial: Trial) -> list[str]:
    survey, accuracy = trial.assessment.survey, trial.accuracy
    found = []
    if trial.verdict is not Verdict.ACCURATE:
        found.append(_inaccuracy(trial))
    if (best := best_order(trial, trial.order)) < trial.order and _diverges(trial, best):
        found.append(
            f"The series diverges at order {trial.order}: the best order is {best}, with a "
            f"predicted error of {error_text(trial.assessment.orders[best].error)}. "
            f"Use --order {best}."
        )
    if trial.long_layer:
        found.append(
            f"The initial layer lasts until t = {number(survey.t[accuracy.layer_end])} of "
            f"{survey.t_end:g}, and the reduced model holds only after it."
        )
    if (
        trial.verdict is not Verdict.UNUSABLE
        and trial.assessment.stiffness_removed < REAL_STIFFNESS
    ):
        found.append(
            f"This split makes the model only {number(trial.assessment.stiffness_removed)} times "
            "less stiff, so simulate_full is likely to be faster."
        )
    return found


def doubt_for_module(trial: Trial) -> str:
    """What `simulate` warns with, for those who never saw the compiler's warnings."""
    if trial.verdict is Verdict.ACCURATE:
        return ""
    return (
        f"This reduction was not judged accurate: up to t = {trial.assessment.survey.t_end:g} its "
        f"predicted error is {error_text(trial.accuracy.error)}, above the tolerance of "
        f"{trial.tolerance:g}."
    )


def no_split(candidates: Candidates, trials: list[Trial], order: int) -> str:
    """Why nothing is recommended."""
    survey = candidates.survey
    start = f"There is no usable gap in the time scales over t = 0 to {survey.t_end:g}: "
    fix = f"{_UNREDUCED}, or force a split with --fast-modes."
    if survey.rates.shape[1] < 2:
        return start + f"the model has only one mode. {_UNREDUCED}."
    if not trials:
        return (
            f"{start}no set of decaying fast modes can be removed that makes the model "
            f"{REAL_STIFFNESS:g} times less stiff. {fix}"
        )
    best = trials[0]
    return (
        f"{start}no split that removes real stiffness is within {USABLE_ERROR:.0%} at order "
        f"{order}. The best has {plural(best.assessment.m, 'fast mode')}, and its error is "
        f"{error_text(best.accuracy.error)}. {fix}"
    )


def closed_spans(trial: Trial) -> list[Span]:
    """When, after the initial layer, the split has no gap or misses the tolerance."""
    survey, accuracy = trial.assessment.survey, trial.accuracy
    if trial.verdict is Verdict.ACCURATE:
        closed = survey.gaps(trial.assessment.m) < _CLOSED_GAP
    else:
        closed = accuracy.distances > trial.tolerance
    return survey.spans(closed & accuracy.counted)


def best_order(trial: Trial, highest: int) -> int:
    """The lowest of the orders up to `highest` whose error is as small as any."""
    errors = [accuracy.error for accuracy in trial.assessment.orders[: highest + 1]]
    return int(np.maximum(errors, NOISE).argmin())


def _diverges(trial: Trial, best: int) -> bool:
    """Whether a lower order is clearly better, and by more than the measurement's noise."""
    lower = trial.assessment.orders[best].error
    return lower < 1 and trial.accuracy.error > max(1.5 * lower, 100 * NOISE)


def _inaccuracy(trial: Trial) -> str:
    survey, accuracy = trial.assessment.survey, trial.accuracy
    if np.isinf(accuracy.error):
        text = "The trajectory leaves the attracting part of the slow manifold."
    else:
        text = (
            f"The predicted error at order {trial.order} is {error_text(accuracy.error)} of the "
            f"range of {survey.system.names[accuracy.worst_state]}, above the tolerance of "
            f"{trial.tolerance:g}."
        )
    if not (spans := closed_spans(trial)):
        return (
            f"{text} The manifold is accurate, but small errors in the flow on it add up over "
            "this time span. Raise --order, or shorten --t-end."
        )
    if survey.share(accuracy.distances > trial.tolerance, accuracy.layer_end) > 0.9:
        return f"{text} The gap is too narrow throughout. {_HYBRID.replace('there', 'as needed')}"
    return f"{text} The gap closes too far for {span_list(spans)}. {_HYBRID}"
