"""Rodas4 (Hairer and Wanner): L-stable, of order 4, with dense output. Steps of the full system."""

from typing import Any

from cspgen.runtime.model import _N, _full, _full_solve, _written, _written_solve
from cspgen.runtime.records import _kernel, _routine
from cspgen.runtime.stepping import (
    _PAUSED,
    _RUNNING,
    _advance,
    _is,
    _raise_peaks,
    _step_size,
    _tolerances,
)
from cspgen.runtime.values import _ANY_RATE, _ZERO, _all, _any, _combine, _norm, _where

_RODAS_GAMMA = 0.25
_RODAS_LAST = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895)
_RODAS_A = (
    (),
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _RODAS_LAST,
    (*_RODAS_LAST, 1.0),
)
_RODAS_C = (
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616),
    (
        8.083246795921522,
        -7.981132988064893,
        -31.52159432874371,
        16.31930543123136,
        -6.058818238834054,
    ),
)
_RODAS_DENSE = (
    (
        10.12623508344586,
        -7.487995877610167,
        -34.80091861555747,
        -7.992771707568823,
        1.025137723295662,
    ),
    (
        -0.6762803392801253,
        6.087714651680015,
        16.43084320892478,
        24.76722511418386,
        -6.594389125716872,
    ),
)


def _finish_rodas(s: Any, z: Any, stages: Any) -> tuple[Any, Any]:
    """Set the dense output from the six stages; return the new state and its mean square error."""
    change = _combine([*_RODAS_A[-1], 1.0], stages)
    curves = [value for weights in _RODAS_DENSE for value in _combine(weights, stages[:5])]
    s.dense = [*z, *change, *curves, *[_ZERO] * _N]
    new = _combine([1, 1], [z, change])
    return new, _norm(_tolerances(s, z, new))(stages[-1])


def _field_routine(system: Any) -> Any:
    def field(z: Any, q: Any) -> Any:
        return system(z, _ANY_RATE, q)[:1]

    field.__name__ = f"{system.__name__}_field"
    return _routine(field)


_SYSTEMS = {
    False: (_full, _field_routine(_full), _full_solve),
    True: (_written, _field_routine(_written), _written_solve),
}


@_kernel
def _full_step(s: Any) -> None:
    """One attempt. A pivot that vanishes spoils the error, and so shortens the step."""
    system, field, solve = _SYSTEMS[s.written]
    per_step = 1 / _step_size(s)[0]
    slope, _, factors, (overshoot,) = system(s.z, [per_step / _RODAS_GAMMA], s.q)
    stages: list[Any] = []
    for a, c in zip(_RODAS_A, _RODAS_C, strict=True):
        if stages:
            (slope,) = field(_combine([1, *a], [s.z, *stages]), s.q)
        right = _combine([1, *(weight * per_step for weight in c)], [slope, *stages])
        stages.append(solve(factors, right, s.q))
    new, error = _finish_rodas(s, s.z, stages)
    accepted = _advance(s, _is(s, _RUNNING), _where(overshoot, error + 1e4, error), explicit=False)
    s.z = _where(accepted, new, s.z)
    _raise_peaks(s, accepted, new)
    s.patience -= accepted
    pause = _all(accepted, _is(s, _RUNNING), _any(s.t >= s.wake, s.patience <= 0))
    s.status = _where(pause, _PAUSED, s.status)
    s.busy = _is(s, _RUNNING)
