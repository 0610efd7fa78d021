"""Stations, grids and volumes ⇄ plain arrays; units, the CRS, the record and the recipe."""

from .docstrings import documented
from .grid import Grid
from .recipe import step
from .record import Record
from .stations import Stations, is_stations
from .values import Array
from .volume import Volume

__all__ = ["Array", "Grid", "Record", "Stations", "Volume", "documented", "is_stations", "step"]
