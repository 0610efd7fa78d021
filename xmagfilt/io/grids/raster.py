"""Reading GDAL's formats through rioxarray, after the checks that GDAL leaves out."""

from __future__ import annotations

import cmath
import json
import math
import re
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core.crs import parse_crs, with_crs
from ...core.names import set_axis_units
from ..files import FileError, check_count, check_shape, envi_values, header_of, name_for
from . import ermapper
from .rotation import Rotation

DRIVERS = {
    "GeoTIFF": "GTiff",
    "Surfer text": "GSAG",
    "Surfer 6": "GSBG",
    "Surfer 7": "GS7BG",
    "ER Mapper": "ERS",
    "ESRI ASCII": "AAIGrid",
    "ENVI": "ENVI",
    "ERDAS Imagine": "HFA",
}
#: The metadata domain in which a saved GeoTIFF keeps what its plain tags would blur.
DOMAIN = "XMAGFILT"


def read(path: Path, kind: str, variable: Any, need_crs: bool) -> xr.DataArray:
    import rasterio
    import rioxarray

    path = (header_of(path) if kind == "ER Mapper" else path).absolute()
    path = envi_values(path) if kind == "ENVI" else path
    _check_header(path, kind)
    header = ermapper.read_header(path) if kind == "ER Mapper" else {}
    options: dict[str, Any] = {"driver": DRIVERS[kind]}
    if kind == "ESRI ASCII":
        # Left to guess, GDAL rounds a total field to float32.
        options["DATATYPE"] = "Float64"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        warnings.filterwarnings("ignore", ".* differ across bands")
        with rasterio.open(path, **options) as file:
            _check_raster(file, kind, header)
            saved = json.loads(file.tags(ns=DOMAIN).get("array", "{}"))
            layers = saved.get("layers")
            if layers and len(layers["values"]) != file.count:
                layers = None
            band = None if layers and variable is None else _band(file, variable)
            crs = parse_crs(file.crs.to_wkt(version="WKT2_2019")) if file.crs else None
            attrs, rotation = _band_attributes(file, band or 0), _rotation(file)
            width, _, west, _, height, north = file.transform[:6]
            masked = rasterio.enums.MaskFlags.per_dataset in file.mask_flag_enums[band or 0]
        options |= {"cache": False, "masked": masked, "parse_coordinates": False}
        stored: Any = rioxarray.open_rasterio(path, **options)
    grid = stored.drop_vars(list(stored.coords)).assign_coords(
        y=north + height * (np.arange(stored.sizes["y"]) + 0.5),
        x=west + width * (np.arange(stored.sizes["x"]) + 0.5),
    )
    # rioxarray gives the first band's tags, and tuples of all the bands' units and scales.
    shared = {
        k: v for k, v in grid.attrs.items() if k not in ("units", "long_name", "AREA_OR_POINT")
    }
    if kind in ("ENVI", "ERDAS Imagine"):
        shared = {}  # these only describe the storage
    elif len(grid) > 1:
        shared = {k: v for k, v in shared.items() if not k.startswith("STATISTICS_")}
    grid.attrs, grid.encoding = shared | attrs, {"preferred_chunks": {"y": 2048, "x": 2048}}
    if layers:
        dim = layers["name"]
        grid = grid.rename({grid.dims[0]: dim})
        along = {dim: (layers["values"], layers["attrs"])} | layers.get("others", {})
        grid = grid.assign_coords({name: (dim, *content) for name, content in along.items()})
    if band is not None:
        grid = grid[band]
    grid = _as_saved(grid, saved) if saved else grid.rename(name_for(path))
    if header:
        crs = ermapper.corrected_crs(crs, header)
        grid = ermapper.placed(grid, header, crs, path, need_crs)
    elif rotation is not None:
        grid = rotation.noted_on(grid)
    grid = grid if crs is None else with_crs(grid, crs)
    grid.set_close(stored.close)
    return grid


def _check_header(path: Path, kind: str) -> None:
    """What GDAL would pass over: a rotation, or a text whose values do not fill the grid."""
    with path.open("rb") as file:
        head = file.read(2**16)
    if kind == "Surfer 7" and head[12:16] == b"GRID":
        rows, columns, *_, angle = struct.unpack_from("<2i7d", head, 20)
        check_shape((rows, columns), 8 * rows * columns + 100, path.stat().st_size)
        if angle % 360:
            raise FileError(
                f"the grid is rotated by {angle:g}°, in a field that Surfer itself ignores. Export "
                "it as GeoTIFF or GXF from the program that made it."
            )
    elif kind == "Surfer 6":
        columns, rows = struct.unpack_from("<2h", head, 4)
        check_shape((rows, columns), 4 * rows * columns + 56, path.stat().st_size)
    elif kind == "Surfer text":
        columns, rows = map(int, head.split(maxsplit=3)[1:3])
        _check_text(path, (rows, columns), 4, 8)
    elif kind == "ESRI ASCII":
        keys = list(re.finditer(rb"(?im)^\s*([a-z_]{5,}|d[xy])[ \t]+(\S+)", head[:1024]))
        header = {key[1].lower(): key[2] for key in keys}
        _check_text(path, (int(header[b"nrows"]), int(header[b"ncols"])), keys[-1].end(), 0)


