"""`open_base`: a base station's or an observatory's record of the field through time."""

from __future__ import annotations

import datetime
import functools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from .. import gaps, instruments
from ..files import FileError, existing, format_of, is_several, reading
from . import columns, joining, rows, times
from .table import Table


def open_base(
    path: joining.Sources,
    *,
    value: str | int | None = None,
    time: str | int | Sequence[str | int] | None = None,
    date: str | datetime.date | None = None,
    dayfirst: bool | None = None,
    nodata: float | Sequence[float] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> xr.DataArray:
    """Read a base station's record, for `remove_diurnal`.

    The format is judged by content: a text or Excel table of times and readings, GEM GSM-19,
    Geometrics G-856, G-857 and G-858, or an observatory's IAGA-2002. Rows without a time or a
    reading are dropped, and counted in a warning.

    Parameters
    ----------
    path
        The file, a wildcard such as ``"base*.txt"``, or a list. A file that needs options of its
        own is opened first, and its record is put in the list. A text may be compressed with gzip,
        bzip2, xz or zip.
    value
        The name of the readings' column, or its position from 0.
    time
        The column of the times, or a list of those of the date and the time.
    date
        The day of the first reading, such as ``"2024-02-01"``, for a file without dates.
    dayfirst
        Whether 01/02/2024 is the first of February, for a file that can be read either way.
    nodata
        One or more values that mark a missing reading, such as 99999.
    decimal
        ``"."`` or ``","``, for a file that can be read either way.
    encoding
        Such as ``"cp1256"``. Only names can depend on it.
    sheet
        The name of a workbook's sheet, or its position from 0, where several hold tables.

    Returns
    -------
    xarray.DataArray
        The readings along ``time``, which ascends. Times without a date count from the first day's
        midnight. From a list or a wildcard, the coordinate ``file`` names each reading's.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "base.csv")
    ...     _ = path.write_text("Time,Field\\n23:59:30,48210.5\\n00:00:30,48211.0\\n")
    ...     base = xmagfilt.open_base(path, date="2024-02-01")
    >>> str(base.time.values[-1])[:19], base.units
    ('2024-02-02T00:00:30', 'nT')
    """
    if is_several(path):
        options = {name: given for name, given in locals().items() if name != "path"}
        return joining.base(joining.opened(path, functools.partial(open_base, **options)))
    file, marks, start = existing(path), gaps.nodata_values(nodata), times.first_day(date)
    rows.check_options(decimal, encoding, dayfirst)
    with reading(file):
        if (kind := format_of(file)) != "table":
            raise FileError(f"it is a {kind} file. Export its times and readings as CSV.")
        table = instruments.read(file, encoding, decimal, sheet, base=True)
        times.claim(table, "t" if time is None and "t" in table.names else time)
        chosen = columns.claim(table, {"value": value})
        when = times.read(table, time, start, dayfirst)
        if when is None or (when.size > 1 and np.nanmin(when) == np.nanmax(when)):
            raise FileError(
                f"cannot tell which column holds the times. Pass time= as one of {table.listing()}."
            )
        column = chosen["value"] if chosen else _field(table)
        rows.mark_missing(table, marks, column)
        values = rows.readings(table, column)
        needed = {"the time": times.seconds(when), table.listing([column]): values}
        complete = rows.complete(table, needed, file)
    order = np.argsort(when[complete], kind="stable")
    values, when = values[complete][order], when[complete][order]
    if nodata is None:
        gaps.warn_of_sentinel(values, file)
    units = table.units[column] or columns.whole_field_unit(values, "magnetic")
    return rows.labelled(table, column, values, "time", units, file).assign_coords(time=when)


def _field(table: Table) -> int:
    """The column of readings, which here may well be called "base" or "diurnal"."""
    numeric = [at for at in table.having("value", "other", None) if table.is_numeric(at)]
    fields = [at for at in numeric if columns.whole_field_unit(table.sampled(at), "magnetic")]
    named = [at for at in fields if table.roles[at] == "value"]
    if len(choices := named or fields or numeric) == 1:
        return choices[0]
    return columns.find_value(table, "value", choices)
