"""From longitude and latitude to a local map, and positions that are none."""

from __future__ import annotations

import functools
import os
import re
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import numpy as np

from .axes import MAX_DISTORTION
from .checks import warn

if TYPE_CHECKING:
    import pyproj

#: A mark for a lost fix lies at least this far from the survey: in metres, and in degrees.
#: Nearer than 10 km, (0, 0) may be the origin of a local grid.
_FAR_METRES, _FAR_DEGREES = 1e4, 0.1
_MARK = re.compile(r"-?(0|9{2,}(\.9+)?|9\.9+e\+\d+|1e\+\d+)")


def lost_fixes(x: np.ndarray, y: np.ndarray, degrees: bool | None) -> np.ndarray:
    """Which positions are none: NaN, or the likes of (0, 0) and −9999 far from all the others.

    `degrees` is None if it is not known whether they are.
    """
    lost = ~(np.isfinite(x) & np.isfinite(y))
    if degrees and (off_globe := (np.abs(y) > 90) | (np.abs(x) > 360)).mean() < 0.5:
        lost |= off_globe
    if lost.all():
        return lost
    marked = []
    for along in (x, y):
        known = along[~lost] if lost.any() else along
        ends = [end for end in (known.min(), known.max()) if _MARK.fullmatch(f"{end + 0:.10g}")]
        marked.append(np.isin(along, [0, *ends]))
    suspect = marked[0] | marked[1]
    if not suspect.any() or not (sound := ~lost & ~suspect).any():
        return lost
    others = x[sound], y[sound]
    if degrees is None:
        degrees = look_like_degrees(*others) and bool((others[0] != others[0].round(3)).any())
    far, extent = _FAR_DEGREES if degrees else _FAR_METRES, max(map(np.ptp, others))

    def beyond(rows: np.ndarray) -> np.ndarray:
        """Each position's distance from the rectangle around these."""
        return np.hypot(*(a - np.clip(a, a[rows].min(), a[rows].max()) for a in (x, y)))

    # One zero may be a line of a local grid, and two may be its origin or its base station.
    reach = np.where((x == 0) | (y == 0), far, far / 20) + 2 * extent
    kept = ~lost & ~(suspect & (beyond(sound) > reach))
    origin = (x == 0) & (y == 0)
    reach = min(far, far / 10 + 5 * extent) + extent / 2
    return ~kept | (origin & (beyond(kept & ~origin) > reach))


