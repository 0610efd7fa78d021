"""The elevations that travel with the data: the sensor's, `upward`, and the ground's.

Every step reads them here, and so shares one check for dummies. A single undeclared −9999, or a 0
among elevations of 1,000 m, would otherwise decide a mesh, a drape or a terrain correction. Such
heights become NaN, with a warning. A 0 can be a true elevation, so it counts as lost only where
no slope leads down to it.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import scipy
import xarray as xr

from . import names
from .axes import Axis, find_axes
from .checks import warn
from .crs import crs_of, map_unit
from .statistics import central_range, distance_to_nearest
from .values import Array, check_array, float_values, is_lazy

if TYPE_CHECKING:
    import pyproj

#: Heights that differ by less than this many metres are one level: it covers rounding alone.
LEVEL_TOLERANCE = 1e-9
#: What files write for "no height".
SMALL_DUMMIES = 0, -1, -99
#: The same, in either sign and with any decimals: rows of nines, and the limits of 16-bit integers.
DUMMY_HEIGHTS = (*(10**digits - 1 for digits in range(3, 8)), 32767, 32768, 65535)
#: In metres: no summit is this high, so a dummy this far from sea level needs no further proof.
HIGHEST_SUMMIT = 9000.0
#: In metres: below the deepest trench, and above the satellites that measure these fields.
POSSIBLE_HEIGHTS = -11_100.0, 1e7
#: A cliff is higher than this many metres, as real coasts and pit walls seldom are all round,
#: and than this many times the large steps among the other heights.
MIN_CLIFF, CLIFF_IN_STEPS = 50.0, 5.0
#: A lone cell that is no dummy must stand out by this many metres, which is more than a tower or
#: a sea stack does, and by this many times the range of its neighbours.
MIN_SPIKE, SPIKE_IN_RANGES = 200.0, 5.0


def height_coordinate(array: xr.DataArray, word: str) -> Hashable | None:
    """The coordinate called `word`, in any case and perhaps with a unit, as in ``upward_ft``."""
    return next((name for name in array.coords if names.split_units(name)[0] == word), None)


def heights(array: xr.DataArray, word: str) -> Array | float | None:
    """The elevations `word` in metres, shaped like `array`. None if they are not known.

    Dummies are NaN. The elevations are one number if known to be level, and stay lazy only beside
    lazy values. They may be the coordinate's own memory: never write to them.
    """
    if (name := height_coordinate(array, word)) is None:
        return None
    coordinate = array.coords.variables[name]
    lazy = array.chunks and coordinate.ndim
    stated = (coordinate.data if lazy else coordinate.values).astype(float, copy=False)
    metres = checked_heights(stated, metres_per_unit(array, name), f"in {name!r}")
    # A few cells are enough to tell that a drape is one.
    if not is_lazy(metres) and not _has_relief(metres.flat[:: metres.size // 997 + 1]):
        known = np.asarray(metres)[np.isfinite(metres)]
        if not known.size and array.ndim == 1:
            return None
        if not known.size:
            raise ValueError(f"The coordinate {name!r} holds no finite height. Fill it or drop it.")
        if not _has_relief(known):
            return float(known.min())
    return xr.Variable(coordinate.dims, metres).set_dims(dict(array.sizes)).data


def metres_per_unit(array: xr.DataArray, name: Hashable) -> float:
    """The size of the unit of the height coordinate `name`."""
    units = array.coords.variables[name].attrs.get("units") or names.split_units(name)[1] or "m"
    if (scale := names.metres_per(units)) is None:
        raise ValueError(
            f"The coordinate {name!r} has the unknown unit {units!r}. Set its 'units' attribute "
            "to 'm', 'km' or 'ft'."
        )
    return scale


def in_metres(elevations: xr.DataArray) -> Array:
    """The values of a terrain grid, or of any other elevations, with NaN for gaps and dummies."""
    units = elevations.attrs.get("units") or "m"
    if (scale := names.metres_per(units)) is None:
        raise ValueError(
            f"These elevations are in {units!r}, which is no unit of length. Give them their own, "
            "with .assign_attrs(units='m'), or 'ft'."
        )
    return checked_heights(
        float_values(elevations).astype(float), scale, "among the given elevations"
    )


def _has_relief(metres: np.ndarray) -> bool:
    known = metres[np.isfinite(metres)]
    return bool(known.size and np.ptp(known) > LEVEL_TOLERANCE)


def checked_heights(stated: Array, scale: float, where: str) -> Array:
    """The `stated` heights in metres, with NaN for the lost ones. Dask checks each block alone."""
    if is_lazy(stated):
        return stated.map_blocks(checked_heights, scale, where, meta=np.empty((0,) * stated.ndim))
    metres = stated if scale == 1 else np.asarray(stated * scale)
    if not (lost := lost_heights(stated, scale)).any():
        return metres
    warn(
        f"{lost.sum():,} of {lost.size:,} heights {where} are dummies or lie far from the others, "
        f"such as {stated[lost][0]:g}, and are taken as missing. Put the true heights in their "
        "place, or NaN."
    )
    return np.where(lost, np.nan, metres)


def lost_heights(stated: np.ndarray, scale: float = 1.0) -> np.ndarray:
    """Which heights are dummies or wild cells. Their unit is `scale` metres."""
    known = np.isfinite(stated)
    metres = np.where(known, stated * scale, np.nan)
    if _is_smooth(metres):
        return np.zeros(stated.shape, bool)
    dummy = np.isin(stated, SMALL_DUMMIES) | np.isin(np.trunc(np.abs(stated)), DUMMY_HEIGHTS)
    lost = (metres < POSSIBLE_HEIGHTS[0]) | (metres > POSSIBLE_HEIGHTS[1])
    lost |= dummy & (np.abs(metres) > HIGHEST_SUMMIT)
    metres[lost] = np.nan
    dummy, others = dummy & ~lost, metres[known & ~dummy & ~lost]
    # Two plain levels, such as a mesa on a plain at 0 m, are no sign of loss unless one is rare.
    if dummy.any() and others.size >= 5 and (_has_relief(others) or 4 * dummy.sum() < others.size):
        lost |= (_behind_cliffs if metres.ndim == 2 else _apart_from_the_rest)(metres, dummy)
    if metres.ndim == 2:
        lost |= _lone_spikes(np.where(lost, np.nan, metres))
    return lost


def _is_smooth(metres: np.ndarray) -> bool:
    """A quick test that spares most grids the search: all heights are usual, with no cliff."""

    def largest(values: np.ndarray) -> float:
        return np.fmax.reduce(np.abs(values), axis=None, initial=0.0)

    if largest(metres) > HIGHEST_SUMMIT:
        return False
    return metres.ndim == 0 or (
        metres.ndim == 2 and all(largest(np.diff(metres, axis=n)) < MIN_CLIFF for n in (0, 1))
    )


def _apart_from_the_rest(metres: np.ndarray, dummy: np.ndarray) -> np.ndarray:
    """The dummies among stations that no other station comes near in height."""
    others = np.sort(metres[~dummy & ~np.isnan(metres)])
    # Where the others fall into groups, their range tells more than the gaps between them.
    cliff = min(CLIFF_IN_STEPS * np.diff(others).max(), 3 * central_range(others))
    return dummy & (distance_to_nearest(metres, others) > max(cliff, MIN_CLIFF))


def _behind_cliffs(metres: np.ndarray, dummy: np.ndarray) -> np.ndarray:
    """The patches of dummies in a grid whose whole rim is a cliff. A sea has a beach somewhere."""
    patch, count = scipy.ndimage.label(dummy)
    gentlest, steps = np.full(count + 1, np.nan), []
    for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        step, rim = np.abs(metres[one] - metres[other]), dummy[one] != dummy[other]
        np.fmin.at(gentlest, (patch[one] + patch[other])[rim], step[rim])
        steps.append(step[~dummy[one] & ~dummy[other] & ~np.isnan(step)])
    others = np.concatenate(steps)
    large_step = np.percentile(others, 90) if others.size else np.inf
    return (gentlest > max(MIN_CLIFF, CLIFF_IN_STEPS * large_step))[patch]


def _lone_spikes(metres: np.ndarray) -> np.ndarray:
    """The cells that leave their eight neighbours by far more than those differ."""
    padded = np.pad(metres, 1, constant_values=np.nan)
    steep = np.fmax(np.abs(metres - padded[1:-1, 2:]), np.abs(metres - padded[1:-1, :-2]))
    spikes = steep > MIN_SPIKE
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3))[spikes]
    around = np.delete(windows.reshape(-1, 9), 4, axis=1)
    low, high = np.fmin.reduce(around, axis=1), np.fmax.reduce(around, axis=1)
    departure = np.maximum(low - metres[spikes], metres[spikes] - high)
    enough = np.isfinite(around).sum(axis=1) >= 3
    spikes[spikes] = enough & (departure > np.maximum(MIN_SPIKE, SPIKE_IN_RANGES * (high - low)))
    return spikes


def sample_terrain(
    terrain: xr.DataArray, east: np.ndarray, north: np.ndarray, crs: pyproj.CRS | None
) -> np.ndarray:
    """A terrain grid's elevations in metres, interpolated linearly. NaN where it has none."""
    return Terrain(terrain, east, north, crs).at(east, north)


