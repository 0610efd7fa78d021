"""Reading a table of x, y and value whose points lie on a lattice."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core import names
from ...core.checks import warn
from ...core.crs import parse_crs
from .. import instruments
from ..files import FileError, check_memory, check_shape
from ..tables import columns, numerals, positions
from ..tables.table import Table
from .raster import name_for


class NoLatticeError(FileError):
    def __init__(self) -> None:
        super().__init__(
            "its points do not lie on a lattice along x and y: they are scattered, or the lattice "
            "is rotated. Grid them with open_stations(path).magfilt.to_grid(spacing)."
        )


def read(path: Path, variable: Any, crs: Any, decimal: str | None) -> xr.DataArray:
    table = instruments.read(path, None, decimal)
    if table.instrument:
        raise FileError(
            f"it holds readings ({table.instrument}), and no grid. Grid them with "
            "open_stations(path).magfilt.to_grid(spacing)."
        )
    if table.cut_off:
        raise FileError("it ends in the middle of a row, so it is truncated. Copy it again.")
    degrees = crs is not None and parse_crs(crs).is_geographic
    heights = table.having("upward")
    given = {"value": variable, "upward": False}
    found = columns.find(table, given, keyword="variable", degrees=degrees)
    heights = [at for at in heights if at != found.value]
    # A height beside a depth may be that above the seabed.
    plain = len(heights) == 1 and table.is_numeric(heights[0]) and not table.having("depth")
    heights = heights if plain else []
    pair = positions.horizontal(table, found.x, found.y, found.geographic)
    data = np.array([*pair, *(table.numbers(at) for at in (found.value, *heights))])
    placed = ~np.isnan(data[:2]).any(axis=0)
    if placed.sum() < 4:
        raise NoLatticeError
    x, y, values, *upward = data[:, placed]
    (east, column), (north, row) = _axis(x), _axis(y)
    cells = row * east.size + column
    taken = np.unique(cells)
    # Scattered points that were rounded lie on a lattice too, but hardly ever side by side.
    if min(np.isin(taken + step, taken).mean() for step in (1, east.size)) < 0.3:
        raise NoLatticeError
    check_shape((north.size, east.size))
    check_memory((north.size, east.size), 24, "Check it for faulty positions.")

    def spread(numbers: np.ndarray) -> np.ndarray:
        nodes = np.full(north.size * east.size, np.nan)
        known = ~np.isnan(numbers)
        nodes[cells[known]] = numbers[known]
        if (nodes[cells[known]] != numbers[known]).any():
            raise FileError(
                "it gives some nodes of its lattice several values. Average them with "
                "open_stations(path).magfilt.to_grid(spacing)."
            )
        return nodes.reshape(north.size, east.size)

    name = table.names[found.value]
    grid = xr.DataArray(spread(values), {"y": north, "x": east}, ("y", "x"), name or name_for(path))
    if (faulty := _unreadable(table, found.value) | ~placed).any():
        warn(
            f"Dropped {faulty.sum():,} of {faulty.size:,} rows of {path}, which lack a number or "
            f"have the wrong number of fields. The first is {table.row(int(faulty.argmax()))!r}."
        )
    if found.guess:
        warn(f"No header names the columns of {path}, so they are taken as {found.guess}.")
    for doubt in table.doubts:
        warn(f"{path}: {doubt}")
    for axis, at, way in (("x", found.x, "east"), ("y", found.y, "north")):
        if unit := f"degrees_{way}" if found.geographic else table.units[at]:
            grid[axis].attrs["units"] = unit
        table.note(axis, at, unit and f"in {unit}")
    if upward:
        unit = table.units[heights[0]] or "m"
        metres = spread(upward[0]) * (names.metres_per(unit) or 1)
        grid = grid.assign_coords(upward=(grid.dims, metres, {"units": "m"}))
        table.note("upward", heights[0], f"in {unit}")
    grid.attrs = columns.value_attributes(table, found.value, values, None) | columns.account(table)
    return grid


def _unreadable(table: Table, column: int) -> np.ndarray:
    """Which rows hold something else than a number or a dummy."""
    unreadable, cells = np.zeros(table.size, bool), table.cells(column)
    if cells.dtype == object:
        for at in np.flatnonzero(np.isnan(table.numbers(column))):
            text = cells[at]
            unreadable[at] = text and not (numerals.is_dummy(text) or numerals.is_number(text))
    return unreadable


def _axis(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced nodes, and the node of each position."""
    levels, inverse = np.unique(places, return_inverse=True)
    steps = np.diff(levels)
    if not steps.size:
        raise NoLatticeError
    # One node may be spelled in several ways: the steps then fall into small ones and real ones.
    ordered = np.sort(steps)
    leaps = np.flatnonzero(ordered[1:] > 8 * ordered[:-1])
    for noise in (0.0, *ordered[leaps][:8]):
        real = steps[steps > noise]
        step = real[real < 1.6 * real.min()].mean()
        index = np.append(0, np.cumsum(np.where(steps > noise, np.rint(steps / step), 0)))
        if index[-1] > 20 * real.size:
            continue
        step = (levels[-1] - levels[0]) / index[-1]
        start = levels[0]
        if np.abs(levels - start - step * index).max() > 1e-7 * step:
            step, start = np.polyfit(index, levels - levels[0], 1) + np.array([0, levels[0]])
        if np.abs(levels - start - step * index).max() <= _tolerance(levels, step):
            return start + step * np.arange(index[-1] + 1), index.astype(int)[inverse]
    raise NoLatticeError


def _tolerance(levels: np.ndarray, step: float) -> float:
    """How far from its node a position may lie, given the digits to which it was written."""
    rounding = 0.0
    if np.abs(levels - levels.astype(np.float32)).max() < 0.01 * step:
        rounding = float(np.spacing(np.float32(np.abs(levels).max())))
    quantum = 10.0 ** math.floor(math.log10(step / 2.4))
    for unit in (quantum, quantum / 10):
        if np.abs(levels / unit - np.rint(levels / unit)).max() < 1e-4:
            rounding = max(rounding, unit)
            break
    return min(max(0.02 * step, 0.75 * rounding), 0.3 * step)
