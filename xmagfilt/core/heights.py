"""The elevations that travel with the data: the sensor's, `upward`, and the ground's."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import scipy
import xarray as xr

from . import names
from .axes import Axis, find_axes
from .crs import crs_of, map_unit
from .values import Array, check_array, float_values, is_lazy

if TYPE_CHECKING:
    import pyproj

#: Heights that differ by less than this many metres are one level.
LEVEL_TOLERANCE = 1e-9


def height_coordinate(array: xr.DataArray, word: str) -> Hashable | None:
    """The coordinate called `word`, in any case and perhaps with a unit, as in ``upward_ft``."""
    return next((name for name in array.coords if names.split_units(name)[0] == word), None)


def heights(array: xr.DataArray, word: str) -> Array | float | None:
    """The elevations `word` in metres, shaped like `array`. None if it has no such coordinate.

    They are one number if known to be level, and stay lazy only beside lazy values. They may be
    the coordinate's own memory: never write to them.
    """
    if (name := height_coordinate(array, word)) is None:
        return None
    coordinate = array.coords.variables[name]
    units = coordinate.attrs.get("units") or names.split_units(name)[1] or "m"
    if (scale := names.metres_per(units)) is None:
        raise ValueError(
            f"The coordinate {name!r} has the unknown unit {units!r}. Set its 'units' attribute "
            "to 'm', 'km' or 'ft'."
        )
    lazy = array.chunks and coordinate.ndim
    metres = (coordinate.data if lazy else coordinate.values).astype(float, copy=False)
    metres = metres if scale == 1 else metres * scale
    # A few cells are enough to tell that a drape is one.
    if not is_lazy(metres) and not _relief(metres.flat[:: metres.size // 997 + 1]):
        known = np.asarray(metres)[np.isfinite(metres)]
        if not known.size:
            raise ValueError(f"The coordinate {name!r} holds no finite height. Fill it or drop it.")
        if not _relief(known):
            return float(known.min())
    return xr.Variable(coordinate.dims, metres).set_dims(dict(array.sizes)).data


def _relief(metres: np.ndarray) -> bool:
    known = metres[np.isfinite(metres)]
    return bool(known.size and np.ptp(known) > LEVEL_TOLERANCE)


def in_metres(elevations: xr.DataArray) -> Array:
    """The values of a terrain grid, or of any other elevations, with NaN in the gaps."""
    units = elevations.attrs.get("units") or "m"
    if (scale := names.metres_per(units)) is None:
        raise ValueError(
            f"These elevations are in {units!r}, which is no unit of length. Give them their own, "
            "with .assign_attrs(units='m'), or 'ft'."
        )
    return float_values(elevations).astype(float) * scale


def sample_terrain(
    terrain: xr.DataArray, east: np.ndarray, north: np.ndarray, crs: pyproj.CRS | None
) -> np.ndarray:
    """A terrain grid's elevations in metres, interpolated linearly. NaN where it has none.

    The positions are in metres, or in degrees if their `crs` is geographic. If they or the terrain
    have no CRS, the two are taken to share one. Only the window that is needed is read.
    """
    check_array(terrain)
    y, x = find_axes(terrain, fewest=2, quiet=True)
    if terrain.size != y.size * x.size:
        raise ValueError(
            f"The terrain must be one grid, but has the sizes {dict(terrain.sizes)}. "
            "Pick one layer with .isel(...)."
        )
    east, north = np.broadcast_arrays(east, north)
    own = crs_of(terrain)
    if crs is not None and own is not None and crs != own:
        import pyproj

        before, after = (1.0 if each.is_geographic else map_unit(each)[0] for each in (crs, own))
        transformer = pyproj.Transformer.from_crs(crs, own, always_xy=True)
        east, north = np.multiply(transformer.transform(east / before, north / before), after)
    if x.geographic:
        east = (east - x.centre + 180) % 360 - 180 + x.centre
    places = np.array([_index(y, north), _index(x, east)])
    inside = ~np.isnan(places).any(axis=0)
    elevations = np.full(inside.shape, np.nan)
    if inside.any():
        places = places[:, inside]
        first, last = places.min(axis=1).astype(int), places.max(axis=1).astype(int) + 2
        window = terrain.isel(dict(zip((y.dim, x.dim), map(slice, first, last), strict=True)))
        values = np.asarray(in_metres(window.transpose(..., y.dim, x.dim)))
        values = values.reshape(values.shape[-2:])
        # Beside a gap, the neighbours that are known share its weight.
        total, weight = (
            scipy.ndimage.map_coordinates(each, places - first[:, None], order=1, mode="nearest")
            for each in (np.nan_to_num(values), np.isfinite(values).astype(float))
        )
        elevations[inside] = total / np.where(weight >= 0.25, weight, np.nan)
    return elevations


def _index(axis: Axis, positions: np.ndarray) -> np.ndarray:
    """Fractional indices in the stored order. NaN beyond the outer cells."""
    index = (positions / (1.0 if axis.geographic else axis.scale) - axis.start) / axis.step
    index = np.where(abs(index - (axis.size - 1) / 2) <= axis.size / 2, index, np.nan)
    return np.clip(axis.size - 1 - index if axis.descending else index, 0, axis.size - 1)
