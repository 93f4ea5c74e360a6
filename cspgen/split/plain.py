"""Finding the critical manifold of a fast field h, and a factorization h = N f that holds there."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from cspgen.errors import ReductionError
from cspgen.model.names import listing
from cspgen.split import factors
from cspgen.split.chart import leading_pointers
from cspgen.split.equilibria import Equilibrium
from cspgen.split.factors import Factors
from cspgen.split.layer import Field, Layer, follow, whole_flow
from cspgen.split.locating import describe_eigenvalues, describe_point
from cspgen.split.matrices import Array
from cspgen.split.polynomials import divide, irreducible_factors, tidy
from cspgen.split.system import SlowFastSystem
from cspgen.split.terms import matrix_of, terms_of

# Factoring every row is tried on up to this many independent rows.
_MOST_ROWS = 40


@np.errstate(all="ignore")
def factorize(draft: SlowFastSystem, h: Sequence[sp.Expr]) -> SlowFastSystem:
    """The draft with N, f and the remainder of h in place of its own.

    The manifold is the one that the initial state flows to, or failing that the nearest, which
    `locate` accepts only as a saddle.
    """
    n, name = len(h), draft.eps.name
    linear = factors.by_dependence(h)
    if not linear.f:
        raise _no_singular_perturbation(
            f"the whole field vanishes at {name} = 0, so nothing is fast. Divide it by {name}, and "
            "keep that factor on the slow terms only"
        )
    closed: list[SlowFastSystem] = []
    for candidate in _closed_forms(linear, draft.states):
        closed.append(_system(draft, h, candidate))
        if Layer(closed[-1]).regular_root() is not None:
            return closed[-1]

    flow, start = whole_flow(h, draft.states, draft.parameters), np.array(draft.initial)
    path = follow(flow, start)
    limit = Equilibrium(flow, path.z, path.peak) if path.at_rest else None
    if limit and (system := _factorized_at(limit, draft, h, linear)):
        return system
    for system in closed:
        if Layer(system).regular_root(nearest=True) is not None:
            return system
    nearest = Equilibrium.nearest(flow, start)
    if nearest and (system := _factorized_at(nearest, draft, h, linear)):
        return system

    if (equilibrium := limit or nearest) is None:
        raise _no_singular_perturbation(
            f"at {name} = 0 the field has no equilibrium that can be found from the initial state "
            f"{describe_point(draft, start)}. Check where {name} stands, or start nearer to one"
        )
    m = equilibrium.fast_counts()[0]
    where = f"the equilibrium {describe_point(draft, equilibrium.z)} of the field at {name} = 0"
    if m == n:
        raise _no_singular_perturbation(
            f"{where} is isolated, since none of its eigenvalues "
            f"({describe_eigenvalues(equilibrium.eigenvalues())}) is zero. A reduction needs a "
            f"manifold of equilibria: check that every slow term carries {name}"
        )
    rows = leading_pointers(equilibrium.fast_projector(m), m) if m else []
    if m and equilibrium.lies_on_manifold(rows, for_other_parameters=False):
        raise _no_singular_perturbation(
            f"{where} lies on a manifold of equilibria only for these very parameter values. "
            "Write the relation among the parameters into the equations"
        )
    raise _no_singular_perturbation(
        f"{where} has {n - m} of {n} eigenvalues zero, but lies on no normally hyperbolic manifold "
        "of equilibria of that dimension: it is isolated, or at a fold or a crossing. Check where "
        f"{name} stands, or start elsewhere"
    )


def _closed_forms(linear: Factors, states: Sequence[sp.Symbol]) -> Iterator[Factors]:
    """The factorizations that need no point to be found."""
    if len(linear.f) < len(states):
        yield linear
    if 1 < len(linear.f) <= _MOST_ROWS:
        yield from map(linear.refined, factors.common_factors(linear.f, states))


def _factorized_at(
    equilibrium: Equilibrium, draft: SlowFastSystem, h: Sequence[sp.Expr], linear: Factors
) -> SlowFastSystem | None:
    for m in equilibrium.fast_counts():
        if not 0 < m < len(h):
            continue
        fast = sorted(leading_pointers(equilibrium.fast_projector(m), m))
        if not equilibrium.lies_on_manifold(fast, for_other_parameters=True):
            continue
        leading = _without_cofactors(equilibrium, draft, [h[state] for state in fast])
        others = _without_cofactors(equilibrium, draft, linear.f)
        f = _shortest_independent(equilibrium, draft, [*leading, *others], fast)
        rows = [divide(entry, f) for entry in linear.f]
        if all(rows):
            return _system(draft, h, linear.refined(Factors(rows, f)))
        slopes = _slopes(equilibrium, draft, leading, fast)
        general = factors.by_gradients(leading, [draft.states[state] for state in fast], slopes)
        rows = [divide(entry, leading) or general(entry) for entry in linear.f]
        names = listing(draft.states[state].name for state in fast)
        note = f"f is taken from the equations for {names}, and serves where they fix those states."
        noted = replace(draft, notes=(*draft.notes, note))
        return _system(noted, h, linear.refined(Factors(rows, leading, exact=False)))
    return None


def _without_cofactors(
    equilibrium: Equilibrium, draft: SlowFastSystem, entries: Sequence[sp.Expr]
) -> list[sp.Expr]:
    """Each entry as its one factor that vanishes here: the others make N singular elsewhere."""
    if len(entries) > _MOST_ROWS:
        return list(entries)
    stripped = []
    for entry in entries:
        parts = irreducible_factors(entry)
        zero = equilibrium.vanishing(Field.of(parts, draft.states, draft.parameters))
        stripped.append(parts[int(zero.argmax())] if zero.sum() == 1 else entry)
    return stripped


def _slopes(
    equilibrium: Equilibrium, draft: SlowFastSystem, entries: Sequence[sp.Expr], fast: Sequence[int]
) -> Array:
    """The entries' derivatives by the fast states, without units and at most 1 in size."""
    field = Field.of(entries, draft.states, draft.parameters)
    gradients = equilibrium.scaled_gradient(field)
    # A gradient that is mere noise beside the entry's terms must not count as a direction.
    reach = np.maximum(abs(gradients).sum(axis=1), field.magnitudes(equilibrium.z))
    return np.nan_to_num(gradients[:, fast] / reach[:, None])


