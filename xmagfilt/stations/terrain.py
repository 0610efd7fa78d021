"""The terrain correction: what hills and valleys add to the Bouguer slab.

A hill above the station pulls it upward, and the slab has filled the valleys with rock that is not
there. Both are summed as right rectangular prisms (Nagy and others 2000, in Harmonica) between the
station's ground and the terrain. As in Hammer's (1939) zones, the prisms widen with the distance,
here in square rings, so that a station costs the same on a terrain grid of any size.
"""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from ..core import Stations
from ..core.axes import find_axes
from ..core.checks import warn
from ..core.heights import Terrain
from ..core.values import check_array
from ..parallel.progress import with_progress
from .outliers import place

#: Of sea water in kg/m³, as in Harmonica.
WATER_DENSITY = 1040.0
#: The customary reach in metres: that of Hayford's zone O.
RADIUS = 166_735.0
#: Prisms along a side of each square ring. Its hole, a third as wide, holds the next finer ring.
#: It is an odd multiple of 3, and gives 0.1 % of the correction in benchmarks/readings.py.
RING = 51
#: Stations that lie this many metres off the terrain, as a rule, do not stand on it. Global
#: terrain models are good to about half of that.
MAX_MISMATCH = 20.0
#: Stations whose terrain is sampled at once, which takes some tens of megabytes.
BATCH = 128


def terrain_correction(
    stations: Stations,
    upward: np.ndarray,
    ground: np.ndarray,
    dry: np.ndarray,
    topography: xr.DataArray,
    density: float,
    progress: bool | None,
) -> np.ndarray:
    """The mGal to add, for the terrain's departures from a slab that reaches up to `ground`.

    Around the stations that are not `dry`, terrain below sea level lies under water.
    """
    wanted = ~np.isnan(stations.east + upward + ground)
    east, north, outlines = _rings(topography)
    # Only the window within reach is read. Twelve points on a wider circle enclose the rings.
    circle = 1.1 * np.hypot(east, north).max() * np.exp(1j * np.pi * np.arange(12) / 6)
    reached = (stations.east + 1j * stations.north)[:, None] + circle
    surface = Terrain(topography, reached.real, reached.imag, stations.crs)
    under = surface.at(stations.east, stations.north)
    _check_fit(stations, wanted, ground - under)
    correction = np.full(wanted.size, np.nan)
    index = np.flatnonzero(wanted & ~np.isnan(under))
    batches = np.array_split(index, math.ceil(index.size / BATCH))
    for batch in with_progress(batches, "Terrain correction", progress):
        around = stations.east[batch, None] + east, stations.north[batch, None] + north
        for one, terrain in zip(batch, surface.at(*around), strict=True):
            rock = _attraction(outlines, terrain, ground[one], upward[one])
            water = 0.0
            if not dry[one]:
                water = _attraction(
                    outlines, terrain.clip(None, 0), min(ground[one], 0), upward[one]
                )
            correction[one] = WATER_DENSITY * water - density * rock
    return correction


def _check_fit(stations: Stations, wanted: np.ndarray, mismatch: np.ndarray) -> None:
    outside = np.flatnonzero(wanted & np.isnan(mismatch))
    if outside.size == wanted.sum():
        raise ValueError(
            "The topography covers none of the stations. Check that both have their CRS, or "
            "leave topography out."
        )
    if outside.size:
        warn(
            f"{outside.size:,} of {wanted.size:,} stations lie outside the topography or in its "
            f"gaps, and become NaN. The first is {place(stations, outside[0])}. Use a wider grid."
        )
    if abs(usual := np.nanmedian(mismatch[wanted])) > MAX_MISMATCH:
        side = "above" if usual > 0 else "below"
        warn(
            f"The stations' ground lies about {abs(usual):.0f} m {side} the topography"
            ", which spoils the terrain correction. Give both the same unit and "
            "vertical datum. For readings in the air or at sea, call with_ground(topography) first."
        )


def _rings(topography: xr.DataArray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Prisms around a station: their centres east and north of it, and their (W, E, S, N).

    The nearest are the terrain's own cells in size. That of the station itself is left out: there
    the ground is as high as the station says.
    """
    check_array(topography)
    y, x = find_axes(topography, fewest=2, quiet=True)
    reach = min(RADIUS, math.hypot(y.size * y.spacing, x.size * x.spacing))
    steps = np.indices((RING, RING)).reshape(2, -1) - RING // 2
    cell, hole, rings = np.array([[x.spacing], [y.spacing]]), 0, []
    while hole * cell.min() < reach:
        centres = cell * steps[:, np.abs(steps).max(axis=0) > hole]
        centres = centres[:, np.hypot(*centres) < reach]
        rings.append(np.r_[centres, centres - cell / 2, centres + cell / 2])
        cell, hole = 3 * cell, RING // 6
    east, north, west_side, south_side, east_side, north_side = np.concatenate(rings, axis=1)
    return east, north, np.column_stack([west_side, east_side, south_side, north_side])


def _attraction(outlines: np.ndarray, terrain: np.ndarray, level: float, height: float) -> float:
    """In mGal at `height`, of 1 kg/m³ added from `level` up to the terrain, or taken away."""
    import harmonica

    if not (used := np.abs(terrain - level) > 0).any():
        return 0.0
    terrain = terrain[used]
    prisms = np.column_stack([outlines[used], terrain.clip(None, level), terrain.clip(level)])
    signs = np.sign(terrain - level)
    return float(
        harmonica.prism_gravity(
            (0.0, 0.0, height), prisms, signs, "g_z", parallel=False, disable_checks=True
        )
    )
