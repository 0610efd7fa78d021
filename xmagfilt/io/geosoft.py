"""Reading Geosoft grids through Harmonica, and their CRS from the sidecar."""

from __future__ import annotations

import contextlib
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..core import names
from ..core.checks import warn
from ..core.crs import map_unit, with_crs
from .files import FileError, check_memory, check_shape, name_for, rotated, sidecar

HEADER_BYTES = 512
#: Deflate cannot shrink data further than this.
MAX_DEFLATE_RATIO = 1032
_METHODS = {
    "TRANSVERSE_MERCATOR": (
        "+proj=tmerc +lat_0={lat_origin} +lon_0={lon_origin} +k={scale} "
        "+x_0={false_east} +y_0={false_north}"
    ),
    "GEOGRAPHIC": "+proj=longlat",
}


def read(path: Path, need_crs: bool) -> xr.DataArray:
    single = _check_header(path)
    import harmonica

    stored = harmonica.load_oasis_montaj_grid(path)
    grid = xr.DataArray(
        stored.values.astype(np.float32) if single else stored.values,
        {"y": stored.northing.values, "x": stored.easting.values},
        ("y", "x"),
        name=name_for(path),
    )
    grid.encoding["_FillValue"] = -1e32
    xml = sidecar(path, ".xml")
    return grid if xml is None else _described(grid, xml, need_crs)


def _check_header(path: Path) -> bool:
    """Refuse what Harmonica would misread. Returns whether the values are plain float32."""
    held = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
    size, sign, length, vectors, order, *_, angle, base, factor = struct.unpack_from(
        "<5i7d", header
    )
    needed = size % 1024 * length * vectors / (MAX_DEFLATE_RATIO if size > 1024 else 1)
    check_shape((vectors, length), HEADER_BYTES + needed, held)
    if angle % 360:
        raise rotated(f"{angle:g}")
    if sign == 3:
        raise FileError("it is a Geosoft colour grid, a picture. Export the grid's values instead.")
    if abs(order) != 1 or (size % 1024 == 8 and sign != 2) or not factor:
        raise FileError(
            f"its Geosoft header has a storage order ({order}), value type ({sign}) or scale "
            f"({factor:g}) that is not supported. Export it as a grid of floats, or as GXF."
        )
    check_memory((vectors, length), 24)
    return (size % 1024, sign, base, factor) == (4, 2, 0, 1)


def _described(grid: xr.DataArray, xml: Path, need_crs: bool) -> xr.DataArray:
    """The grid with the CRS and the units that its sidecar gives."""
    from xml.etree import ElementTree

    import pyproj

    problem = f"The CRS in {xml} cannot be read, so the grid has none. Give it with crs=."
    try:
        root = ElementTree.parse(xml).getroot()
    except (ElementTree.ParseError, ValueError, LookupError):
        if need_crs:
            warn(problem)
        return grid
    if units := (root.findtext(".//{*}dataset/{*}unitofmeasurement") or "").strip():
        grid.attrs["units"] = units
    # The lineage holds the projections of other files too.
    projection = root.find(".//{*}dataset/{*}georeference/{*}projection")
    if projection is None:
        projection = root.find(".//{*}projection")
    if projection is None or not need_crs:
        return grid
    unit = getattr(projection.find("{*}units"), "attrib", {})
    crs = None
    for text in _spellings(projection, unit):
        try:
            crs = pyproj.CRS.from_user_input(text)
            break
        except pyproj.exceptions.CRSError:
            continue
    if crs is None and projection.get("datum", "*unknown") != "*unknown":
        warn(problem)
    grid = grid if crs is None else with_crs(grid, crs)
    # Geosoft lets a projection take other units than its code implies.
    metres = names.metres_per(unit.get("name"))
    if unit.get("name") == "dega" or (metres and abs(metres / map_unit(crs)[0] - 1) > 1e-9):
        names.set_axis_units(grid, unit["name"])
    return grid


def _spellings(projection: Any, unit: dict[str, str]) -> list[str]:
    """The ways in which the sidecar gives its CRS, the surest first."""
    found = []
    if re.fullmatch(r"\d+", code := projection.get("wellknown_epsg", "")):
        found += [f"EPSG:{code}", f"ESRI:{code}"]
    elif " / " in (name := projection.get("name", "")):
        import pyproj

        # PROJ also returns near matches of a name, which may be another zone.
        with contextlib.suppress(pyproj.exceptions.CRSError):
            found += [name] if pyproj.CRS.from_user_input(name).name == name else []
    terms = projection.attrib | getattr(projection.find("{*}parameters"), "attrib", {})
    try:
        text = (_METHODS[terms["type"]] + " +a={radius} +e={eccentricity}").format(**terms)
    except KeyError:
        return found
    return [*found, text] if unit.get("name", "m") in ("m", "dega") else found
