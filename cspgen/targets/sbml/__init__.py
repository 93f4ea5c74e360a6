"""The reduced model as SBML Level 3 core: rate rules and assignment rules."""

from cspgen.targets.sbml.document import write
from cspgen.targets.sbml.flow import check_model

__all__ = ["check_model", "write"]
