"""Reading GXF.

GDAL supplies the CRS, and is not trusted with the rest: it leaves ``#TRANSFORM`` out of plain
values, takes a dummy spelled in two ways for data, and reads past the end of a truncated file.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import xarray as xr

from ..core.checks import warn
from ..core.crs import with_crs
from ..core.names import set_axis_units
from .files import FileError, check_count, check_memory, check_shape, name_for, rotated

#: By ``#SENSE``: whether the stored rows are the map's columns, and the steps north and east.
_SENSES = {
    1: (False, 1, 1),
    -1: (True, 1, 1),
    2: (True, -1, 1),
    -2: (False, -1, 1),
    3: (False, -1, -1),
    -3: (True, -1, -1),
    4: (True, 1, -1),
    -4: (False, 1, -1),
}


def read(path: Path) -> xr.DataArray:
    head, *body = re.split(rb"(?im)^#GRID[^\n]*\n", path.read_bytes(), maxsplit=1)
    if not body:
        raise FileError("it has a GXF header but no #GRID: it is truncated. Copy it again.")
    text = head.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    header = {
        label.upper(): re.split(r"[\s,]+", line.strip())
        for label, line in re.findall(r"(?m)^#(\w{4})[^\n]*\n\s*([^#\s][^\n]*)", text)
    }

    def number(label: str, default: float, at: int = 0) -> float:
        return float(header[label][at]) if len(header.get(label, ())) > at else default

    shape = int(number("ROWS", 0)), int(number("POIN", 0))
    digits, sense = int(number("GTYP", 0)), int(number("SENS", 1))
    check_shape(shape, 2 * shape[0] * (1 if digits else shape[1]), len(body[0]) + 1)
    if number("ROTA", 0) % 360:
        raise rotated(header["ROTA"][0])
    if sense not in _SENSES:
        raise FileError(f"its #SENSE of {sense} is not in the format. Export it again.")
    by_columns, north, east = _SENSES[sense]
    stored = body[0].rstrip(b"\x1a\0")
    if digits:
        values = _base_90(stored, shape, digits)
    else:
        values = _numbers(stored, shape, number("DUMM", np.nan))
    values = values * number("TRAN", 1) + number("TRAN", 0, at=1)
    steps = number("RWSE", 1), number("PTSE", 1)
    values, steps = (values.T, steps[::-1]) if by_columns else (values, steps)
    values = values[::north, ::east]
    if (north, east) != (1, 1):
        warn(
            f"{path} has a #SENSE of {sense}. Its origin is taken as the south-west node, as the "
            "format prescribes, but some programs mean the first stored one. Check its position."
        )
    coords = {
        "y": number("YORI", 0) + steps[0] * np.arange(values.shape[0]),
        "x": number("XORI", 0) + steps[1] * np.arange(values.shape[1]),
    }
    grid = xr.DataArray(values, coords, ("y", "x"), name=name_for(path))
    grid.encoding["_FillValue"] = -1e32 if "DUMM" in header or digits else np.nan
    if len(header.get("TRAN", ())) == 3:
        grid.attrs["units"] = header["TRAN"][2].strip('"')
    if "MAP_" in header:
        import rasterio

        with rasterio.open(path.absolute(), driver="GXF") as file:
            if file.crs:
                return with_crs(grid, file.crs.to_wkt())
    if (unit := header.get("UNIT", ["m"])[0].strip('"')) != "m":
        set_axis_units(grid, unit if unit[:3] == "deg" else f"{number('UNIT', 1, at=-1)!r} m")
    return grid


def _numbers(text: bytes, shape: tuple[int, int], dummy: float) -> np.ndarray:
    words = text.replace(b",", b" ").split()
    check_count(shape, len(words))
    values = np.array(words, float).reshape(shape)
    return np.where(np.isclose(values, dummy, rtol=1e-7, atol=0), np.nan, values)


def _base_90(text: bytes, shape: tuple[int, int], digits: int) -> np.ndarray:
    """Compressed values: ``!`` is a dummy, and ``"`` precedes a count and the value to repeat."""
    check_memory(shape, 24)
    codes = np.frombuffer(re.sub(rb"(?m)^\$.*|\s", b"", text), np.uint8)
    words = codes[: codes.size - codes.size % digits].reshape(-1, digits)
    values = (words - 37.0) @ 90.0 ** np.arange(digits)[::-1]
    values[words[:, 0] == ord("!")] = np.nan
    runs = np.flatnonzero(words[:-2, 0] == ord('"'))
    repeats = (words[:, 0] != ord('"')).astype(np.int64)
    repeats[runs + 1], repeats[runs + 2] = 0, np.nan_to_num(values[runs + 1])
    check_count(shape, int(repeats.sum()))
    return np.repeat(values, repeats).reshape(shape)
