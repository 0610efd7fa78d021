"""Geosoft databases (``.gdb``), in which most surveys are delivered, through python-gdb.

A database holds each channel of each line as an array of its own. They become one table, with a
column for each channel that has one value to a reading.
"""

from __future__ import annotations

import csv
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ..files import FileError
from ..grids import geodesy
from ..tables import dates, headings
from ..tables.table import Table
from .aseg import choose_among_stages

SIGNATURE = b"!CBD"


def read(path: Path) -> Table:
    try:
        import pygdb
    except ImportError:
        raise FileError(
            "it is a Geosoft database, which needs one more package, and Python 3.12 or later: "
            "pip install 'xmagfilt[geosoft]', which brings python-gdb. Or export it as Geosoft XYZ "
            "or CSV, with Database > Export in Oasis montaj or the free Geosoft Viewer."
        ) from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pygdb.GDBUnseenFeatureWarning)
        # python-gdb goes on past damage, which would lose readings.
        warnings.simplefilter("error", pygdb.GDBParseWarning)
        try:
            with pygdb.GDB(str(path)) as database:
                lines = [
                    (line.name, _channels(database.iter_line(line)))
                    for line in database.lines
                    if line.category_name != "GROUP"  # a table of something else than readings
                ]
                settings, current = database.channel_settings, database.coordinate_channels
                formats = {channel.name: channel.format_name for channel in database.channels}
        except (pygdb.GDBParseWarning, ValueError) as damage:
            raise FileError(
                "it is a Geosoft database that is truncated or damaged, or in a form that "
                f"python-gdb does not know ({damage}). Copy it again, or export it as Geosoft XYZ."
            ) from None
    return _described(_table(lines, formats), settings, current, path)


def _channels(stored: Any) -> dict[str, np.ndarray]:
    """A line's channels of single values: floats with NaN for the dummies, or text."""
    from pygdb.gdb_reader import GS_TYPE_DUMMY_VALUE

    channels = {}
    for channel, values in stored:
        if values.ndim == 1 and values.size and channel.is_string:
            channels[channel.name] = values.astype(object)
        elif values.ndim == 1 and values.size:
            dummy = values.dtype.type(GS_TYPE_DUMMY_VALUE[channel.dtype_code])
            channels[channel.name] = np.where(values == dummy, np.nan, values.astype(float))
    return channels


def _table(lines: list[tuple[str, dict[str, np.ndarray]]], formats: dict[str, str]) -> Table:
    """The lines one after the other.

    A channel may have a sampling rate of its own, which python-gdb does not tell. So where its
    length is not that of most in its line, its values are left out, and not set in wrong places.
    """
    if not (lines := [(name, channels) for name, channels in lines if channels]):
        raise FileError("it is a Geosoft database without readings. Copy it again.")
    sizes = [Counter(map(len, channels.values())).most_common(1)[0][0] for _, channels in lines]
    columns: dict[str, np.ndarray] = {}
    unfit, start = set(), 0
    for (_, channels), size in zip(lines, sizes, strict=True):
        for name, values in channels.items():
            if name not in columns:
                blank = "" if values.dtype == object else np.nan
                columns[name] = np.full(sum(sizes), blank, values.dtype)
            if values.size in (1, size):  # a single value holds for the whole line
                columns[name][start : start + size] = values
            else:
                unfit.add(name)
        start += size
    for name, values in columns.items():
        if formats[name] == "DATE" and values.dtype != object:
            columns[name] = _as_digits(values)
    labels = np.repeat([name for name, _ in lines], sizes)
    table = Table.of_columns(columns, (f"line {label}" for label in labels), "Geosoft database")
    table.sections["line"] = labels
    for at, name in enumerate(table.names):
        if formats[name] == "DATE":
            table.roles[at] = "date"
        elif formats[name] == "TIME":
            table.roles[at], table.units[at] = "time", "hours"
    if unfit:
        table.doubts.append(
            f"Its channels {sorted(unfit)} are sampled at another rate than the rest, and are left "
            "out of those lines. To use them, export the database as Geosoft XYZ."
        )
    return table


def _as_digits(years: np.ndarray) -> np.ndarray:
    """Geosoft's dates, which are decimal years, as numbers such as 20240201."""
    known = (years > 1900) & (years < 2200)
    start, end = (dates.new_year(np.floor(years[known]) + later) for later in (0, 1))
    # A date is stored as its midnight, which rounding may put some minutes early.
    seconds = start + years[known] % 1 * (end - start) + 2 * dates.HOUR
    distinct, inverse = np.unique(seconds // dates.DAY, return_inverse=True)
    texts = [dates.iso(day * dates.DAY).replace("-", "") for day in distinct]
    digits = np.full(years.size, np.nan)
    digits[known] = np.array(texts, float)[inverse]
    return digits


def _described(
    table: Table, settings: dict[str, dict[str, str]], current: dict[str, str | None], path: Path
) -> Table:
    """The table with the channels' units, the current positions, and their CRS."""
    for at, name in enumerate(table.names):
        if (unit := settings.get(name, {}).get("UNITS")) and table.roles[at] != "time":
            table.units[at] = headings.unit_of(f"({unit})") or table.units[at]
            table.roles[at] = table.roles[at] or headings.role_of(f"{name} ({unit})")
    x, y = current.get("X"), current.get("Y")
    if x in table.names and y in table.names and headings.role_of(x) != "longitude":
        table.assign(easting=x, northing=y)
    choose_among_stages(table)
    for at in table.having("easting"):
        crs = geodesy.crs_from(_definition(settings.get(table.names[at], {})), path)
        if crs is not None and crs.is_geographic:
            table.units[at] = "degrees"
        table.crs = crs
    return table


def _definition(settings: dict[str, str]) -> geodesy.Definition:
    """A channel's CRS, whose terms are those of a GXF header: a name, and then numbers."""
    terms = {}
    for key in ("NAME", "ELLIPSOID", "PROJECTION", "UNITS", "DATUM_TRANSFORM"):
        name, *numbers = next(csv.reader([settings.get(f"_PJ_{key}", "")])) or [""]
        terms[key] = name, [float(number) for number in numbers if number.strip()]
    return geodesy.Definition(
        name=terms["NAME"][0],
        datum=terms["ELLIPSOID"][0],
        ellipsoid=terms["ELLIPSOID"][1],
        method=terms["PROJECTION"][0],
        parameters=terms["PROJECTION"][1],
        units=terms["UNITS"][0] or None,
        transformation=terms["DATUM_TRANSFORM"][0],
        shift=terms["DATUM_TRANSFORM"][1],
    )
