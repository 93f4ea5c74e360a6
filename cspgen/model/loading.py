"""Choosing the reader for a model file."""

import os
import re
from copy import copy
from pathlib import Path, PurePath
from typing import Any

from cspgen._collector import collector_paused
from cspgen.errors import CspgenError, ModelError
from cspgen.model.limits import MAX_FILE_BYTES
from cspgen.model.model import UNNAMED, Model
from cspgen.model.names import listing, near_matches
from cspgen.model.python_file import read_python
from cspgen.model.text import as_text, read_bytes

_ARCHIVES = (".zip", ".omex")
_MECHANISMS = (".yaml", ".yml")
CONDITIONS = ("temperature", "pressure", "composition", "reactor", "phase")


def load(path: str | os.PathLike[str], **conditions: Any) -> Model:
    """Read a model from Python (.py), SBML (.xml, .sbml), Antimony (.ant) or Cantera (.yaml).

    A Python file is a program and is run as one. SBML and Antimony files are only data, and may be
    compressed (.gz) or in an archive (.zip, .omex). "models.zip/a.xml" is one model of several.

    A mechanism takes `temperature=` (K) and `composition=` (moles, as "H2:2,O2:1"), and optionally
    `pressure=` (Pa), `reactor=` and `phase=`. See `from_cantera`.
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"load takes the path of a model file, but got a {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    try:
        model = _read(file, conditions)
    except CspgenError as error:
        separator = ", " if str(error).startswith("line ") else ": "
        raise type(error)(f"{file}{separator}{error}") from error.__cause__ or error
    if model.name == UNNAMED:
        model = copy(model)
        model.name = os.fsencode(bare_name(file)).decode(errors="replace")  # the same in any locale
    return model


def from_cantera(gas: Any, reactor: str = "constant-pressure", *, energy: bool = True) -> Model:
    """The model of a `cantera.Solution` in a closed reactor, starting from its present state.

    The states are the mass fractions, and then T. `reactor` is "constant-pressure", with the
    parameter `pressure`, or "constant-volume", with `density`; both are in SI units. The reactor is
    adiabatic, unless `energy=False` holds T.
    """
    from cspgen.model.mechanism.reactor import reactor_model

    return reactor_model(gas, reactor, energy)


def bare_name(file: PurePath) -> str:
    """The file's name, without the endings that give its format."""
    inner = PurePath(file.stem)
    is_packed = file.suffix.lower() in (".gz", *_ARCHIVES)
    return inner.stem if is_packed and inner.suffix.lower() in _READERS else file.stem


def _read(file: Path, conditions: dict[str, Any]) -> Model:
    suffix, inner = file.suffix.lower(), PurePath(file.stem).suffix.lower()
    if unknown := [name for name in conditions if name not in CONDITIONS]:
        raise ModelError(f"load has no option {unknown[0]!r}. It has {listing(CONDITIONS)}.")
    if suffix in _MECHANISMS:
        from cspgen.model.mechanism.yaml_file import installed, read_mechanism

        file = installed(file)
        _check_exists(file)
        text = as_text(read_bytes(file))
        if not re.search(r"phases\W*:", text):
            _refuse_chemkin(text)
        return read_mechanism(text, file, **conditions)
    if conditions and suffix in SUFFIXES:
        raise ModelError(
            f"Only a mechanism (.yaml) takes {listing(conditions)}. Change this model's values "
            "with --set or with_values."
        )
    for archive in (file, *file.parents):
        if archive.suffix.lower() in _ARCHIVES and os.path.isfile(archive):
            from cspgen.model.archives import unzip

            wanted = None if archive == file else file.relative_to(archive).as_posix()
            name, data = unzip(read_bytes(archive), archive.name, wanted)
            return _READERS[f".{name.rpartition('.')[2].lower()}"](as_text(data))
    _check_exists(file)
    if suffix == ".py":
        return read_python(as_text(read_bytes(file)), file)
    if suffix in _READERS:
        return _READERS[suffix](as_text(read_bytes(file)))
    if suffix == ".gz" and inner in _READERS:
        from cspgen.model.archives import gunzip

        return _READERS[inner](as_text(gunzip(read_bytes(file))))
    if file.is_file() and file.stat().st_size <= MAX_FILE_BYTES:
        _refuse_chemkin(read_bytes(file).decode("latin-1"))
    raise ModelError(
        "The format is unknown. A model file's name ends in .py (Python), .xml or .sbml (SBML), "
        ".ant (Antimony) or .yaml (Cantera). SBML and Antimony may be in a .gz, .zip or .omex."
    )


def _check_exists(file: Path) -> None:
    if not os.path.exists(file):
        neighbors = sorted(file.parent.glob("*")) if os.path.isdir(file.parent) else []
        close = near_matches(file.name, (neighbor.name for neighbor in neighbors))
        raise ModelError("No such file." + (f" Did you mean {close[0]!r}?" if close else ""))
    if file.is_dir():
        raise ModelError("This is a folder. Give the path of a model file.")


def _refuse_chemkin(text: str) -> None:
    if re.search(r"(?im)^[ \t]*(ELEM(ENTS)?|THERMO?|REAC(TIONS)?)\b(?![ \t]*[:=])", text):
        raise ModelError(
            "This is a Chemkin file. Convert it with Cantera's ck2yaml, as in `ck2yaml "
            "--input=chem.inp --thermo=therm.dat`, and give cspgen the .yaml file."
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
SUFFIXES = (".py", ".gz", *_READERS, *_ARCHIVES, *_MECHANISMS)
