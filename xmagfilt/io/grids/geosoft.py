"""Reading Geosoft grids through Harmonica, and their CRS from the sidecar."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core import names
from ...core.checks import warn
from ..files import FileError, check_memory, check_shape, name_for, sidecar
from .geodesy import Definition, georeferenced
from .rotation import Rotation

HEADER_BYTES = 512
#: Deflate cannot shrink data further than this.
MAX_DEFLATE_RATIO = 1032
_TRANSVERSE_MERCATOR = ("lat_origin", "lon_origin", "scale", "false_east", "false_north")


def read(path: Path, need_crs: bool) -> xr.DataArray:
    single = _check_header(path)
    import harmonica

    stored = harmonica.load_oasis_montaj_grid(path)
    header = stored.attrs
    steps = (header["spacing_v"], header["spacing_e"])[:: header["ordering"]]
    coords = {
        name: header[f"{name}_origin"] + step * np.arange(size)
        for name, step, size in zip("yx", steps, stored.shape, strict=True)
    }
    values = stored.values.astype(np.float32) if single else stored.values
    grid = xr.DataArray(values, coords, ("y", "x"), name=name_for(path))
    if header["rotation"] % 360:
        grid = Rotation.about_first_node(grid, header["rotation"]).noted_on(grid)
    grid.encoding["_FillValue"] = -1e32
    xml = sidecar(path, ".xml")
    return grid if xml is None else _described(grid, xml, need_crs)


def _check_header(path: Path) -> bool:
    """Refuse what Harmonica would misread. Returns whether the values are plain float32."""
    held = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
    size, sign, length, vectors, order, *_, base, factor = struct.unpack_from("<5i7d", header)
    needed = size % 1024 * length * vectors / (MAX_DEFLATE_RATIO if size > 1024 else 1)
    check_shape((vectors, length), HEADER_BYTES + needed, held)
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

    try:
        root = ElementTree.parse(xml).getroot()
    except (ElementTree.ParseError, ValueError, LookupError):
        if need_crs:
            warn(f"The CRS in {xml} cannot be read, so the grid has none. Give it with crs=.")
        return grid
    if units := (root.findtext(".//{*}dataset/{*}unitofmeasurement") or "").strip():
        grid.attrs["units"] = units
    # The lineage holds the projections of other files too.
    projection = root.find(".//{*}dataset/{*}georeference/{*}projection")
    if projection is None:
        projection = root.find(".//{*}projection")
    if projection is None:
        return grid
    return georeferenced(grid, _definition(projection), xml if need_crs else None)


def _definition(projection: Any) -> Definition:
    def numbers(terms: dict[str, str], keys: Sequence[str]) -> list[float]:
        try:
            return [float(terms[key]) for key in keys]
        except (KeyError, ValueError):
            return []

    terms = projection.attrib
    parameters, shift, unit = (
        getattr(projection.find(f"{{*}}{tag}"), "attrib", {})
        for tag in ("parameters", "shift", "units")
    )
    units = unit.get("name")
    if not (names.metres_per(units) or names.is_degrees(units)):
        units = f"{unit['unit_scale']} m" if units and "unit_scale" in unit else None
    offsets = numbers(shift, "xyz")
    return Definition(
        name=terms.get("name", ""),
        code=terms.get("wellknown_epsg", ""),
        datum=terms.get("datum", ""),
        ellipsoid=numbers(terms, ("radius", "eccentricity")),
        method=terms.get("type", ""),
        # Other methods' parameters are not documented, so those rest on the code or the name.
        parameters=numbers(parameters, _TRANSVERSE_MERCATOR)
        if terms.get("type") == "TRANSVERSE_MERCATOR"
        else (),
        units=units,
        transformation=terms.get("datumtrf", ""),
        shift=offsets if any(offsets) else (),
    )