class Terrain:
    """The window of a terrain grid that spans some positions, read and checked once.

    The positions are in metres, or in degrees if their `crs` is geographic. If they or the terrain
    have no CRS, the two are taken to share one.
    """

    def __init__(
        self, grid: xr.DataArray, east: np.ndarray, north: np.ndarray, crs: pyproj.CRS | None
    ) -> None:
        check_array(grid)
        self.y, self.x = y, x = find_axes(grid, fewest=2, quiet=True)
        if grid.size != y.size * x.size:
            raise ValueError(
                f"The terrain must be one grid, but has the sizes {dict(grid.sizes)}. "
                "Pick one layer with .isel(...)."
            )
        self.crs, self.own_crs = crs, crs_of(grid)
        places = self._places(east, north)[0].reshape(2, -1)
        places = places[:, ~np.isnan(places).any(axis=0)]
        places = places if places.size else np.zeros((2, 1))
        # The margin shows the rim of a void that the positions lie in.
        self.first = (places.min(axis=1).astype(int) - 8).clip(0)
        ranges = map(slice, self.first, places.max(axis=1).astype(int) + 10)
        window = grid.isel(dict(zip((y.dim, x.dim), ranges, strict=True)))
        window = window.transpose(..., y.dim, x.dim)[(0,) * (grid.ndim - 2)]
        metres = np.asarray(in_metres(window.compute()))
        self.metres, self.known = np.nan_to_num(metres), np.isfinite(metres).astype(np.float32)

    def at(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """The elevations in metres, interpolated linearly. NaN where the grid has none."""
        places, inside = self._places(east, north)
        places = places[:, inside] - self.first[:, None]
        total, weight = (
            scipy.ndimage.map_coordinates(each, places, float, order=1, mode="nearest")
            for each in (self.metres, self.known)
        )
        # Beside a gap, the neighbours that are known share its weight.
        elevations = np.full(inside.shape, np.nan)
        elevations[inside] = total / np.where(weight >= 0.25, weight, np.nan)
        return elevations

    def _places(self, east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest fractional rows and columns of the grid, and which positions lie on it."""
        east, north = np.broadcast_arrays(east, north)
        given, own = self.crs, self.own_crs
        if given is not None and own is not None and given != own:
            import pyproj

            before, after = (1.0 if crs.is_geographic else map_unit(crs)[0] for crs in (given, own))
            transformer = pyproj.Transformer.from_crs(given, own, always_xy=True)
            east, north = np.multiply(transformer.transform(east / before, north / before), after)
        if self.x.geographic:
            east = (east - self.x.centre + 180) % 360 - 180 + self.x.centre
        (row, on_rows), (column, on_columns) = _index(self.y, north), _index(self.x, east)
        return np.array([row, column]), on_rows & on_columns


def _index(axis: Axis, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest fractional indices in the stored order, and which lie within the outer cells."""
    index = (positions / (1.0 if axis.geographic else axis.scale) - axis.start) / axis.step
    inside = abs(index - (axis.size - 1) / 2) <= axis.size / 2
    return np.clip(axis.size - 1 - index if axis.descending else index, 0, axis.size - 1), inside
