"""An ER Mapper grid's place. GDAL reads the values, but knows only some ways to register them."""

from __future__ import annotations

import contextlib
import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core import names
from ...core.checks import warn
from ...core.crs import map_unit
from ..files import FileError
from .geodesy import label_axes


def read_header(path: Path) -> dict[str, str]:
    """The checked entries of a header, under their names in lower case."""
    text = path.read_bytes().decode("latin-1")
    # Bands have units too, and warping has a coordinate space of its own.
    text = re.sub(r"(?ims)^\s*(BandId|WarpControl|RegionInfo)\s+Begin.*?^\s*\1\s+End", "", text)
    entries = re.findall(r'(?m)^\s*(\w+)\s*=\s*"?([^"#\r\n]*)', text)
    header = {key.lower(): value.strip() for key, value in entries}
    if _angle(header.get("rotation", "0")) % 360:
        raise FileError(
            f"the grid is rotated by {header['rotation']}, and programs disagree on the sense of "
            "that angle. Export it as GeoTIFF or GXF from the program that made it."
        )
    values = path.with_name(header["datafile"]) if "datafile" in header else path.with_suffix("")
    if "algorithm" not in text.lower() and not values.is_file():
        raise FileError(
            f"its values are in the file {values.name!r}, which is missing. "
            "Copy the two files together."
        )
    return header


def corrected_crs(crs: Any, header: dict[str, str]) -> Any:
    """GDAL puts the header's unit on the projection, without converting its false origin."""
    import pyproj
    from rasterio.env import GDALDataFinder

    if crs is None or not crs.is_projected:
        return crs if crs is not None and crs.is_geographic else None
    name, own = header.get("projection", "").upper(), 1.0
    if name.startswith("EPSG:"):
        return pyproj.CRS(name)
    with contextlib.suppress(OSError):
        listed = Path(GDALDataFinder().search() or "", "ecw_cs.wkt").read_text("latin-1")
        entry = re.search(rf'(?m)^{re.escape(name)},.*UNIT\["[^"]*",([\d.]+)\]\]\s*$', listed)
        own = float(entry[1]) if entry else own
        if abs(own / map_unit(crs)[0] - 1) > 1e-5:
            terms = crs.to_wkt("WKT1_GDAL").rpartition("UNIT[")[0]
            return pyproj.CRS(f'{terms}UNIT["{"metre" if own == 1 else "unit"}",{own}]]')
    return crs


def placed(
    grid: xr.DataArray, header: dict[str, str], crs: Any, path: Path, need_crs: bool
) -> xr.DataArray:
    """The grid on the axes that its header gives. `crs` is what GDAL made of the header."""
    projection = header.get("projection", "RAW").upper()
    corner = _registration(header, crs)
    if corner is None or "xdimension" not in header:
        lacking = "a registration point" if corner is None else "its cells' size"
        guess = "its north-west corner is taken as (0, 0)" if corner is None else "they count as 1"
        warn(f"{path} lacks {lacking}, so {guess}. Place it with grid.assign_coords(x=..., y=...).")
    if crs is None and need_crs and projection not in ("RAW", "LOCAL"):
        warn(
            f"The CRS in {path} ({header.get('datum')}, {projection}) is unknown, so the grid has "
            "none. Give it with crs=."
        )
    for name, start, sign in zip("xy", corner or (0, 0), (1, -1), strict=True):
        step = sign * float(header.get(f"{name}dimension", 1))
        # The registration counts cells from the north-west corner, and not from its centre.
        cells = np.arange(grid.sizes[name]) + 0.5
        cells -= float(header.get(f"registrationcell{name}", 0))
        grid = grid.assign_coords({name: start + step * cells})
    units = header.get("units")
    if projection == "GEODETIC" or (crs is None and projection == "RAW" and "latitude" in header):
        units = "degrees"
    elif crs is not None and crs.is_geographic:
        units = None
    label_axes(grid, units if names.metres_per(units) or units == "degrees" else None, crs)
    return grid


def _registration(header: dict[str, str], crs: Any) -> tuple[float, float] | None:
    for east, north in (("eastings", "northings"), ("metersx", "metersy")):
        if east in header:
            return float(header[east]), float(header[north])
    if "longitude" not in header:
        return None
    angles = _angle(header["longitude"]), _angle(header["latitude"])
    if crs is not None and crs.is_projected:
        import pyproj

        unit = map_unit(crs)[0] / (names.metres_per(header.get("units")) or map_unit(crs)[0])
        x, y = pyproj.Proj(crs)(*angles)
        return x * unit, y * unit
    if header.get("projection", "RAW").upper() not in ("RAW", "GEODETIC"):
        raise FileError(
            f"it is registered in degrees on the unknown projection {header['projection']}. "
            "Export it as GeoTIFF from the program that made it."
        )
    return angles


def _angle(text: str) -> float:
    """Degrees, from degrees:minutes:seconds."""
    size = sum(abs(float(part)) / 60**place for place, part in enumerate(text.split(":")))
    return -size if text.startswith("-") else size
