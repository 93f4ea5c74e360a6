"""Pieces of C source. Users' text stays text."""

import math
import re
from collections.abc import Iterable

_WIDTH = 100


def number(value: float) -> str:
    return repr(float(value)).replace("inf", "HUGE_VAL") if not math.isnan(value) else "NAN"


def string(text: str) -> str:
    """A literal of UTF-8. A question mark could start a trigraph."""
    plain = [chr(x) if 32 <= x < 127 and x not in b'"\\?' else f"\\{x:03o}" for x in text.encode()]
    return f'"{"".join(plain)}"'


def comment(text: str) -> str:
    """Lines within /* */, of a text that holds only printable characters."""
    text = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text)
    return "\n".join(f" * {line}".rstrip() for line in text.split("\n"))


def initializer(items: Iterable[str], last: str) -> str:
    """`last` follows the items, since C has no empty arrays."""
    lines = ["   "]
    for item in [*items, last]:
        if len(lines[-1]) + len(item) + 2 > _WIDTH and lines[-1].strip():
            lines.append("   ")
        lines[-1] += f" {item},"
    return "\n".join(["{", *lines, "}"])


def prefix(stem: str) -> str:
    """An identifier that recalls a file's name. One that starts with an underscore is reserved."""
    name = re.sub("[^0-9A-Za-z]+", "_", stem).strip("_")
    return name if name[:1].isalpha() else f"model_{name}".rstrip("_")
