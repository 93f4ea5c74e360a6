"""Reading Antimony, by way of SBML."""

import re
import subprocess
import sys
import unicodedata
import warnings
from importlib.util import find_spec

from cspgen.errors import CspgenWarning, LimitError, ModelError
from cspgen.model.limits import MAX_ANTIMONY_SECONDS, MAX_SUBMODELS, check_formula_text
from cspgen.model.model import Model

_REFUSED = 3
_TOP_LEVEL = "__main"  # libAntimony's name for the statements outside any model
# libAntimony keeps global state, cannot be interrupted, and crashes on some input, so it runs in
# a process of its own.
_TRANSLATOR = f"""
import re, sys, antimony
loaded = antimony.loadAntimonyString(sys.stdin.buffer.read().decode()) >= 0
main, last = antimony.getMainModuleName(), ["", *antimony.getModuleNames()][-1]
unused = ""
is_outside = loaded and main == "{_TOP_LEVEL}" != last
if is_outside and "<comp:submodel " not in antimony.getCompSBMLString(main):
    has_equations = re.search("<reaction |<rateRule |<event ", antimony.getSBMLString(main))
    main, unused = (main, last) if has_equations else (last, main)
sbml = loaded and antimony.getSBMLString(main)
answer = unused + " " + sbml if sbml else antimony.getLastError()
sys.stdout.buffer.write(answer.encode(errors="replace"))
sys.exit(0 if sbml else {_REFUSED})
"""
_STRINGS_AND_COMMENTS = re.compile(r'```.*?```|"[^"\n]*"|/\*.*?\*/|(?:#|//)[^\n]*', re.DOTALL)
# What word processors and PDF files put in the place of a plain character, beyond doubt.
_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-"),
        **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " "),
        **dict.fromkeys("\u200b\u2060\ufeff", ""),
        **dict.fromkeys("‘’′", "'"),
        **{"∗": "*", "→": "->", "≤": "<=", "≥": ">=", "≠": "!="},
    }
)
_PASTED = re.compile(
    rf'({_STRINGS_AND_COMMENTS.pattern})|[“„]([^"“”\n]*)["“”]|[^\0-\x7f]', re.DOTALL
)


def read_antimony(text: str) -> Model:
    if find_spec("antimony") is None or find_spec("libsbml") is None:
        raise ModelError(
            "Reading Antimony needs antimony and python-libsbml. In a clone of cspgen, run: "
            'pip install ".[antimony]"'
        )
    from cspgen.model.sbml import read_sbml

    text = _PASTED.sub(_as_meant, text)
    _screen(text)
    # Antimony adds this compartment, of size 1, where the author names none.
    return read_sbml(_translate(text), fixed=frozenset({"default_compartment"}))


def _as_meant(match: re.Match[str]) -> str:
    if match[2] is not None:
        return f'"{match[2]}"'
    return match[1] or match[0].translate(_PLAIN)


def _screen(text: str) -> None:
    code = _STRINGS_AND_COMMENTS.sub(lambda match: "\n" * match[0].count("\n"), text)
    for number, line in enumerate(code.split("\n"), start=1):
        if foreign := next((character for character in line if not character.isascii()), ""):
            raise ModelError(
                f"line {number}: Antimony cannot read the character {foreign!r} "
                f"(U+{ord(foreign):04X}, {unicodedata.name(foreign, 'unnamed').lower()}). Outside "
                "strings and comments, write plain ASCII."
            )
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
    unused, _, sbml = output.partition(" ")
    if unused == _TOP_LEVEL:
        message = "The statements outside `model ... end` are not used. Move them inside it."
        warnings.warn(message, CspgenWarning, stacklevel=2)
    elif unused:
        message = (
            f"The model {unused!r} is not used, since there are equations outside it. Move them "
            f"inside it, or mark it as `model *{unused}`."
        )
        warnings.warn(message, CspgenWarning, stacklevel=2)
    return sbml
