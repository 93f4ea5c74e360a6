"""From a system to its reduction: the base point, its eigenvalues, and the chart."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import sympy as sp

from cspgen.errors import ReductionError
from cspgen.split.chart import choose_chart
from cspgen.split.flow import Path, relative
from cspgen.split.layer import ROUGH_TOLERANCE, Field, Layer, domain_of, whole_flow
from cspgen.split.matrices import Array
from cspgen.split.system import Reduction, SlowFastSystem

_SHOWN = 6
# An oscillation that is damped less than this cannot be told from an undamped one.
_NEUTRAL = 1e-12
_LOOK_EVERY, _MOST_LOOKS = 10, 30  # steps along the trajectory
_CLOSE = 0.05  # of each state's peak


@np.errstate(all="ignore")
def locate(
    system: SlowFastSystem,
    *,
    slow: Sequence[sp.Expr] | None = None,
    saddle: bool = False,
    near: Sequence[float] | None = None,
    f: Field | None = None,
) -> Reduction:
    """Find the branch of f = 0 that the initial state flows to, or with `saddle` the nearest.

    A caller who knows the branch gives a point `near` it, which is all but a root, and may
    have `f` as numbers already.
    """
    layer = Layer(system, f)
    if near is not None:
        # States that are all but zero never settle to their own rounding.
        root = layer.root(np.array(near))
        return _reduction(system, layer, np.array(near) if root is None else root, slow, saddle)
    if system.original is not None and system.parameters[system.eps] and not saddle:
        for root in _roots_along_the_way(system, layer):
            if layer.is_regular(root, layer.N(root)) and _attracts(_eigenvalues(layer, root)):
                return _reduction(system, layer, root, slow, saddle)
    if not np.isfinite([*layer.f.residual(layer.start), *layer.N(layer.start).flat]).all():
        raise ReductionError(
            f"N f is not finite at the initial state {describe_point(system, layer.start)}. "
            "Start at a state where it is defined, and check the parameter values."
        )
    limit = layer.nearest_root() if saddle else layer.limit()
    root = limit if saddle or limit is None else layer.root_at(limit)
    if root is None:
        raise _unreached(system, layer, limit)
    return _reduction(system, layer, root, slow, saddle)


def _roots_along_the_way(system: SlowFastSystem, layer: Layer) -> Iterator[Array]:
    """The initial state's root if it is soon reached, then those that the model itself nears.

    Fast species may relax only once others, which start at zero, have appeared.
    """
    limit = layer.limit(briefly=True)
    if limit is not None and (root := layer.root_at(limit)) is not None:
        yield root
    flow = whole_flow(system.original or (), system.states, system.parameters, domain_of(system))
    path = Path(flow, layer.start, ROUGH_TOLERANCE)
    for z in islice(path.steps(), _LOOK_EVERY, _LOOK_EVERY * _MOST_LOOKS, _LOOK_EVERY):
        root = layer.root(z)
        if root is not None and relative(root - z, path.peak) < _CLOSE:
            yield root


def _reduction(
    system: SlowFastSystem, layer: Layer, root: Array, slow: Sequence[sp.Expr] | None, saddle: bool
) -> Reduction:
    if not layer.is_regular(root, layer.N(root)):
        raise _singular(system, root)
    eigenvalues = _eigenvalues(layer, root)
    if not saddle and not _attracts(eigenvalues):
        raise _not_attracting(system, root, eigenvalues)
    chart = choose_chart(system, layer, root, slow)
    return Reduction(system, chart, tuple((root + 0.0).tolist()), eigenvalues, saddle)


def _eigenvalues(layer: Layer, root: Array) -> tuple[complex, ...]:
    values = map(complex, np.linalg.eigvals(layer.f.gradient(root) @ layer.N(root)))
    return tuple(sorted(values, key=lambda value: (abs(value.real), abs(value), -value.imag)))


def _attracts(eigenvalues: Iterable[complex]) -> bool:
    return all(value.real < -_NEUTRAL * abs(value) for value in eigenvalues)


def _unreached(system: SlowFastSystem, layer: Layer, limit: Array | None) -> ReductionError:
    """Why the layer flow leads to no root."""
    if limit is not None:
        residual, gradient = layer.f.residual(limit), layer.f.gradient(limit)
        reach = layer.f.magnitudes(limit) + abs(gradient) @ (abs(limit) + abs(layer.start))
        if (abs(residual) <= 1e-9 * reach).all():
            return _singular(system, limit)
    root = layer.nearest_root()
    if root is None:
        return ReductionError(
            f"Found no root of f from the initial state {describe_point(system, layer.start)}, "
            "so there is no critical manifold to reduce to. Check f and the parameter values, or "
            "start nearer to f = 0."
        )
    if not layer.is_regular(root, layer.N(root)):
        return _singular(system, root)
    eigenvalues = _eigenvalues(layer, root)
    if not _attracts(eigenvalues):
        return _not_attracting(system, root, eigenvalues)
    fate = "does not come to rest" if limit is None else f"stops at {describe_point(system, limit)}"
    return ReductionError(
        f"The layer flow z' = N f from the initial state {fate}, and reaches no root of f. There "
        f"is an attracting one at {describe_point(system, root)}: start nearer to it."
    )


def _singular(system: SlowFastSystem, root: Array) -> ReductionError:
    return ReductionError(
        f"Df N is singular at {describe_point(system, root)}, so the critical manifold is not "
        "normally hyperbolic there. This happens at a fold or a multiple root, where branches "
        "cross, and where the entries of f or the columns of N are dependent. Start elsewhere, or "
        "change what counts as fast."
    )


def _not_attracting(
    system: SlowFastSystem, root: Array, eigenvalues: Sequence[complex]
) -> ReductionError:
    listed = describe_eigenvalues(eigenvalues)
    return ReductionError(
        f"The critical manifold does not attract at {describe_point(system, root)}: the "
        f"eigenvalues of Df N there are {listed}, and each needs a negative real part. Start near "
        "an attracting branch, or accept this one with saddle=True (--saddle)."
    )


def describe_point(system: SlowFastSystem, z: Array) -> str:
    values = zip(system.states, z + 0.0, strict=True)
    return f"({_shortened([f'{state.name} = {value:.6g}' for state, value in values])})"


def describe_eigenvalues(eigenvalues: Iterable[complex]) -> str:
    worst_first = sorted(eigenvalues, key=lambda value: -value.real)
    return _shortened([f"{v:.4g}" if v.imag else f"{v.real:.4g}" for v in worst_first])


def _shortened(entries: Sequence[str]) -> str:
    return ", ".join([*entries[:_SHOWN], "..."] if len(entries) > _SHOWN else entries)
