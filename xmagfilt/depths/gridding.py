"""`to_grid` for a table of depth picks: block medians, and linear interpolation between them.

Picks crowd along contacts, disagree with their neighbours, and leave wide spaces empty. Minimum
curvature, which suits a smooth field, would swing far beyond them there. So each cell keeps the
median of its picks, and the surface is linear on the Delaunay triangles between those. It never
leaves the range of the three picks around it.
"""

from __future__ import annotations

import contextlib
import math

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..core import Record, Stations
from ..core.checks import one_of, positive
from ..core.crs import map_unit, with_crs
from ..core.result import build_result
from ..parallel.memory import require_memory

#: The columns that can be gridded, with their units. Azimuths wrap round, and cannot be averaged.
_UNITS = {"depth": "m", "elevation": "m", "dip": "degree", "structural_index": "1"}


def to_grid(
    picks: pd.DataFrame, spacing: float, *, column: str = "depth", max_distance: float | None = None
) -> xr.DataArray:
    """Grid a table of depth picks, such as that of `euler`, `contacts` or `tilt_depth`.

    Each cell that holds picks gets their median, so that a stray one does little harm. Between
    those cells the surface is linear. It is a depth to basement only if all the picks are on it:
    select the rows first, and one layer of a stack.

    Parameters
    ----------
    picks
        With the columns ``easting`` and ``northing``. Degrees are projected to the local UTM zone.
    spacing
        The cell size in metres. About the picks' depth is usual, since they resolve no less.
    column
        ``"depth"``, ``"elevation"``, ``"dip"`` or ``"structural_index"``. Over hills, the
        elevation is the smoother surface.
    max_distance
        Cells further than this many metres from any pick are gaps. Beyond the outermost picks,
        those within it get the nearest one's value. By default all cells between picks are filled,
        and none beyond.

    Returns
    -------
    xarray.DataArray
        Along ``northing`` and ``easting``, with the table's CRS and ``attrs["depth_from"]``.

    Examples
    --------
    >>> import pandas as pd
    >>> picks = pd.DataFrame({"easting": [0, 400, 0], "northing": [0, 0, 400]})
    >>> depth = picks.assign(depth=[100, 300, 100]).magfilt.to_grid(100)
    >>> float(depth.sel(easting=200, northing=100).round())
    200.0
    """
    spacing, column = positive("spacing", spacing), one_of("column", column, _UNITS)
    if max_distance is not None:
        max_distance = positive("max_distance", max_distance)
    read = _as_stations(picks, column)
    rows = pd.DataFrame({"north": read.north, "east": read.east, "value": read.values}).dropna()
    if rows.empty:
        raise ValueError(f"No pick has a place and a {column}. Raise the method's tolerance.")
    cells = (rows[["north", "east"]] / spacing).round()
    # One cell more all round, or as far as the picks are to reach.
    first = cells.min().to_numpy() - (margin := math.ceil((max_distance or spacing) / spacing))
    shape = cells.max().to_numpy() + margin + 1 - first
    require_memory(
        80 * math.prod(shape.tolist()),
        f"A grid with spacing={spacing:g} m and max_distance={max_distance}",
        "Both are in metres. Use larger cells.",
    )
    axes = [spacing * (start + np.arange(size)) for start, size in zip(first, shape, strict=True)]
    medians = rows.groupby([cells.north, cells.east]).median()
    places, values = medians[["north", "east"]].to_numpy(), medians.value.to_numpy(float)
    surface = _interpolated(places, values, axes, max_distance)
    own = (np.array(medians.index.tolist()) - first).astype(int)
    surface[*own.T] = values

    size, unit = map_unit(read.crs)
    coords = {
        name: (name, metres / size, {"units": unit, "axis": axis})
        for name, axis, metres in zip(("northing", "easting"), "YX", axes, strict=True)
    }
    source = read.source if read.crs is None else with_crs(read.source, read.crs)
    label = column.replace("_", " ")
    if column == "depth" and "depth_from" in picks.attrs:
        source = source.assign_attrs(depth_from=picks.attrs["depth_from"])
        label = f"depth below the {picks.attrs['depth_from']}"
    record, dims = Record(kind="depth picks"), tuple(coords)
    return build_result(
        source,
        surface,
        column,
        label,
        record=record,
        units=_UNITS[column],
        dims=dims,
        coords=coords,
    )


def _as_stations(picks: pd.DataFrame, column: str) -> Stations:
    """One column at the picks' places, projected and checked as readings are."""
    if missing := [name for name in ("easting", "northing", column) if name not in picks]:
        raise ValueError(
            f"to_grid needs a table of depth picks, but this one lacks the columns {missing}. For "
            "readings, use xmagfilt.open_stations(path).magfilt.to_grid(spacing)."
        )
    units = ("degrees_east", "degrees_north") if picks.attrs.get("geographic") else ("m", "m")
    coords = {
        name: ("pick", picks[name].to_numpy(float), {"units": unit})
        for name, unit in zip(("easting", "northing"), units, strict=True)
    }
    if picks[column].isna().all():
        raise ValueError(f"The table holds no pick with a {column}. Raise the method's tolerance.")
    array = xr.DataArray(picks[column].to_numpy(float), coords, "pick")
    crs = picks.attrs.get("crs")
    return Stations.of(with_crs(array, crs) if crs else array, "to_grid")


def _interpolated(
    places: np.ndarray, values: np.ndarray, axes: list[np.ndarray], max_distance: float | None
) -> np.ndarray:
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1) - places[0]
    places, surface = places - places[0], np.full(nodes.shape[:2], np.nan)
    # Picks on one straight line make no triangle.
    with contextlib.suppress(scipy.spatial.QhullError):
        surface = scipy.interpolate.LinearNDInterpolator(places, values)(nodes)
    if max_distance is None:
        return surface
    distance, nearest = scipy.spatial.KDTree(places).query(nodes)
    surface = np.where(np.isnan(surface), values[nearest], surface)
    return np.where(distance <= max_distance, surface, np.nan)
