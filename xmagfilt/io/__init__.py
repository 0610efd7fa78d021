"""Reading and writing files."""

from .grids import open_grid
from .saving import save
from .stations import open_stations

__all__ = ["open_grid", "open_stations", "save"]
