"""Parsing SBML with libSBML, after a look for what it must not be given."""

import re
import reprlib
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from xml.parsers import expat

from cspgen.errors import LimitError, ModelError
from cspgen.model.limits import MAX_XML_DEPTH, MAX_XML_ELEMENTS, check_chain, check_formula_text

try:
    import libsbml
except ImportError as error:
    raise ModelError(
        'Reading SBML needs python-libsbml. In a clone of cspgen, run: pip install ".[sbml]"'
    ) from error

_STACK_BYTES = 64 * 2**20
# SBML's validation rules about things that leave the equations as they are.
_HARMLESS_RULES = {
    *(10307, 10308, 10309, 10311),  # the spelling of metaids, SBO terms and units' ids
    *range(10401, 10900),  # annotations, units, SBO terms and notes
    *range(20401, 20500),  # unit definitions
    *(20203, 21103, 21123),  # empty lists
}


def read_document(text: str) -> Any:
    # The text is already decoded, whatever its declaration says. Line numbers are kept.
    body = re.sub(r"\A(\s*)<\?xml\s[^>]*>", lambda m: "\n" * m[0].count("\n"), text)
    text = f'<?xml version="1.0" encoding="UTF-8"?>{body}'
    _Screen().check(text)
    document = _parse(text)
    problems = [document.getError(i) for i in range(document.getNumErrors())]
    # A fault in the XML explains whatever else seems to be missing.
    for problem in sorted(problems, key=lambda problem: not problem.isXML()):
        if _is_serious(problem):
            reason = " ".join(re.sub(r"(?m)^Reference: .*", "", problem.getMessage()).split())
            raise ModelError(f"line {problem.getLine()}: not valid SBML. libSBML says: {reason}")
    if document.getModel() is None:
        raise ModelError("The SBML document holds no <model>.")
    return document


def _parse(text: str) -> Any:
    """Parse on a thread with a stack that holds the deepest formula within the limits."""
    usual = threading.stack_size(_STACK_BYTES)
    try:
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(libsbml.readSBMLFromString, text).result()
    finally:
        threading.stack_size(usual)


def _is_serious(problem: Any) -> bool:
    return (
        (problem.isError() or problem.isFatal())
        and problem.getPackage() in ("", "core")
        and problem.getErrorId() not in _HARMLESS_RULES
    )


class _Screen:
    """Refuses entities, required packages, and what libSBML would crash on or pass over."""

    def __init__(self) -> None:
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.namespace_prefixes = True
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._elements = 0
        self._depth = 0  # not counting <apply>
        # For each open element, its operands so far and the depth of the deepest. libSBML stores
        # a sum as a chain of pairs, so each operand counts as a level.
        self._open: list[list[int]] = []

    def check(self, text: str) -> None:
        try:
            self._parser.Parse(text, True)
        except expat.ExpatError:
            return  # libSBML stops at the same place, and gives the reason

    def _refuse_doctype(self, *_: object) -> None:
        raise ModelError(
            f"line {self._parser.CurrentLineNumber}: the file has a <!DOCTYPE>. SBML needs none, "
            "and XML entities are never read. Remove it, and write out any entity that it defines."
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self._open:
            _check_packages(attributes)
        line = self._parser.CurrentLineNumber
        self._elements += 1
        if self._elements > MAX_XML_ELEMENTS:
            raise LimitError(
                f"The file has more than {MAX_XML_ELEMENTS:,} XML elements, which is the limit. "
                "Remove its notes and annotations, or use one part of the model."
            )
        self._open.append([0, 0])
        self._depth += not _is_apply(tag)
        if self._depth > MAX_XML_DEPTH:
            raise LimitError(
                f"line {line}: XML elements are nested beyond the limit of {MAX_XML_DEPTH} levels."
            )
        check_chain(len(self._open) - self._depth, line)
        if "formula" in attributes and tag.startswith("http://www.sbml.org/sbml/level1 "):
            _check_level_1_formula(attributes["formula"], line)

    def _end(self, tag: str) -> None:
        children, deepest = self._open.pop()
        self._depth -= not _is_apply(tag)
        levels = deepest + max(children - 2, 1) if _is_apply(tag) else deepest
        check_chain(levels, self._parser.CurrentLineNumber)
        if self._open:
            parent = self._open[-1]
            parent[:] = parent[0] + 1, max(parent[1], levels)


def _check_level_1_formula(formula: str, line: int) -> None:
    check_formula_text(formula, line)
    # libSBML would read the element as if it had no formula, and report nothing.
    if libsbml.parseFormula(formula) is None:
        raise ModelError(f"line {line}: {reprlib.repr(formula)} is not a valid formula.")


def _is_apply(tag: str) -> bool:
    return tag.split(" ")[:2] == ["http://www.w3.org/1998/Math/MathML", "apply"]


def _check_packages(attributes: dict[str, str]) -> None:
    for attribute, value in attributes.items():
        parts = attribute.split(" ")  # namespace, name, prefix
        if parts[1:2] == ["required"] and value.strip() in ("true", "1"):
            standard = re.search(r"/level3/version\d+/(\w+)/", parts[0])
            package = standard[1] if standard else parts[-1]
            fix = "Flatten the model first" if package == "comp" else "Export it as core SBML"
            raise ModelError(
                f"The file requires the SBML package {package!r}, which is not supported. {fix}."
            )
