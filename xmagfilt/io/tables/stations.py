"""`open_stations`: from an instrument's file or a table to readings on a map."""

from __future__ import annotations

import datetime
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core import names, projection
from ...core.crs import crs_of, map_unit, parse_crs, with_crs
from ...core.units import read_units
from ...stations.tracks import find_lines
from .. import gaps, instruments
from ..files import FileError, as_file_error, existing, format_of, is_several, reading
from ..grids import cf
from . import columns, elevations, headings, joining, positions, rows, sites, times
from .table import Table

if TYPE_CHECKING:
    import pyproj

Column = str | int
_UNITS = {"upward": "m", "ground": "m", "longitude": "degrees_east", "latitude": "degrees_north"}


def open_stations(
    path: joining.Sources,
    *,
    value: Column | None = None,
    easting: Column | None = None,
    northing: Column | None = None,
    longitude: Column | None = None,
    latitude: Column | None = None,
    upward: Column | float | bool | None = None,
    ground: Column | float | bool | None = None,
    clearance: Column | float | bool | None = None,
    line: Column | bool | None = None,
    site: Column | bool | None = None,
    time: Column | Sequence[Column] | bool | None = None,
    keep: Column | Sequence[Column] = (),
    date: str | datetime.date | None = None,
    dayfirst: bool | None = None,
    crs: Any = None,
    to_crs: Any = None,
    units: str | None = None,
    value_units: str | None = None,
    nodata: float | Sequence[float] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> xr.DataArray:
    """Read a survey's readings from an instrument's file or a table, or from many.

    The format is judged by content: CSV, XYZ and Excel tables, Geosoft databases, ASEG-GDF2, UBC
    observations, Geometrics G-858, GEM GSM-19, Scintrex CG-5 and CG-6, drone logs, and stations
    that `save` wrote. Columns are found by their names and their values, and a close choice is an
    error that lists them. Without a header they are x, y and the value, or x, y, the height and
    the value. Rows that lack a value, a position or a height that the others have are dropped, and
    counted in a warning.

    Parameters
    ----------
    path
        The file, a wildcard such as ``"day*.csv"``, or a list. Several files are joined in one unit
        and one CRS. A file that needs options of its own is opened first, and its stations are
        put in the list. A text may be compressed with gzip, bzip2, xz or zip.
    value, easting, northing, longitude, latitude
        A column's name, or its position from 0. `value` also picks one of several sensors.
    upward
        The column of the sensor's elevation. One that is named as a depth counts downward. A float
        is a constant in metres, and False means 0. Where nothing says, the elevations are NaN.
    ground, clearance
        The column of the ground's elevation, and that of the sensor's height above it. A float is
        a constant in metres, and False leaves the column out. Any two heights give the third.
    line, site
        The column that names each reading's line, and the one that names a station which may be
        occupied again. False leaves it out. Without a column, lines are found from the track.
    time
        The column of the times, or a list of those of the date and the time. False leaves it out.
    keep
        Further columns, to become coordinates of the same names.
    date
        The day of the first reading, such as ``"2024-02-01"``, for a file without dates.
    dayfirst
        Whether 01/02/2024 is the first of February, for a file that can be read either way.
    crs
        That of the positions: anything that `pyproj.CRS` accepts. Longitude and latitude are in
        WGS 84 unless it is geographic; a projected one is what they are projected to.
    to_crs
        A projection to convert the positions to. For degrees, the default is the local UTM zone.
    units
        Of the positions, where neither their names nor `crs` say: ``"m"``, ``"km"``, ``"ft"`` or
        ``"degrees"``.
    value_units
        Of the values, such as ``"nT"`` or ``"mGal"``, in place of what the file says.
    nodata
        One or more values that mark a missing number, such as -9999.
    decimal
        ``"."`` or ``","``, for a file that can be read either way.
    encoding
        Such as ``"cp1256"``. Only names can depend on it.
    sheet
        The name of a workbook's sheet, or its position from 0, where several hold tables.

    Returns
    -------
    xarray.DataArray
        The values along ``station``, with the coordinates ``easting``, ``northing`` and ``upward``,
        and where known ``ground``, ``longitude``, ``latitude``, ``line``, ``site``, ``time`` and
        ``uncertainty``. From a list or a wildcard, ``file`` names each reading's. Times without a
        date count from the first day's midnight. The attribute ``magfilt_columns`` says which
        column was taken for what.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "ground.csv")
    ...     _ = path.write_text("Lon;Lat;Elev;TMI (nT)\\n141;-21,5;310;12,5\\n141;-21,6;312;14\\n")
    ...     stations = xmagfilt.open_stations(path)
    >>> stations.values, stations.easting.values.round(), stations.units
    (array([12.5, 14. ]), array([500000., 500000.]), 'nT')
    """
    if is_several(path):
        options = {name: given for name, given in locals().items() if name != "path"}
        parts = joining.opened(path, functools.partial(open_stations, **options))
        if date is not None:
            joining.warn_of_one_date(parts)
        return joining.stations(parts, to_crs, track=line is None)
    file, marks, start = existing(path), gaps.nodata_values(nodata), times.first_day(date)
    rows.check_options(decimal, encoding, dayfirst)
    system, target = (None if given is None else parse_crs(given) for given in (crs, to_crs))
    _check_options(units, value_units, target)
    given = {"value": value, "easting": easting, "northing": northing, "upward": upward}
    given |= {"longitude": longitude, "latitude": latitude, "line": line, "site": site}
    with reading(file):
        kind = format_of(file)
        if kind in ("netCDF", "Zarr"):
            saved = _saved(file, value, system, target)
            saved.attrs |= {"units": value_units} if value_units else {}
            return saved
        if kind != "table":
            raise FileError(f"it is a grid ({kind}), and not a table. Read it with open_grid.")
        table = instruments.read(file, encoding, decimal, sheet)
        for role, height in zip(elevations.ROLES, (upward, ground, clearance), strict=True):
            given[role] = elevations.constant_or_column(table, role, height)
        kept = _kept_columns(table, keep)
        times.claim(table, time)
        degrees = bool(system and system.is_geographic) or names.is_degrees(units)
        named = {role: column for role, column in given.items() if not _is_constant(role, column)}
        named.setdefault("upward", False)  # beside a constant, no column is looked for
        found = columns.find(table, named, keyword="value", degrees=degrees)
        rows.mark_missing(table, marks, found.value)
        pair = positions.horizontal(table, found.x, found.y, found.geographic)
        when = times.read_or_ask_later(table, time, start, dayfirst, np.isnan(pair[0]))
        if gravity := columns.is_gravity(table, found.value, value_units):
            _note_tide(table)
        coords, values = _complete_rows(table, found, given, pair, when, kept, file, gravity)
        with as_file_error():
            system = _put_on_map(table, found, coords, system, target, units)
        _name_lines_and_sites(table, coords, given, map_unit(system)[0])
        positions.forget_defaults(table, found, coords)
    if found.guess:
        table.doubts.append(
            f"No header names its columns, so they are taken as {found.guess}. Say which is which "
            "by their positions from 0, as in easting=0, northing=1, value=2."
        )
    if nodata is None:
        for column in (values, coords["upward"]):
            gaps.warn_of_sentinel(column, file)
    stations = rows.labelled(table, found.value, values, "station", value_units, file)
    coordinate_units: dict[str, str | None] = dict.fromkeys(
        ("easting", "northing"), map_unit(system)[1]
    )
    coordinate_units |= {name: table.units[at] for name, at in kept.items()} | _UNITS
    coordinate_units |= {name: unit for name, (_, unit) in table.coords.items()}
    coordinate_units["uncertainty"] = stations.attrs.get("units")
    for name, along in coords.items():
        unit = coordinate_units.get(name) if along.dtype.kind in "fi" else None
        stations.coords[name] = ("station", along, {"units": unit} if unit else {})
    return stations if system is None else with_crs(stations, system)


def _check_options(units: Any, value_units: Any, target: pyproj.CRS | None) -> None:
    if units is not None and not (names.metres_per(units) or names.is_degrees(units)):
        raise ValueError(
            f"units is {units!r}, but must be that of the positions: 'm', 'km', 'ft' or 'degrees'. "
            "That of the values is value_units=."
        )
    if value_units is not None and not isinstance(value_units, str):
        raise TypeError(f"value_units must be a text such as 'nT', but is {value_units!r}.")
    if target is not None and not target.is_projected:
        raise ValueError(f"to_crs must be a projection, such as a UTM zone, but is {target.name}.")


def _saved(
    path: Path, value: Any, crs: pyproj.CRS | None, target: pyproj.CRS | None
) -> xr.DataArray:
    with cf.open_dataset(path) as dataset:
        saved = cf.pick(dataset, value, "value", stations=True).load()
    if "time" in saved.coords:  # times without a date are stored as numbers with a unit
        decoded = xr.decode_cf(xr.Dataset({"time": saved.time.variable}), decode_timedelta=True)
        saved.coords["time"] = decoded.time.variable
    if target is not None:
        pair = _converted(saved.easting.values, saved.northing.values, crs or crs_of(saved), target)
        for name, along in zip(("easting", "northing"), pair, strict=True):
            saved.coords[name] = (saved.dims, along, {"units": map_unit(target)[1]})
    return with_crs(saved, target or crs) if target or crs else saved


def _converted(
    x: np.ndarray, y: np.ndarray, crs: pyproj.CRS | None, target: pyproj.CRS
) -> tuple[np.ndarray, np.ndarray]:
    if crs is None:
        raise FileError("to_crs= needs to know what the positions are in. Pass crs= too.")
    return projection.convert(x, y, crs, target)


def _is_constant(role: str, given: Any) -> bool:
    return role in elevations.ROLES and isinstance(given, float)


def _kept_columns(table: Table, keep: Any) -> dict[str, int]:
    """The further coordinates, by name."""
    kept = {}
    for column in [keep] if isinstance(keep, str | int) else keep or ():
        at = table.locate("keep", column)
        name = column if isinstance(column, str) else table.names[at] or f"column_{at}"
        own = name in ("station", "easting", "northing", "line", "site", "time", *_UNITS)
        kept[f"{name}_column" if own else name.replace("/", "_")] = at
    return kept


def _note_tide(table: Table) -> None:
    """Keep what `remove_tide` needs to know, also from the columns that `save` wrote."""
    if "tide_applied" in table.names:
        flags = pd.Series(table.cells(table.names.index("tide_applied"))).astype(str)
        table.coords["tide_applied"] = flags.str.match("(?i)true|1").to_numpy(bool), None
    if table.in_utc:
        table.coords.setdefault("utc_offset", (np.zeros(table.size), "h"))
    elif "utc_offset" in table.names:
        table.coords["utc_offset"] = table.numbers(table.names.index("utc_offset")), "h"


def _complete_rows(
    table: Table,
    found: columns.Columns,
    given: dict[str, Any],
    pair: np.ndarray,
    time: np.ndarray | None,
    kept: dict[str, int],
    where: object,
    gravity: bool,
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The coordinates and the values of the rows that have a value, a position and a height."""
    seconds = None if time is None else times.seconds(time)
    x, y = positions.filled_in(table, pair, seconds, found.geographic)
    upward, ground = elevations.read(table, found, given, seconds, gravity)
    values = rows.readings(table, found.value)
    needed = {table.listing([found.x, found.y]): x, table.listing([found.value]): values}
    if upward is not None and "height" not in table.questions:
        needed["the height" if found.upward is None else table.listing([found.upward])] = upward
    complete = rows.complete(table, needed, where)
    upward = np.full(x.size, np.nan) if upward is None else upward
    coords = {"easting": x, "northing": y, "upward": upward}
    if not found.geographic and (angles := positions.angles_beside(table, seconds)) is not None:
        coords["longitude"], coords["latitude"] = angles
    others = {"ground": ground, "time": time, "uncertainty": _uncertainty(table, found.value)}
    others |= {name: along for name, (along, _) in table.coords.items()}
    if "tide_applied" in others and headings.says(table.names[found.value], "raw(grav)?"):
        others["tide_applied"] = np.zeros(table.size, bool)
    others |= {role: _labels(table, role, given[role]) for role in ("line", "site")}
    table.load(kept.values())
    for name, at in kept.items():
        others[name] = table.numbers(at) if table.is_numeric(at) else table.labels(at)
    coords |= {name: along for name, along in others.items() if along is not None}
    return {name: along[complete] for name, along in coords.items()}, values[complete]


def _uncertainty(table: Table, value: int) -> np.ndarray | None:
    """Each reading's standard deviation, in the unit of the values. NaN unless it is positive."""
    if (column := columns.find_uncertainty(table, value)) is None:
        return None
    own, wanted = (read_units(table.units[at] or "") for at in (column, value))
    if table.units[column] and own[0] is None:  # such as a percentage
        return None
    deviations = table.numbers(column) * (own[2] / wanted[2] if own[0] else 1)
    if not (deviations > 0).any():
        return None
    table.note("uncertainty", column)
    return np.where(deviations > 0, deviations, np.nan)


def _labels(table: Table, role: str, given: Any) -> np.ndarray | None:
    """Each row's line or site."""
    if given is False:
        return None
    choices = table.having(role) if given is None else [table.locate(role, given)]
    choices = [at for at in choices if table.filled(at)]
    if not choices:
        if role in table.sections:
            table.taken[role] = "the rows that start the lines"
        return table.sections.get(role)
    column = min(choices, key=lambda at: names.plain(table.names[at]) != role)
    labels = table.labels(column)
    blank = labels == "" if labels.dtype.kind == "U" else np.isnan(labels)
    if role == "line" and blank.any():  # people write it once, beside the line's first reading
        labels = labels[np.maximum.accumulate(np.where(blank, 0, np.arange(blank.size)))]
    if role == "line" and given is None and labels.size > 20 and pd.Index(labels).is_unique:
        return None  # it counts the lines of the file
    table.note(role, column)
    return labels


def _put_on_map(
    table: Table,
    found: columns.Columns,
    coords: dict[str, np.ndarray],
    crs: pyproj.CRS | None,
    target: pyproj.CRS | None,
    units: str | None,
) -> pyproj.CRS | None:
    """Turn the positions in `coords` into projected ones, and return their CRS."""
    pair = np.array([coords["easting"], coords["northing"]])
    if positions.is_geographic(table, found, pair, crs, units):
        table.note("longitude", found.x)
        table.note("latitude", found.y)
        coords["longitude"], coords["latitude"] = pair
        source = crs if crs and crs.is_geographic else positions.datum(table, found.x)
        target = target or (crs if crs and crs.is_projected else None)
        x, y, crs = projection.project(pair[0], pair[1], source, target)
        coords["easting"], coords["northing"] = x, y
        return crs
    crs = crs or (table.crs and parse_crs(table.crs))
    units = units or positions.evident_units(table, found, coords, crs)
    x, y = positions.in_map_units(table, found, pair, crs, units)
    size = names.metres_per(units or table.units[found.x]) or map_unit(crs)[0]
    elevations.warn_of_feet(table, found.upward, size)
    if crs is None and "longitude" in coords:
        crs = projection.zone_of(x, y, coords["longitude"], coords["latitude"])
    if target is not None:
        (x, y), crs = _converted(x, y, crs, target), target
    projection.warn_of_distortion(x, y, crs)
    coords["easting"], coords["northing"] = x, y
    return crs


def _name_lines_and_sites(
    table: Table, coords: dict[str, np.ndarray], given: dict[str, Any], metres: float
) -> None:
    """Make sure that a site is one place, and find the lines that the file does not name."""
    east, north = coords["easting"] * metres, coords["northing"] * metres
    if (
        "site" in coords
        and given["site"] is None
        and not sites.are_places(coords["site"], east, north)
    ):
        # Pickets are numbered anew along each line.
        both = coords.get("line", np.array("")).astype(str) + "/" + coords["site"].astype(str)
        if sites.are_places(both, east, north):
            coords["site"], table.taken["site"] = both, f"the line and {table.taken['site']}"
        elif not table.record.get("gravity"):  # a gravimeter's own receiver is a poor one
            del coords["site"], table.taken["site"]
    if "line" not in coords and given["line"] is None:
        lines = find_lines(east, north)
        if lines is not None and lines.max() > 1:
            coords["line"], table.taken["line"] = lines, "found from the track"
