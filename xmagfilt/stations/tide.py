"""`remove_tide`: the pull of the Moon and the Sun, by Longman's (1959) formulas.

A body of mass M, at the distance d and the zenith angle θ, lifts a gravimeter at the distance r
from the Earth's centre by

    G M r / d³ · (3 cos²θ − 1)  +  3/2 G M r² / d⁴ · (5 cos³θ − 3 cos θ)

That is up to 0.2 mGal, as much as a small orebody, and it changes too fast to pass for drift.
Longman gives d and θ from the mean elements of the two orbits. Here the directions are rotated as
vectors, in place of his spherical trigonometry.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..core import Stations, step
from ..core.change import amount, told
from ..core.checks import number, warn
from ..core.positions import moved
from ..core.recipe import steps_of
from ..core.record import units_of
from ..core.units import unit_size
from .times import DAY, in_seconds, times_of

#: The elastic Earth yields, and so raises the tide by 1 + h₂ − 3/2 k₂. Scintrex's meters use this.
GRAVIMETRIC_FACTOR = 1.16
#: G M in m³/s², the mean distance in m, and the orbit's eccentricity.
_MOON, _SUN = (4.9028e12, 3.84402e8, 0.0549), (1.32712e20, 1.49598e11, 0.0167)
#: The inclinations of the Moon's orbit to the ecliptic, and of the ecliptic to the equator.
_LUNAR_TILT, _OBLIQUITY = np.radians([5.145, 23.452])
#: Mean longitudes in radians, as polynomials in Julian centuries since noon of 1899-12-31.
_ELEMENTS = (
    (4.720008894, 8399.709274560, 3.456e-5),  # of the Moon
    (5.835151628, 71.018041209, -1.801e-4),  # of its perigee
    (4.523601612, -33.757146295, 3.626e-5),  # of its ascending node
    (4.881627983, 628.331950894, 5.236e-6),  # of the Sun
    (4.908229418, 0.030002549, 7.902e-6),  # of its perigee
)
_DAYS_TO_1970 = 25567.5
#: A meter's own tide agrees within this many mGal, unless its clock or its position was set wrong.
_AGREEMENT = 0.01


@step
def remove_tide(stations: xr.DataArray, utc_offset: float | None = None) -> xr.DataArray:
    """Remove the Earth's tide from gravity readings. Do it before `remove_drift`.

    Readings that the meter has corrected, as the coordinate ``tide_applied`` tells, are left
    alone, and it is an error if all are. The load of ocean tides is left out: it reaches about
    0.01 mGal at a coast.

    Parameters
    ----------
    utc_offset
        The hours by which the readings' clock is ahead of UTC, such as 9.5 in Darwin. By default
        what the file says. Where only some of several files say, it is that of the others.

    Returns
    -------
    xarray.DataArray
        The corrected readings. The attribute ``magfilt_change`` tells the size of the tide.

    References
    ----------
    Longman (1959). Formulas for computing the tidal accelerations due to the moon and the sun.
    Journal of Geophysical Research 64(12).

    Examples
    --------
    >>> time = np.array(["2017-04-17T09:31"], "M8[ns]")
    >>> along = {"longitude": [-105.07], "latitude": [39.98], "time": time}
    >>> read = xr.DataArray([0.0], {k: ("n", v) for k, v in along.items()}, "n")
    >>> read.assign_attrs(units="mGal").magfilt.remove_tide(-6).values.round(2).tolist()
    [-0.05]
    """
    read = Stations.of(stations, "remove_tide")
    due = _uncorrected(read)
    if (time := times_of(read, "remove_tide")).dtype.kind != "M":
        raise ValueError(
            "remove_tide needs the date of each reading, and these have only a time of day. Give "
            "it with open_stations(path, date=...)."
        )
    tide = longman(in_seconds(time) - 3600 * _hours_ahead(stations, utc_offset), *_angles(read))
    if lost := np.sum(due & np.isnan(tide) & ~np.isnan(read.values)):
        warn(f"{lost:,} of {due.size:,} readings have no time or no position, and become NaN.")
    if "meter_tide" in stations.coords:
        # A meter whose correction is switched off may write 0.
        own = stations["meter_tide"].values
        if (apart := np.nanmax(np.abs(own - tide)[own != 0], initial=0)) > _AGREEMENT:
            warn(
                f"The tide differs from the meter's own by up to {apart:.3f} mGal. Check "
                "utc_offset, and the clock and the position that were set in the meter."
            )
    units = units_of(stations, read.record)
    change = np.where(due, tide, 0) / unit_size(units)
    result = read.result(read.values + change)
    return told(
        result.assign_coords(tide_applied=(result.dims, np.ones(due.size, bool))),
        f"Removed a tide of {amount(change[due], units)}, from {due.sum():,} readings.",
    )


def longman(seconds: np.ndarray, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The tide's upward pull in mGal, at seconds since 1970 in UTC. Add it to a reading."""
    days = seconds / DAY + _DAYS_TO_1970
    moon, perigee, node, sun, solar_perigee = np.polynomial.polynomial.polyval(
        days / 36525, np.transpose(_ELEMENTS)
    )
    # The mean Sun passes Greenwich at each whole day, which gives the zenith among the stars.
    sidereal, latitude = sun + 2 * np.pi * days + np.radians(longitude), np.radians(latitude)
    zenith = np.cos(latitude) * np.exp(1j * sidereal), np.sin(latitude)
    zenith = _tilted(*zenith, _OBLIQUITY)
    radius = 6_378_270 / np.sqrt(1 + 0.006738 * np.sin(latitude) ** 2)

    # The Moon's ellipse, and the Sun's two main disturbances of it: evection and variation.
    e, m = _MOON[2], _ELEMENTS[3][1] / _ELEMENTS[0][1]
    phases = np.array([moon - perigee, 2 * (moon - perigee), moon - 2 * sun + perigee])
    phases = np.vstack([phases, [2 * (moon - sun)]])
    in_orbit = moon - node + [2 * e, 5 / 4 * e**2, 15 / 4 * m * e, 11 / 8 * m**2] @ np.sin(phases)
    nearness = 1 + [e, e**2, 15 / 8 * m * e, m**2] @ np.cos(phases) / (1 - e**2)
    over_orbit, _ = _tilted(zenith[0] * np.exp(-1j * node), zenith[1], _LUNAR_TILT)
    lunar = _pull(_MOON[0], _MOON[1] / nearness, radius, over_orbit, in_orbit)

    e, anomaly = _SUN[2], sun - solar_perigee
    distance = _SUN[1] / (1 + e * np.cos(anomaly) / (1 - e**2))
    solar = _pull(_SUN[0], distance, radius, zenith[0], sun + 2 * e * np.sin(anomaly))
    return GRAVIMETRIC_FACTOR * 1e5 * (lunar + solar)


