"""Choosing the reader for a model file."""

import os
from copy import copy
from pathlib import Path

from cspgen.errors import CspgenError, ModelError
from cspgen.model.antimony_file import read_antimony
from cspgen.model.model import UNNAMED, Model
from cspgen.model.names import near_matches
from cspgen.model.python_file import read_python
from cspgen.model.text import read_text


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model from Python (.py), SBML (.xml, .sbml) or Antimony (.ant).

    A Python file is a program and is run as one. SBML and Antimony files are only data.
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"load takes the path of a model file, but got a {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    try:
        model = _read(file)
    except CspgenError as error:
        separator = ", " if str(error).startswith("line ") else ": "
        raise type(error)(f"{file}{separator}{error}") from error.__cause__ or error
    if model.name == UNNAMED:
        model = copy(model)
        model.name = os.fsencode(file.stem).decode(errors="replace")  # the same in any locale
    return model


def _read(file: Path) -> Model:
    if not os.path.exists(file):
        neighbors = sorted(file.parent.glob("*")) if os.path.isdir(file.parent) else []
        close = near_matches(file.name, (neighbor.name for neighbor in neighbors))
        raise ModelError("No such file." + (f" Did you mean {close[0]!r}?" if close else ""))
    if file.is_dir():
        raise ModelError("This is a folder. Give the path of a model file.")
    match file.suffix.lower():
        case ".py":
            return read_python(read_text(file), file)
        case ".xml" | ".sbml":
            from cspgen.model.sbml import read_sbml

            return read_sbml(read_text(file))
        case ".ant":
            return read_antimony(read_text(file))
    raise ModelError(
        "The format is unknown. A model file's name ends in .py (Python), .xml or .sbml (SBML), "
        "or .ant (Antimony)."
    )
