"""The files of the run time that a module needs, as one text."""

import functools
import re
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cspgen.codegen import text

_PACKAGE = "cspgen.runtime."
_FOLDER = Path(__file__).parents[1] / "runtime"
_DOCSTRING = re.compile(r'"""(.*?)"""\n', re.DOTALL)
_IMPORT = re.compile(r"^(?:import (.*)|from (\S+) import (\([^)]*\)|.*))\n", re.MULTILINE)
_TYPE_COMMENT = re.compile(r"  # type: ignore\S*")


class Bundle(NamedTuple):
    imports: str
    sections: list[str]


class _File(NamedTuple):
    modules: list[str]  # what follows `import`
    names: list[tuple[str, str]]  # each module after `from`, with a name taken from it
    section: str


def _needed(roots: Iterable[str]) -> dict[str, _File]:
    """Those files, such as "solve.full", each after all that it imports."""
    files: dict[str, _File] = {}

    def add(name: str) -> None:
        if name not in files:
            for module, _ in _read(name).names:
                if module.startswith(_PACKAGE):
                    add(module.removeprefix(_PACKAGE))
            files[name] = _read(name)

    for root in roots:
        add(root)
    return files


def bundle(roots: Iterable[str]) -> Bundle:
    files = list(_needed(roots).values())
    return Bundle(_imports(files), [file.section for file in files])


def linked(roots: Iterable[str]) -> Bundle:
    """The same names from the package, which Python has compiled already."""
    imports = "\n".join(f"from {_PACKAGE}{name} import *" for name in _needed(roots))
    return Bundle("import numpy as np", [imports])


@functools.cache
def _read(name: str) -> _File:
    """Its docstring becomes a heading."""
    source = _FOLDER.joinpath(*name.split(".")).with_suffix(".py").read_text("utf-8")
    docstring = _DOCSTRING.match(source)
    assert docstring is not None
    imports = _IMPORT.findall(source)
    body = _TYPE_COMMENT.sub("", _IMPORT.sub("", source[docstring.end() :])).strip()
    paragraphs = (textwrap.wrap(x, text.LINE_LENGTH - 2) for x in docstring[1].split("\n\n"))
    heading = "\n#\n".join("\n".join(f"# {line}" for line in lines) for lines in paragraphs)
    gap = "\n" * (3 if body.startswith(("def ", "@", "class ")) else 2)
    return _File(
        [module for module, _, _ in imports if module],
        [(module, name) for _, module, names in imports for name in re.findall(r"\w+", names)],
        f"# {'-' * 98}\n{heading}{gap}{body}",
    )


def _imports(files: list[_File]) -> str:
    """In the order that isort leaves them."""
    taken: dict[str, set[str]] = {}
    for module, name in (pair for file in files for pair in file.names):
        if not module.startswith(_PACKAGE):
            taken.setdefault(module, set()).add(name)
    lines = [(x, f"import {x}") for x in sorted({x for file in files for x in file.modules})]
    for module, names in sorted(taken.items()):
        ordered = sorted(names, key=lambda name: (not name.isupper(), name.islower(), name.lower()))
        line = f"from {module} import {', '.join(ordered)}"
        fits = len(line) <= text.LINE_LENGTH
        lines.append((module, line if fits else text.bracketed(f"from {module} import ", ordered)))
    groups = (
        "\n".join(line for x, line in lines if (x.split(".")[0] in sys.stdlib_module_names) == own)
        for own in (True, False)
    )
    return "\n\n".join(groups)
