"""A grid or scattered stations, and the nodes under them, as plain arrays in metres."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy
import xarray as xr

from ..core import Array, Grid, Record, is_stations, names
from ..core.axes import MAX_DISTORTION, Axis, coordinate_scale, lengths, metres_per_degree
from ..core.checks import warn
from ..core.crs import crs_of, grid_mapping_of
from ..core.grid import to_standard
from ..core.heights import height_coordinate, heights
from ..core.values import float_values, is_lazy

_OTHER_HEIGHTS = {"height", "elevation", "altitude", "elev", "alt", "z"}


@dataclass(frozen=True)
class Nodes:
    """The nodes along one map axis."""

    axis: Axis  #: its name, dimension, scale and direction
    metres: np.ndarray  #: ascending
    given: np.ndarray | None = None  #: what the caller asked for; None for a grid's own


@dataclass(frozen=True)
class Survey:
    """Data of shape (..., north, east). Stations make one row of it."""

    source: xr.DataArray
    record: Record
    values: Array
    east: Array  #: broadcasts against one layer of `values`
    north: Array
    upward: Array | float  #: shaped like `values`, unless it is one number
    nodes: tuple[Nodes, Nodes]  #: north and east
    other_dims: tuple[Hashable, ...]
    map_dims: tuple[Hashable, ...]  #: of the volume, in its order
    grid: Grid | None

    @classmethod
    def of(cls, array: xr.DataArray, easting: Any, northing: Any) -> Survey:
        _warn_of_unused_heights(array)
        survey = (_of_stations if is_stations(array) else _of_grid)(array, easting, northing)
        return _without_dummy_heights(survey)

    @property
    def own_nodes(self) -> bool:
        return all(nodes.given is None for nodes in self.nodes)

    def layer(self, index: tuple[int, ...]) -> tuple[Array, Array, Array, Array | float]:
        """One layer's values, east, north and upward."""
        upward = self.upward if isinstance(self.upward, float) else self.upward[index]
        return self.values[index], self.east, self.north, upward

    def wanted(self, values: Array) -> Array:
        """Which columns of nodes do not lie under a gap of one layer."""
        if self.grid is None:
            return np.broadcast_to(True, [nodes.metres.size for nodes in self.nodes])
        wanted = ~np.isnan(values)
        if self.own_nodes:
            return wanted
        return self._at_nodes(wanted, True)

    def ground(self) -> Array | None:
        """The ground's elevation over placed nodes, from the nearest cell or station."""
        ground = self.grid.ground if self.grid else heights(self.source, "ground")
        if self.own_nodes or ground is None or isinstance(ground, float):
            return None
        if self.grid:
            return self._at_nodes(ground[(0,) * len(self.other_dims)], np.nan)
        if is_lazy(ground):
            return None
        ground = np.moveaxis(
            ground, self.source.get_axis_num(list(self.other_dims)), range(len(self.other_dims))
        )
        table = np.array([self.north[0], self.east[0], ground[(0,) * len(self.other_dims)]])
        table = table[:, np.isfinite(table).all(axis=0)]
        nodes = np.meshgrid(*(nodes.metres for nodes in self.nodes), indexing="ij")
        return scipy.interpolate.griddata(table[:2].T, table[2], tuple(nodes), "nearest")

    def _at_nodes(self, layer: Array, outside: Any) -> Array:
        """The nearest cell of one layer of a grid, at each column of nodes."""
        assert self.grid
        beyond = []
        for at, axis in enumerate((self.grid.y, self.grid.x)):
            cell = np.rint((self.nodes[at].metres / axis.scale - axis.start) / axis.step)
            nearest = cell.clip(0, axis.size - 1).astype(int)
            layer = layer[:, nearest] if at else layer[nearest]
            beyond.append(cell != nearest)
        return np.where(beyond[0][:, None] | beyond[1], outside, layer)

    def coordinates(self) -> xr.Coordinates:
        """The source's coordinates that still hold for the volume, and those of the nodes."""
        source = self.source.drop_vars(["depth", "datum", "elevation"], errors="ignore")
        if self.own_nodes:
            return source.coords
        placed = [nodes for nodes in self.nodes if nodes.given is not None]
        gone = {source[nodes.axis.name].dims[0] for nodes in placed}
        coords = source.coords.to_dataset().drop_dims(gone)
        for nodes in placed:
            axis, attrs = nodes.axis, source[nodes.axis.name].attrs
            kept = {
                k: attrs[k] for k in ("units", "long_name", "standard_name", "axis") if k in attrs
            }
            values = np.asarray(nodes.given) / (1.0 if axis.geographic else axis.scale)
            coords = coords.assign_coords({axis.name: (axis.dim, values, kept)})
        if (name := grid_mapping_of(source)) in coords:
            mapping = coords.variables[name].copy()
            mapping.attrs.pop("GeoTransform", None)
            coords = coords.assign_coords({name: mapping})
        return coords.coords


