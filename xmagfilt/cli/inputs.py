"""Opening what the options name: the survey, and second inputs such as a terrain grid."""

from __future__ import annotations

import argparse
import contextlib
import contextvars
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..filters import with_ground
from ..io import (
    existing,
    format_of,
    lines_of,
    open_base,
    open_boreholes,
    open_grid,
    open_stations,
    paths_of,
    reading,
)
from ..recipes.inputs import items_of
from .chain import NUMBER, Call, annotation
from .options import BASE, COLUMNS, HEIGHTS, SHARED, STATIONS

#: Whether a file is being opened, so that a message's keywords are the options of the same names.
OPENING = contextvars.ContextVar("opening", default=False)


def open_survey(options: argparse.Namespace, stations: bool = False) -> list[xr.DataArray]:
    """The grid in each input file, or else the stations of all, joined.

    `stations` reads any table as such. Several tables always are.
    """
    paths = paths_of(options.input)
    is_table = any(map(holds_table, paths))
    shared = {name: getattr(options, name) for name in SHARED}
    variable = _column(shared.pop("variable"), is_table)
    given = {name: text for name in STATIONS if (text := getattr(options, name))}
    given |= {name: text for name in HEIGHTS if (text := _height_column(options, name))}
    with _opening():
        if not (is_table and (stations or given or len(paths) > 1)):
            try:
                chunks = getattr(options, "chunks", None)
                grids = [
                    open_grid(path, variable=variable, chunks=chunks, **shared) for path in paths
                ]
            except ValueError as error:
                if not re.search("open_(stations|base)", str(error)):
                    raise
            else:
                if stray := next(iter(given), None):
                    known = " a number, an existing file, or" * (stray in HEIGHTS)
                    raise ValueError(
                        f"--{stray.replace('_', '-')} is{known} for a table of stations, and "
                        f"{paths[0]} is none. Correct or drop it."
                    )
                return grids
        for name in given.keys() & (COLUMNS | HEIGHTS):
            given[name] = _columns(name, given[name])
        try:
            return [open_stations(_one(paths), value=variable, **given | _dates(options), **shared)]
        except ValueError as error:
            if options.command != "info" or "Open a base station's record" not in str(error):
                raise
            picked = {name: given[name] for name in ("time", "sheet") if name in given}
            return [_base(paths, options, value=variable, **picked)]


def holds_table(path: Path) -> bool:
    with reading(path):
        return format_of(path) == "table"


def _one(paths: list[Path]) -> Path | list[Path]:
    """A single file goes alone, so that its readings need not each name it."""
    return paths[0] if len(paths) == 1 else paths


def with_heights(data: xr.DataArray, options: argparse.Namespace) -> xr.DataArray:
    """The data with what ``--ground`` and ``--clearance`` give, unless they name columns."""
    ground, clearance = (
        None if _height_column(options, name) else getattr(options, name) for name in HEIGHTS
    )
    if ground is None and clearance is None:
        return data
    if ground is not None:
        ground = float(ground) if _is_number(ground) else open_map(ground)
    return with_ground(data, ground, clearance=clearance and float(clearance))


def with_files_opened(call: Call, options: argparse.Namespace) -> dict[str, Any]:
    """A call's arguments, with the data in place of each file's name."""

    def opened(name: str, value: Any) -> Any:
        items = list(items_of(value))
        if not any(call.names_file(name, item) for item in items):
            return value
        if name == "base":
            return open_bases(items, options)
        if name == "boreholes":
            return open_holes(items, options)
        if isinstance(value, list):  # such as a pair of bounds
            return [opened(name, item) for item in value]
        if "DataFrame" in annotation(call.name, name) and holds_table(existing(value)):
            return _open_table(existing(value), options)
        return open_map(value)

    return {name: opened(name, value) for name, value in call.arguments.items()}


def open_holes(names: list[str], options: argparse.Namespace) -> pd.DataFrame:
    """Drilled holes, from their collars, surveys and logs."""
    return open_boreholes(*paths_of(names), decimal=options.decimal, encoding=options.encoding)


def open_map(path: str) -> xr.DataArray:
    """A second input that is a grid, a volume or stations."""
    try:
        try:
            return open_grid(path)
        except ValueError as error:
            if "open_stations" not in str(error):
                raise
            return open_stations(path)
    except ValueError as error:
        if not re.search(r"\w=", str(error)):
            raise
        raise ValueError(
            f"{error} Here the options are those of the survey, so give them to "
            f"`xmagfilt apply {path} converted.nc`, and use that file."
        ) from None


def _open_table(path: Path, options: argparse.Namespace) -> pd.DataFrame:
    """A second input that is a plain table under its own headings, such as depths at wells."""
    with reading(path):
        if path.suffix.lower() == ".xlsx":
            return pd.read_excel(path)
        lines = list(lines_of(path, options.encoding))
        separator = next((mark for mark in ";\t," if mark in lines[0]), r"\s+")
        text = io.StringIO("\n".join(lines))
        return pd.read_csv(text, sep=separator, decimal=options.decimal or ".")


def open_bases(names: list[str], options: argparse.Namespace) -> xr.DataArray:
    """A base station's record, from one file or several."""
    given = {name.removeprefix("base_"): getattr(options, name) for name in BASE}
    with _opening():
        try:
            picked = {name: _columns(name, text) for name, text in given.items() if text}
            return _base(paths_of(names), options, **picked)
        except ValueError as error:
            raise ValueError(re.sub(rf"\b({'|'.join(given)})=", r"base_\1=", str(error))) from None


def _base(paths: list[Path], options: argparse.Namespace, **picked: Any) -> xr.DataArray:
    shared = {name: getattr(options, name) for name in ("nodata", "decimal", "encoding")}
    return open_base(_one(paths), **picked, **shared, **_dates(options))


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
