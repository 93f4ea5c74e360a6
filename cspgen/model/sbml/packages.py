"""Which of SBML's packages are read, which are passed over, and which are refused."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

from cspgen.errors import CspgenWarning, LimitError, ModelError
from cspgen.model.limits import MAX_SUBMODELS, MAX_XML_ELEMENTS
from cspgen.model.names import listing

# Whatever a file says of `required`, these change no equation, and those do. distrib's random
# functions are refused where a formula calls them.
_COSMETIC = {"distrib", "groups", "layout", "render", "req"}
_MATHEMATICAL = {"arrays", "dyn", "multi", "qual", "spatial"}


@lru_cache(maxsize=64)
def package_of(namespace: str) -> str | None:
    match = re.search(r"sbml\.org/sbml/level3/version\d+/(\w+)/", namespace)
    return match[1] if match and match[1] != "core" else None


class Packages:
    """Is shown the elements of one file, in order."""

    def __init__(self) -> None:
        self._has_fbc = self._has_flux_problem = False
        self._model = ""  # the id of the model, or model definition, that is open
        self._sizes: Counter[str] = Counter()  # in XML elements
        self._submodels: dict[str, list[str]] = defaultdict(list)

    def declare(self, root_attributes: Mapping[str, str]) -> None:
        for attribute, value in root_attributes.items():
            parts = attribute.split(" ")  # namespace, name, prefix
            if parts[1:2] == ["required"]:
                package = package_of(parts[0]) or parts[-1]
                self._has_fbc |= package == "fbc"
                if value.strip() in ("true", "1") and package not in {"comp", *_COSMETIC}:
                    raise _unsupported(package)

    def begin_model(self, attributes: Mapping[str, str]) -> None:
        self._model = _attribute(attributes, "id")

    def count_element(self) -> None:
        self._sizes[self._model] += 1

    def keeps(self, package: str, element: str, attributes: Mapping[str, str], line: int) -> bool:
        """Whether libSBML needs this element of a package."""
        if package in _MATHEMATICAL or element == "drawFromDistribution":
            raise _unsupported(package)
        if package == "fbc":
            self._has_fbc = True
            self._has_flux_problem |= element in ("listOfObjectives", "listOfFluxBounds")
        if package != "comp":
            return False
        if element == "externalModelDefinition":
            raise ModelError(
                f"line {line}: the external model definition {_attribute(attributes, 'id')!r} is "
                "not supported, since a model file may not read other files. Put that model in "
                "this file, or flatten the whole first."
            )
        if element == "modelDefinition":
            self.begin_model(attributes)
        elif element == "submodel":
            self._submodels[self._model].append(_attribute(attributes, "modelRef"))
        return True

    def finish(self, core_elements: Counter[str]) -> bool:
        """Refuse what only the whole file shows, and say whether it has submodels."""
        laws, reactions = core_elements["kineticLaw"], core_elements["reaction"]
        if self._has_fbc and laws < reactions and (self._has_flux_problem or not laws):
            raise ModelError(
                "The file poses a flux balance problem, in the SBML package 'fbc', which is not "
                "supported. cspgen needs a kinetic law for each reaction."
            )
        if self._has_flux_problem:
            message = "The objectives and bounds of the SBML package 'fbc' are not used."
            warnings.warn(message, CspgenWarning, stacklevel=2)
        self._check_flattened_size()
        return bool(self._submodels)

    def _check_flattened_size(self) -> None:
        try:
            order = list(TopologicalSorter(self._submodels).static_order())
        except CycleError as error:
            raise ModelError(
                f"These models contain each other as submodels: {listing(error.args[1][1:])}."
            ) from None
        counts: dict[str, int] = {}
        for model in order:
            parts = self._submodels.get(model, [])
            counts[model] = sum(1 + counts[part] for part in parts)
            self._sizes[model] += sum(self._sizes[part] for part in parts)
            if counts[model] > MAX_SUBMODELS or self._sizes[model] > MAX_XML_ELEMENTS:
                raise LimitError(
                    f"When flattened, the model {model!r} is beyond the limit of {MAX_SUBMODELS:,} "
                    f"submodels or of {MAX_XML_ELEMENTS:,} XML elements. Use one part of it."
                )


def _attribute(attributes: Mapping[str, str], name: str) -> str:
    """The value of an attribute, with or without a namespace."""
    values = (v for key, v in attributes.items() if key == name or key.split(" ")[1:2] == [name])
    return next(values, "").strip()


def _unsupported(package: str) -> ModelError:
    return ModelError(
        f"The file requires the SBML package {package!r}, which is not supported. Export it as "
        "core SBML."
    )
