"""Reading and writing files. The rest of the package imports from here alone."""

from .base_station import open_base
from .columns import TAKEN
from .files import as_path, existing, format_of, reading
from .grids import open_grid
from .saving import check_target, save, staged
from .stations import open_stations
from .text import lines_of
from .vectors import save_vectors

__all__ = [
    "TAKEN",
    "as_path",
    "check_target",
    "existing",
    "format_of",
    "lines_of",
    "open_base",
    "open_grid",
    "open_stations",
    "reading",
    "save",
    "save_vectors",
    "staged",
]
