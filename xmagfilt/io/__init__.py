"""Reading and writing files."""

from .base_station import open_base
from .grids import open_grid
from .saving import save
from .stations import open_stations

__all__ = ["open_base", "open_grid", "open_stations", "save"]