def _without_dummy_heights(survey: Survey) -> Survey:
    """The survey with a gap wherever `heights` took the stated one for a dummy, and said so."""
    if isinstance(survey.upward, float):
        return survey
    source, grid = survey.source, survey.grid
    stated = np.isfinite(source.coords.variables[height_coordinate(source, "upward")])
    stated = (stated if is_lazy(survey.values) else stated.compute()).set_dims(dict(source.sizes))
    stated = to_standard(stated.data, source.dims, grid.y, grid.x) if grid else stated.data
    dummy = np.isnan(survey.upward) & stated.reshape(survey.values.shape)
    if not is_lazy(dummy) and not dummy.any():
        return survey
    return replace(survey, values=np.where(dummy, np.nan, survey.values))


def _of_grid(array: xr.DataArray, easting: Any, northing: Any) -> Survey:
    grid = Grid.of(array)
    y, x = (axis.coordinates * axis.scale for axis in (grid.y, grid.x))
    nodes = [
        Nodes(axis, own) if value is None else _place(name, _ask(name, value, axis), axis, own)
        for name, value, axis, own in (
            ("northing", northing, grid.y, y),
            ("easting", easting, grid.x, x),
        )
    ]
    upward = grid.upward
    return Survey(
        source=array,
        record=grid.record,
        values=grid.values,
        east=x[None],
        north=y[:, None],
        upward=0.0 if upward is None else upward,
        nodes=(nodes[0], nodes[1]),
        other_dims=grid.other_dims,
        map_dims=tuple(dim for dim in array.dims if dim not in grid.other_dims),
        grid=grid,
    )


def _of_stations(array: xr.DataArray, easting: Any, northing: Any) -> Survey:
    coordinates = tuple(names.find_coordinate(array, axis) for axis in ("y", "x"))
    if easting is None or northing is None:
        raise ValueError(
            "Scattered stations have no nodes of their own. Place them with easting= and "
            "northing=, such as np.arange(west, east, step) and np.arange(south, north, step)."
        )
    array = array.transpose(..., array[coordinates[0]].dims[0])
    values = float_values(array)
    scales = [coordinate_scale(array, name, crs_of(array)) for name in coordinates]
    if scales.count(None) == 1:
        raise ValueError(
            f"One of {coordinates[1]!r} and {coordinates[0]!r} is in degrees and the other is "
            "not. Set the 'units' attribute of both coordinates."
        )
    y, x = (
        Axis(name, name, 0, 0.0, 1.0, False, scale or 1.0, scale is None)
        for name, scale in zip(coordinates, scales, strict=True)
    )
    given = _ask("northing", northing, y), _ask("easting", easting, x)
    north, east = (_data(array[name].variable, is_lazy(values)) for name in coordinates)
    if y.geographic:
        y, x = _in_metres(y, x, given[0])
        x = replace(x, start=float(given[1][0]), size=1)
        east = _near(east, x.centre)
    north, east = north * y.scale, east * x.scale
    if (upward := heights(array, "upward")) is None:
        upward = 0.0
    return Survey(
        source=array,
        record=Record.of(array),
        values=values[..., None, :],
        east=east[None],
        north=north[None],
        upward=upward if isinstance(upward, float) else upward[..., None, :],
        nodes=(_place("northing", given[0], y, north), _place("easting", given[1], x, east)),
        other_dims=array.dims[:-1],
        map_dims=coordinates,
        grid=None,
    )


