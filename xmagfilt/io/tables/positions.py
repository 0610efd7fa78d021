"""Where each reading was taken: on the map, and between the fixes of a receiver."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...core import names, projection
from ...core.crs import map_unit, parse_crs
from ..files import FileError
from . import headings, numerals
from .columns import Columns
from .table import Table

if TYPE_CHECKING:
    import pyproj

#: A logger whose fixes are further apart than this many seconds is a list of stations. Receivers
#: give one every second or so, and nobody reads and moves on within ten.
MAX_FIX_INTERVAL = 10.0
#: Readings are placed across a gap of up to this many of the usual intervals between fixes:
#: a few seconds, in which a walker or a drone keeps a straight course.
MAX_MISSED_FIXES = 5


def horizontal(table: Table, x: int, y: int, geographic: bool | None) -> np.ndarray:
    """Two columns of positions, with NaN for a lost fix."""
    pair = np.array([(_degrees if geographic else _distances)(table, at) for at in (x, y)])
    pair[:, projection.lost_fixes(pair[0], pair[1], geographic)] = np.nan
    return pair


def forget_defaults(table: Table, found: Columns, coords: dict[str, np.ndarray]) -> None:
    """Set positions to NaN that the instrument wrote for lack of any.

    A gravimeter's readings are still of use, by their sites. Any other file is refused.
    """
    pair = ("longitude", "latitude") if found.geographic else ("easting", "northing")
    at_origin = coords["easting"].size > 1 and not any(coords[name].any() for name in pair)
    if at_origin and not table.record.get("gravity"):
        raise FileError(
            f"all its positions in {table.listing([found.x, found.y])} are (0, 0), so none was "
            "recorded. Name other columns with easting= and northing=. Open a base station's "
            "record with open_base."
        )
    if at_origin or (table.unplaced and found.geographic):
        for name in {"easting", "northing", *(pair if at_origin else ())}:
            coords[name] = np.full(coords[name].size, np.nan)
        table.doubts.append(
            "It gives no position for each station, so their eastings and northings are NaN. "
            "Assign them by their site. If a CG-5's stations and lines are metres on a grid, pass "
            "easting='STATION' and northing='LINE'."
        )


def _distances(table: Table, column: int) -> np.ndarray:
    if any(map(numerals.is_picket, table.filled(column))) and not table.is_numeric(column):
        return np.array([numerals.picket(text) for text in table.cells(column)])
    return table.numbers(column)


def _degrees(table: Table, column: int) -> np.ndarray:
    """An angle, whose hemisphere may stand in its name or in the column after it."""
    cells, after = table.cells(column), column + 1
    if cells.dtype == object and not all(map(numerals.is_number, table.filled(column))):
        codes, texts = pd.factorize(cells)
        angles = np.array([numerals.degrees(text) for text in texts])[codes]
    else:
        angles = table.numbers(column)
    for word, parts in (("min(utes?)?|m", 60), ("sec(onds?)?|s", 3600)):
        named = after < table.width and headings.says(table.names[after], word)
        if named and _is_part(table, after) and (parts > 60 or not np.nanmax(angles % 1)):
            angles = angles + np.copysign(table.numbers(after) / parts, angles)
            after += 1
    negative = np.array(headings.is_south_or_west(table.names[column]))
    if after < table.width and table.mostly(after, {*"NSEW"}.__contains__):
        if np.nanmedian(np.abs(angles)) > 360:  # NMEA's degrees and minutes
            angles = angles // 100 + angles % 100 / 60
        negative = np.isin(table.cells(after), ("S", "W"))
    return np.where(negative, -np.abs(angles), angles) if negative.any() else angles


def _is_part(table: Table, column: int) -> bool:
    """Whether a column may hold minutes or seconds of arc."""
    free = table.roles[column] in (None, "minute", "second", "longitude", "latitude")
    return free and table.is_numeric(column) and np.nanmax(table.sampled(column)) <= 60


def between_fixes(
    values: np.ndarray, seconds: np.ndarray | None, period: float | None = None
) -> np.ndarray | None:
    """Values that a logger wrote only with each fix, at every reading. None if it is no such log.

    `period` is 360 for longitudes.
    """
    rows = np.flatnonzero(~np.isnan(values))
    if not 0 < rows.size <= 0.6 * values.size:
        return None
    if seconds is None or not (np.diff(seconds[rows]) > 0).all():
        # Without a clock, only a fix in every so many rows shows a logger.
        steps = np.diff(rows)
        usual = np.median(steps) if steps.size > 1 else 0
        if usual < 2 or np.mean(np.abs(steps - usual) <= 0.2 * usual) < 0.8:
            return None
        seconds = np.arange(values.size) / usual
    at = seconds[rows]
    usual = np.median(np.diff(at)) if rows.size > 1 else np.nanmax(np.abs(seconds - at))
    if not usual <= MAX_FIX_INTERVAL:
        return None
    filled = along_track(seconds, at, values[rows], period)
    filled[rows] = values[rows]
    return filled


def along_track(
    seconds: np.ndarray, at: np.ndarray, known: np.ndarray, period: float | None = None
) -> np.ndarray:
    """Values `known` at ascending times, interpolated linearly. NaN in the long gaps."""
    if at.size == 1:
        return np.full(seconds.size, known[0])
    known = known if period is None else np.unwrap(known, period=period)
    before = np.clip(np.searchsorted(at, seconds, "right") - 1, 0, at.size - 2)
    span = np.diff(at)[before]
    share = (seconds - at[before]) / span
    # The readings before the first fix and after the last go on straight, for one interval.
    near = (span <= MAX_MISSED_FIXES * np.median(np.diff(at))) & (np.abs(share - 0.5) <= 1.5)
    filled = np.where(near | (share == 0), known[before] + share * np.diff(known)[before], np.nan)
    if period is not None:
        filled = np.where(np.abs(filled) > 180, (filled + 180) % period - 180, filled)
    return filled


def is_geographic(
    table: Table, found: Columns, pair: np.ndarray, crs: pyproj.CRS | None, units: str | None
) -> bool:
    """Whether the positions are degrees: by the caller's word, their names, or their look."""
    x, y = pair
    geographic = names.is_degrees(units) if units else found.geographic
    if crs is not None and crs.is_geographic:
        if geographic is False and np.abs(y).max() > 90:
            raise FileError(f"its positions are projected, but {crs.name} is not. Correct crs=.")
        return True
    if geographic is not None or (crs is not None and not _has_false_origin(crs)):
        return bool(geographic)
    if projection.look_like_degrees(x, y):
        table.doubts.append(
            "Its positions look like longitude and latitude, in that order, and are taken as "
            "such. Say what they are with units='degrees' or units='m'."
        )
        return True
    if np.abs(y).max() > 90 and projection.look_like_degrees(y, x):
        raise FileError(
            "its positions look like latitude and then longitude. Name the columns with "
            "longitude= and latitude=, or pass units='m'."
        )
    return False


