"""Reading a mechanism from one of Cantera's YAML files, as data only."""

import math
import re
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cspgen.errors import LimitError, ModelError
from cspgen.model.limits import MAX_YAML_NODES
from cspgen.model.mechanism.library import cantera
from cspgen.model.mechanism.reactor import check_gas, reactor_model
from cspgen.model.model import UNNAMED, Model
from cspgen.model.names import unknown_name
from cspgen.model.numbers import finite_float


def installed(file: Path) -> Path:
    """The file, or else the one of that name among Cantera's own."""
    places = [file, *(Path(folder, file) for folder in cantera.get_data_directories())]
    return next((place for place in places if place.exists()), file)


def read_mechanism(
    text: str,
    file: Path,
    *,
    temperature: float | None = None,
    pressure: float | None = None,
    composition: str | Mapping[str, float] | None = None,
    reactor: str = "constant-pressure",
    phase: str = "",
) -> Model:
    _check_aliases(text)
    with _NoImports():
        try:
            gas = cantera.Solution(file.absolute(), str(phase), transport_model=None)
        except (cantera.CanteraError, UnicodeError) as error:
            raise ModelError(f"Not a valid mechanism. Cantera says: {_reason(error)}") from error
    check_gas(gas)
    if temperature is None or composition is None:
        raise ModelError(
            "A mechanism needs a temperature in K and a composition in moles, as in --temperature "
            "1100 --composition H2:2,O2:1,N2:3.76, or load's temperature= and composition=."
        )
    state = _positive(temperature, "the temperature"), gas.P
    if pressure is not None:
        state = state[0], _positive(pressure, "the pressure")
    gas.TPX = *state, _moles(composition, gas.species_names)
    model = reactor_model(gas, reactor, energy=True)
    model.name = UNNAMED
    return model


def _positive(value: object, what: str) -> float:
    if (number := finite_float(value, what)) <= 0:
        raise ModelError(f"Expected a positive number for {what}, in SI units, but got {number:g}.")
    return number


def _moles(composition: object, species: list[str]) -> list[float]:
    """Cantera would take a negative share as 0, and does not say what a name may have meant."""
    if isinstance(composition, str):
        # A name may hold a comma, as in C5H5O(1,3), but a number may not.
        entry = r"\s*([^\s:,;][^\s:]*)\s*:\s*([^\s:,;]+)\s*[,;]?"
        is_whole = not re.sub(entry, "", composition).strip()
        pairs = [(n, _number(v)) for n, v in re.findall(entry, composition)] if is_whole else []
    else:
        pairs = list(composition.items()) if isinstance(composition, Mapping) else []
    moles = dict.fromkeys(species, 0.0)
    for name, value in pairs:
        # As in Cantera, case matters only where it tells two species apart.
        alike = [name] if name in moles else [s for s in species if s.lower() == str(name).lower()]
        if len(alike) != 1:
            raise unknown_name("species", name, species)
        moles[alike[0]] += finite_float(value, f"the share of {name!r} in the composition")
    if not 0 < math.fsum(moles.values()) < math.inf or min(moles.values()) < 0:
        raise ModelError(
            "Expected a composition like H2:2,O2:1,N2:3.76, with a positive number of moles for "
            f"each species, but got {composition!r}."
        )
    return list(moles.values())


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _reason(error: Exception) -> str:
    """Cantera's message, without its frame, its C++ function and its excerpt of the file."""
    lines = str(error).splitlines()
    kept = [line for line in lines if not re.match(r"\*{5}|\w+ thrown by |[|>] |\s*\^$", line)]
    return " ".join(" ".join(kept).split())[:500]


def _check_aliases(text: str) -> None:
    """Cantera writes each alias out, so a few lines could fill the memory."""
    if not re.search(r"[\s\[{,:]&[^\s]", text):
        return
    from ruamel import yaml  # a dependency of Cantera's

    sizes: dict[str | None, float] = {}
    opened: list[tuple[str | None, float]] = []
    nodes = 0.0
    try:
        for event in yaml.YAML(typ="safe").parse(text):
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, nodes))
                sizes[event.anchor] = math.inf  # for an alias within its own anchor
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, before = opened.pop()
                sizes[anchor] = nodes - before
            nodes += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
            if nodes > MAX_YAML_NODES:
                raise LimitError(
                    f"With its aliases written out, the file has more than {MAX_YAML_NODES:,} "
                    "entries, which is the limit. Use fewer aliases."
                )
    except yaml.YAMLError as error:
        raise ModelError(f"Not valid YAML: {' '.join(str(error).split())}") from error


class _NoImports:
    """Stops Cantera from importing an extension, whichever file names it and however spelled."""

    def __enter__(self) -> None:
        self._thread, self._refused = threading.get_ident(), ""
        sys.meta_path.insert(0, self)

    def find_spec(self, name: str, *_: Any) -> None:
        if threading.get_ident() == self._thread:
            self._refused = self._refused or name
            raise ImportError(name)

    def __exit__(self, *_: object) -> None:
        sys.meta_path.remove(self)
        if self._refused:
            raise ModelError(
                f"The mechanism asks for the Python extension {self._refused!r}, but a mechanism "
                "is only data, and no code is run for it. Remove its `extensions` section."
            )
