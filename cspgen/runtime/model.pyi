"""What the generated part of a module defines for the run-time code."""

from collections.abc import Callable, Sequence
from typing import Any

STATES: tuple[str, ...]
PARAMETERS: tuple[str, ...]
ORDER: int
EPS: str

_NAME: str  # unique to the module's text
_N: int
_K: int
_M: int
_P: int
_Q: int
_MOST_LANES: int  # that fit on the stack
_DEGREE: int  # of Taylor steps, or 0 if the module takes none
_LARGEST_BLOCK: int
_EPS_INDEX: int
_SLOW_TIME: bool
_SADDLE: bool
_AFFINE: bool
_ONE_CHART: bool
_ALONG_N: bool
_HAS_WRITTEN_FORM: bool
_FAST_INDICES: tuple[int, ...]
_MOVED_INDICES: tuple[int, ...]  # the states that the layer flow changes
_LAYER_PARAMETERS: tuple[int, ...]
_DEFAULTS: tuple[float, ...]
_INITIAL: tuple[float, ...]
_REFERENCE: tuple[float, ...]
_REFERENCE_RATE: float
_M_PLACES: Any
_JACOBIAN_PLACES: Any
_FIBER_PLACES: Any
_SLOPES: dict[str, Callable[..., Sequence[Any]]]

def _constants(p: Any) -> Any: ...
def _chart(z: Any) -> Any: ...
def _embed(x: Any) -> Any: ...
def _newton(z: Any, shift: Any, q: Any) -> Any: ...
def _path_newton(z: Any, shift: Any, q: Any) -> Any: ...
def _relaxation(z: Any, rate: Any, q: Any) -> Any: ...
def _series(z: Any, q: Any) -> Any: ...
def _path_series(z: Any, q: Any) -> Any: ...
def _jets(z: Any, q: Any) -> Any: ...
def _fiber_inputs(z: Any, q: Any) -> Any: ...
def _full(z: Any, rate: Any, q: Any) -> Any: ...
def _full_solve(factors: Any, right: Any, q: Any) -> Any: ...
def _written(z: Any, rate: Any, q: Any) -> Any: ...
def _written_solve(factors: Any, right: Any, q: Any) -> Any: ...
