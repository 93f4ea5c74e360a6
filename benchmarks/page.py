"""Rewriting the generated blocks of a page, and nothing around them.

A block's first marker records where it was measured. So the page itself is the only store, and a
run of some sections leaves the others as they were.
"""

import re
from pathlib import Path

from benchmarks.tables import MET, MISSED, table

_BLOCK = re.compile(
    r"<!-- begin (?P<name>[\w-]+)(?:: (?P<setup>.*?))? -->\n(?P<text>.*?)<!-- end (?P=name) -->",
    re.DOTALL,
)


def update(path: Path, name: str, text: str, setup: str) -> None:
    page = _replace(path.read_text("utf-8"), name, text, setup)
    path.write_text(_replace(page, "summary", _summary(page)), "utf-8")


def _replace(page: str, name: str, text: str, setup: str = "") -> str:
    for block in _BLOCK.finditer(page):
        if block["name"] == name:
            label = f"{name}: {setup}" if setup else name
            new = f"<!-- begin {label} -->\n\n{text}\n\n<!-- end {name} -->"
            return page[: block.start()] + new + page[block.end() :]
    raise ValueError(f"The page lacks <!-- begin {name} --> and <!-- end {name} -->.")


def _summary(page: str) -> str:
    setups: dict[str, list[str]] = {}
    met, missed = 0, []
    for block in _BLOCK.finditer(page):
        if block["setup"]:
            setups.setdefault(block["setup"], []).append(f"`{block['name']}`")
            for line in block["text"].splitlines():
                *cells, verdict = line.strip("| ").split(" | ")
                met += verdict == MET
                missed += [[f"`{block['name']}`", *cells]] * (verdict == MISSED)
    places = [[", ".join(names) if len(setups) > 1 else "all", at] for at, names in setups.items()]
    parts = [table(["Sections", "Measured on"], places, labels=2)]
    parts.append(f"Targets met: {met} of {met + len(missed)}.")
    if missed:
        parts.append(table(["Section", "Missed", "Target", "Measured"], missed, labels=2))
    return "\n\n".join(parts)
