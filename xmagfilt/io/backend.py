"""The xarray backend, for the grid formats that xarray cannot open by itself."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from .files import format_of
from .grids.opening import open_grid

_FORMATS_THAT_XARRAY_LACKS = (
    "Geosoft",
    "Surfer text",
    "Surfer 6",
    "Surfer 7",
    "ER Mapper",
    "GXF",
    "ZMap",
    "ENVI",
    "ERDAS Imagine",
    "ESRI ASCII",
)
_OPTIONS = ("variable", "nodata", "crs", "units", "value_units", "decimal")


class Backend(BackendEntrypoint):
    """``xarray.open_dataset(path, engine="xmagfilt")``, with the options of `open_grid`."""

    description = "Open Geosoft, Surfer, ER Mapper, GXF, ZMap, ENVI and other survey grids"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", *_OPTIONS)

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: Any = None, **options: Any
    ) -> xr.Dataset:
        grid = open_grid(filename_or_obj, **options)
        return grid.to_dataset().drop_vars(drop_variables or [], errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if not isinstance(filename_or_obj, str | os.PathLike):
            return False
        try:
            path = Path(filename_or_obj).expanduser()
            return path.is_file() and format_of(path) in _FORMATS_THAT_XARRAY_LACKS
        except (OSError, ValueError):
            return False
