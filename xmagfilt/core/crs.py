"""Reading and attaching a coordinate reference system, the CF way that rioxarray shares."""

from __future__ import annotations

import functools
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import xarray as xr

from . import names

if TYPE_CHECKING:
    import pyproj

_CRS_TEXTS = ("crs_wkt", "spatial_ref", "esri_pe_string", "epsg_code", "proj4", "proj4text")
#: Any of these marks a variable as the one that holds the CRS.
MAPPING_ATTRIBUTES = {*_CRS_TEXTS, "grid_mapping_name", "GeoTransform"}


def grid_mapping_of(array: xr.DataArray) -> Hashable | None:
    """The name of the coordinate that holds the CRS."""
    named = (array.attrs.get("grid_mapping"), array.encoding.get("grid_mapping"))
    variables = array.coords.variables
    for name in (*named, *variables):
        if name in list(variables) and variables[name].attrs.keys() & MAPPING_ATTRIBUTES:
            return name
    return None


def crs_of(array: xr.DataArray) -> pyproj.CRS | None:
    """The array's CRS, or None where it has none that can be read."""
    name = grid_mapping_of(array)
    attrs = {} if name is None else array.coords.variables[name].attrs
    text = next(filter(None, map(attrs.get, _CRS_TEXTS)), array.attrs.get("crs"))
    if not text and "grid_mapping_name" not in attrs:
        return None
    import pyproj

    try:
        return _parse(str(text)) if text else _from_parameters(array, dict(attrs))
    except (pyproj.exceptions.CRSError, KeyError):
        return None


def _from_parameters(array: xr.DataArray, terms: dict[Any, Any]) -> pyproj.CRS:
    """CF gives the false origin in the unit of the axes, and pyproj takes it as metres."""
    import pyproj

    x = names.find_coordinate(array, "x")
    metres = x is not None and names.metres_per(array.coords.variables[x].attrs.get("units"))
    origin = {
        key: float(terms[key]) * (metres or 1)
        for key in ("false_easting", "false_northing")
        if key in terms
    }
    # Many files in km give metres all the same, which as km would lie far beyond the Earth.
    plausible = all(abs(value) < 7e7 for value in origin.values())
    return pyproj.CRS.from_cf(terms | origin if plausible else terms)


def parse_crs(crs: Any) -> pyproj.CRS:
    """A user's CRS: anything that `pyproj.CRS` accepts."""
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise ValueError(
            f"{crs!r} is not a coordinate reference system. Give a code such as 'EPSG:28354', "
            "or WKT."
        ) from error


def with_crs(array: xr.DataArray, crs: Any) -> xr.DataArray:
    """A shallow copy that carries `crs`."""
    attrs = parse_crs(crs).to_cf()
    old = grid_mapping_of(array)
    array = array.drop_vars([] if old is None else [old])
    attrs["spatial_ref"] = attrs["crs_wkt"]
    array = array.assign_coords(spatial_ref=xr.Variable((), 0, attrs))
    array.encoding = {key: value for key, value in array.encoding.items() if key != "grid_mapping"}
    return array.assign_attrs(grid_mapping="spatial_ref")


@functools.lru_cache(maxsize=32)
def _parse(text: str) -> pyproj.CRS:
    import pyproj

    return pyproj.CRS.from_user_input(int(text) if text.isdecimal() else text)


def map_unit(crs: pyproj.CRS | None) -> tuple[float, str]:
    """The unit in which positions are kept, in metres and by name: that of the CRS."""
    if crs is None or not crs.axis_info or (size := crs.axis_info[0].unit_conversion_factor) == 1:
        return 1.0, "m"
    return size, f"{size!r} m"