def _has_false_origin(crs: pyproj.CRS) -> bool:
    """Whether small numbers lie far outside a projection's area, as they do in UTM."""
    parameters = crs.coordinate_operation.params if crs.coordinate_operation else []
    return any(abs(float(each.value)) >= 1e4 for each in parameters if "false" in each.name.lower())


def evident_units(
    table: Table, found: Columns, coords: dict[str, np.ndarray], crs: pyproj.CRS | None
) -> str | None:
    """The unit of projected positions whose names state none, where their values show it."""
    if table.units[found.x] or table.instrument:
        return None
    step = 1 + coords["easting"].size // 2000
    x, y = coords["easting"][::step], coords["northing"][::step]
    if "longitude" in coords:
        size = projection.metres_in_unit(
            x, y, coords["longitude"][::step], coords["latitude"][::step]
        )
        if abs(size / map_unit(crs)[0] - 1) < 0.1:
            return None
        for unit in ("km", "ft"):
            if abs(size / (names.metres_per(unit) or 1) - 1) < 0.02:
                return unit
    # UTM in kilometres, with readings that would be centimetres apart in metres.
    in_a_zone = x.min() > 160 and x.max() < 840 and y.min() > 360 and y.max() < 1e4
    steps = np.hypot(np.diff(coords["easting"][:2000]), np.diff(coords["northing"][:2000]))
    if in_a_zone and steps.any() and (crs or np.median(steps[steps > 0]) < 0.08):
        table.doubts.append(
            "Its positions are taken as metres, but look like kilometres. Say which they are "
            "with units='km' or units='m'."
        )
    return None


def in_map_units(
    table: Table, found: Columns, pair: np.ndarray, crs: pyproj.CRS | None, units: str | None
) -> np.ndarray:
    """Projected positions in the unit of their CRS, which is metres where there is none."""
    size = map_unit(crs)[0]
    factors = []
    for role, at in (("easting", found.x), ("northing", found.y)):
        unit = units or table.units[at]
        factor = (names.metres_per(unit) or size) / size
        # "ft" beside a CRS in survey feet means those, and two parts in a million are metres there.
        factors.append([1.0 if abs(factor - 1) < 1e-5 else factor])
        unit = unit or (crs.axis_info[0].unit_name if crs and size != 1 else "m")
        table.note(role, at, f"in {unit}")
    return pair * factors


def angles_beside(table: Table, seconds: np.ndarray | None) -> np.ndarray | None:
    """The longitudes and latitudes of a table whose positions are taken from other columns."""
    columns = [at for role in ("longitude", "latitude") for at in table.having(role)[:1]]
    if len(columns) < 2:
        return None
    table.load(columns)
    pair = filled_in(table, horizontal(table, columns[0], columns[1], True), seconds, True)
    if np.isnan(pair).all() or not 0 < np.nanmax(np.abs(pair[1])) <= 90:
        return None
    table.note("longitude", columns[0])
    table.note("latitude", columns[1])
    return pair


def filled_in(
    table: Table, pair: np.ndarray, seconds: np.ndarray | None, geographic: bool | None
) -> np.ndarray:
    """Positions with those between a logger's fixes filled in."""
    x = between_fixes(pair[0], seconds, 360 if geographic else None)
    if x is None:
        return pair
    table.taken["fixes"] = f"in {np.isfinite(pair[0]).sum():,} rows, and interpolated between them"
    return np.array([x, between_fixes(pair[1], seconds)])


def datum(table: Table, column: int) -> pyproj.CRS | None:
    """The geographic CRS that the file or the name of its longitudes states."""
    if table.crs and (stated := parse_crs(table.crs)).is_geographic:
        return stated
    code = headings.datum_of(table.names[column])
    return None if code is None else parse_crs(code)
