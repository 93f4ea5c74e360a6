"""The races on one published model. They run in its own process, and yield what they have found."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np

import cspgen
from benchmarks.bench import ORDER
from benchmarks.first_use import load, model_in
from benchmarks.fresh import Results
from benchmarks.peer import Peer
from benchmarks.racing import TARGET, Course, Entrants, Solve, output_times, race

FINE_TARGET, FINE_ORDER = 1e-6, 4
_MEMBERS = 16
_COPIES = 8  # of those in cspgen's call, so that its fixed cost is spread as in a real sweep
_SPREAD = 0.05


def _ours(module: ModuleType, function: str, t: np.ndarray) -> list[Solve]:
    simulate, z0, p = getattr(module, function), module.INITIAL, module.parameters()
    return [lambda rtol, atol: simulate(z0, t, p, rtol, atol).z]


def _on_full_system(module: ModuleType, peer: Peer, t: np.ndarray) -> dict[str, list[Solve]]:
    theirs = [peer.solver(t, by_state=by_state) for by_state in (True, False)]
    return {"peer": theirs, "full": _ours(module, "simulate_full", t)}


def _times(course: Course, entrants: Entrants, target: float, prefix: str = "") -> Results:
    return {prefix + name: x.seconds for name, x in race(course, entrants, target).items()}


def _at_defaults(module: ModuleType, function: str, course: Course) -> Results:
    solution = getattr(module, function)(module.INITIAL, course.t, module.parameters())
    return {"error": course.error(solution.z), "success": solution.success}


def full_system(path: str, t_end: float, output: str) -> Iterator[Results]:
    model, module, t = model_in(path), load(output), output_times(t_end)
    yield {"states": len(model.states), "events": len(model.events)}
    peer = Peer(path, module.STATES)
    course, entrants = peer.course(t), _on_full_system(module, peer, t)
    yield _at_defaults(module, "simulate_full", course)
    results = race(course, entrants)
    yield {name: result.seconds for name, result in results.items()}
    if not all(result.seconds > 0 for result in results.values()):
        return
    yield _times(course, entrants, FINE_TARGET, "fine_")
    fixed = {x.name for x in model.built_in}
    names = [x for x in module.PARAMETERS if x in peer.parameters and x not in fixed]
    names = [x for x in names if not _feeds_a_formula(module, x)]
    if names:
        yield _ensemble(module, peer, t, names, by_state=results["peer"].way == 0)


def _feeds_a_formula(module: ModuleType, name: str) -> bool:
    """libRoadRunner's quick reset would redo it with the member before's values."""
    changed = module.setup(**{name: 1.01 * module.parameters()[module.PARAMETERS.index(name)]})
    return (np.concatenate(changed) != np.concatenate(module.setup())).sum() > 1


def _ensemble(
    module: ModuleType, peer: Peer, t: np.ndarray, names: list[str], by_state: bool
) -> Results:
    """Seconds for each member. All of them have to meet the target."""
    p, varies = module.parameters(), np.isin(module.PARAMETERS, names)
    P = p * (1 + varies * np.random.default_rng(0).uniform(-_SPREAD, _SPREAD, (_MEMBERS, len(p))))
    values = {name: P[:, module.PARAMETERS.index(name)] for name in names}
    z0, many = module.INITIAL, np.tile(P, (_COPIES, 1))

    def in_lanes(rtol: float, atol: np.ndarray) -> np.ndarray:
        solution = module.simulate_ensemble(z0, t, many, rtol, atol, threads=1, method="full")
        return solution.z[:_MEMBERS]

    entrants = {"peer": [peer.solver(t, values, by_state)], "full": [in_lanes]}
    times = _times(peer.course(t, values), entrants, TARGET)
    return {"member_peer": times["peer"] / _MEMBERS, "member_full": times["full"] / len(many)}


def reduced_flow(path: str, t_end: float, output: str, full_output: str) -> Iterator[Results]:
    model, t = model_in(path), output_times(t_end)
    analysis = cspgen.analyze(model, t_end, order=ORDER).to_dict()
    fastest = np.nan_to_num(1 / np.array(analysis["time_scales"], float)).max(axis=1)
    stiffness = np.diff(analysis["times"]) @ (fastest[1:] + fastest[:-1]) / 2
    yield {"verdict": analysis["verdict"], "stiffness": stiffness}
    if not analysis["split"]:
        return
    if not Path(output).exists():
        raise RuntimeError("compile refuses the split that analyze recommends")
    module, full = load(output), load(full_output)
    peer = Peer(path, module.STATES)
    whole, others = peer.course(t), _on_full_system(full, peer, t)

    def contest(module: ModuleType, split: Results, target: float, prefix: str) -> Results:
        course = replace(whole, layer_end=split["layer_end"])
        ours = _ours(module, "simulate", t)
        if course.contender(ours[0], 0.01).error(1e-3 * target) > 3 * target:
            return {}  # the series itself is too coarse
        return _times(course, {"reduced": ours, **others}, target, prefix)

    yield _at_defaults(module, "simulate", replace(whole, layer_end=analysis["split"]["layer_end"]))
    yield contest(module, analysis["split"], TARGET, "")
    if analysis["verdict"] == "accurate":
        options = {"t_end": t_end, "order": FINE_ORDER, "tolerance": FINE_TARGET}
        fine = cspgen.analyze(model, **options).to_dict()
        if fine["verdict"] == "accurate":
            yield contest(cspgen.compile(model, **options), fine["split"], FINE_TARGET, "fine_")
