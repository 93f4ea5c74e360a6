"""The SBML reader: text, to a libSBML document, to a plain description, to a Model."""

from cspgen.errors import LimitError
from cspgen.model.model import Model
from cspgen.model.sbml.assembly import SbmlModel
from cspgen.model.sbml.compartments import follow_sizes
from cspgen.model.sbml.description import describe
from cspgen.model.sbml.document import read_document


def read_sbml(text: str, fixed: frozenset[str] = frozenset()) -> Model:
    """`fixed` names constants that are to enter the equations as numbers."""
    document = read_document(text)
    try:
        description = describe(document.getModel())
        follow_sizes(description)
        description.define_rates()
        return SbmlModel(description, fixed, overrides={})
    except RecursionError as error:
        raise LimitError(
            "The function definitions or formulas are nested too deeply. Use fewer levels."
        ) from error
