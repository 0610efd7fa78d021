"""From readings to a grid: corrections, levelling and gridding."""

from .crossings import crossovers
from .diurnal import remove_diurnal
from .drift import remove_drift
from .gravity import bouguer, free_air
from .gridding import to_grid, usual_spacing
from .levelling import level_lines
from .spikes import despike
from .tide import remove_tide

__all__ = [
    "bouguer",
    "crossovers",
    "despike",
    "free_air",
    "level_lines",
    "remove_diurnal",
    "remove_drift",
    "remove_tide",
    "to_grid",
    "usual_spacing",
]
