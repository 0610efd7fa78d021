"""The one place where a result gets its name, attributes and encoding."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .crs import grid_mapping_of
from .north import north_attribute
from .recipe import CHOSEN
from .record import PREFIX, Record, units_of
from .values import NODATA_ATTRIBUTES, Array

#: Attributes that describe the old values or how they were stored.
_STALE = re.compile(
    "|".join(NODATA_ATTRIBUTES)
    + r"|scale_factor|add_offset|scales|offsets|_unsigned|dtype|least_significant_digit"
    r"|valid_(range|min|max)|actual_(range|min|max)|z_?(range|min|max)|data_(min|max)|statistics_.*"
    r"|standard_name|flag_.*|grid_mapping|coordinates"
    r"|grid_(min|max|mean|median|variance)|n_valid_points|base_value|data_factor"
    r"|n_bytes_per_element|sign_flag|units_z|" + PREFIX + ".*",
    re.IGNORECASE,
)


def build_result(
    source: xr.DataArray,
    values: Array,
    name: Hashable,
    long_name: str,
    *,
    record: Record,
    units: str | None = None,
    chosen: Mapping[str, Any] | None = None,
    dims: Sequence[Hashable] | None = None,
    coords: Mapping[Any, Any] | None = None,
) -> xr.DataArray:
    """Dress `values` as the result of a step on `source`.

    `units` default to the source's, and so do `dims` and `coords`. `chosen` holds the arguments
    that the step picked by itself, for the recipe: passed back in, they must give the same values.
    """
    result = xr.DataArray(
        values,
        dims=source.dims if dims is None else dims,
        coords=source.coords if coords is None else coords,
    ).rename(name)
    attrs = {
        str(key): storable(value)
        for key, value in source.attrs.items()
        if not _STALE.fullmatch(str(key))
    }
    attrs |= {"long_name": long_name, "units": units or units_of(source, record)}
    if (mapping := grid_mapping_of(source)) is not None:
        if mapping not in result.coords:
            result = result.assign_coords({mapping: source.coords.variables[mapping]})
        # In the encoding, grid_mapping would turn into a second variable on disk.
        attrs["grid_mapping"] = mapping
    attrs |= record.attributes()
    if record.declination is not None or record.line_azimuth is not None:
        attrs |= north_attribute(source)
    result.encoding = {"_FillValue": np.nan}
    if result.dtype == bool:
        # No format has booleans. GeoTIFF needs the bytes named, and xarray restores them by this.
        result.encoding, attrs["dtype"] = {"dtype": "uint8"}, "bool"
    result.attrs = attrs
    if chosen:
        result.encoding[CHOSEN] = dict(chosen)
    return result


def storable(value: Any) -> Any:
    """An attribute in a form that both netCDF and Zarr can hold."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind not in "mM":
        value = value.tolist()
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | tuple):
        items = [storable(item) for item in value]
        if items and not any(isinstance(item, str | list) for item in items):
            return items
        return json.dumps(items)
    if isinstance(value, Mapping):
        return json.dumps({str(key): storable(item) for key, item in value.items()})
    return str(value)


def as_dataset(results: Sequence[xr.DataArray]) -> xr.Dataset:
    """Results on the same coordinates, under their own names."""
    return xr.Dataset({result.name: result.variable for result in results}, results[0].coords)
