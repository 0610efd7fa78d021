"""A volume as plain arrays: depth, north and east, all ascending."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import names
from .axes import coordinate_scale, find_axes, lengths, metres_per_degree
from .crs import crs_of
from .tables import build_table
from .values import Array, check_array, float_values


@dataclass(frozen=True)
class Volume:
    """Values of shape (..., depth, north, east), with all three ascending."""

    source: xr.DataArray
    values: Array
    other_dims: tuple[Hashable, ...]
    #: The depths, northings and eastings that tables report.
    positions: tuple[np.ndarray, np.ndarray, np.ndarray]
    #: Metres in one unit of each.
    scales: tuple[float, float, float]

    @classmethod
    def of(cls, array: xr.DataArray, method: str) -> Volume:
        check_array(array)
        if "depth" not in array.coords or array["depth"].ndim > 1:
            raise ValueError(
                f"{method} needs a volume with a 'depth' coordinate, but the dimensions are "
                f"{array.dims}. Make one with grid.magfilt.correlation_volume(depths)."
            )
        array = _with_cut_axes(array)
        (y, x), (north, east), scales = _map_axes(array)
        dims = [array[name].dims[0] for name in ("depth", y, x)]
        others = tuple(dim for dim in array.dims if dim not in dims)
        values = float_values(array).transpose(array.get_axis_num([*others, *dims]))
        positions = []
        for axis, along in enumerate((lengths("depth", array["depth"]), north, east), len(others)):
            order = np.argsort(along)
            steps = np.diff(order)
            if (steps != 1).any():
                index = slice(None, None, -1) if (steps == -1).all() else order
                values = values[(*(slice(None),) * axis, index)]
            positions.append(along[order])
        return cls(
            array, values, others, (positions[0], positions[1], positions[2]), (1.0, *scales)
        )

    @property
    def geographic(self) -> bool:
        return self.scales[1] != 1

    def table(self, read: Callable[[Array], pd.DataFrame], depth_from: str) -> pd.DataFrame:
        """What `read` finds in each 3-D volume, as one table."""
        parts = []
        for index in np.ndindex(self.values.shape[:-3]):
            places = zip(self.other_dims, index, strict=True)
            place = {dim: self.source[dim].values[at] for dim, at in places}
            parts.append((place, read(self.values[index])))
        return build_table(self.source, parts, geographic=self.geographic, depth_from=depth_from)


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """The faces of cells that reach halfway to their neighbours."""
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _with_cut_axes(array: xr.DataArray) -> xr.DataArray:
    """A depth slice or a section as a volume one node thick."""
    cut = {"depth"}
    for axis in ("x", "y"):
        if names.find_coordinate(array, axis) is None:
            cut |= names.PROJECTED[axis] | names.GEOGRAPHIC[axis]
    scalars = [name for name, variable in array.coords.variables.items() if not variable.ndim]
    return array.expand_dims([name for name in scalars if names.split_units(name)[0] in cut])


def _map_axes(array: xr.DataArray) -> tuple[Any, Any, tuple[float, float]]:
    """The names, positions (in the array's order) and scales of the north and east axes."""
    try:
        axes = find_axes(array, fewest=2, quiet=True)
    except ValueError:
        # Nodes that the caller placed may be uneven, or lie along one line.
        y, x = names.find_coordinate(array, "y"), names.find_coordinate(array, "x")
        if y is None or x is None or array[y].dims == array[x].dims:
            raise
        scales = [coordinate_scale(array, name, crs_of(array)) for name in (y, x)]
        north, east = (lengths(str(name), array[name].values) for name in (y, x))
        if scales[0] is None or scales[1] is None:
            return (y, x), (north, np.unwrap(east, period=360)), metres_per_degree(north.mean())
        return (y, x), (north * scales[0], east * scales[1]), (1.0, 1.0)
    positions = [
        axis.position(np.arange(axis.size))[:: -1 if axis.descending else 1] for axis in axes
    ]
    north_scale, east_scale = (axis.scale if axis.geographic else 1.0 for axis in axes)
    return [axis.name for axis in axes], positions, (north_scale, east_scale)
