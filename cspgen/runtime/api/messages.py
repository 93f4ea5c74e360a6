"""What a result says of how its run ended."""

import io

import numpy as np

from cspgen.runtime.api.context import Context
from cspgen.runtime.machine.entries import Memory
from cspgen.runtime.solve.clock import (
    CASCADE,
    CHATTERS,
    DIVERGES,
    DONE,
    EXHAUSTED,
    NO_MANIFOLD,
    OVERFLOW,
    PASSED_FOLD,
    REPELS,
    VANISHED,
    most_steps,
)
from cspgen.runtime.solve.members import (
    COMPLETE_AT,
    CULPRIT_AT,
    ESTIMATES_AT,
    LAYER_AT,
    STATUS_AT,
    TIME_AT,
)
from cspgen.runtime.solve.system import ANY_RATE, Model

_USE_HYBRID = "simulate_hybrid can go on from there"
_CAUSES = {
    VANISHED: (
        "the step size vanished while {state} was changing fastest. In a reduced flow that is a "
        f"sign of a fold of the manifold; then {_USE_HYBRID}"
    ),
    EXHAUSTED: (
        "more than {steps:,} steps did not reach the next output time; {state} was changing fastest"
        "{last}. Add output times, or loosen the tolerances"
    ),
    REPELS: f"the manifold stops attracting, at a fold or another bifurcation; {_USE_HYBRID}",
    DIVERGES: (
        "the series diverges, most of all in {estimate}, as it does where the gap closes or near a "
        f"fold, where the manifold stops attracting; {_USE_HYBRID}"
    ),
    CHATTERS: (
        "{culprit} chatters: it changes again and again while next to no time passes. Smooth that "
        "switch, or give it different thresholds for on and off"
    ),
    CASCADE: "{culprit} fires without end while no time passes, in a cascade that triggers itself",
    OVERFLOW: "{culprit} was triggered while too many events were waiting out their delays",
    NO_MANIFOLD: (
        "the initial state reaches no attracting slow manifold; simulate_full shows where it goes"
    ),
    PASSED_FOLD: (
        "the initial state has no base point that lasts: it lies at a fold, or where the manifold "
        f"stops attracting; {_USE_HYBRID}"
    ),
}
# A state that changes by its own size in this share of the time so far is running away.
_RUNAWAY = {VANISHED: 1e-6, NO_MANIFOLD: 1e-6, DIVERGES: 1e-2}


def _rates(model: Model, z: Memory, p: Memory) -> tuple[Memory, list[str]]:
    """With what NumPy complained of on the way, such as "overflow encountered in exp"."""
    log = io.StringIO()
    with np.errstate(all="log", under="ignore", call=log):
        field = model.system.linearize(list(z), ANY_RATE, model.constants(list(p))).field
    complaints = [
        x.removeprefix("Warning: ").replace("scalar ", "") for x in log.getvalue().splitlines()
    ]
    return np.array(field, float), complaints


@np.errstate(all="ignore")
def _fault(model: Model, z: Memory, p: Memory, time: float, status: int) -> tuple[str, str]:
    """The state that changes fastest, and what is wrong with the equations there, if anything."""
    slope, usual = _rates(model, z, p)
    for share in (0.0, 1e-12, 1e-8, 1e-5):
        ahead, complaints = _rates(model, z + share * time * slope, p) if share else (slope, usual)
        if not np.isfinite(ahead).all():
            name = model.states[np.isfinite(ahead).argmin()]
            new = [x for x in complaints if not share or x not in usual] or ["no branch applies"]
            how = f" ({new[0].replace(' encountered', '')})"
            if np.abs(z).max() < 1e150:
                return name, f"the rate of {name} has no finite value from there on{how}"
    speeds = np.nan_to_num(np.abs(slope / z) * time)
    i = int(np.argmax(np.where(slope * z > 0, speeds, 1e-3 * speeds) * (z != 0)))
    name = model.states[i]
    if status not in _RUNAWAY or speeds[i] * _RUNAWAY[status] < 1:
        return name, ""
    if slope[i] * z[i] > 0 and status == DIVERGES:
        growth = f"{name} grows fast, as it does near a fold or where the solution blows up"
        return name, f"the series diverges while {growth}; {_USE_HYBRID}"
    if slope[i] * z[i] > 0:
        return name, f"the solution blows up: {name} has reached {z[i]:.3g}"
    return name, f"the rate of {name} grows without bound as it nears {z[i]:.3g}" * (
        status == VANISHED
    )


def _culprit(context: Context, index: int) -> str:
    if context.switches is None or index < 0:
        return ""
    conditions, events = context.switches.names, context.switches.event_names
    if index < len(conditions):
        return f"the condition {conditions[index]}"
    return f"the event {events[index - len(conditions)]}"


def failure_message(context: Context, t: Memory, report: Memory, p: Memory) -> str:
    model, n, status = context.model, context.z.length, int(report[STATUS_AT])
    estimates, z = report[ESTIMATES_AT:][:n], report[ESTIMATES_AT + n :]
    name, fault = _fault(model, z, p, report[TIME_AT], status) if n else ("", "")
    culprit = _culprit(context, int(report[CULPRIT_AT]))
    with np.errstate(all="ignore"):
        worst = model.states[np.nan_to_num(estimates / np.abs(z), posinf=0).argmax()] if n else ""
    cause = fault * (status in _RUNAWAY) or _CAUSES[status].format(
        state=name,
        estimate=worst,
        culprit=culprit,
        steps=most_steps(n),
        last=f", and the last restart was for {culprit}" * bool(culprit),
    )
    if status == NO_MANIFOLD and fault:
        cause = f"the initial state reaches no attracting slow manifold, since {fault}"
    return f"stopped at t = {t[0] + report[TIME_AT] * (status < NO_MANIFOLD):.9g}: {cause}"


def success_message(t: Memory, report: Memory) -> str:
    assert report[STATUS_AT] == DONE
    reached, layer = f"reached t = {t[-1]:.9g}", t[0] + report[LAYER_AT]
    if not report[COMPLETE_AT]:
        return (
            f"{reached}; the reduced flow does not lead back through the initial layer, "
            f"so rows before t = {layer:.3g} may be the full system's"
        )
    if len(t) > 1 and layer > t[1]:
        return f"{reached}; the full system had joined the slow manifold by t = {layer:.3g}"
    return reached
