"""A grid's two map axes: their direction and their spacing in metres."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from . import names
from .checks import warn
from .crs import crs_of, map_unit
from .unit_hints import regridding, warn_of_doubtful_metres

if TYPE_CHECKING:
    import pyproj

#: A shorter axis has no cell with a neighbour on each side to spare, and no spectrum to speak of.
FEWEST_CELLS = 4
#: The error of a map's scale from which a warning is given. A national grid or a UTM zone stays
#: well below it, and Web Mercator passes it at a latitude of 12°.
MAX_DISTORTION = 0.02


@dataclass(frozen=True)
class Axis:
    """One regular axis, described as if it ascended."""

    name: Hashable  #: of the coordinate
    dim: Hashable
    size: int
    start: float  #: the lowest coordinate, in the grid's own unit
    step: float  #: positive, in the grid's own unit
    descending: bool  #: whether the DataArray stores it the other way round
    scale: float = 1.0  #: metres in one of the grid's own units
    geographic: bool = False
    assumed: bool = False  #: whether it is in metres only because nothing says otherwise

    @property
    def spacing(self) -> float:
        """The cell size in metres."""
        return self.step * self.scale

    @property
    def coordinates(self) -> np.ndarray:
        """Ascending coordinates in the grid's own unit, free of rounding."""
        return self.start + self.step * np.arange(self.size)

    @property
    def centre(self) -> float:
        return self.start + self.step * (self.size - 1) / 2

    def position(self, index: np.ndarray) -> np.ndarray:
        """What tables report for (fractional) ascending indices: metres, or else degrees."""
        return (self.start + self.step * index) * (1.0 if self.geographic else self.scale)


def find_axes(
    array: xr.DataArray, *, fewest: int = FEWEST_CELLS, quiet: bool = False
) -> tuple[Axis, Axis]:
    """The north and east axes. `quiet` leaves out the warnings about distorted distances."""
    y, x = regular_axes(array, fewest)
    crs = crs_of(array)
    if crs is not None and "west" in {axis.direction for axis in crs.axis_info}:
        raise ValueError(
            f"The axes of {crs.name!r} point {' and '.join(a.direction for a in crs.axis_info)}, "
            f"which would turn every direction round. Reproject it: {_reprojection(array, y, x)}"
        )
    if not quiet:
        _warn_of_distortion(array, y, x, crs)
        warn_of_doubtful_metres(array, y, x)
    return y, x


def regular_axes(array: xr.DataArray, fewest: int) -> tuple[Axis, Axis]:
    """The two axes, checked for even steps and known units alone."""
    crs = crs_of(array)
    y, x = (_axis(array, name, crs, fewest) for name in _axis_names(array))
    if y.geographic != x.geographic:
        raise ValueError(
            f"One of {x.name!r} and {y.name!r} is in degrees and the other is not. "
            "Set the 'units' attribute of both coordinates."
        )
    return _in_metres(y, x) if y.geographic else (y, x)


def coordinate_scale(array: xr.DataArray, name: Hashable, crs: pyproj.CRS | None) -> float | None:
    """Metres in one unit of a horizontal coordinate, or None if it is in degrees."""
    variable = array.coords.variables[name]
    own = crs.axis_info[0].unit_conversion_factor if crs is not None and crs.axis_info else None
    if units := names.stated_units(name, variable):
        if names.is_degrees(units):
            return None
        if (scale := names.metres_per(units)) is None:
            raise ValueError(
                f"The coordinate {name!r} has the unknown unit {units!r}. Give 'm', 'km', 'ft', "
                "'US survey foot' or 'degrees' as its 'units' attribute, or as units= to open_grid."
            )
        # "ft" beside a CRS in survey feet means those, and two parts in a million are metres there.
        return own if own and abs(scale / own - 1) < 1e-5 else scale
    if names.split_units(name)[0] in names.GEOGRAPHIC["x"] | names.GEOGRAPHIC["y"]:
        return None
    if crs is not None and own:
        return None if crs.is_geographic else own
    labels = {names.plain(variable.attrs.get(key)) for key in ("standard_name", "long_name")}
    return None if labels & {"longitude", "latitude"} else 1.0


def metres_per_degree(latitude: float) -> tuple[float, float]:
    """The lengths of a degree northward and eastward, on the WGS 84 ellipsoid."""
    radius, eccentricity2 = 6378137.0, 6.69437999014e-3
    bulge = 1 - eccentricity2 * math.sin(math.radians(latitude)) ** 2
    normal = math.radians(radius) / math.sqrt(bulge)
    return normal * (1 - eccentricity2) / bulge, normal * math.cos(math.radians(latitude))


