"""A reduced model's kernels, as graphs. runtime/manifold/description.py says what they are for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from cspgen.algebra.calculus import Sparse, hubs, jacobian, magnitudes, times_matrix
from cspgen.algebra.graph import Node, ancestry
from cspgen.algebra.linear import Elimination
from cspgen.codegen.full_system import (
    FullProgram,
    build_full_program,
    flattened,
    overshoots,
    shifted,
)
from cspgen.codegen.kernel import Formulas, Kernel
from cspgen.codegen.stability import stability
from cspgen.codegen.taylor import taylor_degree, taylor_terms
from cspgen.runtime.manifold.fiber_recurrence import jet_indices
from cspgen.series.equations import Equations, minus, plus
from cspgen.series.expansion import SWITCHES, Expansion, Vector, weighted_sum
from cspgen.split.system import Reduction

# f counts as zero below this share of its terms; the Newton step that follows squares it.
_RESIDUAL = Fraction(1, 10**10)
# Lets a root at which all the terms vanish be recognized.
_SMALLEST_STATE = Fraction(1, 10**20)
_SAMPLED_SLOPES = 8
# Where continuation checks a step, and the bend allowed there. The shares are unrelated, lest a
# periodic f pass at all of them.
_CHECKPOINTS = {
    "early": (Fraction(27, 100), Fraction(1, 6)),
    "middle": (Fraction(53, 100), Fraction(1, 4)),
}


@dataclass(frozen=True)
class Program:
    equations: Equations
    full: FullProgram
    kernels: tuple[Kernel, ...]
    places: dict[str, list[int]]  # where the entries of sparse results lie in dense arrays
    affine: bool  # f is affine in the chart's fast directions
    along_N: bool  # the integrators' corrections lie along N
    special_steps: str  # the file of runtime/manifold whose steps are tried first, if any
    layer_parameters: list[int]
    first_omitted: Vector


def build_program(reduction: Reduction, order: int, equations: Equations) -> Program:
    e, chart = equations, reduction.chart
    series = Expansion(e, chart)
    affine = _is_affine(e, e.matrix(chart.T))
    # Integrators need a chart that holds on the whole manifold.
    path = series if chart.totals or affine else Expansion(e, None)
    x = e.graph.inputs("x", chart.C.rows)
    # The jets of a dense DH would outweigh all else, so the run time takes them column by column.
    is_dense = bool(hubs(series.formal_field))
    terms, field_jets = series.field_jets(order) if is_dense else ([], [])
    fiber_entries = _fiber_entries(series, order, is_dense)
    verdict = stability(e, reduction.saddle)
    kernels = [
        Kernel("_chart", "x = C z.", ("z",), {"x": e.apply(e.matrix(chart.C), e.z)}),
        Kernel(
            "_embed",
            "The state at x with no fast part.",
            ("x",),
            {"z": e.apply(e.matrix(chart.R), x)},
        ),
        _newton("_newton", series, continued=not affine),
        at_base_point := _series("_series", series, order, verdict, terms),
        Kernel(
            "_fiber_inputs",
            "The jets of DH, and the terms of Df and N along the lift.",
            ("z", "q"),
            {"entries": list(fiber_entries.values())},
        ),
    ]
    if is_dense:
        summary = "The jets of H, and of f along the lift, from those of the state."
        kernels.append(Kernel("_field_jets", summary, ("z", "terms", "q"), {"jets": field_jets}))
    if not affine:
        kernels.append(_relaxation(e, reduction.saddle))
    if path is not series:
        kernels += [
            _newton("_path_newton", path),
            _series("_path_series", path, order, verdict),
        ]
    full, special_steps = build_full_program(_formulas(e)), ""
    outputs = at_base_point.outputs
    if affine and not full.switches and _is_cheap_in_chart(series, outputs):
        special_steps = "charted"
    elif path is series and (degree := taylor_degree(series, order, outputs["drift"])):
        special_steps = "taylor"
        kernels.append(_jets(series, order, degree, outputs))
    inputs = {node for node in ancestry(e.layer_field) if node.op == "input"}
    return Program(
        e,
        full,
        tuple(kernels),
        {
            "fast": list(flattened(e.M, len(e.f))),
            "fiber": list(fiber_entries),
        },
        affine,
        path.along_N,
        special_steps,
        [i for i, node in enumerate(e.p) if node in inputs],
        [e.eps ** (order + 1) * term for term in series.lift(order + 1)],
    )


def _is_affine(e: Equations, directions: Sparse) -> bool:
    slopes = [x for row in times_matrix(e.Df, directions) for x in row.values()]
    # A jump or a corner hides from derivatives, so its argument must not change either.
    switches = [arg for node in ancestry(e.f) if node.op in SWITCHES for arg in node.args]
    # The second derivatives of a dense f are far too many, and a few slopes mostly settle it.
    groups = slopes[:: len(e.f) + 1][:_SAMPLED_SLOPES], slopes + switches
    return not any(any(times_matrix(jacobian(group, e.z), directions)) for group in groups)


def _is_cheap_in_chart(series: Expansion, outputs: Mapping[str, Sequence[Node]]) -> bool:
    """Whether the fast block is constant, has most of the states, and is felt through few."""
    e = series.equations
    if not series.has_low_rank_base or len(e.f) < 2 * len(outputs["rhs"]):
        return False
    chart_cost, whole_cost = (
        sum(x.varies for x in ancestry(roots))
        for roots in (outputs["rhs"], [*outputs["drift"], *outputs["back"], *outputs["omitted"]])
    )
    return 2 * chart_cost <= whole_cost


def _unmet(e: Equations) -> Node:
    """The number of entries of f that are not yet zero."""
    floor = e.graph.sum(abs(z) for z, row in zip(e.z, e.N, strict=True) if row) * _SMALLEST_STATE
    pairs = zip(e.f, magnitudes(e.f, floor), strict=True)
    return e.graph.sum(
        1 - e.graph.call("less_equal", abs(f), _RESIDUAL * size) for f, size in pairs
    )


def _newton(name: str, series: Expansion, continued: bool = False) -> Kernel:
    e = series.equations
    shift = e.graph.inputs("shift", len(e.z))
    change = e.apply(e.Df, shift)
    step = series.newton_step(shift)
    outputs = {
        "step": step,
        "tangent": series.onto_tangent(shift),
        "unmet": [_unmet(e)],
        "along_N": minus(shift, e.apply(e.N, e.fast_solver.solve(change))),
    }
    if continued:
        outputs |= _checks_of_step(series, step)
    summary = "Newton's step onto f = 0 from z + shift, and what else that Jacobian gives."
    return Kernel(name, summary, ("z", "shift", "q"), outputs, "Newton")


def _checks_of_step(series: Expansion, step: Vector) -> dict[str, Vector]:
    """The next correction by the same Jacobian, two that are smaller if f bends as a parabola, and
    the sign of that Jacobian's determinant.
    """
    e = series.equations
    slopes = e.apply(e.Df, step)

    def f_after(share: Fraction) -> Vector:
        return e.f_at([z + share * x for z, x in zip(e.z, step, strict=True)])

    def bend(share: Fraction) -> Vector:
        return minus(minus(f_after(share), e.f), [share * slope for slope in slopes])

    checks = {"following": series.correction([-f for f in f_after(Fraction(1))])}
    for name, (share, allowance) in _CHECKPOINTS.items():
        pairs = zip(bend(share), bend(Fraction(1)), strict=True)
        checks[name] = series.correction([(x - share**2 / 2 * end) / allowance for x, end in pairs])
    return checks | {"sign": [series.solver.sign]}


def _relaxation(e: Equations, saddle: bool) -> Kernel:
    (rate,) = e.graph.inputs("rate", 1)
    if saddle:
        size = e.graph.sum(abs(x) for row in e.M for x in row.values())
        change = [-x * size / (size + rate) for x in e.fast_solver.solve(e.f)]
        overshoot = e.graph.zero
        summary = "A Newton step along N, damped by the rate."
    else:
        size = e.graph.sum(abs(row[i]) for i, row in enumerate(e.M) if i in row)
        # A pivot that vanishes here only makes the step fail its check.
        elimination = Elimination(e.graph, shifted(e.M, rate), e.pivot_ranks)
        change = elimination.solve(e.f)
        overshoot = overshoots(elimination, e.M, e.f)
        summary = "An implicit Euler step of length 1 / rate along the layer flow."
    outputs = {"step": e.apply(e.N, change), "faults": [_unmet(e), overshoot], "size": [size]}
    return Kernel("_relaxation", summary, ("z", "rate", "q"), outputs)


def _series(
    name: str, series: Expansion, order: int, verdict: Vector, state_jets: Sequence[Node] = ()
) -> Kernel:
    e, terms = series.equations, range(order + 1)
    powers = [e.eps**b for b in terms]
    rates = powers if e.system.slow_time else [e.eps ** (b + 1) for b in terms]
    leading = order // 2 + 1
    lifts = [series.lift(b) for b in terms]
    omitted = [e.eps ** (order + 1) * x for x in series.lift(order + 1)]
    pairs = zip(omitted, series.rounding(order), strict=True)
    omitted = [term if noise is e.graph.zero else abs(term) + noise for term, noise in pairs]
    sizes = [[abs(x) if b else e.graph.zero for x in lifts[b]] for b in terms]
    velocities = [series.chart_velocity(b) if series.chart else [] for b in terms]
    outputs = {
        "lift": weighted_sum(powers, lifts),
        "rhs": weighted_sum(rates, velocities),
        "drift": series.drift(rates),
        "lead": series.drift(rates[:leading]),
        "lag": series.drift([e.graph.zero] * leading + rates[leading:]),
        "velocity": weighted_sum(rates, [series.velocity(b) for b in terms]),
        "back": series.newton_step([e.graph.zero] * len(e.z)),
        "omitted": omitted,
        "estimate": [abs(x) for x in omitted],
        "spread": weighted_sum(powers, sizes),
        "attraction": verdict[:1],
        "decay": verdict[1:],
        "fast_matrix": [x for row in e.M for x in row.values()],
    }
    if state_jets:
        outputs["state_jets"] = list(state_jets)
    summary = "The series at the base point z. A caller pays only for the parts that it uses."
    return Kernel(name, summary, ("z", "q"), outputs, "Series")


def _jets(
    series: Expansion, order: int, degree: int, shared: Mapping[str, Sequence[Node]]
) -> Kernel:
    terms = plus(shared["lift"], shared["back"]) + taylor_terms(series, order, degree)
    outputs = {"terms": terms} | {
        name: shared[name] for name in ("back", "omitted", "spread", "attraction", "decay")
    }
    summary = "The Taylor coefficients of the lifted trajectory through the base point z."
    return Kernel("_jets", summary, ("z", "q"), outputs)


def _fiber_entries(series: Expansion, order: int, only_N: bool) -> dict[int, Node]:
    n, m, terms = len(series.equations.z), len(series.equations.f), range(order + 1)
    Df: list[Sparse] = [[{}] * m if only_N else series.factor_terms(b)[0] for b in terms]
    N = [series.N_term(b) for b in terms]
    jets: list[Sparse] = [
        [{}] * n if only_N else series.jacobian_term(a, b) for a, b in jet_indices(order)
    ]
    entries: dict[int, Node] = {}
    start = 0
    for matrices, columns in ((jets, n), (Df, n), (N, m)):
        for matrix in matrices:
            entries |= flattened(matrix, columns, start)
            start += len(matrix) * columns
    return entries


def _formulas(e: Equations) -> Formulas:
    system, unit = e.system, e.graph.one if e.system.slow_time else e.eps
    steady = {
        i: unit * rate
        for i, rate in enumerate(e.translate.all(system.G))
        if not rate.varies and e.layer_field[i] is e.graph.zero
    }
    written = None if system.original is None else e.translate.all(system.original)
    nodes = e.graph, e.z, e.p, e.translate, e.translator
    return Formulas(system.model, system.parameters, *nodes, e.full_field, written, steady)
