"""Reading Antimony, by way of SBML."""

import re
import subprocess
import sys
from importlib.util import find_spec

from cspgen.errors import LimitError, ModelError
from cspgen.model.limits import MAX_ANTIMONY_SECONDS, MAX_SUBMODELS, check_formula_text
from cspgen.model.model import Model

_REFUSED = 3
# libAntimony keeps global state, cannot be interrupted, and crashes on some input, so it runs in
# a process of its own.
_TRANSLATOR = f"""
import sys, antimony
loaded = antimony.loadAntimonyString(sys.stdin.buffer.read().decode()) >= 0
sbml = loaded and antimony.getSBMLString(antimony.getMainModuleName())
sys.stdout.buffer.write((sbml or antimony.getLastError()).encode(errors="replace"))
sys.exit(0 if sbml else {_REFUSED})
"""
_STRINGS_AND_COMMENTS = re.compile(r'```.*?```|"[^"\n]*"|/\*.*?\*/|(?:#|//)[^\n]*', re.DOTALL)


def read_antimony(text: str) -> Model:
    if find_spec("antimony") is None or find_spec("libsbml") is None:
        raise ModelError(
            "Reading Antimony needs antimony and python-libsbml. In a clone of cspgen, run: "
            'pip install ".[antimony]"'
        )
    from cspgen.model.sbml import read_sbml

    _screen(text)
    # Antimony adds this compartment, of size 1, where the author names none.
    return read_sbml(_translate(text), fixed=frozenset({"default_compartment"}))


def _screen(text: str) -> None:
    code = _STRINGS_AND_COMMENTS.sub(lambda match: "\n" * match[0].count("\n"), text)
    for number, line in enumerate(code.split("\n"), start=1):
        for statement in line.split(";"):
            check_formula_text(statement, number)
        if re.search(r"\bimport\b", line):
            raise ModelError(
                f"line {number}: import is not supported, since a model file may not read other "
                "files. Paste the imported model in its place."
            )
    _check_submodels(code)


def _check_submodels(code: str) -> None:
    """Models that each use the last one twice grow exponentially when flattened."""
    counts: dict[str, int] = {}
    parts = re.split(r"\b(?:model|module)[\s*]+(\w+)", code)
    for name, body in zip(parts[1::2], parts[2::2], strict=True):
        counts[name] = 1 + sum(counts.get(used, 0) for used in re.findall(r"\b(\w+)\s*\(", body))
        if counts[name] > MAX_SUBMODELS:
            raise LimitError(
                f"The model {name!r} holds more than {MAX_SUBMODELS:,} submodels when flattened, "
                "which is the limit. Use one part of it."
            )


def _translate(text: str) -> str:
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", _TRANSLATOR],
            input=f"{text}\n".encode(),
            capture_output=True,
            timeout=MAX_ANTIMONY_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise LimitError(
            f"Antimony did not translate the model within the limit of {MAX_ANTIMONY_SECONDS} s. "
            "Convert it to SBML once, and give cspgen that file."
        ) from None
    output = done.stdout.decode(errors="replace")
    if done.returncode == _REFUSED:
        raise ModelError(f"Not valid Antimony: {' '.join(output.split())}")
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ModelError(f"Antimony failed on this file: {reason or f'status {done.returncode}'}.")
    return output
