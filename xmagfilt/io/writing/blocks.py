"""Writing a volume as a block model: the CSV that Leapfrog, Surpac and their kin import."""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ...core.crs import crs_of
from .features import in_mine_unit
from .streaming import spilled
from .vectors import write_csv
from .vtk import cell_faces, cell_fields, single_volume


def write(array: xr.DataArray, path: Path, progress: bool | None) -> None:
    """A row for each cell below the ground: its centre, its size and its values."""
    volume = single_volume(array, "A block model")
    up, north, east = cell_faces(volume, "A block model")
    fields, crs = cell_fields(volume), crs_of(array)
    computed = spilled(list(fields.values()), path.parent, progress)
    y, x = np.meshgrid(*((faces[1:] + faces[:-1]) / 2 for faces in (north, east)), indexing="ij")
    dy, dx = np.meshgrid(np.diff(north), np.diff(east), indexing="ij")
    with path.open("w", encoding="utf-8", newline="") as file:
        for layer, (top, bottom) in enumerate(itertools.pairwise(up)):
            values = [field[layer, slice(0, len(y))] for field in computed]
            rock = ~np.isnan(values[0])
            cells = {"easting": x[rock], "northing": y[rock], "elevation": (top + bottom) / 2}
            cells |= {"dx": dx[rock], "dy": dy[rock], "dz": top - bottom}
            columns = {name: each[rock] for name, each in zip(fields, values, strict=True)}
            places = in_mine_unit(pd.DataFrame(cells), cells, crs)
            write_csv(places.round(6).assign(**columns), file, header=not layer)
