"""A model's slow manifold, as the run time is given it. docs/method.md defines the terms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from cspgen.runtime.solve.clock import FOREVER
from cspgen.runtime.solve.system import Model, Parameters
from cspgen.runtime.trace.duals import Partials
from cspgen.runtime.trace.values import Condition, Number, Vector


class Newton(NamedTuple):
    step: Vector
    tangent: Vector  # the shift's part along f = 0
    unmet: Vector  # how many entries of f are not yet zero
    along_N: Vector  # that part again, projected along N
    # Checks of the step, where base points are found by continuation.
    following: Vector = ()
    early: Vector = ()
    middle: Vector = ()
    sign: Vector = ()


class Series(NamedTuple):
    lift: Vector
    rhs: Vector
    drift: Vector  # the base point's velocity
    lead: Vector  # its terms through half the order
    lag: Vector  # the rest of it
    velocity: Vector  # the lift's
    back: Vector  # Newton's step back onto f = 0
    omitted: Vector  # the first term left out of lift
    estimate: Vector  # its size
    spread: Vector  # the sum of the sizes of the corrections kept
    attraction: Vector  # one number: 1, 0, or 1/2 where only the full test can tell
    decay: Vector  # one number: the time of decay, with a sign that changes at a fold
    fast_matrix: Vector  # the entries of Df N
    state_jets: Vector = ()  # for field_jets


# From the slow coordinates, and a state near the answer or None: a base point, if it is found.
Search: TypeAlias = Callable[
    ["Manifold", Parameters, Vector, Vector | None], tuple[Vector, Condition]
]
_Kernel: TypeAlias = Callable[[Vector, Vector], Sequence[Vector]]


@dataclass(frozen=True)
class Manifold:
    model: Model
    order: int
    fast_count: int
    fast_indices: Sequence[int]
    moved_indices: Sequence[int]  # the states that the layer flow changes
    layer_parameters: Sequence[int]
    reference: tuple[float, ...]  # the base point that the initial state leads to
    reference_rate: float  # the fastest there
    saddle: bool  # it need not attract
    affine: bool  # f is affine in the chart's fast directions
    along_N: bool  # the integrators' corrections lie along N
    chart: Callable[[Vector], Vector]
    embed: Callable[[Vector], Vector]
    search: Search
    newton: Callable[[Vector, Vector, Vector], Newton]
    series: Callable[[Vector, Vector], Series]
    # The same two in the chart that integrators use, which holds on the whole manifold.
    path_newton: Callable[[Vector, Vector, Vector], Newton]
    path_series: Callable[[Vector, Vector], Series]
    fiber_inputs: Callable[[Vector, Vector], Vector]
    fiber_places: Sequence[int]
    fast_places: Sequence[int]
    partials: Partials
    span: float = FOREVER  # the time over which the analysis judged the split, if it did
    remaining_rate: float = 0.0  # the reduced flow's fastest, on average; 0 if unknown
    relaxation: Callable[[Vector, Vector, Vector], Sequence[Vector]] | None = None
    # In place of DH and Df in fiber_inputs: the jets of H and f, at z and with the state's jets.
    field_jets: Callable[[Vector, Vector, Vector], Vector] | None = None
    jets: _Kernel | None = None
    special_steps: Callable[..., None] | None = None  # a routine to try before all others
    name: str = "manifold"

    @property
    def judged(self) -> bool:
        """Whether the analysis chose the split, and predicted its error."""
        return self.span < FOREVER

    @property
    def slow_count(self) -> int:
        return len(self.model.states) - self.fast_count

    def eps(self, parameters: Parameters) -> Number:
        assert self.model.eps_index is not None
        return parameters.p[self.model.eps_index]