def _shortest_independent(
    equilibrium: Equilibrium, draft: SlowFastSystem, entries: Sequence[sp.Expr], fast: Sequence[int]
) -> list[sp.Expr]:
    """One entry for each fast state, with independent gradients: the likeliest to divide h."""
    rest = _slopes(equilibrium, draft, entries, fast)
    lengths = [len(terms_of(entry)) for entry in entries]
    chosen = []
    for _ in fast:
        norms = np.linalg.norm(rest, axis=1)
        best = min(np.flatnonzero(norms >= 1e-3 * norms.max()), key=lambda row: lengths[row])
        rest -= np.outer(rest @ rest[best], rest[best]) / norms[best] ** 2
        chosen.append(int(best))
    return [entries[row] for row in sorted(chosen)]


def _system(draft: SlowFastSystem, h: Sequence[sp.Expr], found: Factors) -> SlowFastSystem:
    remainder = draft.remainder
    if not found.exact:
        products = (sp.Add(*(entry * found.f[j] for j, entry in row.items())) for row in found.N)
        differences = (entry - product for entry, product in zip(h, products, strict=True))
        remainder = tuple(d if tidy(d) != 0 else sp.S.Zero for d in differences)
    N = matrix_of(found.N, len(found.f)).T
    return replace(draft, N=N, f=tuple(found.f), remainder=remainder)


def _no_singular_perturbation(reason: str) -> ReductionError:
    return ReductionError(f"This is no singular perturbation problem: {reason}.")
