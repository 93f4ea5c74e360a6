"""Parsing SBML with libSBML, and flattening its submodels."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from cspgen.errors import ModelError
from cspgen.model.sbml.library import libsbml
from cspgen.model.sbml.screen import screen

_STACK_BYTES = 64 * 2**20
# SBML's validation rules about things that leave the equations as they are.
_HARMLESS_RULES = {
    *(10307, 10308, 10309, 10311),  # the spelling of metaids, SBO terms and units' ids
    *range(10401, 10900),  # annotations, units, SBO terms and notes
    *range(20401, 20500),  # unit definitions
    *(20203, 21103, 21123),  # empty lists
    *(1020201, 1020202, 1020203, 1020204, 1020212),  # comp's `required`
}
# A Level 2 file that declares one. The screen has dealt with any use of it.
_STRAY_PACKAGE = re.compile(r"The L3 package '\w+' cannot be used")


def read_document(text: str) -> Any:
    """Read on a thread with a stack that holds the deepest formula within the limits."""
    screened = screen(text)
    usual = threading.stack_size(_STACK_BYTES)
    try:
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(_read, *screened).result()
    finally:
        threading.stack_size(usual)


def _read(text: str, has_submodels: bool) -> Any:
    document = libsbml.readSBMLFromString(text)
    _check(document, ("", "core", "comp") if has_submodels else ("", "core"))
    if document.getModel() is None:
        raise ModelError("The SBML document holds no <model>.")
    if has_submodels:
        _flatten(document)
    return document


def _flatten(document: Any) -> None:
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("abortIfUnflattenable", "none")
    # Validation would also refuse for units and annotations, and takes longer than all the rest.
    options.addOption("performValidation", False)
    document.getErrorLog().clearLog()
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        reasons = [_reason(problem) for problem in _problems(document) if problem.isError()]
        raise ModelError(
            f"The submodels cannot be flattened. libSBML says: {' '.join(reasons[:3])}"
        )
    _check(document, ("comp",))


def _check(document: Any, packages: tuple[str, ...]) -> None:
    # A fault in the XML explains whatever else seems to be missing.
    for problem in sorted(_problems(document), key=lambda problem: not problem.isXML()):
        if (
            (problem.isError() or problem.isFatal())
            and problem.getPackage() in packages
            and problem.getErrorId() not in _HARMLESS_RULES
            and not _STRAY_PACKAGE.search(problem.getMessage())
        ):
            raise ModelError(
                f"line {problem.getLine()}: not valid SBML. libSBML says: {_reason(problem)}"
            )


def _problems(document: Any) -> list[Any]:
    return [document.getError(i) for i in range(document.getNumErrors())]


def _reason(problem: Any) -> str:
    return " ".join(re.sub(r"(?m)^Reference: .*", "", problem.getMessage()).split())
