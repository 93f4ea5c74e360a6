"""The code in the manual runs, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

import pytest

import cspgen

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
COMMAND_STARTS = {"sh": "cspgen ", "console": "$ cspgen "}


def as_program(text):
    """A page's Python blocks and cspgen commands in order, each on the line that it has there."""
    program = [""] * (text.count("\n") + 1)
    for block in FENCE.finditer(text):
        indent, language, code = block.groups()
        lines = [line.removeprefix(indent) for line in code.splitlines()]
        first = text.count("\n", 0, block.start(3))
        for i, line in enumerate(lines):
            if language == "python":
                program[first + i] = line
            elif language in COMMAND_STARTS and line.startswith(COMMAND_STARTS[language]):
                last = next(j for j in range(i, len(lines)) if not lines[j].endswith("\\"))
                command = "\n".join(lines[i : last + 1]).removeprefix("$ ")
                program[first + i] = f"__import__('subprocess').check_call({command!r}, shell=True)"
    return "\n".join(program)


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


PROGRAMS = {page: as_program(page.read_text("utf-8")) for page in PAGES}


@pytest.mark.parametrize("page", [p for p in PAGES if PROGRAMS[p].strip()], ids=lambda p: p.name)
def test_the_code_runs(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    # Pages call the reader's own file model.xml.
    shutil.copy(ROOT / "examples" / "mapk_cascade.xml", tmp_path / "model.xml")
    program = tmp_path / f"{page.name}.py"
    program.write_text(PROGRAMS[page], "utf-8")
    environment = os.environ | {
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]),
        "MPLBACKEND": "agg",
    }
    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "timeout": 900}
    result = subprocess.run([sys.executable, program], **options)
    assert result.returncode == 0, result.stderr.decode(errors="replace")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_resolve(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub("`[^`\n]*`", "", prose(page))):
        if not re.match(r"\w+:", link):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            assert target.exists(), link
            assert not anchor or anchor in anchors(target), link


def test_the_readme_quotes_the_kernel_of_its_model(tmp_path):
    blocks = {x[2]: x[3] for x in FENCE.finditer(PAGES[0].read_text("utf-8"))}
    names = {}
    exec(blocks["python"].partition("reduced =")[0], names)
    path = cspgen.export(names["model"], tmp_path / "short.py", target="kernels", order=1)
    assert textwrap.indent(blocks["text"], "    ") in path.read_text("utf-8")


def test_a_page_is_read_in_order_and_keeps_its_line_numbers():
    page = "a\n```sh\npip list\ncspgen a \\\n  b\n```\n```text\nc\n```\n```python\nx = 1\n```\n"
    lines = {i: line for i, line in enumerate(as_program(page).splitlines(), 1) if line}
    assert list(lines) == [4, 11]
    assert repr("cspgen a \\\n  b") in lines[4] and lines[11] == "x = 1"
