"""From longitude and latitude to a local map, and positions that are none."""

from __future__ import annotations

import functools
import re
from typing import TYPE_CHECKING

import numpy as np

from .checks import warn

if TYPE_CHECKING:
    import pyproj

#: The error of a map's scale from which a warning is given.
MAX_DISTORTION = 0.02
#: A mark for a lost fix lies at least this far from the survey: in metres, and in degrees.
_FAR_METRES, _FAR_DEGREES = 1e4, 0.1
_MARK = re.compile(r"-?(0|9{2,}(\.9+)?|9\.9+e\+\d+|1e\+\d+)")


def lost_fixes(x: np.ndarray, y: np.ndarray, degrees: bool | None) -> np.ndarray:
    """Which positions are none: NaN, or the likes of (0, 0) and −9999 far from all the others.

    `degrees` is None if it is not known whether they are.
    """
    lost = ~(np.isfinite(x) & np.isfinite(y))
    if degrees and (beyond := (np.abs(y) > 90) | (np.abs(x) > 360)).mean() < 0.5:
        lost |= beyond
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
    degrees = look_like_degrees(*others) if degrees is None else degrees
    far, extent = _FAR_DEGREES if degrees else _FAR_METRES, max(map(np.ptp, others))
    outside = np.hypot(*(
        along - np.clip(along, known.min(), known.max())
        for along, known in zip((x, y), others, strict=True)
    ))  # fmt: skip
    # One zero may be a line of a local grid, so it must lie further out than two.
    return lost | (suspect & (outside > far + np.where(marked[0] & marked[1], 0, 2 * extent)))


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
    angles = source.geodetic_crs if source else pyproj.CRS.from_epsg(4326)
    x, y = convert(longitude, latitude, angles, target)
    warn_of_distortion(x, y, target)
    return x, y, target


def convert(
    x: np.ndarray, y: np.ndarray, source: pyproj.CRS, target: pyproj.CRS
) -> tuple[np.ndarray, np.ndarray]:
    """Positions in another CRS, with the shift between the datums."""
    import pyproj

    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    east, north = (np.atleast_1d(part) for part in transformer.transform(x, y))
    if not (np.isfinite(east).all() and np.isfinite(north).all()):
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