def _axis_names(array: xr.DataArray) -> tuple[Hashable, Hashable]:
    y, x = names.find_coordinate(array, "y"), names.find_coordinate(array, "x")
    if y is not None and x is not None:
        if array[y].dims == array[x].dims:
            raise ValueError(
                "These are scattered stations, and this method needs a grid. "
                "Grid them first, with stations.magfilt.to_grid(spacing)."
            )
        return y, x
    if names.has_2d_positions(array):
        raise ValueError(
            "The grid's positions are 2-D coordinates, as for a rotated or curvilinear grid. "
            f"Resample it: {regridding(array)}"
        )
    missing = " and ".join(word for word, name in (("east", x), ("north", y)) if name is None)
    raise ValueError(
        f"Cannot identify the {missing} axis among the dimensions {array.dims} with the "
        f"coordinates {tuple(array.coords)}. A grid needs two 1-D coordinates named x and y, "
        "easting and northing, or lon and lat: use grid.rename(...) or grid.assign_coords(...)."
    )


def _axis(array: xr.DataArray, name: Hashable, crs: pyproj.CRS | None, fewest: int) -> Axis:
    variable = array.coords.variables[name]
    if variable.size < fewest:
        raise ValueError(
            f"The grid has too few cells: {variable.size} along {name!r}, where at least "
            f"{fewest} are needed. Use a larger window."
        )
    if variable.dtype.kind not in "fiu" or not np.isfinite(variable.values).all():
        raise ValueError(f"The coordinate {name!r} must hold finite numbers only. Rebuild it.")
    scale = coordinate_scale(array, name, crs)
    values = variable.values.astype(float)
    if scale is None:
        values = np.unwrap(values, period=360)
    start, step = _regular(name, values)
    return Axis(
        name=name,
        dim=variable.dims[0],
        size=values.size,
        start=min(start, start + step * (values.size - 1)),
        step=abs(step),
        descending=step < 0,
        scale=scale or 1.0,
        geographic=scale is None,
        assumed=scale == 1 and crs is None and names.stated_units(name, variable) is None,
    )


def _regular(name: Hashable, values: np.ndarray) -> tuple[float, float]:
    """The first value and the step of evenly spaced coordinates that may have been rounded."""
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        if np.unique(values).size < values.size:
            raise ValueError(
                f"The coordinate {name!r} has repeated values. Drop them with "
                f"grid.drop_duplicates({name!r}), or, if rounding merged them, rebuild the "
                "coordinate in float64."
            )
        raise ValueError(f"The coordinate {name!r} is out of order. Use grid.sortby({name!r}).")
    # Fitting the ascending order makes both directions give the same step, bit for bit.
    ascending = values if steps[0] > 0 else values[::-1]
    index = np.arange(values.size) - (values.size - 1) / 2
    offsets = ascending - ascending[0]
    step = float((index * offsets).sum() / (index * index).sum())
    line = offsets.mean() + step * index
    misfit = np.abs(offsets - line).max()
    if misfit > 0.005 * step and misfit > 0.75 * _rounding(ascending, step):
        raise ValueError(
            f"The coordinate {name!r} is unevenly spaced, with steps from "
            f"{np.abs(steps).min():g} to {np.abs(steps).max():g}. Resample the grid onto even "
            "coordinates with grid.interp(...), or restore missing rows with grid.reindex(...)."
        )
    if steps[0] > 0:
        return float(ascending[0] + line[0]), step
    return float(ascending[0] + line[-1]), -step


def _rounding(values: np.ndarray, step: float) -> float:
    """The quantum to which float32 or a text file seems to have rounded `values`."""
    largest = np.abs(values).max()
    single = float(np.spacing(np.float32(largest)))
    if not (values.astype(np.float32) == values).all():
        single = 0.0
    for power in range(math.floor(math.log10(step / 4)), math.floor(math.log10(step)) - 4, -1):
        quantum = 10.0**power
        slack = max(1e-4 * quantum, min(single, 0.1 * quantum))
        if (np.abs(values - quantum * np.round(values / quantum)) <= slack).all():
            return quantum + min(single, step / 2)
    return min(single, step / 2)


