"""The module's kernels as routines that name their base point, and share the search for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from cspgen.runtime.manifold.description import Manifold
from cspgen.runtime.manifold.kernels import manifold_kernel
from cspgen.runtime.solve.system import Parameters
from cspgen.runtime.trace.control import when
from cspgen.runtime.trace.memory import Record, Shared, Values, zeros
from cspgen.runtime.trace.program import Buffer
from cspgen.runtime.trace.routines import routine
from cspgen.runtime.trace.values import Condition, Number, Vector, negation, nonzero


@dataclass(frozen=True)
class Labels:
    """The user's names for the cells of buffers."""

    of: dict[Buffer, Sequence[str]] = field(default_factory=dict)
    name: str = "labels"


class _Point(Record):
    def __init__(self, n: int) -> None:
        self.w = zeros(n)
        self.found: Condition = False


@routine
def _base_point(
    manifold: Manifold,
    labels: Labels,
    parameters: Parameters,
    x: Vector,
    hinted: Number,
    near: Vector,
    point: _Point,
) -> None:
    labels.of[Values(near)._buffer] = manifold.model.states
    for holds, hint in ((nonzero(hinted), near), (negation(nonzero(hinted)), None)):
        with when(holds):
            point.w, point.found = manifold.search(manifold, parameters, x, hint)


def labeled_kernel(
    manifold: Manifold, labels: Labels, name: str, hinted: Number, *arrays: Shared
) -> None:
    """The arrays are x, p, out and near."""

    def search(
        _: Manifold, parameters: Parameters, x: Vector, near: Vector | None
    ) -> tuple[Vector, Condition]:
        point = _Point(len(manifold.model.states))
        labels.of[point._buffer] = manifold.model.states
        if manifold.affine or near is None:
            point.w, point.found = manifold.search(manifold, parameters, x, None)
        else:
            _base_point(manifold, labels, parameters, x, hinted, near, point)
        return point.w, point.found

    manifold_kernel(replace(manifold, search=search), name, *arrays)


def redo_formulas(
    formulas: Callable[[Vector, Vector], Vector],
    size: int,
    values: Shared,
    given: Shared,
    out: Shared,
) -> None:
    out.write(formulas(values.read(size), given.read(size)))
