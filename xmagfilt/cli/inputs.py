"""Opening what the options name: the survey, and second inputs such as a terrain grid."""

from __future__ import annotations

import argparse
import contextlib
import contextvars
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from ..filters import with_ground
from ..io import existing, format_of, open_base, open_grid, open_stations, reading
from .chain import NUMBER
from .options import BASE, COLUMNS, HEIGHTS, SHARED, STATIONS

#: Whether a file is being opened, so that a message's keywords are the options of the same names.
OPENING = contextvars.ContextVar("opening", default=False)


def open_survey(options: argparse.Namespace, stations: bool = False) -> xr.DataArray:
    """The input as a grid, or else as stations. `stations` reads any table as such."""
    path = existing(options.input)
    with reading(path):
        is_table = format_of(path) == "table"
    shared = {name: getattr(options, name) for name in SHARED}
    variable = _column(shared.pop("variable"), is_table)
    given = {name: text for name in STATIONS if (text := getattr(options, name))}
    given |= {name: text for name in HEIGHTS if (text := _height_column(options, name))}
    with _opening():
        if not (is_table and (stations or given)):
            try:
                chunks = getattr(options, "chunks", None)
                grid = open_grid(path, variable=variable, chunks=chunks, **shared)
            except ValueError as error:
                if not re.search("open_(stations|base)", str(error)):
                    raise
            else:
                if stray := next(iter(given), None):
                    known = " a number, an existing file, or" * (stray in HEIGHTS)
                    raise ValueError(
                        f"--{stray.replace('_', '-')} is{known} for a table of stations, and "
                        f"{path} is none. Correct or drop it."
                    )
                return grid
        for name in given.keys() & (COLUMNS | HEIGHTS):
            given[name] = _columns(name, given[name])
        try:
            return open_stations(path, value=variable, **given | _dates(options), **shared)
        except ValueError as error:
            if options.command != "info" or "Open a base station's record" not in str(error):
                raise
            picked = {name: given[name] for name in ("time", "sheet") if name in given}
            return _base(path, options, value=variable, **picked)


def with_heights(data: xr.DataArray, options: argparse.Namespace) -> xr.DataArray:
    """The data with what ``--ground`` and ``--clearance`` give, unless they name columns."""
    ground, clearance = (
        None if _height_column(options, name) else getattr(options, name) for name in HEIGHTS
    )
    if ground is None and clearance is None:
        return data
    if ground is not None:
        ground = float(ground) if _is_number(ground) else open_second("elevation", ground, options)
    return with_ground(data, ground, clearance=clearance and float(clearance))


def open_second(name: str, path: str, options: argparse.Namespace) -> xr.DataArray:
    """The file that stands for a step's parameter `name`."""
    if not re.fullmatch(r"base(_\d+)?", name):
        try:
            return open_grid(path)
        except ValueError as error:
            if not re.search(r"\w=", str(error)):
                raise
            raise ValueError(
                f"{error} Here the options are those of the survey, so give them to "
                f"`xmagfilt apply {path} converted.nc`, and use that file."
            ) from None
    given = {name.removeprefix("base_"): getattr(options, name) for name in BASE}
    with _opening():
        try:
            picked = {name: _columns(name, text) for name, text in given.items() if text}
            return _base(path, options, **picked)
        except ValueError as error:
            raise ValueError(re.sub(rf"\b({'|'.join(given)})=", r"base_\1=", str(error))) from None


def _base(path: str | Path, options: argparse.Namespace, **picked: Any) -> xr.DataArray:
    shared = {name: getattr(options, name) for name in ("nodata", "decimal", "encoding")}
    return open_base(path, **picked, **shared, **_dates(options))


@contextlib.contextmanager
def _opening() -> Iterator[None]:
    OPENING.set(True)
    yield
    OPENING.set(False)  # after an error it stays set, for the message


def _dates(options: argparse.Namespace) -> dict[str, Any]:
    day = re.fullmatch(r"\d{4}-\d\d-\d\d", options.date or "")
    return {"dayfirst": options.dayfirst and options.dayfirst == "yes", "date": day and day[0]}


def _columns(option: str, text: str) -> Any:
    if option in ("time", "keep") and "," in text:
        return [_column(part, True) for part in text.split(",")]
    return _column(text, True)


def _column(text: str | None, in_a_table: bool) -> Any:
    """A column's name, its position, or False for 'none'."""
    if text is None or not in_a_table:
        return text
    return False if text == "none" else int(text) if text.isdecimal() else text


def _height_column(options: argparse.Namespace, name: str) -> str | None:
    text = getattr(options, name)
    elsewhere = text is None or _is_number(text) or (name == "ground" and Path(text).exists())
    return None if elsewhere else text


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(NUMBER, text))