def _check_text(path: Path, shape: tuple[int, int], start: int, extra: int) -> None:
    """Count the numbers from byte `start`, of which `extra` still belong to the header."""
    check_shape(shape, 2 * shape[0] * shape[1], path.stat().st_size)
    count = -extra
    with path.open("rb") as file:
        file.seek(start)
        while text := (file.read(2**22) + file.readline()).rstrip(b"\x1a\0"):
            count += len(text.split())
            if text.translate(None, b"0123456789+-.,eE \t\r\n"):
                for word in text.split():
                    if not re.fullmatch(rb"(?i)[-+\d.,e]+|-?nan", word):
                        raise FileError(
                            f"it holds {word[:20].decode('latin-1')!r} where a number should "
                            "be. Export it again."
                        )
    check_count(shape, count)


def _rotation(file: Any) -> Rotation | None:
    a, b, _, d, e, _ = file.transform[:6]
    if abs(b) * file.height <= 1e-3 * abs(a) and abs(d) * file.width <= 1e-3 * abs(e):
        return None
    headers = (
        Path(name).read_text("latin-1") for name in file.files if name[-4:].lower() == ".hdr"
    )
    placing = "".join(re.findall(r"(?i)map info\s*=\s*\{[^}]*", "".join(headers)))
    if angle := re.search(r"(?i)rotation\s*=\s*([-+.\de]+)", placing):
        # GDAL shears oblong cells, and turns the grid about its corner instead of the tie point.
        column, row, east, north, width, height = map(float, placing.split(",")[1:7])
        turn = cmath.rect(1, math.radians(float(angle[1])))
        across, down = turn * width, -1j * turn * height
        first = complex(east, north) + (1.5 - column) * across + (1.5 - row) * down
        return Rotation(first, down, across)
    return Rotation(complex(*file.xy(0, 0)), complex(b, e), complex(a, d))


def _check_raster(file: Any, kind: str, header: dict[str, str]) -> None:
    """GDAL pads a short file of plain values with zeros, and gives a picture cells of 1."""
    needed = held = 0
    if kind in ("ER Mapper", "ENVI") and header.get("datasettype", "").lower() != "translated":
        envi = file.tags(ns="ENVI")
        needed = int(header.get("headeroffset") or envi.get("header_offset") or 0)
        if envi.get("file_compression", "0") == "0":
            needed += np.dtype(file.dtypes[0]).itemsize * file.count * file.height * file.width
        names = (name for name in file.files if not name.lower().endswith((".ers", ".hdr", ".xml")))
        held = max((Path(name).stat().st_size for name in names), default=0)
    check_shape(file.shape, needed, held)
    if file.transform.is_identity and kind in ("GeoTIFF", "ENVI", "ERDAS Imagine"):
        raise FileError(
            "it is an image without map coordinates, or truncated, so its cell size is unknown. "
            "Export the grid as a GeoTIFF with its coordinates."
        )
    if file.colorinterp[0].name in ("red", "palette") and file.dtypes[0] == "uint8":
        raise FileError("it is a coloured picture of a map. Export the grid's values instead.")


def _band(file: Any, variable: Any) -> int:
    """The index of the band that `variable` names."""
    bands = [at for at, colour in enumerate(file.colorinterp) if colour.name != "alpha"]
    if variable is None and len(bands) == 1:
        return bands[0]
    for at in bands:
        if variable is not None and str(variable) in (str(at + 1), file.descriptions[at]):
            return at
    listed = ", ".join(
        f"{at + 1} ({text!r})" if (text := file.descriptions[at]) else str(at + 1) for at in bands
    )
    found = f"{len(bands)} bands" if variable is None else f"no band {variable!r}"
    raise FileError(f"it holds {found}. Pass variable= as one of {listed}.")


def _band_attributes(file: Any, band: int) -> dict[str, Any]:
    tags = file.tags() | file.tags(band + 1)
    attrs = {
        "long_name": file.descriptions[band] or tags.get("long_name"),
        "units": file.units[band] or tags.get("units"),
        "_FillValue": file.nodatavals[band],
        "scale_factor": file.scales[band],
        "add_offset": file.offsets[band],
    }
    return {key: value for key, value in attrs.items() if value is not None}


def _as_saved(grid: xr.DataArray, saved: dict[str, Any]) -> xr.DataArray:
    """Restore the name, attributes and scalar coordinates that `save` wrote down."""
    storage = {
        k: grid.attrs[k] for k in ("_FillValue", "scale_factor", "add_offset") if k in grid.attrs
    }
    grid.attrs = saved["attrs"] | ({} if saved["boolean"] else storage)
    scalars = {name: ((), *content) for name, content in saved["scalars"].items()}
    grid = grid.rename(saved["name"]).assign_coords(scalars)
    if saved["degrees"] or saved.get("metres"):
        set_axis_units(grid, "degrees" if saved["degrees"] else "m")
    if saved["boolean"]:
        # xarray's own decoding keeps the values on disk until they are needed.
        grid.attrs["dtype"] = "bool"
        grid = xr.decode_cf(grid.to_dataset())[saved["name"]]
    return grid
