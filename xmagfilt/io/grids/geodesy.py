"""A CRS from the terms in which GXF headers and Geosoft's sidecars spell one out."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from ...core import names
from ...core.checks import warn
from ...core.crs import map_unit, with_crs

if TYPE_CHECKING:
    import pyproj

#: GXF's methods, with PROJ's name for each parameter in the file's order. The false easting and
#: northing follow, and are in metres whatever the unit of the grid.
_METHODS = {
    "transversemercator": "proj=tmerc lat_0 lon_0 k_0",
    "transversemercatorsouthoriented": "proj=tmerc axis=wsu lat_0 lon_0 k_0",
    "transversemercatorsouthorientated": "proj=tmerc axis=wsu lat_0 lon_0 k_0",
    "lambertconicconformal1sp": "proj=lcc lat_1 lon_0 k_0",
    "lambertconicconformal2sp": "proj=lcc lat_1 lat_2 lat_0 lon_0",
    "mercator1sp": "proj=merc lat_0 lon_0 k_0",
    "mercator2sp": "proj=merc lat_ts lon_0",
    "labordeobliquemercator": "proj=labrd lat_0 lon_0 azi k_0",
    "hotineobliquemercator": "proj=omerc no_uoff=t lat_0 lonc alpha gamma k_0",
    "newzealandmapgrid": "proj=nzmg lat_0 lon_0",
    "obliquestereographic": "proj=sterea lat_0 lon_0 k_0",
    "polarstereographic": "proj=stere lat_0 lon_0 k_0",
    "swissobliquecylindrical": "proj=somerc lat_0 lon_0",
    "albersconic": "proj=aea lat_1 lat_2 lat_0 lon_0",
    "equidistantconic": "proj=eqdc lat_1 lat_2 lat_0 lon_0",
    "polyconic": "proj=poly lat_0 lon_0 k_0",
}


@dataclass(frozen=True)
class Definition:
    """What a file says of its CRS. Any part may be missing."""

    name: str = ""  #: such as "AGD66 / AMG zone 54"
    code: str = ""  #: EPSG's or ESRI's
    datum: str = ""
    #: The major axis in metres, the eccentricity and, perhaps, the prime meridian.
    ellipsoid: Sequence[float] = ()
    method: str = ""
    parameters: Sequence[float] = ()
    units: str | None = None  #: of the grid's coordinates
    #: To WGS 84: EPSG's name for it, and its three or seven numbers as a position vector.
    transformation: str = ""
    shift: Sequence[float] = ()


def georeferenced(grid: xr.DataArray, terms: Definition, source: Path | None) -> xr.DataArray:
    """The grid with its CRS and its axes' unit. With `source` None, the caller has a CRS."""
    crs = None if source is None else crs_from(terms, source)
    if crs is not None:
        grid = with_crs(grid, crs)
    label_axes(grid, terms.units, crs)
    return grid


def crs_from(terms: Definition, source: Path) -> pyproj.CRS | None:
    """The CRS that the terms define. Terms that cannot be read give none, and a warning."""
    import pyproj

    crs = None
    # A name that ends in <x, y, z, angles> is that of a site's grid, moved and turned.
    local = set(terms.name.partition("<")[2]) - set("0., >")
    with contextlib.suppress(pyproj.exceptions.ProjError):
        crs = None if local else _crs(terms, source)
    if crs is None and (local or terms.datum not in ("", "*unknown")):
        turned = " Its axes may be turned: count declinations from its y axis." * bool(local)
        warn(
            f"The CRS in {source} ({terms.name!r}, {terms.method!r}) cannot be read, so the "
            f"grid has none. Give it with crs=.{turned}"
        )
    return crs


def label_axes(grid: xr.DataArray, units: str | None, crs: pyproj.CRS | None) -> None:
    """State the axes' unit, unless it is the CRS's. A file may use another than its code's."""
    metres = names.metres_per(units)
    differs = metres and (crs is None or abs(metres / map_unit(crs)[0] - 1) > 1e-5)
    if units and (differs or names.is_degrees(units)):
        names.set_axis_units(grid, units)


