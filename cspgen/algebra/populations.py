"""Populations: groups of states that can grow back from any trace of themselves.

An infection between two waves is one. How deep it falls decides when it returns, so no level is too
low to matter. Each is a siphon, whose rates vanish with its members, in which zero can be unstable.
"""

import contextlib
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from cspgen.algebra.calculus import jacobian
from cspgen.algebra.evaluation import Evaluator, fixed_values
from cspgen.algebra.graph import AT_ZERO, Node, ancestry
from cspgen.algebra.ordering import irreducible_blocks

Group: TypeAlias = frozenset[int]
Ways: TypeAlias = list[Group]  # a node is zero if all the states of any one of these are

_ALWAYS: Ways = [frozenset()]
_MOST_WAYS = 8
# A network can have exponentially many siphons, so the search takes the simplest first, and ends.
_VISITS, _VISITS_PER_TERM = 3000, 10
_MOST_SIPHONS = 64
_SAMPLES, _SAMPLED_WORK = 32, 1e8
_STATE_DECADES, _PARAMETER_DECADES = 6.0, 1.0
_LEAST_SURPLUS = 1e-3  # of gains over losses; a conserved total has none, but for rounding
_ZERO_AT_ZERO = {"negative", "fabs", "sqrt", "clamp", "capped", "pick"}
_ZERO_AT_ZERO |= {name for name, value in AT_ZERO.items() if value == 0}


def populations(
    field: Sequence[Node],
    states: Sequence[Node],
    parameters: Sequence[float],
    initial: Sequence[float],
    clocks: Collection[int],
) -> list[list[int]]:
    """The smallest that each state belongs to. `parameters` are the values of the inputs "p"."""
    inner = {state: i for i, state in enumerate(states) if i not in clocks}
    nodes = ancestry(field)
    values = fixed_values(nodes, Evaluator({"p": parameters}))
    ways: dict[Node, Ways] = {}
    for node in nodes:
        ways[node] = [frozenset([inner[node]])] if node in inner else _ways(node, ways, values)
    # A term that nothing stops is an inflow, which may be a mere trickle.
    terms = {i: [ways[x] for x in _terms(field[i], values) if ways[x]] for i in inner.values()}
    siphons = sorted(_siphons(terms), key=lambda group: (len(group), sorted(group)))
    found: list[Group] = []
    growing = _growing(siphons[:_MOST_SIPHONS], field, states, parameters, initial, clocks)
    for group in sorted(growing, key=len):
        if not group <= frozenset().union(*found):
            found.append(group)
    return sorted(map(sorted, found))


def _ways(node: Node, known: Mapping[Node, Ways], values: Mapping[Node, float]) -> Ways:
    if not node.varies or not node.args:
        return _ALWAYS if values.get(node) == 0 else []
    args = [known[arg] for arg in node.args]
    match node.op:
        case "multiply" | "times":
            return _simplest(args[0] + args[1])
        case "power":
            return _simplest(args[0] + args[1] * (values[node.args[2]] > 0))
        case "add" | "subtract" | "where" | "larger":
            return _simplest([a | b for a in args[-2] for b in args[-1]])
    return args[0] if node.op in _ZERO_AT_ZERO else []


def _simplest(ways: Ways) -> Ways:
    kept: Ways = []
    for way in sorted(ways, key=len):
        if not any(other <= way for other in kept):
            kept.append(way)
    return kept[:_MOST_WAYS]


def _terms(rate: Node, values: Mapping[Node, float]) -> Iterator[Node]:
    """Those that it adds up, without their constant factors."""
    pending, seen = [rate], set()
    while pending:
        node = pending.pop()
        if node in seen or not node.varies:
            continue
        seen.add(node)
        is_scaled = node.op == "multiply" and any(values.get(arg) for arg in node.args)
        if is_scaled or node.op in ("add", "subtract", "negative"):
            pending += node.args
        else:
            yield node


