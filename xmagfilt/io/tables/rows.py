"""What `open_stations` and `open_base` share: from a table's rows to labelled readings."""

from __future__ import annotations

import codecs
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core.checks import one_of, warn
from ..files import FileError
from . import columns
from .table import Table


def check_options(decimal: Any, encoding: Any, dayfirst: Any) -> None:
    one_of("decimal", decimal, (None, ".", ","))
    if dayfirst is not None and not isinstance(dayfirst, bool | np.bool_):
        raise TypeError(f"dayfirst must be True or False, but is {dayfirst!r}.")
    try:
        codecs.lookup("utf-8" if encoding is None else encoding)
    except LookupError:
        raise ValueError(f"encoding is {encoding!r}. Give a known one, such as 'cp1252'.") from None


def mark_missing(table: Table, nodata: list[float], value: int) -> None:
    """Add the caller's marks. Zero may mark a reading, but is a position or a height like any."""
    for at in range(len(table.names)):
        if table.roles[at] not in ("line", "site"):
            marks = [mark for mark in nodata if mark or at == value]
            table.nulls[at] = [*table.nulls.get(at, ()), *marks]


def readings(table: Table, column: int) -> np.ndarray:
    """The values, with NaN where the instrument flags them as not valid."""
    values = table.numbers(column)
    for at in table.having("valid"):
        flags = table.numbers(at)
        if np.nanmax(flags, initial=0) == 1:
            values[flags == 0] = np.nan
            table.note("valid", at)
    for at in table.having("signal"):
        # GEM's signal quality has two digits, for the length and the strength of the precession
        # signal. Either is 0 when the reading is lost.
        quality = table.numbers(at)
        if 9 < np.nanmax(quality, initial=0) <= 99 and not np.nanmax(quality % 1):
            values[(quality < 10) | (quality % 10 == 0) | (values == 0)] = np.nan
            table.note("valid", at)
    return values


def complete(table: Table, needed: dict[str, np.ndarray], where: object) -> np.ndarray | slice:
    """The rows that have all that is `needed`, which is given under its name for messages."""
    lacking = {name: np.isnan(along) for name, along in needed.items()}
    dropped = np.logical_or.reduce(list(lacking.values()))
    if not dropped.any():
        return slice(None)
    sound = ~table.misshapen
    faulty = [name for name, rows in lacking.items() if (rows & sound).any()]
    example = table.row(int(dropped.argmax()))
    if dropped.all():
        raise FileError(
            f"no row has a number in each of the columns {', '.join(faulty or needed)}; the first "
            f"is {example!r}. Check the choice of columns, and write plain numbers."
        )
    causes = [f"lack a valid number in {' or '.join(faulty)}"] if faulty else []
    causes += [] if sound.all() else ["have the wrong number of fields"]
    ending = " The file ends in the middle of a row, so it may be truncated." * table.cut_off
    warn(
        f"Dropped {dropped.sum():,} of {dropped.size:,} rows of {where}, which "
        f"{' or '.join(causes)}. The first is {example!r}.{ending}"
    )
    return ~dropped


def labelled(
    table: Table, column: int, values: np.ndarray, dim: str, units: str | None, where: Path
) -> xr.DataArray:
    """The values with their name, unit and record. The table's doubts become warnings."""
    attrs = columns.value_attributes(table, column, values, units) | columns.account(table)
    for doubt in dict.fromkeys(table.doubts):
        warn(f"{where}: {doubt}")
    for what, question in table.questions.items():
        attrs[f"{what}_doubt"] = f"The {what}s in {Path(where).name} are not known: {question}"
    array = xr.DataArray(values, dims=dim, name=table.names[column] or "value", attrs=attrs)
    array.encoding["source"] = str(where)
    return array
