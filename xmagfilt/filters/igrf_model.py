"""The IGRF over a survey, with declinations turned to grid north."""

from __future__ import annotations

import datetime
import functools
import math
import numbers
import re
from typing import Any

import numpy as np
import scipy
import xarray as xr

from ..core import Array, Grid, names
from ..core.axes import coordinate_scale
from ..core.checks import number
from ..core.crs import crs_of

#: The model is evaluated at most this many metres apart, unless that takes more nodes a side.
#: Its shortest wave is 3,000 km long, so interpolating between them loses nothing.
_STEP, _MOST_NODES = 50e3, 97
#: The metres over which the intensity's decay with height is measured: about a drape's relief.
_RISE = 1000.0


class MainField:
    """The field's vector on a coarse mesh over a grid or stations, interpolated by cubic splines.

    Positions are in the unit of the array's own coordinates.
    """

    def __init__(self, array: xr.DataArray, date: Any, height: float) -> None:
        import ppigrf
        import pyproj

        self.date, self.height = parse_date(date), number("height", height)
        self.names = [names.find_coordinate(array, direction) for direction in ("y", "x")]
        if None in self.names:
            Grid.of(array)
        crs = crs_of(array)
        scale = coordinate_scale(array, self.names[1], crs)
        if scale is not None and (crs is None or not crs.is_projected):
            raise ValueError(
                "The IGRF needs to know where on Earth the survey lies, but it has no projected "
                "CRS. Open the file with crs='EPSG:...', or "
                "give the inclination and declination."
            )
        self.positions = [np.asarray(array[name], float) for name in self.names]
        if scale is None:
            self.positions[1] = _unwrapped(self.positions[1])
        if not all(np.isfinite(each).any() for each in self.positions):
            raise ValueError(f"No station has a position. Check the coordinates {self.names}.")
        y, x = (_nodes(each, scale or 111e3) for each in self.positions)
        self.centre = tuple(map(_middle, self.positions))
        longitude, latitude = mesh = np.meshgrid(x, y)
        turn = np.zeros_like(latitude)
        if crs is not None and scale is not None:
            unit = crs.axis_info[0].unit_conversion_factor
            inverse = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
            east, north = (each * scale / unit for each in mesh)
            longitude, latitude = inverse(east, north)
            ahead = inverse(east, north + 1 / unit)
            turn = np.radians(pyproj.Geod(ellps="WGS84").inv(longitude, latitude, *ahead)[0])
        if not (np.isfinite(turn).all() and (abs(latitude) <= 90.001).all()):
            raise ValueError("The coordinates lie outside the range of their CRS. Check both.")
        # The model's east and north have no meaning on the geographic poles themselves.
        latitude = np.clip(latitude, -90 + 1e-7, 90 - 1e-7)
        levels = (self.height + np.array([0, _RISE]))[:, None, None] / 1000
        east, north, up = (each[0] for each in ppigrf.igrf(longitude, latitude, levels, self.date))
        cos, sin = np.cos(turn), np.sin(turn)
        self._splines = [
            scipy.interpolate.RectBivariateSpline(y, x, part[0])
            for part in (east * cos - north * sin, north * cos + east * sin, -up)
        ]
        low, high = np.log(east**2 + north**2 + up**2) / 2
        self._decay = scipy.interpolate.RectBivariateSpline(y, x, (low - high) / _RISE)

    def on_mesh(self, y: np.ndarray, x: np.ndarray, mesh: bool = True) -> np.ndarray:
        """Inclination, declination, intensity, and the share of it lost in a metre of height.

        They are stacked: on ascending axes, or else at points.
        """
        east, north, down = (spline(y, x, grid=mesh) for spline in self._splines)
        level = np.hypot(east, north)
        angles = np.degrees([np.arctan2(down, level), np.arctan2(east, north)])
        return np.array([*angles, np.hypot(level, down), self._decay(y, x, grid=mesh)])

    def at_centre(self) -> tuple[float, float, float]:
        y, x = np.array(self.centre)
        dip, azimuth, intensity, _ = self.on_mesh(y, x, mesh=False)
        return float(dip), float(azimuth), float(intensity)

    def on_cells(self, grid: Grid) -> Array:
        """Inclination, declination and intensity in the cells of a grid, at `height`."""
        return self.with_decay(grid)[:3]

    def with_decay(self, grid: Grid) -> Array:
        """`on_mesh` for the cells of a grid in standard form, lazy if the grid is."""
        if not grid.lazy:
            return self.on_mesh(grid.y.coordinates, grid.x.coordinates)
        import dask.array as da

        y, x = map(
            da.from_array,
            (grid.y.coordinates, grid.x.coordinates),
            [(each,) for each in grid.values.chunks[-2:]],
        )
        meta = np.empty((0, 0, 0))
        return da.blockwise(self.on_mesh, "qyx", y, "y", x, "x", new_axes={"q": 4}, meta=meta)


def _unwrapped(longitudes: np.ndarray) -> np.ndarray:
    """Longitudes without a jump at the antimeridian. Lost ones stay lost, and spread no further."""
    known = np.isfinite(longitudes)
    result = np.full(longitudes.shape, np.nan)
    result[known] = np.unwrap(longitudes[known], period=360)
    return result


def _nodes(positions: np.ndarray, metres: float) -> np.ndarray:
    low, high = np.nanmin(positions), np.nanmax(positions)
    count = min(max(math.ceil((high - low) * metres / _STEP), 2) // 2 * 2 + 3, _MOST_NODES)
    return np.linspace(low - 1 / metres, high + 1 / metres, count)


def _middle(positions: np.ndarray) -> float:
    """Halfway across the survey, whatever a stray fix says."""
    known = positions[np.isfinite(positions)]
    low, high = np.percentile(known, [10, 90])
    near = known[abs(known - (low + high) / 2) <= 10 * (high - low)]
    return float(near.min() + near.max()) / 2


def parse_date(date: Any) -> datetime.datetime:
    """A string, a date or a decimal year as a time that the model covers."""
    import pandas as pd

    first, last = _span()
    if isinstance(date, str) and re.fullmatch(r"\s*\d{4}(\.\d*)?\s*", date):
        date = float(date)
    if getattr(date, "shape", None) == ():
        date = np.asarray(date)[()]
    moment = None
    if isinstance(date, numbers.Real):
        year = number("date", date)
        if first.year <= year <= last.year:
            start, end = (datetime.datetime(int(year) + more, 1, 1) for more in (0, 1))
            moment = start + (end - start) * (year % 1)
    else:
        try:
            # Only the ISO order is read: 03/04/2020 is a different day in different countries.
            stamp = pd.to_datetime(date, format="ISO8601", utc=True)
            moment = stamp.tz_localize(None).floor("s").to_pydatetime()
            moment = datetime.datetime.combine(moment.date(), moment.time())
        except (ValueError, TypeError, AttributeError):
            raise ValueError(
                f"{date!r} is not a date. Give one such as '2020-01-15', a datetime, or a decimal "
                "year such as 2020.04."
            ) from None
    if moment is None or not first <= moment <= last:
        raise ValueError(
            f"The date {date} lies outside the IGRF, which covers {first.year} to {last.year}. "
            "Check it, or give the inclination and declination."
        )
    return moment.replace(microsecond=0)


@functools.cache
def _span() -> tuple[datetime.datetime, datetime.datetime]:
    from ppigrf.ppigrf import read_shc

    epochs = read_shc()[0].index
    return epochs[0].to_pydatetime(), epochs[-1].to_pydatetime()
