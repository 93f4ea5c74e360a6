"""Rewriting the generated blocks of the manual, and nothing around them."""

import re
from collections.abc import Sequence
from pathlib import Path


def update(root: Path, name: str, parts: Sequence[str], setup: str) -> None:
    """Wherever the section has a block. The README's gets only the first part."""
    whole = "\n\n".join([*parts, f"Measured on {setup}."])
    texts = dict.fromkeys((root / "docs").glob("*.md"), whole) | {root / "README.md": parts[0]}
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    block, found = re.compile(f"{re.escape(begin)}.*?{re.escape(end)}", re.DOTALL), False
    for path, text in texts.items():
        before, *after = block.split(path.read_text("utf-8"), maxsplit=1)
        if after:
            path.write_text(f"{before}{begin}\n\n{text}\n\n{end}{after[0]}", "utf-8")
            found = True
    if not found:
        raise ValueError(f"No page has {begin} and {end}.")
