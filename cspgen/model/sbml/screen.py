"""A first pass over the XML, for what libSBML would crash on, misread, or refuse for no need."""

import re
import reprlib
from collections import Counter
from xml.parsers import expat

from cspgen.errors import LimitError, ModelError
from cspgen.model.limits import MAX_XML_DEPTH, MAX_XML_ELEMENTS, check_chain, check_formula_text
from cspgen.model.sbml.library import libsbml
from cspgen.model.sbml.packages import Packages, package_of

_MATHML = "http://www.w3.org/1998/Math/MathML"
_REMARK_TAGS = re.compile(
    r"<(?:!--.*?(?:-->|\Z)|!\[CDATA\[.*?(?:\]\]>|\Z)"
    r"|(/?)((?:\w+:)?(?:notes|annotation))(?:\s[^<>]*?)?(/?)>)",
    re.DOTALL,
)
# These annotations say what a function definition stands for.
_MEANINGFUL = re.compile(r"sbml\.org/annotations/(?:symbols|distribution)")
_REAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_INTEGER = r"[+-]?\d+(?:\.0*)?"
_SEPARATOR = "<sep/>"
_NUMBERS = {
    "real": _REAL,
    "integer": _INTEGER,
    "e-notation": rf"{_REAL}\s*{_SEPARATOR}\s*{_INTEGER}",
    "rational": rf"{_INTEGER}\s*{_SEPARATOR}\s*{_INTEGER}",
}


def screen(text: str) -> tuple[str, bool]:
    """The text without what cannot change the equations, and whether it has submodels.

    Line numbers are kept.
    """
    # The text is already decoded, whatever its declaration says.
    body = re.sub(r"\A(\s*)<\?xml\s[^>]*>", lambda m: "\n" * m[0].count("\n"), text)
    text = f'<?xml version="1.0" encoding="UTF-8"?>{_without_remarks(body)}'
    return _Screen(text.encode(errors="replace")).result()


def _without_remarks(text: str) -> str:
    """Notes and annotations are most of a published file, and need not even be well formed."""
    parts, kept, start, opened, depth = [], 0, 0, "", 0
    for match in _REMARK_TAGS.finditer(text):
        closes, tag, is_empty = match.groups()
        if not tag or is_empty or (tag != opened if depth else closes):
            continue
        if not depth:
            start, opened = match.start(), tag
        depth += -1 if closes else 1
        if not depth and not _MEANINGFUL.search(text, start, match.end()):
            parts += [text[kept:start], "\n" * text.count("\n", start, match.end())]
            kept = match.end()
    return "".join([*parts, text[kept:]])


class _Screen:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.namespace_prefixes = True
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._packages = Packages()
        self._counts: Counter[str] = Counter()
        self._elements = 0
        self._depth = 0  # not counting <apply>
        # For each open element, its operands so far and the depth of the deepest. libSBML stores
        # a sum as a chain of pairs, so each operand counts as a level.
        self._open: list[list[int]] = []
        self._number: list[str] = []  # the text of the <cn> that is open
        self._number_type = ""
        self._cuts: list[int] = [0]  # where the bytes that are kept begin and end, in turn
        self._cut_level = 0  # that of the open element that is being cut out

    def result(self) -> tuple[str, bool]:
        try:
            self._parser.Parse(self._data, True)
        except expat.ExpatError:
            return self._data.decode(), False  # libSBML stops at the same place, with the reason
        has_submodels = self._packages.finish(self._counts)
        ends = zip(self._cuts, [*self._cuts[1:], len(self._data)], strict=True)
        pieces = [self._data[start:end] for start, end in ends]
        pieces[1::2] = [b"\n" * piece.count(b"\n") for piece in pieces[1::2]]
        return b"".join(pieces).decode(), has_submodels

    def _refuse_doctype(self, *_: object) -> None:
        raise ModelError(
            f"line {self._parser.CurrentLineNumber}: the file has a <!DOCTYPE>. SBML needs none, "
            "and XML entities are never read. Remove it, and write out any entity that it defines."
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        namespace, element = [*tag.split(" "), ""][:2]
        line = self._parser.CurrentLineNumber
        if not self._open:
            self._packages.declare(attributes)
        self._open.append([0, 0])
        self._elements += 1
        self._depth += not _is_apply(tag)
        self._check_limits(line)
        if self._cut_level:
            return
        self._packages.count_element()
        if namespace == _MATHML:
            if element == "cn":
                self._begin_number(attributes, line)
            elif element == "sep":
                self._number.append(_SEPARATOR)
        elif (package := package_of(namespace)) is None:
            self._counts[element] += 1
            if element == "model":
                self._packages.begin_model(attributes)
            if "formula" in attributes and namespace == "http://www.sbml.org/sbml/level1":
                _check_level_1_formula(attributes["formula"], line)
        elif not self._packages.keeps(package, element, attributes, line):
            self._cut_level = len(self._open)
            self._cuts.append(self._parser.CurrentByteIndex)

    def _check_limits(self, line: int) -> None:
        if self._elements > MAX_XML_ELEMENTS:
            raise LimitError(
                f"The file has more than {MAX_XML_ELEMENTS:,} XML elements, which is the limit. "
                "Use one part of the model."
            )
        if self._depth > MAX_XML_DEPTH:
            raise LimitError(
                f"line {line}: XML elements are nested beyond the limit of {MAX_XML_DEPTH} levels."
            )
        check_chain(len(self._open) - self._depth, line)

    def _end(self, tag: str) -> None:
        if len(self._open) == self._cut_level:
            self._end_cut()
        children, levels = self._open.pop()
        if _is_apply(tag):
            levels += max(children - 2, 1)
            check_chain(levels, self._parser.CurrentLineNumber)
        else:
            self._depth -= 1
            if self._number_type and tag.startswith(f"{_MATHML} cn"):
                self._end_number()
        if self._open:
            parent = self._open[-1]
            parent[:] = parent[0] + 1, max(parent[1], levels)

    def _end_cut(self) -> None:
        # expat stands just after an empty tag, and just before a closing one.
        end = self._parser.CurrentByteIndex
        if self._open[-1][0] or self._data[end - 2 : end] != b"/>":
            end = self._data.index(b">", end) + 1
        self._cuts.append(end)
        self._cut_level = 0

    def _begin_number(self, attributes: dict[str, str], line: int) -> None:
        if attributes.get("base", "10").strip() != "10":
            raise ModelError(f"line {line}: SBML has numbers in base 10 only. Write it in that.")
        self._number, self._number_type = [], attributes.get("type", "real")
        self._parser.CharacterDataHandler = self._number.append

    def _end_number(self) -> None:
        """libSBML reads as much of a number as it understands, and drops the rest."""
        text, kind = "".join(self._number).strip(), self._number_type
        self._parser.CharacterDataHandler, self._number_type = None, ""
        if kind in _NUMBERS and not re.fullmatch(_NUMBERS[kind], text, re.ASCII):
            raise ModelError(
                f"line {self._parser.CurrentLineNumber}: {reprlib.repr(text)} is not a number of "
                f"type {kind!r}. Write a real number with a decimal point and no type, as in "
                "<cn> 1.5e-3 </cn>."
            )


def _check_level_1_formula(formula: str, line: int) -> None:
    check_formula_text(formula, line)
    # libSBML would read the element as if it had no formula, and report nothing.
    if libsbml.parseFormula(formula) is None:
        raise ModelError(f"line {line}: {reprlib.repr(formula)} is not a valid formula.")


def _is_apply(tag: str) -> bool:
    return tag.startswith(f"{_MATHML} apply")