def _siphons(terms: Mapping[int, list[Ways]]) -> Iterator[Group]:
    """From each state, add whatever a term of a member's rate needs in order to vanish."""
    queue = deque(frozenset([i]) for i in terms if terms[i])
    seen = set(queue)
    visits = _VISITS + _VISITS_PER_TERM * sum(map(len, terms.values()))
    while queue and visits > 0:
        start = queue.popleft()
        members, choices = set(start), []
        pending = [ways for i in start for ways in terms[i]]
        while pending:
            ways, visits = pending.pop(), visits - 1
            if len(ways) > 1:
                choices.append(ways)
            else:
                pending += [term for i in ways[0] - members for term in terms[i]]
                members |= ways[0]
        group = frozenset(members)
        unmet = (ways for ways in choices if not any(way <= group for way in ways))
        if choice := min(unmet, key=len, default=None):
            queue += (larger := [group | way for way in choice if group | way not in seen])
            seen.update(larger)
        elif group == start or group not in seen:
            seen.add(group)
            yield group


def _growing(
    groups: Sequence[Group],
    field: Sequence[Node],
    states: Sequence[Node],
    parameters: Sequence[float],
    initial: Sequence[float],
    clocks: Collection[int],
) -> Iterator[Group]:
    """The cycles within those siphons whose traces multiply, at some random values of all else."""
    if not groups:
        return
    random, shape = np.random.default_rng(0), (len(groups), _SAMPLES)

    def around(values: Sequence[float], decades: float | np.ndarray) -> np.ndarray:
        powers = decades * random.uniform(-1, 1, (len(values), 1, _SAMPLES))
        return np.broadcast_to(np.reshape(values, (-1, 1, 1)) * 10**powers, (len(values), *shape))

    usual = max(map(abs, initial)) or 1.0
    spread = np.linspace(0, 1, _SAMPLES)
    z = around([x or usual for x in initial], _STATE_DECADES * spread).copy()
    signed = [i for i, x in enumerate(initial) if x < 0 or i in clocks]
    z[signed] *= random.choice([-1, 1], (len(signed), 1, _SAMPLES))
    for k, group in enumerate(groups):
        z[list(group), k] = 0.0
    # Half keep the model's parameters, among which may be exponents of exactly 1.
    p = around(parameters, _PARAMETER_DECADES * (np.arange(_SAMPLES) % 2))
    sample, members = Evaluator({"z": z, "p": p}), sorted(frozenset().union(*groups))
    slopes = zip(members, jacobian([field[i] for i in members], states), strict=True)
    rows = {i: dict(zip(row, sample(list(row.values())), strict=True)) for i, row in slopes}
    for k, group in enumerate(groups):
        order = sorted(group)
        taken = slice(0, _SAMPLES, int(_SAMPLES * len(group) ** 3 / _SAMPLED_WORK) + 1)
        J = np.zeros((len(spread[taken]), len(order), len(order)))
        place = {i: row for row, i in enumerate(order)}
        for i in order:
            for j in rows[i].keys() & group:
                J[:, place[i], place[j]] = rows[i][j][k, taken] if rows[i][j].ndim else rows[i][j]
        pattern = [np.flatnonzero(row.any(axis=0)).tolist() for row in J.swapaxes(0, 1)]
        for block in irreducible_blocks(pattern):
            if _any_grows(J[:, block][..., block]):
                yield frozenset(order[i] for i in block)


@np.errstate(all="ignore")
def _any_grows(matrices: np.ndarray) -> bool:
    """Where members only feed each other, J is stable just if J x = -1 has a positive solution."""
    if matrices.shape[1] == 1:
        return bool(((matrices > 0) & (matrices < np.inf)).any())
    own = np.eye(matrices.shape[1], dtype=bool)
    feeding = matrices[(np.isfinite(matrices) & (own | (matrices >= 0))).all(axis=(1, 2))]
    losses = own * (_LEAST_SURPLUS * abs(feeding) + 1e-100) - feeding
    with contextlib.suppress(np.linalg.LinAlgError):
        return bool((np.linalg.solve(losses, np.ones((*losses.shape[:2], 1))) < 0).any())
    return False
