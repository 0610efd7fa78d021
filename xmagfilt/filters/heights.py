"""Surveys over hills: where the ground and the sensor are, and continuation to one level."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import xarray as xr

from ..core import Grid, Stations, is_stations, step
from ..core.axes import find_axes
from ..core.checks import number, warn
from ..core.crs import crs_of
from ..core.heights import height_coordinate, heights, in_metres, sample_terrain
from ..core.names import find_coordinate
from ..core.record import PREFIX
from ..core.values import is_lazy
from ..fourier import Pad, to_level
from .continuation import continued_down, continued_up
from .responses import extended_name

__all__ = ["continue_to", "with_drape", "with_ground"]

#: Metres by which a sensor may seem to lie under the ground, for the errors of a terrain grid.
_TERRAIN_ERROR = 2.0


@step
def with_ground(
    data: xr.DataArray,
    elevation: float | xr.DataArray | None = None,
    *,
    clearance: float | None = None,
) -> xr.DataArray:
    """Record the ground's elevation, so that depths count from it and models end at it.

    Parameters
    ----------
    data
        Stations, a grid or a volume.
    elevation
        Of the ground, in metres on the same datum as ``upward``: one number, or a terrain grid in
        any CRS and spacing, which is interpolated linearly.
    clearance
        The sensor's height above the ground, in metres. Alone, it puts the ground that far under
        ``upward``, which is 0 if the data have none. With `elevation`, it sets ``upward``.

    Returns
    -------
    xarray.DataArray
        The same values, with the coordinate ``ground``. A volume also gets ``elevation``.

    Examples
    --------
    >>> flown = grid.magfilt.with_ground(350, clearance=80)
    >>> float(flown.ground), float(flown.upward)
    (350.0, 430.0)
    """
    if elevation is None and clearance is None:
        raise ValueError(
            "Say where the ground is: pass its elevation, as a number or a terrain grid, or the "
            "sensor's height above it, as clearance=."
        )
    if clearance is not None and (clearance := number("clearance", clearance)) < 0:
        raise ValueError(
            f"clearance is the sensor's height above the ground, and cannot be {clearance:g} m. "
            f"Pass {-clearance:g}."
        )
    result, upward = _same_values(data, "with_ground"), _upward(data)
    if elevation is None:
        if upward is None:
            upward = xr.Variable((), float(data.coords.get("datum", 0)))
            result = _assigned(result, "upward", upward)
        ground = upward - (clearance or 0.0)
    else:
        ground = _elevations("elevation", elevation, data)
        if clearance is not None:
            result = _assigned(result, "upward", ground + clearance)
        elif upward is not None and not is_lazy(upward.data):
            _warn_if_buried(upward - ground)
    result = _assigned(result, "ground", ground)
    return _with_elevation(result, upward) if "depth" in data.coords else result


@step
def with_drape(grid: xr.DataArray, upward: float | xr.DataArray | None = None) -> xr.DataArray:
    """Make the filters that follow honour the sensor's heights, and not take the grid as level.

    Every derivative, continuation and reduction then acts on equivalent sources that follow the
    drape, and gives its map at the sensor's own positions. A chain fits them once. Derivatives
    leave out white noise, and the ripple that gridding makes between lines. On dask, each filter
    gathers the grid in one task.

    Parameters
    ----------
    upward
        The sensor's elevations in metres, as a grid in any CRS and spacing. By default the
        coordinate ``upward``, which `to_grid` and ``with_ground(terrain, clearance=...)`` set.

    Returns
    -------
    xarray.DataArray
        The same values, with the coordinate ``upward``, recorded as draped.

    References
    ----------
    Dampney (1969). The equivalent source technique. Geophysics 34(1).

    Parker (1973). The rapid calculation of potential anomalies. Geophysical Journal of the Royal
    Astronomical Society 31(4).

    Examples
    --------
    >>> hillside = grid.magfilt.with_drape(0.2 * grid.easting)
    >>> float(hillside.magfilt.rtp().magfilt.tilt().upward.max())
    240.0
    """
    if upward is None and _upward(grid) is None:
        raise ValueError(
            "The sensor's heights are not known: the grid has no coordinate 'upward'. Pass a grid "
            "of them to with_drape, or call with_ground(terrain, clearance=...) first. "
            f"{grid.attrs.get('height_doubt', '')}".rstrip()
        )
    result = _same_values(grid, "with_drape").assign_attrs({PREFIX + "heights": "draped"})
    if upward is None:
        return result
    return _assigned(result, "upward", _elevations("upward", upward, grid))


@step
def continue_to(
    grid: xr.DataArray, elevation: float | None = None, *, pad: Pad = "auto"
) -> xr.DataArray:
    """Continue the field from the sensor's heights, ``upward``, to one level.

    A draped grid goes through equivalent sources, as after `with_drape`, which it does not need.

    Parameters
    ----------
    elevation
        Of the level, in metres. By default the next whole metre above the highest station. A lower
        one means continuing downward, which from a drape comes with a warning.

    Returns
    -------
    xarray.DataArray
        A level grid in the same units, whose coordinate ``upward`` is that elevation.

    References
    ----------
    Dampney (1969). The equivalent source technique. Geophysics 34(1).

    Examples
    --------
    >>> float(grid.magfilt.with_drape(0.2 * grid.easting).magfilt.continue_to().upward)
    241.0
    """
    source = Grid.of(grid)
    source.record.require_harmonic("continue_to")
    upward, gained = source.upward, source.record.height
    if upward is None:
        raise ValueError(
            "continue_to needs the sensor's elevation, but the grid has no coordinate 'upward'. "
            "Give it with with_drape(upward), or use upward(height) to go up by some metres."
        )
    if elevation is not None:
        level: Any = number("elevation", elevation)
    elif np.ndim(upward):
        level = np.floor(np.nanmax(np.where(np.isnan(source.values), np.nan, upward)) + gained) + 1
    else:
        level = upward + gained
    if np.ndim(upward):
        values = to_level(source, level - gained, pad)
    elif (rise := level - upward - gained) >= 0:
        values = continued_up(source, rise, pad)
    else:
        values = continued_down(source, -rise, None, pad)[0]
    result = source.result(
        values,
        "continued",
        extended_name(grid, "on a level"),
        record=source.record.but(height=0.0, heights=None),
        chosen=None if is_lazy(level) else {"elevation": float(level)},
    )
    return _assigned(result, "upward", xr.Variable((), level))


def _same_values(data: xr.DataArray, method: str) -> xr.DataArray:
    if "depth" in data.coords:
        return data.copy()
    if is_stations(data):
        stations = Stations.of(data, method)
        return stations.result(stations.values.copy())
    grid, name = Grid.of(data), data.name or "anomaly"
    return grid.result(grid.values.copy(), name, str(data.attrs.get("long_name") or name))


def _upward(data: xr.DataArray) -> xr.Variable | None:
    """The sensor's elevations in metres, along their own dimensions."""
    name = height_coordinate(data, "upward")
    if name is None or (metres := heights(data[name], "upward")) is None:
        return None
    return xr.Variable(() if isinstance(metres, float) else data[name].dims, metres)


