"""Grid north turns with the projection, and the recorded azimuths must turn with it."""

from __future__ import annotations

import contextlib
import functools
import math

import numpy as np
import xarray as xr

from . import names
from .axes import coordinate_scale
from .crs import crs_of

#: The survey's centre as longitude and latitude, grid north's true azimuth there, and the
#: survey's diagonal in metres, as they were when an azimuth was first recorded.
ATTRIBUTE = "magfilt_north"


def north_attribute(array: xr.DataArray) -> dict[str, str]:
    """The attribute that lets `turn_since` see a later reprojection. Empty without a CRS."""
    if ATTRIBUTE in array.attrs and not turn_since(array):
        return {ATTRIBUTE: array.attrs[ATTRIBUTE]}
    if (place := _place(array)) is None:
        return {}
    crs, longitude, latitude, diagonal = place
    longitude, latitude = round(longitude, 5), round(latitude, 5)
    north = _grid_north(crs, longitude, latitude)
    return {ATTRIBUTE: f"{longitude:.5f} {latitude:.5f} {north:.5f} {diagonal:.0f}"}


def turn_since(array: xr.DataArray) -> float:
    """The degrees to add to recorded azimuths, if the data were reprojected since."""
    if ATTRIBUTE not in array.attrs or (crs := crs_of(array)) is None:
        return 0.0
    longitude, latitude, north, diagonal = map(float, str(array.attrs[ATTRIBUTE]).split())
    turn = (north - _grid_north(crs.srs, longitude, latitude) + 180) % 360 - 180
    if not abs(turn) > 1e-3 or (place := _place(array)) is None:
        return 0.0
    import pyproj

    # Data that now lie elsewhere were given another CRS, and not reprojected.
    moved = pyproj.Geod(ellps="WGS84").inv(longitude, latitude, *place[1:3])[2]
    return turn if moved <= diagonal + 1000 else 0.0


def _place(array: xr.DataArray) -> tuple[str, float, float, float] | None:
    """The CRS, the centre's longitude and latitude, and the diagonal."""
    crs = crs_of(array)
    axes = [names.find_coordinate(array, direction) for direction in ("x", "y")]
    if None in axes or (crs is not None and not (crs.is_projected or crs.is_geographic)):
        return None
    scale = coordinate_scale(array, axes[0], crs)
    x, y = (np.asarray(array[name], float) for name in axes)
    x, y = x[np.isfinite(x)], y[np.isfinite(y)]
    if not (x.size and y.size):
        return None
    centre, diagonal = (float(np.median(x)), float(np.median(y))), math.hypot(np.ptp(x), np.ptp(y))
    if scale is None:
        return "EPSG:4326", *centre, diagonal * 111e3
    if crs is None or not crs.is_projected:
        return None
    unit = scale / crs.axis_info[0].unit_conversion_factor
    longitude, latitude = _degrees(crs.srs, centre[0] * unit, centre[1] * unit)
    return (crs.srs, longitude, latitude, diagonal * scale) if math.isfinite(latitude) else None


@functools.lru_cache(maxsize=32)
def _degrees(crs: str, east: float, north: float) -> tuple[float, float]:
    import pyproj

    with contextlib.suppress(pyproj.exceptions.ProjError):
        return pyproj.Proj(crs)(east, north, inverse=True)
    return math.nan, math.nan


@functools.lru_cache(maxsize=32)
def _grid_north(crs: str, longitude: float, latitude: float) -> float:
    """Its azimuth from true north, in degrees: the meridian convergence."""
    import pyproj

    with contextlib.suppress(pyproj.exceptions.ProjError):
        if pyproj.CRS(crs).is_projected:
            return pyproj.Proj(crs).get_factors(longitude, latitude).meridian_convergence
    return 0.0
