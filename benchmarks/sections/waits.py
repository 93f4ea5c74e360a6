"""The time and memory of the stages that come before any generated code."""

import math

from benchmarks import EXAMPLES, models, stages
from benchmarks.bench import BIOMODELS, ORDER, Bench, biomodel_path
from benchmarks.fresh import run_fresh
from benchmarks.tables import duration, memory, table, targets, under

_LINKS = 33
# The example, the order, whether its parameters are numbers, and the seconds allowed.
_CLOSED_FORMS = {
    "Parabola, order 6": ("parabola.py", 6, False, 5),
    "Slime mold, symbolic parameters, order 1": ("slime_mold.py", 1, False, 10),
    "Slime mold, numbers for parameters, order 3": ("slime_mold.py", 3, True, 30),
}


def analysis(bench: Bench) -> list[str]:
    assert bench.biomodels_folder
    rows, longest, largest = [], -math.inf, -math.inf
    for number, t_end in BIOMODELS.items():
        path = biomodel_path(bench.biomodels_folder, number)
        found = run_fresh(stages.analyze_and_split, path, t_end, ORDER)
        times = map(duration, (found["analysis"], found["split"]))
        sizes = f"{found['fast']} of {found['states']}"
        rows.append([number, found["verdict"], sizes, *times, memory(found["memory"])])
        longest, largest = max(longest, found["wall"]), max(largest, found["memory"])
    return [
        table(["Model", "Verdict", "Fast states", "`analyze`", "Split", "Memory"], rows, labels=2),
        targets(
            [
                under("The longest analysis and split, imports included", longest, 15),
                under("The most memory", largest, 1e9, memory),
            ]
        ),
    ]


def reading(bench: Bench) -> list[str]:
    chains = {
        "an enzyme a link": models.enzyme_chain(_LINKS),
        "one enzyme": models.shared_enzyme_chain(3 * _LINKS // 2),
    }
    verdicts = []
    for name, chain in chains.items():
        path = bench.folder / "network.xml"
        path.write_text(models.as_sbml(chain), "utf-8")
        found = run_fresh(stages.read_and_split, path, [r.name for r in chain.reactions if r.fast])
        what = f"Reading and splitting {found['states']} species, {name}"
        verdicts += [
            under(what, found["wall"], 5),
            under(f"{what}: memory", found["memory"], 500e6, memory),
        ]
    return [targets(verdicts)]


def closed_forms(bench: Bench) -> list[str]:
    verdicts = []
    for what, (name, order, fixed, seconds) in _CLOSED_FORMS.items():
        found = run_fresh(stages.closed_forms, EXAMPLES / name, order, fixed)
        verdicts += [
            under(what, found["seconds"], seconds),
            under(f"{what}: memory", found["memory"], 1e9, memory),
        ]
    return [targets(verdicts)]
