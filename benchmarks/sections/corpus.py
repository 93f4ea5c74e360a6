"""Published models beside libRoadRunner: speed, waits, the share reduced, and what went wrong."""

import json
import math
import statistics
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence

from benchmarks import figure, first_use, published
from benchmarks.bench import ORDER, Bench, Published
from benchmarks.fresh import Results, run_steps
from benchmarks.racing import TARGET
from benchmarks.tables import duration, geometric_mean, ratio, small, table

_LIMIT = 40  # seconds of processor time for each of a model's two systems
_STIFF = 1e3  # the fastest rate, integrated over the span
_WRONG = 1e-2  # the error of simulate_full at its default tolerances
_INACCURATE = 3 * TARGET  # the same for simulate, on a split that was called accurate
# For each row: the system, and the keys of the two times.
_GAINS = {
    "`simulate_full` over libRoadRunner": ("full", "peer", "full"),
    "the same, on models with events": ("events", "peer", "full"),
    "the same, all models at 1e-6": ("full", "fine_peer", "fine_full"),
    'an ensemble with `method="full"` over libRoadRunner': ("full", "member_peer", "member_full"),
    "`simulate` over libRoadRunner": ("reduced", "peer", "reduced"),
    "`simulate` over `simulate_full`": ("reduced", "full", "reduced"),
    f"the same at 1e-6, order {published.FINE_ORDER}": ("reduced", "fine_full", "fine_reduced"),
}
_PANELS = {
    "simulate_full": ("full", "peer", "full"),
    'simulate_ensemble(method="full"), per member': ("full", "member_peer", "member_full"),
    "simulate, the reduced model": ("reduced", "peer", "reduced"),
}
_WAITS = {
    "cold": "from the model's file",
    "first_call": "of that, the first call",
    "cached": "cached",
}


def run(bench: Bench) -> list[str]:
    records = list(_records(bench))
    panels = {title: gains(records, *keys) for title, keys in _PANELS.items()}
    figure.draw({title: x for title, x in panels.items() if x}, bench.images / "corpus.png")
    return report(records, bench.every)


def measure(bench: Bench, model: Published) -> Results:
    name, path, t_end = model
    full, reduced = (bench.folder / f"{kind}_{name}.py" for kind in ("full", "reduced"))
    cold = first_use.cold, path, t_end
    steps = [(*cold, full, None), (published.full_system, path, t_end, full)]
    record: Results = {"name": name, "full": run_steps(steps, _LIMIT), "reduced": {}}
    if "cold" in record["full"]:
        steps = [(*cold, reduced, ORDER), (published.reduced_flow, path, t_end, reduced, full)]
        record["reduced"] = run_steps(steps, _LIMIT)
    for system, output, function in (
        ("full", full, "simulate_full"),
        ("reduced", reduced, "simulate"),
    ):
        if "cold" in record[system]:
            record[system] |= run_steps([(first_use.cached, output, t_end, function)], _LIMIT)
    return record


def _records(bench: Bench) -> Iterator[Results]:
    journal = bench.journal or bench.folder / "journal.jsonl"
    journal.touch()
    known = {x["name"]: x for x in map(json.loads, journal.read_text("utf-8").splitlines())}
    for model in bench.corpus():
        if model.name not in known:
            print(f"measuring {model.name}", file=sys.stderr, flush=True)
            known[model.name] = measure(bench, model)
            with journal.open("a", encoding="utf-8") as file:
                print(json.dumps(known[model.name]), file=file)
        yield known[model.name]


def gains(
    records: Sequence[Results], system: str, slow: str, quick: str
) -> list[tuple[int, float]]:
    """With the number of states, for each model on which both solvers met the target."""
    if system == "events":
        return gains([x for x in records if x["full"].get("events")], "full", slow, quick)
    ratios = (x[system].get(slow, math.nan) / x[system].get(quick, math.nan) for x in records)
    return [(x["full"]["states"], y) for x, y in zip(records, ratios, strict=True) if y > 0]


def _faults(record: Results) -> Iterator[str]:
    full, reduced = record["full"], record["reduced"]
    for system in ("full", "reduced"):
        if failure := record[system].get("failure"):
            reason = failure.split(": ", 1)[-1].split(". ")[0].replace("|", "/")
            late = f" at order {published.FINE_ORDER}" * ("reduced" in record[system])
            yield f"{system}{late}: {reason[:100]}"
    if full.get("error", 0) > _WRONG:
        how = f"is off by over {small(_WRONG)}" if full["success"] else "stops"
        yield f"`simulate_full` {how} at its default tolerances"
    for prefix, where in (("", "one run"), ("fine_", "1e-6"), ("member_", "the ensemble")):
        if full.get(f"{prefix}peer", 0) > 0 and not full[f"{prefix}full"] > 0:
            yield f"full: only libRoadRunner meets the target of {where}"
    if reduced.get("verdict") == "accurate" and reduced.get("error", 0) > _INACCURATE:
        how = f"is off by over {small(_INACCURATE)}" if reduced["success"] else "stops"
        yield f"called accurate, but `simulate` {how}"


def _headline(records: Sequence[Results], every: int) -> str:
    rows = []
    for title, keys in _GAINS.items():
        found = [gain for _, gain in gains(records, *keys)]
        figures = map(ratio, (geometric_mean(found), min(found, default=math.nan)))
        rows += [[title, len(found), *figures, sum(gain < 1 for gain in found)]] * bool(found)
    stiff = [x["reduced"] for x in records if x["reduced"].get("stiffness", 0) >= _STIFF]
    good = sum(x["verdict"] == "accurate" and x.get("error", 1) <= _INACCURATE for x in stiff)
    unjudged = sum("verdict" not in x["reduced"] for x in records)
    full, reduced = (_waits(records, system, "cold")[0] for system in ("full", "reduced"))
    sample = f", one in {every} of the corpus" * (every > 1)
    return (
        f"{table(['Speed', 'Models', 'Geometric mean', 'Worst', 'Losses'], rows)}\n\n"
        f"Of {len(records)} models{sample}, {len(stiff)} are stiff"
        f"{f' and {unjudged} could not be analyzed' * bool(unjudged)}. "
        f"{good} of the stiff ones reduce accurately. From a file, the median wait for a first "
        f"result is {full}, or {reduced} with the automatic split."
    )


def _waits(records: Sequence[Results], system: str, key: str) -> list[str]:
    """The median and the longest."""
    found = [x[system][key] for x in records if key in x[system]] or [math.nan]
    return [duration(statistics.median(found)), duration(max(found))]


def report(records: Sequence[Results], every: int) -> list[str]:
    heading = ["Wait", "`simulate_full`, median", "longest", "`simulate`, median", "longest"]
    waits = [
        [title, *_waits(records, "full", key), *_waits(records, "reduced", key)]
        for key, title in _WAITS.items()
    ]
    names = defaultdict(list)
    for record in records:
        for fault in _faults(record):
            names[fault].append(record["name"])
    faults = [[fault, " ".join(models)] for fault, models in sorted(names.items())]
    parts = [_headline(records, every), table(heading, waits)]
    return parts + [table(["What went wrong", "Models"], faults, labels=2)] * bool(faults)
