"""Choosing the reader for a model file."""

import os
from copy import copy
from pathlib import Path, PurePath

from cspgen._collector import collector_paused
from cspgen.errors import CspgenError, ModelError
from cspgen.model.model import UNNAMED, Model
from cspgen.model.names import near_matches
from cspgen.model.python_file import read_python
from cspgen.model.text import as_text, read_bytes

_ARCHIVES = (".zip", ".omex")


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model from Python (.py), SBML (.xml, .sbml) or Antimony (.ant).

    A Python file is a program and is run as one. SBML and Antimony files are only data, and may be
    compressed (.gz) or in an archive (.zip, .omex). "models.zip/a.xml" is one model of several.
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
        model.name = os.fsencode(bare_name(file)).decode(errors="replace")  # the same in any locale
    return model


def bare_name(file: PurePath) -> str:
    """The file's name, without the endings that give its format."""
    inner = PurePath(file.stem)
    is_packed = file.suffix.lower() in (".gz", *_ARCHIVES)
    return inner.stem if is_packed and inner.suffix.lower() in _READERS else file.stem


def _read(file: Path) -> Model:
    for archive in (file, *file.parents):
        if archive.suffix.lower() in _ARCHIVES and os.path.isfile(archive):
            from cspgen.model.archives import unzip

            wanted = None if archive == file else file.relative_to(archive).as_posix()
            name, data = unzip(read_bytes(archive), archive.name, wanted)
            return _READERS[f".{name.rpartition('.')[2].lower()}"](as_text(data))
    if not os.path.exists(file):
        neighbors = sorted(file.parent.glob("*")) if os.path.isdir(file.parent) else []
        close = near_matches(file.name, (neighbor.name for neighbor in neighbors))
        raise ModelError("No such file." + (f" Did you mean {close[0]!r}?" if close else ""))
    if file.is_dir():
        raise ModelError("This is a folder. Give the path of a model file.")
    suffix, inner = file.suffix.lower(), PurePath(file.stem).suffix.lower()
    if suffix == ".py":
        return read_python(as_text(read_bytes(file)), file)
    if suffix in _READERS:
        return _READERS[suffix](as_text(read_bytes(file)))
    if suffix == ".gz" and inner in _READERS:
        from cspgen.model.archives import gunzip

        return _READERS[inner](as_text(gunzip(read_bytes(file))))
    raise ModelError(
        "The format is unknown. A model file's name ends in .py (Python), .xml or .sbml (SBML), "
        "or .ant (Antimony). The last two may be packed, as .xml.gz, .zip or .omex."
    )


@collector_paused()
def _read_sbml(text: str) -> Model:
    from cspgen.model.sbml import read_sbml

    return read_sbml(text)


@collector_paused()
def _read_antimony(text: str) -> Model:
    from cspgen.model.antimony_file import read_antimony

    return read_antimony(text)


# The formats that are only data. Each reader is imported when it is needed.
_READERS = {".xml": _read_sbml, ".sbml": _read_sbml, ".ant": _read_antimony}