def _crs(terms: Definition, source: Path) -> pyproj.CRS | None:
    import pyproj

    for authority in ("EPSG", "ESRI") if terms.code.isdecimal() else ():
        with contextlib.suppress(pyproj.exceptions.CRSError):
            return pyproj.CRS.from_authority(authority, terms.code)
    named, spelled = _registered(terms.name), _spelled_out(terms)
    crs = named if spelled is None or (named is not None and _alike(named, spelled)) else spelled
    if crs is None or (crs.is_geographic and names.metres_per(terms.units)):
        return None
    if (operation := _to_wgs84(crs, terms)) is not None:
        return pyproj.CRS(pyproj.crs.BoundCRS(crs, "EPSG:4326", operation).to_wkt())
    ellipsoid: Any = crs.ellipsoid
    unknown = crs is spelled and _datum(terms) is None
    if unknown and abs(ellipsoid.semi_major_metre - 6378137) > 3 and not terms.shift:
        warn(
            f"{source} ties its datum {terms.datum!r} to no other, so longitudes and latitudes may "
            "be some hundred metres off. Give the CRS with crs=."
        )
    return crs


@functools.lru_cache(maxsize=64)  # PROJ takes a tenth of a second to search its names
def _registered(name: str) -> pyproj.CRS | None:
    """The CRS of this very name. PROJ also returns near matches, which may be another zone."""
    import pyproj

    if name and not set(name) & set("=[{"):
        with contextlib.suppress(pyproj.exceptions.CRSError):
            found = pyproj.CRS.from_user_input(name)
            # EPSG has since added years to some names, as in "Corrego Alegre 1970-72".
            if found.name == name or (found.is_geographic and found.name.startswith(f"{name} 19")):
                return found
    return None


def _datum(terms: Definition) -> pyproj.CRS | None:
    """The geographic CRS that the datum's name, or the CRS's, stands for on this ellipsoid."""
    for name in (terms.datum, terms.name.split(" / ")[0]):
        found: Any = _registered(name)
        axis = found.ellipsoid.semi_major_metre if found and found.is_geographic else 0
        if abs(axis - terms.ellipsoid[0]) < 1:
            return found
    return None


def _spelled_out(terms: Definition) -> pyproj.CRS | None:
    import pyproj

    projection = _projection(names.plain(terms.method), terms.parameters)
    if projection is None or len(terms.ellipsoid) < 2:
        return None
    axis, eccentricity, meridian = (*terms.ellipsoid, 0)[:3]
    shape = {"a": axis, "b": axis * math.sqrt(1 - eccentricity**2), "pm": meridian}
    unit = {"to_meter": names.metres_per(terms.units) or 1}
    crs, datum = pyproj.CRS(projection | shape | unit), _datum(terms)
    if crs.is_geographic:
        return crs if datum is None or meridian else datum
    content = crs.to_json_dict() | {"name": terms.name or "unknown"}
    content.pop("remarks", None)  # PROJ would follow the text in them, which has no datum
    return pyproj.CRS(content | ({"base_crs": datum.to_json_dict()} if datum else {}))


def _projection(method: str, parameters: Sequence[float]) -> dict[str, Any] | None:
    """PROJ's terms for a method, or None if it is unknown or has the wrong parameters."""
    if method == "geographic":
        return {"proj": "longlat"}
    words = _METHODS.get(method, "").split()
    keys = [*(word for word in words if "=" not in word), "x_0", "y_0"]
    if not words or len(parameters) < len(keys) or any(parameters[len(keys) :]):
        return None
    terms: dict[str, Any] = dict(word.split("=") for word in words if "=" in word)
    terms |= zip(keys, parameters, strict=False)
    if terms["proj"] == "lcc":
        terms.setdefault("lat_0", terms["lat_1"])
    if terms["proj"] == "stere" and abs(terms["lat_0"]) != 90:
        terms |= {"lat_ts": terms["lat_0"], "lat_0": math.copysign(90, terms["lat_0"])}
    return terms


def _alike(named: pyproj.CRS, spelled: pyproj.CRS) -> bool:
    """Whether both put the middle of the named one's area at the same coordinates."""
    import pyproj

    if not (named.is_projected and spelled.is_projected and named.area_of_use):
        return False
    west, south, east, north = named.area_of_use.bounds
    middle = west + (east - west) % 360 / 2, (south + north) / 2
    return math.dist(pyproj.Proj(named)(*middle), pyproj.Proj(spelled)(*middle)) < 0.05


def _to_wgs84(crs: pyproj.CRS, terms: Definition) -> Any:
    """The file's own step to WGS 84, unless it moves nothing."""
    import pyproj
    from pyproj.crs.coordinate_operation import CoordinateOperation, ToWGS84Transformation

    if len(terms.shift) < 7 and terms.transformation.startswith(f"{terms.datum} to WGS 84"):
        with contextlib.suppress(pyproj.exceptions.CRSError):
            listed = CoordinateOperation.from_string(terms.transformation)
            if listed.name == terms.transformation and any(listed.towgs84):
                return listed
    return ToWGS84Transformation(crs.geodetic_crs, *terms.shift[:7]) if any(terms.shift) else None