def _tilted(plane: np.ndarray, pole: np.ndarray, angle: float) -> tuple[np.ndarray, np.ndarray]:
    """A vector (x + iy, z) in a frame that is turned by `angle` about the x axis."""
    turned = (plane.imag + 1j * pole) * np.exp(-1j * angle)
    return plane.real + 1j * turned.real, turned.imag


def _pull(
    gm: float, distance: np.ndarray, radius: np.ndarray, zenith: np.ndarray, longitude: np.ndarray
) -> np.ndarray:
    """The header's formula in m/s². `zenith` is x + iy in the plane of the body's orbit."""
    cosine, parallax = (zenith * np.exp(-1j * longitude)).real, radius / distance
    terms = 3 * cosine**2 - 1 + 1.5 * parallax * (5 * cosine**3 - 3 * cosine)
    return gm * parallax / distance**2 * terms


def _uncorrected(stations: Stations) -> np.ndarray:
    """Which readings still hold the tide."""
    record, source = stations.record, stations.source
    if record.physics != "gravity" or record.order:
        raise ValueError(
            f"remove_tide needs gravity readings, but these are in {units_of(source, record)}. "
            "If they are gravity, say so with open_stations(path, value_units='mGal')."
        )
    applied = np.broadcast_to(source.coords.get("tide_applied", False), source.shape) == 1
    done = {entry["name"] for entry in steps_of(source)}
    if applied.all() or "remove_tide" in done:
        raise ValueError(
            "The tide has been removed from these readings already, by "
            f"{'remove_tide' if 'remove_tide' in done else 'the meter or an earlier run'}. Leave "
            "this step out."
        )
    if "remove_drift" in done:
        warn("remove_drift has taken a part of the tide for drift. Remove the tide first.")
    return ~applied


def _hours_ahead(stations: xr.DataArray, given: float | None) -> np.ndarray | float:
    stated = np.asarray(stations.coords.get("utc_offset", np.nan), float)
    if given is not None:
        if abs(hours := number("utc_offset", given)) > 14:
            raise ValueError(f"utc_offset is in hours, from -14 to 14, but is {hours:g}.")
        if np.isnan(stated).any():
            return np.where(np.isnan(stated), hours, stated)
        if (stated != hours).any():
            warn(
                f"utc_offset={hours:g} is used, but by their file these times are "
                f"{stated[stated != hours][0]:g} hours ahead of UTC. Times that were written with "
                "a zone are in UTC already. Leave it out, unless the clock was set wrong."
            )
        return hours
    if np.isnan(stated).any():
        warn(
            "The readings' times are taken as UTC. If they are, pass utc_offset=0. If not, pass "
            "the hours by which their clock is ahead of it: a wrong one can double the tide."
        )
    return np.nan_to_num(stated)


def _angles(stations: Stations) -> np.ndarray:
    """Rows of longitudes and latitudes, from the map or else as the file gave them."""
    angles, crs = np.full((2, stations.values.size), np.nan), stations.crs
    if {"longitude", "latitude"} <= set(stations.source.coords):
        angles[0], angles[1] = stations.source["longitude"], stations.source["latitude"]
    if crs is not None and crs.geodetic_crs and (placed := ~np.isnan(stations.east)).any():
        points = np.array([stations.east, stations.north])[:, placed]
        angles[:, placed] = moved(points, crs, crs.geodetic_crs)
    if np.isnan(angles).all():
        raise ValueError(
            "remove_tide needs to know where on Earth the readings lie. Name their CRS with "
            "open_stations(path, crs=...), or add one place for all with "
            ".assign_coords(longitude=..., latitude=...)."
        )
    return angles
