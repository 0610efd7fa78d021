"""`open_stations`: from a table's columns to readings on a map."""

from __future__ import annotations

import codecs
import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..core import names, projection
from ..core.checks import one_of, warn
from ..core.crs import map_unit, parse_crs, with_crs
from . import cf, columns, gaps, headings
from .files import FileError, PathLike, as_file_error, existing, format_of, reading
from .table import Table

if TYPE_CHECKING:
    import pyproj


def open_stations(
    path: PathLike,
    *,
    value: str | int | None = None,
    easting: str | int | None = None,
    northing: str | int | None = None,
    longitude: str | int | None = None,
    latitude: str | int | None = None,
    upward: str | int | bool | None = None,
    crs: Any = None,
    units: str | None = None,
    nodata: float | Sequence[float] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read scattered stations or flight lines from a CSV or XYZ table.

    Compression, encoding, delimiter, decimal mark, titles and Geosoft's comments and ``Line`` rows
    are recognized. Columns are found by their usual names; without a header, they are x, y and
    the value, or x, y, the height and the value. Rows that lack a number are dropped, and counted
    in a warning. Longitude and latitude are projected to the local UTM zone. Stations that `save`
    wrote to netCDF or Zarr open too.

    Parameters
    ----------
    path
        The file. It may be compressed with gzip, bzip2, xz or zip.
    value, easting, northing, longitude, latitude, upward
        A column's name, or its position from 0. ``upward`` is the sensor's height above a level
        datum. Without such a column, or with ``upward=False``, the heights are 0.
    crs
        That of the positions: anything that `pyproj.CRS` accepts. Longitude and latitude default
        to WGS 84; given a projected `crs`, they are projected to it.
    units
        Of the positions, where neither their names nor `crs` say: ``"m"``, ``"km"``, ``"ft"`` or
        ``"degrees"``.
    nodata
        One or more values that mark a missing number, such as -9999.
    decimal
        ``"."`` or ``","``, for a file that can be read either way.
    encoding
        Such as ``"cp1256"``. Only the columns' names can depend on it.

    Returns
    -------
    xarray.DataArray
        The values along ``station``, with the coordinates ``easting``, ``northing`` and ``upward``.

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
    file, marks = existing(path), gaps.nodata_values(nodata)
    one_of("decimal", decimal, (None, ".", ","))
    _check_options(units, encoding)
    system = None if crs is None else parse_crs(crs)
    given = {"value": value, "easting": easting, "northing": northing, "upward": upward}
    given |= {"longitude": longitude, "latitude": latitude}
    with reading(file):
        kind = format_of(file)
        if kind in ("netCDF", "Zarr"):
            with cf.open_dataset(file) as dataset:
                saved = cf.pick(dataset, value, "value", stations=True).load()
            return saved if system is None else with_crs(saved, system)
        if kind != "table":
            raise FileError(f"it is a grid ({kind}), and not a table. Read it with open_grid.")
        table = Table.of(file, encoding, decimal)
        degrees = bool(system and system.is_geographic) or names.is_degrees(units)
        found = columns.find(table, given, keyword="value", degrees=degrees)
        x, y, values, *heights = _complete_rows(file, table, found, marks)
        with as_file_error():
            x, y, system = _on_map(file, table, found, (x, y), system, units)
        system = system or _implied_zone(table, found)
    if found.guess:
        warn(
            f"No header names the columns of {file}, so they are taken as {found.guess}. Say which "
            "is which by their positions from 0, as in easting=0, northing=1, value=2."
        )
    if nodata is None:
        for column in (values, *heights):
            gaps.warn_of_sentinel(column, file)
    height = np.zeros_like(x)
    if found.upward is not None:
        height = heights[0] * (names.metres_per(headings.unit_of(table.names[found.upward])) or 1)
    stations = _assemble(table.names[found.value], values, (x, y, height), system)
    stations.encoding["source"] = str(file)
    return stations


def _check_options(units: Any, encoding: Any) -> None:
    if units is not None and not (names.metres_per(units) or names.is_degrees(units)):
        raise ValueError(
            f"units is {units!r}, but must be that of the positions: 'm', 'km', 'ft' or 'degrees'."
        )
    try:
        codecs.lookup("utf-8" if encoding is None else encoding)
    except LookupError:
        raise ValueError(f"encoding is {encoding!r}. Give a known one, such as 'cp1252'.") from None


def _complete_rows(
    path: Path, table: Table, found: columns.Columns, nodata: list[float]
) -> np.ndarray:
    """The columns x, y, value and any height, without the rows that lack one of them."""
    wanted = [at for at in (found.x, found.y, found.value, found.upward) if at is not None]
    data, _ = table.read(wanted)
    # Zero may mark a missing reading, but is a position and a height like any other.
    data[np.isin(data, [mark for mark in nodata if mark])] = np.nan
    data[2, np.isin(data[2], nodata)] = np.nan
    lacking = np.isnan(data)
    dropped = lacking.any(axis=0)
    if not dropped.any():
        return data
    faulty = columns.listing(
        table, [at for at, row in zip(wanted, lacking, strict=True) if row.any()]
    )
    example = table.rows[dropped.argmax()].strip()[:80]
    if dropped.all():
        raise FileError(
            f"no row has a number in each of the columns {faulty}; the first is {example!r}. "
            "Check the choice of columns, and write plain numbers, angles as decimal degrees."
        )
    ending = " The file ends in the middle of a row, so it may be truncated." * table.cut_off
    warn(
        f"Dropped {dropped.sum():,} of {dropped.size:,} rows of {path}, which lack a number in "
        f"{faulty} or have the wrong number of fields. The first is {example!r}.{ending}"
    )
    return data[:, ~dropped]


def _on_map(
    path: Path,
    table: Table,
    found: columns.Columns,
    position: tuple[np.ndarray, np.ndarray],
    crs: pyproj.CRS | None,
    units: str | None,
) -> tuple[np.ndarray, np.ndarray, pyproj.CRS | None]:
    """Projected positions in the unit of their CRS, which is metres where there is none."""
    x, y = position
    geographic = names.is_degrees(units) if units else found.geographic
    if crs is not None and crs.is_geographic:
        if geographic is False and np.abs(y).max() > 90:
            raise ValueError(f"its positions are projected, but {crs.name} is not. Correct crs=.")
        geographic = True
    if geographic is None and crs is None:
        geographic = projection.look_like_degrees(x, y)
        if geographic:
            warn(
                f"The positions in {path} look like longitude and latitude, in that order, and "
                "are taken as such. Say what they are with units='degrees' or units='m'."
            )
        elif np.abs(y).max() > 90 and projection.look_like_degrees(y, x):
            raise ValueError(
                "its positions look like latitude and then longitude. Name the columns with "
                "longitude= and latitude=, or pass units='m'."
            )
    if geographic:
        return projection.project(x, y, crs)
    size = map_unit(crs)[0]
    factors = [
        (names.metres_per(units or headings.unit_of(table.names[at])) or size) / size
        for at in (found.x, found.y)
    ]
    # "ft" beside a CRS in survey feet means those, and two parts in a million are metres there.
    east, north = (1.0 if abs(factor - 1) < 1e-5 else factor for factor in factors)
    return x * east, y * north, crs


def _implied_zone(table: Table, found: columns.Columns) -> pyproj.CRS | None:
    """The UTM zone of the positions, if the table's longitudes and latitudes prove it."""
    roles = [headings.role_of(name) for name in table.names]
    if "longitude" not in roles or "latitude" not in roles:
        return None
    some = dataclasses.replace(table, rows=table.rows[:: 1 + len(table.rows) // 100])
    data, _ = some.read([found.x, found.y, roles.index("longitude"), roles.index("latitude")])
    return projection.zone_of(*data[:, ~np.isnan(data).any(axis=0)])


def _assemble(
    name: str, values: np.ndarray, position: Sequence[np.ndarray], crs: pyproj.CRS | None
) -> xr.DataArray:
    units = (map_unit(crs)[1],) * 2 + ("m",)
    coords = {
        key: ("station", np.ascontiguousarray(along), {"units": unit})
        for key, along, unit in zip(("easting", "northing", "upward"), position, units, strict=True)
    }
    stations = xr.DataArray(values.copy(), coords, "station", name=name or "value")
    if unit := headings.unit_of(name):
        stations.attrs["units"] = unit
    return stations if crs is None else with_crs(stations, crs)
