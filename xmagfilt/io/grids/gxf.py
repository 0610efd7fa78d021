"""Reading GXF.

GDAL is not trusted with it: it leaves ``#TRANSFORM`` out of plain values, takes a dummy spelled in
two ways for data, reads past the end of a truncated file, and misreads the datum and feet.
"""

from __future__ import annotations

import contextlib
import re
from pathlib import Path

import numpy as np
import xarray as xr

from ...core import names
from ...core.checks import warn
from ..files import FileError, check_count, check_memory, check_shape, name_for
from .geodesy import Definition, georeferenced
from .rotation import Rotation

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


def read(path: Path, need_crs: bool) -> xr.DataArray:
    check_memory((path.stat().st_size,), 8, what="its text")
    head, *body = re.split(rb"(?im)^#GRID[^\n]*\n", path.read_bytes(), maxsplit=1)
    if not body:
        raise FileError("it has a GXF header but no #GRID: it is truncated. Copy it again.")
    header = _header(head.removeprefix(b"\xef\xbb\xbf").decode("latin-1"))

    def number(label: str, default: float, at: int = 0) -> float:
        words = re.split(r"[\s,]+", header[label][0]) if label in header else []
        return float(words[at]) if len(words) > at else default

    shape = int(number("ROWS", 0)), int(number("POIN", 0))
    digits, sense = int(number("GTYP", 0)), int(number("SENS", 1))
    check_shape(shape, 2 * shape[0] * (1 if digits else shape[1]), len(body[0]) + 1)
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
    if number("ROTA", 0) % 360:
        grid = Rotation.about_first_node(grid, number("ROTA", 0)).noted_on(grid)
    grid.encoding["_FillValue"] = -1e32 if "DUMM" in header or digits else np.nan
    if len(transform := _fields(header.get("TRAN", [""])[0])) == 3:
        grid.attrs["units"] = transform[2]
    return georeferenced(grid, _definition(header), path if need_crs else None)


def _header(text: str) -> dict[str, list[str]]:
    """The lines below each label, of which four letters count, or five after ``MAP_``."""
    text = re.sub(r"\\[ \t]*\r?\n", "", text)  # a line that goes on
    return {
        label.upper(): lines
        for label, block in re.findall(r"(?im)^#(MAP_\w|\w{4})[^\n]*\n([^#]*)", text)
        if (lines := [line.strip() for line in block.splitlines() if line.strip()])
    }


def _fields(line: str) -> list[str]:
    """Words between commas or spaces, in quotes if they hold either."""
    return [word.strip('"') for word in re.findall(r'"[^"]*"|[^\s,]+', line)]


def _named_numbers(line: str) -> tuple[str, list[float]]:
    """A name, which some programs leave unquoted, and the numbers after it."""
    name, *rest = line.split(",") if "," in line and line[0] != '"' else _fields(line) or [""]
    with contextlib.suppress(ValueError):
        return name.strip(), [float(word) for word in rest if word.strip()]
    return name.strip(), []


def _definition(header: dict[str, list[str]]) -> Definition:
    name, datum, method = [*header.get("MAP_P", []), "", "", ""][:3]
    units, metres = _named_numbers(header.get("UNIT", [""])[0])
    if metres and not (names.metres_per(units) or names.is_degrees(units)):
        units = f"{metres[0]!r} m"
    return Definition(
        name.strip('"'),
        "",
        *_named_numbers(datum),
        *_named_numbers(method or ("Geographic" if names.is_degrees(units) else "")),
        units or None,
        *_named_numbers(header.get("MAP_D", [""])[0]),
    )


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