def _in_metres(y: Axis, x: Axis) -> tuple[Axis, Axis]:
    south, north = y.coordinates[[0, -1]]
    if max(-south, north) > 90 + 1e-6 or x.step * (x.size - 1) > 360 + 1e-6:
        raise ValueError(
            f"{x.name!r} and {y.name!r} are marked as degrees, but {y.name!r} runs from "
            f"{south:g} to {north:g} and {x.name!r} spans {x.step * (x.size - 1):g}. If they are "
            "projected, set their 'units' attribute to 'm', or open the file with units='m' and "
            "the right crs=."
        )
    northward, eastward = metres_per_degree(y.centre)
    return replace(y, scale=northward), replace(x, scale=eastward)


def _warn_of_distortion(array: xr.DataArray, y: Axis, x: Axis, crs: pyproj.CRS | None) -> None:
    if y.geographic:
        edges = y.coordinates[[0, -1]]
        distortion = max(abs(metres_per_degree(edge)[1] / x.scale - 1) for edge in edges)
        if distortion > MAX_DISTORTION:
            warn(
                f"Degrees were converted to metres at latitude {y.centre:.1f}°, which distorts "
                f"east-west distances by up to {100 * distortion:.1f} % at the grid's edge. "
                f"Project the grid to avoid this: {_reprojection(array, y, x)}"
            )
    elif crs is not None and crs.is_projected:
        distortion = _scale_error(crs.srs, x.centre * x.scale, y.centre * y.scale)
        if distortion > MAX_DISTORTION:
            warn(
                f"Distances in {crs.name!r} differ from those on the ground by "
                f"{100 * distortion:.1f} % here, and so will depths and gradients. Reproject the "
                f"grid to avoid this: {_reprojection(array, y, x)}"
            )


def _reprojection(array: xr.DataArray, y: Axis, x: Axis) -> str:
    """Code that takes this very grid to its UTM zone. rioxarray knows only some layouts."""
    import pyproj

    crs, code = crs_of(array), "grid"
    east, north = x.centre, y.centre
    if crs is not None and not y.geographic:
        factor = x.scale / map_unit(crs)[0]
        east, north = pyproj.Proj(crs)(east * factor, north * factor, inverse=True)
    for axis in (y, x):
        if axis.name != axis.dim:
            code += f".swap_dims({{{axis.dim!r}: {axis.name!r}}})"
    if (y.name, x.name) != ("y", "x"):
        code += f".rename({{{y.name!r}: 'y', {x.name!r}: 'x'}})"
    if array.dims[-2:] != (y.dim, x.dim):
        code += ".transpose(..., 'y', 'x')"
    if crs is None:
        code += ".rio.write_crs(4326)"
    elif not y.geographic and factor != 1:
        code += f".assign_coords(x=lambda g: g.x * {factor!r}, y=lambda g: g.y * {factor!r})"
    zone = int((east + 180) % 360 // 6) + 1 if -80 <= north <= 84 else 61
    return (
        f"import rasterio, rioxarray; grid = {code}.rio.reproject("
        f"{(32600 if north >= 0 else 32700) + zone}, resampling=rasterio.enums.Resampling.cubic)"
    )


@functools.lru_cache(maxsize=32)
def _scale_error(crs: str, east: float, north: float) -> float:
    """How far a projection's scale is from 1, at a position in metres."""
    import pyproj

    try:
        projection = pyproj.Proj(crs)
        unit = projection.crs.axis_info[0].unit_conversion_factor
        factors = projection.get_factors(*projection(east / unit, north / unit, inverse=True))
    except pyproj.exceptions.ProjError:
        return 0.0
    error = max(abs(factors.meridional_scale - 1), abs(factors.parallel_scale - 1))
    return error if math.isfinite(error) else 0.0


def lengths(name: str, value: Any, *, degrees: bool = False) -> np.ndarray:
    """Distinct finite numbers along one axis. A DataArray's unit of length becomes metres."""
    try:
        values = np.atleast_1d(value)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be a list or an array of numbers, but is {value!r:.60}.")
    if values.ndim != 1 or not values.size:
        raise ValueError(
            f"{name} must be one-dimensional and not empty, but has the shape {values.shape}. "
            "Give one number for each node along that axis."
        )
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, but holds {values[~np.isfinite(values)][0]}.")
    if np.unique(values).size < values.size:
        raise ValueError(
            f"{name} has repeated values. Give each once: the nodes are the mesh of depths, "
            "easting and northing, such as np.arange(0, 800, 20) for each."
        )
    values = values.astype(float)
    if isinstance(value, xr.DataArray) and not degrees:
        units = value.attrs.get("units") or names.split_units(value.name)[1]
        values *= names.metres_per(units) or 1.0
    return values
