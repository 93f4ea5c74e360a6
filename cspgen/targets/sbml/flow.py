"""The reduced flow as plain differential equations in a base point, with no equation to solve."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cspgen.algebra import SYMBOLIC, Node, evaluate, numeric_function
from cspgen.algebra.calculus import magnitudes
from cspgen.algebra.graph import ancestry
from cspgen.algebra.signs import intervals
from cspgen.codegen.program import build_program
from cspgen.codegen.size import check_size
from cspgen.errors import CspgenError
from cspgen.model import Model
from cspgen.series.equations import Equations, domain_of
from cspgen.series.expansion import SWITCHES, Expansion, Vector, weighted_sum
from cspgen.split.system import Reduction

_JUMPS = set(SWITCHES) - {"fabs"}
_SIGNS = {"less": "<", "less_equal": "<=", "equal": "=="}
# The pull onto f = 0 fades once f is under this share of its terms, so it adds no stiffness there.
_FADING = Fraction(1, 1000)
_SMALLEST = Fraction(1, 10**300)
# With infinitely fast reactions, the pull is this many times as fast as their rate laws.
_INSTANT = 10**6
_ITERATIONS, _AGREEMENT = 40, 1e-5


@dataclass(frozen=True)
class Flow:
    """A tracked point w has the base point w + back, and moves by drift + pull * back."""

    equations: Equations
    back: Vector  # at w: Newton's step onto f = 0
    pull: Node  # at w
    drift: Vector  # at the base point
    lift: Vector  # at the base point
    tangent: Vector  # the inputs "shift", projected onto f = 0 at the base point


def check_model(model: Model) -> None:
    if model.events:
        raise CspgenError(
            f"{model.name} has events, and each one starts a new fast layer, which the rules of a "
            "reduced SBML model cannot follow. Write it as a module, or export it without them."
        )


def reduced_flow(reduction: Reduction, order: int) -> Flow:
    e, chart = Equations(reduction.system, reduction.base_point), reduction.chart
    _refuse_switches(e)
    check_size(e, order)
    # As a module's integrators do, so that the two agree past the order too.
    is_global = chart.totals or build_program(reduction, 0, e).affine
    series = Expansion(e, chart if is_global else None)
    powers = [e.eps**b for b in range(order + 1)]
    rates = powers if e.system.slow_time else [e.eps * power for power in powers]
    return Flow(
        e,
        series.newton_step([e.graph.zero] * len(e.z)),
        _pull(e, reduction),
        series.drift(rates),
        weighted_sum(powers, [series.lift(b) for b in range(order + 1)]),
        series.onto_tangent(e.graph.inputs("shift", len(e.z))),
    )


def base_point_of(state: Sequence[float], flow: Flow) -> list[float] | None:
    """The base point whose lift is this state, if it is on the slow manifold."""
    e = flow.equations
    p, z = list(e.system.parameters.values()), np.array(state, dtype=float)
    lift, back = numeric_function(flow.lift), numeric_function(flow.back)
    w = z
    for _ in range(_ITERATIONS):
        w = w + back(w, p)
        # Only where N turns does the lift move a point along the manifold.
        w = w + np.array(evaluate(flow.tangent, {"z": w, "p": p, "shift": z - lift(w, p)}))
    sizes = np.maximum(abs(z), abs(w))
    fits = (abs(lift(w, p) - z) <= _AGREEMENT * (sizes + _AGREEMENT * sizes.max())).all()
    return list(map(float, w)) if fits else None


def _pull(e: Equations, reduction: Reduction) -> Node:
    """The fastest rate while a changed parameter leaves f far from zero, and then almost none."""
    rate = e.graph.node(Fraction(f"{max(map(abs, reduction.eigenvalues), default=0):.2g}"))
    if e.system.slow_time:
        rate = rate / (e.eps + e.graph.call("equal", e.eps, 0) / _INSTANT)
    pairs = zip(e.f, magnitudes(e.f), strict=True)
    distance = e.graph.sum((f / (size * _FADING + _SMALLEST)) ** 2 for f, size in pairs)
    return rate * distance / (1 + distance)


def _refuse_switches(e: Equations) -> None:
    """A corner in G is let through, since the flow is continuous there at leading order.

    So is a switch that provably never changes.
    """
    fast = ancestry(e.layer_field)
    slow = ancestry(e.translate.all(e.system.G))
    corners = {x.args[0] for x in slow if x.op == "where" and {*x.args[0].args} == {*x.args[1:]}}
    switches = [x for x in fast if x.op in SWITCHES]
    switches += [x for x in slow if x.op in _JUMPS and x not in corners]
    bounds = intervals(switches, e.probe, set(e.translate.all(domain_of(e.system).nonnegative)))
    for node in switches:
        low, high = bounds[node.args[0] if node.op == "fabs" else node]
        if low < 0 < high if node.op == "fabs" else low < high:
            inputs = {"z": e.system.states, "p": list(e.system.parameters)}
            args = [str(x) for x in evaluate(node.args, inputs, SYMBOLIC)]
            shown = (
                f" {_SIGNS[node.op]} ".join(args) if node.op in _SIGNS else f"{node.op}({args[0]})"
            )
            raise CspgenError(
                f"{e.system.name} switches at {shown:.100}. That starts a new fast layer, which "
                "the rules of a reduced SBML model cannot follow. Write it as a module, or make "
                "the switch smooth."
            )
