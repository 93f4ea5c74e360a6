"""The run time's files share one namespace in a module."""

import ast
import builtins
from collections import Counter
from pathlib import Path

import sympy as sp
from generated_support import ROOT, compiled, example
from kernel_models import CUBIC, planar, x, y

from cspgen.codegen.bundling import bundle

RUNTIME = ROOT / "cspgen" / "runtime"


def defined_names(source):
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Import | ast.ImportFrom):
            yield from (alias.asname or alias.name for alias in node.names)
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names = [x for target in targets for x in ast.walk(target) if isinstance(x, ast.Name)]
            yield from (name.id for name in names if isinstance(name.ctx, ast.Store))


def repeated(source):
    counts = Counter([*defined_names(source), *(x for x in vars(builtins) if x[0] != "_")])
    return [name for name, count in counts.items() if count > 1]


def test_no_two_files_define_the_same_name():
    files = [f"{path.parent.name}.{path.stem}" for path in RUNTIME.glob("*/[a-z]*.py")]
    everything = bundle(files)
    assert len(everything.sections) == len(files)
    assert repeated("\n".join([everything.imports, *everything.sections])) == []


def test_a_modules_own_names_differ_from_the_run_times():
    for module in (compiled(CUBIC, 2), compiled(example("slime_mold"), 3)):
        assert repeated(Path(module.__file__).read_text("utf-8")) == []


def test_a_module_holds_only_the_parts_that_it_needs():
    def parts(module):
        return {"follow_reduced", "follow_branch", "take_taylor_steps", "Switches"} & set(
            dir(module)
        )

    assert parts(compiled(CUBIC, 2, fast_modes=0)) == set()
    assert parts(compiled(CUBIC, 2)) >= {"follow_reduced", "follow_branch"}
    assert parts(compiled(planar(x - y, [-y, 0], [1, 1]), 1)) == {
        "follow_reduced",
        "take_taylor_steps",
    }
    switched = planar(x - y, [sp.Piecewise((-1, x > 0.5), (0, True)), 0], [1, 1])
    assert "Switches" in parts(compiled(switched, 1))
