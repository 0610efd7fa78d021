"""The one place where readings along one dimension become plain arrays."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from . import names, projection
from .axes import coordinate_scale
from .checks import warn
from .crs import crs_of, map_unit
from .heights import checked_heights, height_coordinate, metres_per_unit
from .record import Record
from .result import build_result
from .values import check_array, float_values

if TYPE_CHECKING:
    import pyproj


def is_stations(array: xr.DataArray) -> bool:
    """Whether the positions run along one and the same dimension, as no grid's do."""
    y, x = names.find_coordinate(array, "y"), names.find_coordinate(array, "x")
    return y is not None and x is not None and array[y].dims == array[x].dims


@dataclass(frozen=True)
class Stations:
    """Checked readings in their own order, in memory. Whatever is lost or unknown is NaN."""

    source: xr.DataArray
    record: Record
    values: np.ndarray  #: never write to them
    east: np.ndarray  #: in metres; degrees are projected to the local zone
    north: np.ndarray
    crs: pyproj.CRS | None  #: of `east` and `north`, whose own unit may be another

    @classmethod
    def of(cls, array: xr.DataArray, method: str) -> Stations:
        """Check and unpack `array` for the step called `method`."""
        check_array(array)
        if array.ndim != 1 or not is_stations(array):
            raise ValueError(
                f"{method} needs stations: values along one dimension, with easting and northing "
                f"coordinates. These have the dimensions {array.dims} and the coordinates "
                f"{tuple(array.coords)}. Read a table with xmagfilt.open_stations(path)."
            )
        crs = crs_of(array)
        axes = names.find_coordinate(array, "x"), names.find_coordinate(array, "y")
        x, y = (array[name].values.astype(float) for name in axes)
        x_scale, y_scale = (coordinate_scale(array, name, crs) for name in axes)
        placed = ~projection.lost_fixes(x, y, x_scale is None or y_scale is None)
        if (marked := ~placed & np.isfinite(x + y)).any():
            warn(
                f"{marked.sum():,} of the stations lie at a mark for a lost fix, such as "
                f"({x[marked][0]:g}, {y[marked][0]:g}), far from the others. {method} takes them "
                "to have no position. Drop them, or set their positions to NaN."
            )
        x[~placed] = y[~placed] = np.nan
        if x_scale is None or y_scale is None:
            if placed.any():
                x[placed], y[placed], crs = projection.project(x[placed], y[placed], crs)
            x_scale = y_scale = map_unit(crs)[0] if placed.any() else 1.0
        elif crs is not None and crs.is_geographic:
            crs = None
        else:
            size = map_unit(crs)[0]
            projection.warn_of_distortion(x * (x_scale / size), y * (y_scale / size), crs)
        values = np.asarray(float_values(array))
        return cls(array, Record.of(array), values, x * x_scale, y * y_scale, crs)

    @property
    def upward(self) -> np.ndarray | None:
        """The sensor's elevations in metres, if known. Dummies are NaN, with a warning."""
        return self._heights("upward")

    @property
    def ground(self) -> np.ndarray | None:
        """The ground's elevations in metres, if known. Dummies are NaN, with a warning."""
        return self._heights("ground")

    @property
    def line(self) -> np.ndarray | None:
        """Each reading's line: numbers or text, as in the file."""
        return self._along("line")

    @property
    def time(self) -> np.ndarray | None:
        """Each reading's time: ``datetime64``, ``timedelta64`` from a midnight, or numbers."""
        return self._along("time")

    def result(
        self,
        values: np.ndarray,
        name: Hashable = None,
        long_name: str | None = None,
        *,
        units: str | None = None,
        record: Record | None = None,
        chosen: Mapping[str, Any] | None = None,
    ) -> xr.DataArray:
        """New values for the same stations. The names default to the source's."""
        name = name or self.source.name or "anomaly"
        return build_result(
            self.source,
            values.astype(self.values.dtype, copy=False),
            name,
            long_name or str(self.source.attrs.get("long_name") or name),
            record=record or self.record,
            units=units,
            chosen=chosen,
        )

    def _along(self, name: str) -> np.ndarray | None:
        if name not in self.source.coords:
            return None
        return np.broadcast_to(self.source[name].values, self.values.shape)

    def stated_heights(self, word: str) -> tuple[np.ndarray, float] | None:
        """The heights `word` as they stand, dummies included, and the metres in their unit."""
        name = height_coordinate(self.source, word)
        if name is None or not np.isfinite(stated := self.source[name].values.astype(float)).any():
            return None
        stated = np.where(np.isfinite(stated), stated, np.nan)
        return np.broadcast_to(stated, self.values.shape), metres_per_unit(self.source, name)

    def _heights(self, word: str) -> np.ndarray | None:
        if (stated := self.stated_heights(word)) is None:
            return None
        return np.array(checked_heights(*stated, f"in {word!r}"))
