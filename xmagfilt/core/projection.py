"""From longitude and latitude to a local map."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .checks import warn

if TYPE_CHECKING:
    import pyproj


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

    if not x.size:
        return None
    zone = local_zone(longitude, latitude)
    east, north = pyproj.Proj(zone)(longitude, latitude)
    return zone if np.hypot(east - x, north - y).max() < 2 else None


def project(
    longitude: np.ndarray, latitude: np.ndarray, crs: pyproj.CRS | None
) -> tuple[np.ndarray, np.ndarray, pyproj.CRS]:
    """Eastings, northings and their CRS: `crs` if it is projected, or else the local zone."""
    import pyproj

    if np.abs(latitude).max() > 90 or np.abs(longitude).max() > 360:
        raise ValueError(
            f"The latitudes reach {np.abs(latitude).max():g} and the longitudes "
            f"{np.abs(longitude).max():g}. Check that they are decimal degrees, and not swapped."
        )
    source = crs.geodetic_crs if crs else pyproj.CRS.from_epsg(4326)
    target = crs if crs and crs.is_projected else local_zone(longitude, latitude)
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    x, y = (np.atleast_1d(part) for part in transformer.transform(longitude, latitude))
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise ValueError(
            f"Longitudes from {longitude.min():g} to {longitude.max():g} do not fit "
            f"{target.name}. Remove faulty positions, or give a wider projection as crs=."
        )
    outermost = [longitude.argmin(), longitude.argmax(), latitude.argmin(), latitude.argmax()]
    factors = pyproj.Proj(target).get_factors(longitude[outermost], latitude[outermost])
    distortion = np.abs(np.array([factors.meridional_scale, factors.parallel_scale]) - 1).max()
    if distortion > 0.02:
        warn(
            f"{target.name} distorts distances by up to {100 * distortion:.1f} % at these "
            "stations. Remove faulty positions, or give a projection that suits them as crs=."
        )
    return x, y, target