def look_like_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether unlabelled positions are more likely degrees than the metres of a small site.

    A site is measured from an origin at its edge, and not to a tenth of a millimetre.
    """
    if np.abs(x).max() > 360 or np.abs(y).max() > 90:
        return False
    extent = max(np.ptp(x), np.ptp(y))
    far = max(np.abs(x).min(), np.abs(y).min()) > extent / 2
    fine = np.abs(np.round(x, 3) - x).max() > 1e-9 or extent < 2
    return bool(far and fine)


def local_zone(longitude: np.ndarray, latitude: np.ndarray) -> pyproj.CRS:
    """The WGS 84 UTM zone at the stations' centre, or the polar projection beyond its reach."""
    import pyproj

    longitude, latitude = (along[:: 1 + along.size // 50_000] for along in (longitude, latitude))
    east = (longitude - longitude[0] + 180) % 360 - 180 + longitude[0]
    # Percentiles, so that a lost GPS fix at (0, 0) does not move the zone.
    centre, middle = (np.percentile(values, [1, 99]).mean() for values in (east, latitude))
    zone = int((centre + 180) % 360 // 6) + 1 if -80 <= middle <= 84 else 61
    return pyproj.CRS.from_epsg((32600 if middle >= 0 else 32700) + zone)


def zone_of(
    x: np.ndarray, y: np.ndarray, longitude: np.ndarray, latitude: np.ndarray
) -> pyproj.CRS | None:
    """The local zone, if it takes the angles to within two metres of x and y."""
    import pyproj

    some = np.flatnonzero(np.isfinite(longitude + latitude))
    if not (some := some[:: 1 + some.size // 100]).size:
        return None
    zone = local_zone(longitude[some], latitude[some])
    east, north = pyproj.Proj(zone)(longitude[some], latitude[some])
    return zone if np.percentile(np.hypot(east - x[some], north - y[some]), 90) < 2 else None


def metres_in_unit(
    x: np.ndarray, y: np.ndarray, longitude: np.ndarray, latitude: np.ndarray
) -> float:
    """The size of the unit of x and y, from the angles of the same places. NaN if they are one."""
    import pyproj

    x, y, longitude, latitude = np.array([x, y, longitude, latitude])[:, np.isfinite(longitude)]
    on_map = np.hypot(x - x[::-1], y - y[::-1])
    on_globe = pyproj.Geod(ellps="WGS84").inv(longitude, latitude, longitude[::-1], latitude[::-1])
    return float(np.sum(on_globe[2]) / on_map.sum()) if on_map.any() else np.nan


def project(
    longitude: np.ndarray,
    latitude: np.ndarray,
    source: pyproj.CRS | None,
    target: pyproj.CRS | None = None,
) -> tuple[np.ndarray, np.ndarray, pyproj.CRS]:
    """Eastings, northings and their CRS: `target`, or else the local zone.

    The angles are on the datum of `source`, or else of WGS 84. A projected `source` is the target.
    """
    import pyproj

    if np.abs(latitude).max() > 90 or np.abs(longitude).max() > 360:
        raise ValueError(
            f"The latitudes reach {np.abs(latitude).max():g} and the longitudes "
            f"{np.abs(longitude).max():g}. Check that they are decimal degrees, and not swapped."
        )
    target = target or (source if source and source.is_projected else None)
    target = target or local_zone(longitude, latitude)
    angles = (source.geodetic_crs if source else None) or pyproj.CRS.from_epsg(4326)
    x, y = convert(longitude, latitude, angles, target)
    warn_of_distortion(x, y, target)
    return x, y, target


def convert(
    x: np.ndarray, y: np.ndarray, source: pyproj.CRS, target: pyproj.CRS
) -> tuple[np.ndarray, np.ndarray]:
    """Positions in another CRS, with the shift between the datums."""
    import pyproj

    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    if (shares := min(os.cpu_count() or 1, 4, x.size // 200_000)) > 1:
        with ThreadPoolExecutor(shares) as pool:
            parts = (np.array_split(along, shares) for along in (x, y))
            east, north = np.hstack(list(pool.map(transformer.transform, *parts)))
    else:
        east, north = np.reshape(transformer.transform(x, y), (2, -1))
    if np.isinf(east).any() or np.isinf(north).any():
        raise ValueError(
            f"Positions from {x.min():g} to {x.max():g} east do not fit {target.name}. Remove "
            "faulty positions, or open the stations with a wider projection as to_crs=."
        )
    return east, north


def warn_of_distortion(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS | None) -> None:
    """Warn if distances on the map are not those on the ground, as in Web Mercator."""
    if crs is None or not crs.is_projected or np.isnan(x).all():
        return
    outermost = [find(along) for along in (x, y) for find in (np.nanargmin, np.nanargmax)]
    if message := _distortion(crs.srs, tuple(x[outermost]), tuple(y[outermost])):
        warn(message)


@functools.lru_cache(maxsize=32)
def _distortion(crs: str, x: tuple[float, ...], y: tuple[float, ...]) -> str | None:
    import pyproj

    try:
        projection = pyproj.Proj(crs)
        longitude, latitude = np.array(projection(x, y, inverse=True))
        factors = projection.get_factors(longitude, latitude)
    except pyproj.exceptions.ProjError:
        return None
    name = pyproj.CRS(crs).name
    error = np.abs(np.array([factors.meridional_scale, factors.parallel_scale]) - 1).max()
    if not np.isfinite(error):
        return f"Some stations lie outside {name}. Check the CRS, and which column is the easting."
    if error <= MAX_DISTORTION:
        return None
    zone = local_zone(longitude, latitude)
    better = "a projection that suits them as to_crs="
    return (
        f"{name} distorts distances by up to {100 * error:.1f} % at these stations, and so depths "
        "and gradients too. If the positions and their CRS are right, open the stations with "
        f"{better if zone.name == name or np.ptp(longitude) > 20 else f'to_crs={zone.to_epsg()}'}."
    )
