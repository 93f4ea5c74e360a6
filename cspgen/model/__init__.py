"""Models, their checks, and the readers of model files."""

from cspgen.model.loading import load
from cspgen.model.model import Model
from cspgen.model.reaction import Reaction

__all__ = ["Model", "Reaction", "load"]
