"""Reading ZMap grids.

GDAL is not trusted with them: it takes the extent for the cells' edges where the format means the
nodes, and misreads numbers without a decimal point, such as the usual null value 1E+30.
"""

from __future__ import annotations

import contextlib
import re
from pathlib import Path

import numpy as np
import xarray as xr

from ...core.crs import with_crs
from ..files import check_count, check_memory, check_shape, name_for, sidecar


def read(path: Path) -> xr.DataArray:
    check_memory((path.stat().st_size,), 8, what="its text")
    content = path.read_bytes()
    _, head, body = re.split(
        rb"(?m)^[ \t]*@.*\n", re.sub(rb"(?m)^[!+].*\n", b"", content), maxsplit=2
    )
    lines = head.decode("latin-1").strip().splitlines()
    (width, null, null_text, decimals, first), (rows, columns, *extent) = (
        [word.strip() for word in line.split(",")][:count]
        for line, count in zip(lines, (5, 6), strict=False)
    )
    shape = int(rows), int(columns)
    check_shape(shape, 2 * shape[0] * shape[1], len(content))
    words = body.rstrip(b"\x1a\0").split()
    if len(words) != shape[0] * shape[1]:  # fields of fixed width may touch
        words = [
            line[at : at + int(width)]
            for line in map(bytes.rstrip, body.splitlines())
            for at in range(int(first or 1) - 1, len(line), int(width))
        ]
    check_count(shape, len(words))
    mark = (null or null_text).encode()
    text = np.char.strip(np.array(words))
    values = np.where(text == mark, b"nan", text).astype(float)
    with contextlib.suppress(ValueError):
        values[np.isclose(values, float(mark), rtol=1e-7, atol=0)] = np.nan
    # As in Fortran, plain digits have an implied decimal point.
    values[np.char.isdigit(np.char.lstrip(text, b"+-"))] /= 10 ** int(decimals or 0)
    west, east, south, north = map(float, extent)
    edges = b"Created by GDAL" in content[:200]
    coords = {"y": _nodes(north, south, shape[0], edges), "x": _nodes(west, east, shape[1], edges)}
    grid = xr.DataArray(values.reshape(shape, order="F"), coords, ("y", "x"), name=name_for(path))
    grid.encoding["_FillValue"] = -1e32
    projection = sidecar(path.with_suffix(""), ".prj")
    return grid if projection is None else with_crs(grid, projection.read_text("latin-1"))


def _nodes(first: float, last: float, count: int, edges: bool) -> np.ndarray:
    """GDAL writes the cells' edges unless told otherwise, which shows in the rounder step."""
    digits = [len(f"{abs(last - first) / max(steps, 1):.9g}") for steps in (count, count - 1)]
    if edges and digits[0] <= digits[1] + 3:
        return np.linspace(first, last, 2 * count + 1)[1::2]
    return np.linspace(first, last, count)
