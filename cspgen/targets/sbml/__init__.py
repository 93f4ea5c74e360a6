"""The reduced model as SBML Level 3 core: rate rules and assignment rules."""

from cspgen.targets.sbml.document import write
from cspgen.targets.sbml.flow import check_model
from cspgen.targets.sbml.start import Start, find_start

__all__ = ["Start", "check_model", "find_start", "write"]
