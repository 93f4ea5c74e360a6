"""Pieces of Python source, laid out as ruff's formatter leaves them. Users' text stays text."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

LINE_LENGTH = 100


def number(value: float) -> str:
    text = repr(float(value)).replace("e+", "e")
    return text.replace("inf", "np.inf").replace("nan", "np.nan")


def escaped(text: str) -> str:
    """Safe between double quotes, single or triple, and one column to a character."""
    return "".join(map(_escape, text))


def _escape(character: str) -> str:
    narrow = unicodedata.east_asian_width(character) not in "WF"
    if character == '"':
        return r"\x22"
    if character.isprintable() and character != "\\" and narrow and not _is_mark(character):
        return character
    return character.encode("unicode_escape").decode("ascii")


def _is_mark(character: str) -> bool:
    return unicodedata.category(character).startswith("M")


def string(text: str) -> str:
    """A literal. In a long one spaces are escaped too: lint lets a line without any run on."""
    body = escaped(text)
    return '"{}"'.format(body if len(body) < LINE_LENGTH - 16 else body.replace(" ", r"\x20"))


def pieces(text: str, width: int) -> list[str]:
    """The text, escaped and cut between its characters."""
    lines = [""]
    for piece in map(_escape, text):
        if len(lines[-1]) + len(piece) > width:
            lines.append("")
        lines[-1] += piece
    return lines


def identifiers(prefix: str, names: Iterable[str]) -> list[str]:
    """A distinct ASCII identifier that recalls each name."""
    taken: dict[str, None] = {}
    for name in names:
        stem = f"{prefix}_{re.sub('[^0-9A-Za-z_]', '', name)[:24]}"
        candidate = stem
        while candidate in taken:
            candidate = f"{stem}_{len(taken)}" if candidate == stem else f"{candidate}_"
        taken[candidate] = None
    return list(taken)


def bracketed(head: str, items: Sequence[str], indent: int = 0) -> str:
    """head(items): on one line if it fits, else an item to a line. A head ending in a space opens a
    tuple, any other a call.
    """
    margin = " " * indent
    comma = "," * (len(items) == 1 and head.endswith(" "))
    line = f"{margin}{head}({', '.join(items)}{comma})"
    if len(line) <= LINE_LENGTH and "\n" not in line:
        return line
    body = textwrap.indent("".join(f"{item},\n" for item in items), margin + "    ")
    return f"{margin}{head}(\n{body}{margin})"


def integers(values: Iterable[int], width: int) -> list[str]:
    """Lines of numbers with spaces between: far shorter than a formatted tuple."""
    lines = [""]
    for value in values:
        if len(lines[-1]) + len(f"{value} ") > width:
            lines.append("")
        lines[-1] += f"{value} "
    return lines


def paragraph(text: str, indent: str) -> str:
    """Any text as lines of a docstring."""
    lines, line = [], indent
    for word in text.split(" "):
        pieces = list(map(_escape, word))
        if len(line) + sum(map(len, pieces)) >= LINE_LENGTH and line.strip():
            lines.append(line)
            line = 2 * indent
        for piece in pieces:
            if len(line) + len(piece) > LINE_LENGTH:
                lines.append(line)
                line = 2 * indent
            line += piece
        line += " "
    return "\n".join(line.rstrip() for line in [*lines, line])
