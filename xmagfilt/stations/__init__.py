"""From readings to a grid: corrections, levelling and gridding."""

from .crossings import crossovers
from .gridding import to_grid
from .levelling import level_lines
from .spikes import despike

__all__ = ["crossovers", "despike", "level_lines", "to_grid"]