def _assigned(data: xr.DataArray, word: str, metres: xr.Variable) -> xr.DataArray:
    """`data` with new elevations in place of those called `word`."""
    old = height_coordinate(data, word)
    metres = metres.transpose(*(dim for dim in data.dims if dim in metres.dims))
    data = data.drop_vars([] if old is None else [old])
    return data.assign_coords({word: (metres.dims, metres.data, {"units": "m"})})


def _elevations(name: str, given: Any, data: xr.DataArray) -> xr.Variable:
    """A number, or a grid of elevations sampled at the positions of `data`."""
    if not np.ndim(given):
        return xr.Variable((), number(name, given))
    if not isinstance(given, xr.DataArray):
        if np.shape(given) != data.shape:
            raise ValueError(
                f"{name} has the shape {np.shape(given)}, but the data have {data.shape}. "
                "Pass a number, or a grid with coordinates."
            )
        given = xr.DataArray(given, dims=data.dims)
    if _on_same_cells(given, data):
        own = xr.Variable(given.dims, in_metres(given))
        axes = () if is_stations(data) else find_axes(data, fewest=2, quiet=True)
        return own.set_dims({axis.dim: axis.size for axis in axes} | dict(own.sizes)).copy()
    if is_stations(data):
        stations = Stations.of(data, name)
        dims, east, north, crs = data.dims, stations.east, stations.north, stations.crs
    else:
        axes = find_axes(data, fewest=2, quiet=True)
        north, east = (
            axis.position(np.arange(axis.size))[:: -1 if axis.descending else 1] for axis in axes
        )
        dims, north, crs = tuple(axis.dim for axis in axes), north[:, None], crs_of(data)
    sampled = xr.Variable(dims, sample_terrain(given, east, north, crs))
    missing = sampled.isnull() & np.isfinite(east + north)
    if sampled.isnull().all():
        raise ValueError(
            f"The grid given as {name} covers none of the survey, which lies around "
            f"({np.nanmean(east):,.6g}, {np.nanmean(north):,.6g}). If their CRS differ, both need "
            "one: open each with crs=."
        )
    if missing.any() and not data.chunks:
        missing &= data.variable.notnull().any([dim for dim in data.dims if dim not in dims])
    if missing.any():
        warn(
            f"The grid given as {name} has no value at {int(missing.sum()):,} of the survey's "
            f"{missing.size:,} positions, which are left without one. Use a wider grid, or close "
            "its holes with .magfilt.fill_gaps()."
        )
    return sampled


def _on_same_cells(given: xr.DataArray, data: xr.DataArray) -> bool:
    """Whether `given` lies along the dimensions of `data`, with no other positions of its own."""
    return all(data.sizes.get(dim) == size for dim, size in given.sizes.items()) and all(
        name in data.coords and np.array_equal(variable, data[name], equal_nan=True)
        for name in map(functools.partial(find_coordinate, given), "xy")
        if name is not None and (variable := given[name]).ndim
    )


def _warn_if_buried(clearance: xr.Variable) -> None:
    known = clearance.values[np.isfinite(clearance.values)]
    if known.size and (typical := np.median(known)) < -_TERRAIN_ERROR:
        warn(
            f"The sensor lies under this ground, typically by {-typical:.3g} m. The two may count "
            "from different datums, such as GPS heights from the ellipsoid and terrain from the "
            "geoid. Shift one of them, or pass clearance= too, which sets upward from the ground."
        )


def _with_elevation(volume: xr.DataArray, measured: xr.Variable | None) -> xr.DataArray:
    """A volume with the elevation of each layer. `measured` is the ``upward`` that it came with."""
    datum = volume.coords.get("datum")
    if measured is None and not datum and "upward" in volume.coords:
        # It was imaged as if level, so its depths count from the sensor, which is now known.
        if not isinstance(datum := heights(volume, "upward"), float):
            raise ValueError(
                "This volume was made as if the survey were level, and cannot be hung from uneven "
                "ground. Call with_ground on the grid, and make the volume again."
            )
        volume = _assigned(volume, "datum", xr.Variable((), datum))
    if datum is None:
        return volume
    return _assigned(volume, "elevation", float(datum) - volume["depth"].variable)
