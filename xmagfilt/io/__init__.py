"""Reading and writing files. The rest of the package imports from here alone."""

from .files import as_path, existing, format_of, paths_of, reading
from .grids.opening import open_grid
from .tables.base_station import open_base
from .tables.boreholes import open_boreholes
from .tables.columns import TAKEN
from .tables.stations import open_stations
from .text import lines_of
from .writing.drafts import check_target, staged
from .writing.lines import Feature, Lines
from .writing.saving import save
from .writing.shells import Shell, Shells
from .writing.vectors import save_vectors

__all__ = [
    "TAKEN",
    "Feature",
    "Lines",
    "Shell",
    "Shells",
    "as_path",
    "check_target",
    "existing",
    "format_of",
    "lines_of",
    "open_base",
    "open_boreholes",
    "open_grid",
    "open_stations",
    "paths_of",
    "reading",
    "save",
    "save_vectors",
    "staged",
]
