"""Finding N, f and G, the base point and the chart."""

from cspgen.split.locating import locate
from cspgen.split.species import species_split
from cspgen.split.splitting import needs_automatic_split, split_model
from cspgen.split.system import Chart, Reduction, SlowFastSystem
from cspgen.split.totals import conservation_laws

__all__ = [
    "Chart",
    "Reduction",
    "SlowFastSystem",
    "conservation_laws",
    "locate",
    "needs_automatic_split",
    "species_split",
    "split_model",
]
