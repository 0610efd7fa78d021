"""A volume as plain arrays: depth, north and east, all ascending."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import names
from .axes import coordinate_scale, find_axes, lengths, metres_per_degree
from .crs import crs_of
from .heights import heights
from .tables import build_table
from .values import Array, check_array, float_values


@dataclass(frozen=True)
class Volume:
    """Values of shape (..., depth, north, east), with all three ascending."""

    source: xr.DataArray
    values: Array
    #: The source's dimensions, in the order in which `values` has them.
    dims: tuple[Hashable, ...]
    #: The depths, northings and eastings that tables report.
    positions: tuple[np.ndarray, ...]
    #: Metres in one unit of each.
    scales: tuple[float, float, float]
    #: What sorts the source along each.
    orders: tuple[slice | np.ndarray, ...]

    @classmethod
    def of(cls, array: xr.DataArray, method: str) -> Volume:
        check_array(array)
        if "depth" not in array.coords or array["depth"].ndim > 1:
            raise ValueError(
                f"{method} needs a volume with a 'depth' coordinate, but the dimensions are "
                f"{array.dims}. Make one with grid.magfilt.invert() or "
                "grid.magfilt.correlation_volume(depths)."
            )
        array = _with_cut_axes(array)
        (y, x), (north, east), scales = _map_axes(array)
        own = [array[name].dims[0] for name in ("depth", y, x)]
        dims = (*(dim for dim in array.dims if dim not in own), *own)
        positions = lengths("depth", array["depth"]), north, east
        orders = tuple(map(_ascending, positions))
        values = _sorted(float_values(array).transpose(array.get_axis_num(dims)), orders)
        return cls(array, values, dims, tuple(map(np.sort, positions)), (1.0, *scales), orders)

    @property
    def other_dims(self) -> tuple[Hashable, ...]:
        return self.dims[:-3]

    @property
    def geographic(self) -> bool:
        return self.scales[1] != 1

    @property
    def edges(self) -> list[np.ndarray]:
        """The cells' faces along each axis: halfway between nodes, or by the layers' thickness."""
        edges = [cell_edges(axis) for axis in self.positions]
        depths, thickness = self.positions[0], self.source.coords.get("thickness")
        if thickness is not None and thickness.size == depths.size:
            half = thickness.values.ravel()[self.orders[0]] / 2
            # A selection of layers no longer touches.
            if np.allclose(np.diff(depths), half[1:] + half[:-1], rtol=1e-3):
                edges[0] = np.append(depths - half, depths[-1] + half[-1])
        if depths[0] >= 0:
            edges[0] = np.maximum(edges[0], 0)
        return edges

    @functools.cached_property
    def datum(self) -> float | None:
        """The elevation from which depths count. A GeoTIFF keeps it as an attribute."""
        datum = self.source.coords.get("datum", self.source.attrs.get("datum"))
        elevation = self.source.coords.get("elevation")
        if datum is None and elevation is not None and elevation.dims == self.dims[-3:-2]:
            return float(elevation[self.orders[0]][0] + self.positions[0][0])
        with contextlib.suppress(TypeError, ValueError):
            return float(datum)
        return None

    @property
    def ground(self) -> Array | float | None:
        """The ground's elevation in metres: one number if level, else (..., north, east)."""
        return self._heights("ground")

    @property
    def upward(self) -> Array | float | None:
        """The sensor's elevation, in the same form. None if it is not known."""
        return self._heights("upward")

    def on_map(self, name: str) -> Array | None:
        """A coordinate that does not change with depth, as (..., north, east)."""
        if name not in self.source.coords:
            return None
        variable = self.source.coords.variables[name].to_base_variable()
        return _sorted(variable.set_dims(dict(self._surface.sizes)).data, self.orders[1:])

    def table(self, read: Callable[[Volume], pd.DataFrame], depth_from: str) -> pd.DataFrame:
        """What `read` finds in each 3-D volume, as one table."""
        parts = [(place, read(one)) for place, one in self.each()]
        return build_table(self.source, parts, geographic=self.geographic, depth_from=depth_from)

    def each(self) -> Iterator[tuple[dict[Hashable, Any], Volume]]:
        """Each 3-D volume, after its place along the other dimensions."""
        for index in np.ndindex(self.values.shape[:-3]):
            source = self.source.isel(dict(zip(self.other_dims, index, strict=True)))
            place = {
                dim: self.source[dim].values[at] for dim, at in zip(self.dims, index, strict=False)
            }
            yield (
                place,
                replace(self, source=source, values=self.values[index], dims=self.dims[-3:]),
            )

    def restored(self, values: np.ndarray, dims: Sequence[Hashable]) -> np.ndarray:
        """Values shaped like the volume's own, in the source's order and along its `dims`."""
        undo = [each if isinstance(each, slice) else np.argsort(each) for each in self.orders]
        return _sorted(values, undo).transpose([self.dims.index(dim) for dim in dims])

    @functools.cached_property
    def _surface(self) -> xr.DataArray:
        return self.source.transpose(*self.dims).isel({self.dims[-3]: 0})

    def _heights(self, word: str) -> Array | float | None:
        metres = heights(self._surface, word)
        if metres is None or isinstance(metres, float):
            return metres
        return _sorted(metres, self.orders[1:])


def _ascending(positions: np.ndarray) -> slice | np.ndarray:
    """An index that sorts; a slice if possible, since that copies nothing."""
    steps = np.diff(positions)
    if (steps > 0).all() or (steps < 0).all():
        return slice(None, None, 1 if (steps > 0).all() else -1)
    return np.argsort(positions)


def _sorted(values: Array, orders: Sequence[slice | np.ndarray]) -> Array:
    for axis, order in enumerate(orders, values.ndim - len(orders)):
        values = values[(*(slice(None),) * axis, order)]
    return values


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
