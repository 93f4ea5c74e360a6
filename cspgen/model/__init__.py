"""Models, their checks, and the readers of model files."""

from cspgen.model.events import CheckedEvent, Event
from cspgen.model.loading import from_cantera, load
from cspgen.model.model import Model
from cspgen.model.reaction import Reaction

__all__ = ["CheckedEvent", "Event", "Model", "Reaction", "from_cantera", "load"]