def _in_metres(y: Axis, x: Axis, latitudes: np.ndarray) -> tuple[Axis, Axis]:
    """The axes of geographic stations, scaled at the nodes' central latitude."""
    centre = (latitudes.min() + latitudes.max()) / 2
    northward, eastward = metres_per_degree(centre)
    distortion = max(abs(metres_per_degree(edge)[1] / eastward - 1) for edge in latitudes[[0, -1]])
    if distortion > MAX_DISTORTION:
        warn(
            f"Degrees were converted to metres at latitude {centre:.1f}°, which distorts "
            f"east-west distances by up to {100 * distortion:.1f} % at the volume's edge. "
            "Project the stations to avoid this."
        )
    return replace(y, scale=northward), replace(x, scale=eastward)


def _ask(name: str, value: Any, axis: Axis) -> np.ndarray:
    """The caller's nodes, in metres, or in degrees on a geographic axis."""
    given = lengths(name, value, degrees=axis.geographic)
    if isinstance(value, xr.DataArray) and value.name == axis.name and not axis.geographic:
        # The survey's own coordinate, whose unit may stand in the CRS alone.
        labelled = value.attrs.get("units") or names.split_units(value.name)[1]
        given *= 1.0 if labelled else axis.scale
    steps = np.diff(np.unwrap(given, period=360) if axis.geographic else given)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise ValueError(
            f"{name} must ascend or descend: it is an axis of the volume, and not a list of "
            "points. Use something like np.arange(start, stop, spacing)."
        )
    if axis.geographic and np.abs(given).max() > (90 if name == "northing" else 360):
        raise ValueError(
            f"The coordinate {axis.name!r} is in degrees, and so must {name} be, but it reaches "
            f"{np.abs(given).max():g}."
        )
    return given


def _place(name: str, given: np.ndarray, axis: Axis, stations: Array) -> Nodes:
    """Nodes at the given positions, which must have to do with the stations', in metres."""
    metres = given
    if axis.geographic:
        metres = (_near(given, axis.centre) if name == "easting" else given) * axis.scale
    if not is_lazy(stations) and (known := stations[np.isfinite(stations)]).size:
        low, high, unit = known.min(), known.max(), axis.scale if axis.geographic else 1.0
        margin = 10 * (high - low + np.ptp(metres))
        apart = high > low and (metres.min() > high + margin or metres.max() < low - margin)
        unconverted = not axis.geographic and axis.scale > 100 and given.size > 1
        if apart or (unconverted and np.ptp(given) < 2 * (high - low) / axis.scale):
            warn(
                f"{name} runs from {given[0]:.7g} to {given[-1]:.7g}, but the survey from "
                f"{low / unit:.7g} to {high / unit:.7g}. Nodes are placed in "
                f"{'degrees' if axis.geographic else 'metres'}: check their unit and origin, and "
                "that easting and northing are not swapped."
            )
    axis = replace(axis, descending=bool(metres[0] > metres[-1]))
    return Nodes(axis, np.sort(metres), given)


def _near(longitudes: Array, centre: float) -> Array:
    return longitudes - 360 * np.rint((longitudes - centre) / 360)


def _data(variable: xr.Variable, lazy: bool) -> Array:
    """A coordinate as float64. It stays lazy only beside lazy values."""
    return (variable.data if lazy and variable.ndim else variable.values).astype(float)


def _warn_of_unused_heights(array: xr.DataArray) -> None:
    words = {names.split_units(name)[0]: name for name in array.coords}
    if "upward" not in words:
        for word in sorted(words.keys() & _OTHER_HEIGHTS):
            if array[words[word]].ndim and words[word] not in array.dims:
                warn(
                    f"The coordinate {words[word]!r} is not used, and the survey is taken as "
                    f"level. If it holds the sensor's height, use .rename({{{words[word]!r}: "
                    "'upward'}); if not, drop it."
                )
