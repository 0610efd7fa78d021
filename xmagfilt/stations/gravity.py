"""The free-air and Bouguer reductions: from observed gravity to anomalies.

The free-air anomaly is g − γ, with the normal gravity γ at the station's latitude and height. The
Bouguer anomaly also subtracts the attraction of the rock above sea level, as an infinite slab that
pulls with 2πGρ for each metre of its thickness (Blakely 1995). `terrain` adds what the slab misses.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..core import Stations, step
from ..core.change import amount, rounded, told
from ..core.checks import number, positive, warn
from ..core.crs import map_unit
from ..core.names import GEOGRAPHIC, split_units
from ..core.units import OBSERVED_GRAVITY, UNKNOWN_UNITS, read_units
from .drift import warn_of_tide
from .lines import SurveyLines
from .outliers import height_doubt, place, sound_heights
from .terrain import MAX_MISMATCH, WATER_DENSITY, terrain_correction

#: The mGal in the units that observed gravity comes in: m/s², Gal, mGal, µm/s², µGal and nm/s².
UNIT_SIZES = 1e5, 1e3, 1.0, 0.1, 1e-3, 1e-4
#: No free-air anomaly on Earth reaches this many mGal.
MAX_ANOMALY = 1000
#: In metres: the lowest dry land, the shore of the Dead Sea, lies just above this.
LOWEST_LAND = -450.0
#: In kg/m³: the densest ores, of galena, stay below this.
MAX_DENSITY = 8000

Station = str | int | Sequence[float] | None


@step
def free_air(
    stations: xr.DataArray,
    *,
    known_station: Station = None,
    known_gravity: float | None = None,
    latitude: float | None = None,
) -> xr.DataArray:
    """The free-air anomaly: observed gravity minus normal gravity at the station's height.

    Normal gravity is that of the WGS 84 ellipsoid, in closed form, from Boule. The height is
    ``upward`` as it stands: heights above sea level give the classical anomaly, and heights above
    the ellipsoid the gravity disturbance. The atmosphere's 0.87 mGal is not added.

    Parameters
    ----------
    stations
        Observed gravity in mGal, µm/s², m/s² or the like, with the heights ``upward``.
    known_station, known_gravity
        What ties a gravimeter's relative readings: one station, by its ``site`` or by its
        (easting, northing), and the absolute gravity there in mGal. Without a ``site``, a whole
        number is the index of a reading.
    latitude
        In degrees, for stations on a local grid, at their centre. By default each station's own.

    Returns
    -------
    xarray.DataArray
        In mGal. The attribute ``magfilt_change`` tells what was subtracted.

    References
    ----------
    Li and Götze (2001). Ellipsoid, geoid, gravity, geodesy, and geophysics. Geophysics 66(6).

    Examples
    --------
    >>> at = {"longitude": ("n", [10.0]), "latitude": ("n", [45.0]), "upward": ("n", [100.0])}
    >>> observed = xr.DataArray([980600.0], at, "n", attrs={"units": "mGal"})
    >>> observed.magfilt.free_air().values.round(2).tolist()
    [11.08]
    """
    read = _gravity(stations, "free_air", refused=("free_air", "bouguer"))
    upward = _heights(read, "upward")
    anomaly, normal = _free_air(read, upward, known_station, known_gravity, latitude)
    return told(_result(read, anomaly, "free_air", "free-air anomaly"), f"Subtracted {normal}.")


@step
def bouguer(
    stations: xr.DataArray,
    density: float = 2670,
    topography: xr.DataArray | None = None,
    *,
    known_station: Station = None,
    known_gravity: float | None = None,
    latitude: float | None = None,
    progress: bool | None = None,
) -> xr.DataArray:
    """The Bouguer anomaly: the `free_air` anomaly minus the attraction of the rock above sea level.

    The rock is a flat slab, 2πGρh, up to the coordinate ``ground``, or else up to the station.
    Under a station at or above sea level, ground below it is sea floor, under water of 1040 kg/m³.
    Rock and water above a station pull it upward. The Earth's curvature is left out.

    Parameters
    ----------
    stations
        Observed gravity, as for `free_air`, or that method's result.
    density
        Of the rock, in kg/m³.
    topography
        A terrain grid in any CRS, for the complete anomaly. Its hills and valleys within 167 km
        of each station are modelled by Harmonica's prisms. Beyond the grid, the slab stands.
    known_station, known_gravity, latitude
        As for `free_air`.

    Returns
    -------
    xarray.DataArray
        In mGal. The attribute ``magfilt_change`` tells the size of each correction.

    References
    ----------
    Blakely 1995

    Examples
    --------
    >>> at = {"longitude": ("n", [10.0]), "latitude": ("n", [45.0]), "upward": ("n", [100.0])}
    >>> observed = xr.DataArray([980600.0], at, "n", attrs={"units": "mGal"})
    >>> observed.magfilt.bouguer().values.round(2).tolist()
    [-0.12]
    """
    if (density := positive("density", density)) < 100:
        raise ValueError(f"density is in kg/m³, but is {density:g}. Pass {1000 * density:g}.")
    if density > MAX_DENSITY:
        raise ValueError(f"density is in kg/m³, and no rock has {density:g}. Granite has 2670.")
    read = _gravity(stations, "bouguer", refused=("bouguer",))
    reduced = read.record.gravity == "free_air"
    if reduced and (known_station, known_gravity, latitude) != (None, None, None):
        raise ValueError(
            "These values are a free-air anomaly already, which needs no known_station, "
            "known_gravity or latitude. Leave them out."
        )
    upward = _heights(read, "upward")
    ground = upward if read.stated_heights("ground") is None else _heights(read, "ground")
    if reduced:
        anomaly, parts = read.values * read_units(str(stations.attrs.get("units")))[2], []
    else:
        anomaly, normal = _free_air(read, upward, known_station, known_gravity, latitude)
        parts = [normal]
    # Below sea level, a station that is nearer to the ground than to that level is on dry land.
    # But if some of those lie deeper than any land does, they are all on the sea floor.
    dry = (ground < 0) & (upward < ground / 2)
    sunk = dry & (ground < LOWEST_LAND)
    dry &= ~sunk.any()
    _warn_of_odd_heights(read, upward, ground, sunk)
    slab = _slab(upward, ground, density, np.where(dry, 0, WATER_DENSITY))
    anomaly = np.where(np.isnan(ground), np.nan, anomaly - slab)
    parts.append(f"a slab of {density:g} kg/m³ ({amount(slab[~np.isnan(anomaly)], 'mGal')})")
    sentence, long_name = f"Subtracted {' and '.join(parts)}", "Bouguer anomaly"
    if topography is not None:
        upward = np.where(np.isnan(anomaly), np.nan, upward)
        terrain = terrain_correction(read, upward, ground, dry, topography, density, progress)
        anomaly, long_name = anomaly + terrain, "complete Bouguer anomaly"
        sentence += f", and added a terrain correction of {amount(terrain, 'mGal')}"
    return told(_result(read, anomaly, "bouguer", long_name), sentence + ".")


def _slab(upward: np.ndarray, ground: np.ndarray, density: float, water: np.ndarray) -> np.ndarray:
    """The pull in mGal of the rock up to `ground`, and of the `water` from there to sea level.

    A layer pulls as hard at any distance: downward if it lies below the station, and else upward.
    """
    import harmonica

    rock = ground - 2 * (ground - upward).clip(0)
    depth = (-ground).clip(0)
    sea = depth - 2 * np.minimum((-upward).clip(0), depth)
    per_metre = float(harmonica.bouguer_correction(np.ones(1), 1.0, 0.0)[0])
    return per_metre * (density * rock + water * sea)


def _warn_of_odd_heights(
    stations: Stations, upward: np.ndarray, ground: np.ndarray, sunk: np.ndarray
) -> None:
    """Tunnels and the sea floor are provided for, but more often a height has been misread."""
    cover = np.nan_to_num(ground - upward)
    if (buried := cover > MAX_MISMATCH).any():
        warn(
            f"{buried.sum():,} of {buried.size:,} stations lie under the ground, by up to "
            f"{cover.max():,.0f} m {place(stations, int(cover.argmax()))}, and are reduced as in a "
            "tunnel, with rock above them. If they are not, give 'upward' and 'ground' one datum."
        )
    if sunk.any():
        warn(
            f"{sunk.sum():,} of {sunk.size:,} stations lie far below any dry land, and are reduced "
            "as on the sea floor, with water above them. If they were read on a ship, give the sea "
            "floor as 'ground' and use .assign_coords(upward=0.0). In a mine, give its 'ground'."
        )
    if upward.size > 1 and not np.nan_to_num([upward, ground]).any():
        warn(
            "All stations lie at 0 m, so there is no slab to subtract. Give their heights with "
            "open_stations(path, upward=...), or for a ship the sea floor, with with_ground()."
        )


def _gravity(stations: xr.DataArray, method: str, refused: tuple[str, ...]) -> Stations:
    read = Stations.of(stations, method)
    if read.record.physics == "magnetic" or read.record.order or read.record.kind != "field":
        raise ValueError(
            f"{method} needs gravity, but these values are in {stations.attrs.get('units')}. If "
            "they are gravity, say so with .assign_attrs(units='mGal', magfilt_physics='gravity')."
        )
    if read.record.gravity in refused:
        held = "Bouguer" if read.record.gravity == "bouguer" else "free-air"
        raise ValueError(
            f"These values are a {held} anomaly already, and {method} would correct them twice. "
            "Start from the observed gravity."
        )
    return read


def _heights(stations: Stations, word: str) -> np.ndarray:
    lines = SurveyLines.of(stations, ~np.isnan(stations.values))
    if (heights := sound_heights(stations, lines, word, "their stations become NaN")) is None:
        raise ValueError(
            f"The stations' heights are not known. Name their column with "
            f"open_stations(path, {word}=...), or add them with .assign_coords({word}=...). On a "
            f"ship, upward is 0. {height_doubt(stations)}".rstrip()
        )
    return heights


def _result(stations: Stations, anomaly: np.ndarray, name: str, long_name: str) -> xr.DataArray:
    record = stations.record.but(physics="gravity", gravity=name)
    return stations.result(anomaly, name, long_name, units="mGal", record=record)


def _free_air(
    stations: Stations, upward: np.ndarray, station: Station, gravity: Any, latitude: Any
) -> tuple[np.ndarray, str]:
    """The anomaly in mGal, and what was subtracted, in words."""
    import boule

    observed = _observed(stations, station, gravity)
    warn_of_tide(stations)
    with warnings.catch_warnings():
        # Below the ellipsoid, the closed form continues the outer field, as "free air" means.
        warnings.filterwarnings("ignore", "Formulas used are valid for points outside")
        normal = boule.WGS84.normal_gravity((None, _latitudes(stations, latitude), upward))
    anomaly = observed - normal
    if np.isnan(anomaly).all():
        raise ValueError("No station has a value, a position and a height. Check their columns.")
    if (absurd := np.flatnonzero(np.abs(anomaly) > MAX_ANOMALY)).size:
        worst = absurd[np.abs(anomaly[absurd]).argmax()]
        warn(
            f"{absurd.size:,} of {anomaly.size:,} stations are further from normal gravity than "
            f"any place on Earth, and become NaN. The worst is {rounded(anomaly[worst])} mGal off, "
            f"{place(stations, worst)}. Check their values, latitudes and heights."
        )
        anomaly[absurd] = np.nan
    return anomaly, f"normal gravity ({np.nanmin(normal):,.1f} to {np.nanmax(normal):,.1f} mGal)"


def _observed(stations: Stations, station: Station, gravity: Any) -> np.ndarray:
    """Absolute gravity in mGal."""
    values, units = stations.values.astype(float), stations.source.attrs.get("units") or ""
    physics, _, size = read_units(str(units))
    if physics is None and units not in ("", UNKNOWN_UNITS):
        raise ValueError(
            f"{units!r} is no unit of gravity that is known here. Give it with "
            ".assign_attrs(units='mGal'), or 'µm/s²' or 'm/s²'."
        )
    if (station is None) != (gravity is None):
        raise ValueError("Give both known_station and known_gravity, or neither.")
    if station is not None:
        if (
            not OBSERVED_GRAVITY[0]
            < (gravity := number("known_gravity", gravity))
            < OBSERVED_GRAVITY[1]
        ):
            raise ValueError(
                f"known_gravity is the absolute gravity in mGal, near 980000, but is {gravity:g}."
            )
        if physics is None:
            raise ValueError(
                "Relative readings do not show their unit. Give it with open_stations(path, "
                "value_units='mGal'), or .assign_attrs(units='mGal')."
            )
        return size * (values - np.nanmedian(values[_readings_at(stations, station)])) + gravity
    middle = np.nanmedian(values)
    fitting = [
        each for each in UNIT_SIZES if OBSERVED_GRAVITY[0] < each * middle < OBSERVED_GRAVITY[1]
    ]
    if not fitting or (physics and size != fitting[0]) or stations.record.gravity == "relative":
        raise ValueError(
            f"These readings are relative, near {middle:g} {units or UNKNOWN_UNITS}, and observed "
            "gravity is near 980,000 mGal. Tie them to a station whose gravity is known: pass "
            "known_station= and known_gravity= in mGal. If they are a free-air anomaly already, "
            "say so with .assign_attrs(magfilt_gravity='free_air')."
        )
    return fitting[0] * values


def _readings_at(stations: Stations, station: Any) -> np.ndarray:
    """Which readings were taken at the known station."""
    usable, position = ~np.isnan(stations.values), stations.east + 1j * stations.north
    if np.shape(station) == (2,):
        east, north = (number("Each part of known_station", part) for part in station)
        distance = np.abs(position - complex(east, north) * map_unit(stations.crs)[0])
        # Within a handheld receiver's error, and then the nearest alone.
        found = distance <= min(np.nanmin(distance) + 0.01, 10)
        choice = f"The nearest is {place(stations, int(np.nanargmin(distance)))}"
    elif "site" in stations.source.coords:
        sites = np.broadcast_to(stations.source["site"], usable.shape)
        found = (sites.astype(str) == str(station)) | (sites.astype(object) == station)
        choice = f"The sites begin with {list(dict.fromkeys(sites.tolist()))[:5]}"
    else:
        found = np.arange(usable.size).astype(str) == str(station)
        choice = "They have no 'site', so give (easting, northing), or the index of a reading"
    if not (found & usable).any():
        raise ValueError(f"None of the readings is at known_station={station!r}. {choice}.")
    return found


def _latitudes(stations: Stations, given: Any) -> np.ndarray:
    import pyproj

    if given is not None:
        if abs(given := number("latitude", given)) > 90:
            raise ValueError(f"latitude must lie between -90° and 90°, but is {given:g}°.")
        north = stations.north - np.nanmean(stations.north)
        start = np.zeros(north.size)
        return pyproj.Geod(ellps="WGS84").fwd(start, start + given, start, north)[1]
    for name, coordinate in stations.source.coords.items():
        if split_units(name)[0] in GEOGRAPHIC["y"] and coordinate.ndim:
            return np.where(np.isnan(stations.north), np.nan, coordinate.values.astype(float))
    if stations.crs is None or stations.crs.geodetic_crs is None:
        raise ValueError(
            "Normal gravity needs the stations' latitude. Give their CRS with open_stations(path, "
            "crs=...), or pass latitude= in degrees, for a local grid whose y points north."
        )
    size = map_unit(stations.crs)[0]
    to_degrees = pyproj.Transformer.from_crs(stations.crs, 4326, always_xy=True)
    found = np.asarray(to_degrees.transform(stations.east / size, stations.north / size)[1])
    return np.where(np.isfinite(found), found, np.nan)
