"""Against libRoadRunner on SBML models: single runs, ensembles, threads and payback."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean

import numpy as np

from benchmarks import EXAMPLES, models
from benchmarks.bench import Bench, Subject
from benchmarks.figure import PEER, Races, draw
from benchmarks.peer import Peer
from benchmarks.racing import TARGET, Course, Entrants, Result, race, race_members
from benchmarks.solvers import TIGHT, generated, one_by_one, own_entrants, varied
from benchmarks.tables import at_least, count, duration, number, ratio, small, table, targets, under
from cspgen.study.timing import best_times, timed

_MANIFOLD, _INITIAL = "manifold", "initial state"
_ENSEMBLE = "simulate_ensemble"
# Where the series alone misses the target, all solvers are allowed this multiple of its error.
_ALLOWANCE = 1.25


@dataclass(frozen=True)
class _Measured:
    subject: Subject
    single: dict[str, dict[str, Result]]  # by start, then by solver
    members: dict[str, dict[str, Result]]
    series_errors: dict[str, float]  # by start, for the worst member
    thread_gain: float
    waits: dict[str, float]  # from the file to each solver's first result


def on_biomodels(bench: Bench) -> list[str]:
    return _report(bench, bench.biomodels, "biomodels")


def on_examples(bench: Bench) -> list[str]:
    chain = bench.folder / "enzyme_chain.xml"
    chain.write_text(models.as_sbml(models.enzyme_chain(3)), "utf-8")
    subjects = [Subject("enzyme chain", chain, 10.0)]
    if not bench.quick:
        subjects.append(Subject("MAPK cascade", EXAMPLES / "mapk_cascade.xml", 150.0))
    return _report(bench, subjects, "examples")


def _measure(subject: Subject, members: int) -> _Measured:
    module, p, begin = subject.module, subject.p, time.perf_counter()
    peers = [Peer(subject.path, module.STATES, moieties=False)]
    waits = {PEER: time.perf_counter() - begin}
    peers.append(Peer(subject.path, module.STATES, moieties=True))
    waits["simulate"] = subject.generate_seconds + subject.compile_seconds
    for name in ("simulate_full", _ENSEMBLE):
        first_call = partial(getattr(module, name), module.INITIAL, subject.t, p)
        waits[name] = subject.generate_seconds + timed(first_call)

    single = {}
    for start, course in ((_MANIFOLD, subject.on_manifold), (_INITIAL, subject.published)):
        ways = [peer.solver(course.start, course.t, {}) for peer in peers]
        single[start] = race(course, {PEER: ways, **own_entrants(module, course, p)})

    # The peer's global parameters leave out eps and the compartments' sizes.
    names = [name for name in module.PARAMETERS if name in peers[0].parameters]
    P = varied(module, p, names, members)
    starts = {_MANIFOLD: subject.after_layer(P), _INITIAL: np.tile(module.INITIAL, (members, 1))}
    races, floors = {}, {}
    for start, Z0 in starts.items():
        races[start], floors[start] = _race_members(subject, peers, Z0, P, names)
    gain = _thread_gain(subject, P, races[_INITIAL][_ENSEMBLE])
    return _Measured(subject, single, races, floors, gain, waits)


def _race_members(
    subject: Subject, peers: list[Peer], Z0: np.ndarray, P: np.ndarray, names: list[str]
) -> tuple[dict[str, Result], float]:
    """The results, and the error that the series alone leaves."""
    module, t, atol = subject.module, subject.t, TIGHT * subject.published.ranges[0]
    columns = {name: P[:, module.PARAMETERS.index(name)] for name in names}
    exact = peers[0].solver(Z0, t, columns)(10 * TIGHT, atol)
    exact[:, 0] = Z0  # to the last bit

    def entrants(part: slice) -> Entrants:
        values = {name: column[part] for name, column in columns.items()}
        return {
            PEER: [peer.solver(Z0[part], t, values) for peer in peers],
            _ENSEMBLE: generated(
                module.simulate_ensemble, Course(t, exact[part]), P[part], threads=1
            ),
            "simulate_full": one_by_one(module.simulate_full, Z0[part], t, P[part]),
        }

    course = Course(t, exact)
    floor = course.error(module.simulate_ensemble(Z0, t, P, 10 * TIGHT, atol).z)
    target = _ALLOWANCE * floor if TARGET < floor < math.inf else TARGET
    return race_members(course, entrants, target), floor


def _thread_gain(subject: Subject, P: np.ndarray, result: Result) -> float:
    """The timing is long, since virtual processors share a core for seconds at a time."""
    if math.isnan(result.seconds):
        return math.nan
    arguments = subject.module.INITIAL, subject.t, P, *result.tolerances(subject.published)
    run = partial(subject.module.simulate_ensemble, *arguments)
    one, two = best_times([partial(run, threads=1), partial(run, threads=2)], len(P) / 200)
    return one / two


def _report(bench: Bench, subjects: list[Subject], name: str) -> list[str]:
    measured = [_measure(subject, bench.members) for subject in subjects]
    starts = (_MANIFOLD, _INITIAL)
    single = {start: {m.subject.name: m.single[start] for m in measured} for start in starts}
    members = {start: {m.subject.name: m.members[start] for m in measured} for start in starts}
    panels = {
        "one run, from the manifold": single[_MANIFOLD],
        "one run, from the initial state": single[_INITIAL],
        f"{bench.members:,} members, from the initial state": members[_INITIAL],
    }
    draw(panels, bench.images / f"{name}.png")
    goals = [
        ("`simulate` from the manifold", _gain(single[_MANIFOLD], "simulate"), 5, 10),
        ("`simulate` from the initial state", _gain(single[_INITIAL], "simulate"), 3, 8),
        *(
            (f"`simulate_ensemble` from the {at}", _gain(members[at], _ENSEMBLE), 30, 100)
            for at in starts
        ),
    ]
    against_full = _gain(single[_MANIFOLD], "simulate", "simulate_full")
    worst = max(error for m in measured for error in m.series_errors.values())
    verdicts = [
        *(at_least(f"{what}, against {PEER}", gain, need) for what, gain, need, _ in goals),
        at_least("Two threads against one", geometric_mean(m.thread_gain for m in measured), 1.7),
        under("The series' error in the worst member of any ensemble", worst, TARGET, small),
        *(at_least(f"Aim: {what}", gain, aim) for what, gain, _, aim in goals),
        at_least("Aim: `simulate` from the manifold, against `simulate_full`", against_full, 2),
    ]
    return [
        f"![Each solver's speed relative to {PEER}](images/{name}.png)",
        "One run, with its speed relative to libRoadRunner:",
        _times(single, "simulate"),
        f"An ensemble of {bench.members:,}, per member:",
        _times(members, _ENSEMBLE),
        "The errors reached, the worst member's for an ensemble, with `rtol` in brackets:",
        _errors(measured),
        "The wait from the file to the first result, and the runs that pay it back:",
        _payback(measured),
        "The targets, with ratios as geometric means over the models:",
        targets(verdicts),
    ]


def _gain(races: Races, name: str, over: str = PEER) -> float:
    return geometric_mean(race[over].seconds / race[name].seconds for race in races.values())


def _code(name: str) -> str:
    return f"`{name}`" if name.startswith("simulate") else name


def _times(by_start: Mapping[str, Races], reduced: str) -> str:
    rows = []
    for start, races in by_start.items():
        for model, results in races.items():
            peer, *others = (result.seconds for result in results.values())
            cells = [f"{duration(seconds)} ({ratio(peer / seconds)})" for seconds in others]
            gain = results["simulate_full"].seconds / results[reduced].seconds
            rows.append([model, start, duration(peer), *cells, ratio(gain)])
    return table(["Model", "From", *map(_code, results), "Over `simulate_full`"], rows, labels=2)


def _errors(measured: list[_Measured]) -> str:
    rows = []
    for m in measured:
        for start, single in m.single.items():
            results = [*single.values(), m.members[start][PEER], m.members[start][_ENSEMBLE]]
            rows.append(
                [m.subject.name, start, *(f"{small(r.error)} ({small(r.rtol)})" for r in results)]
            )
    heading = ["Model", "From", *map(_code, single), f"{PEER}'s members", _code(_ENSEMBLE)]
    return table(heading, rows, labels=2)


def _payback(measured: list[_Measured]) -> str:
    names, rows = ("simulate", "simulate_full", _ENSEMBLE), []
    for m in measured:
        cells = []
        for name in names:
            results = (m.members if name == _ENSEMBLE else m.single)[_INITIAL]
            saving = results[PEER].seconds - results[name].seconds
            runs = (
                count(round((m.waits[name] - m.waits[PEER]) / saving, -2))
                if saving > 0
                else "never"
            )
            cells.append(f"{duration(m.waits[name])}; {runs}")
        module, layer = m.subject.module, number(100 * m.subject.layer_end / m.subject.t[-1], "%")
        sizes = f"{len(module.FAST)} of {len(module.STATES)}"
        rows.append(
            [m.subject.name, sizes, layer, ratio(m.thread_gain), duration(m.waits[PEER]), *cells]
        )
    heading = ["Model", "Fast states", "Layer's share of T", "Two threads", PEER]
    return table([*heading, *map(_code, names)], rows)
