"""Writing a north-up GeoTIFF."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core import names
from ...core.axes import Axis, regular_axes
from ...core.checks import warn
from ...core.crs import crs_of, grid_mapping_of, map_unit
from ...core.grid import to_standard
from ...core.result import storable
from ..grids.raster import DOMAIN
from .streaming import spilled, strips
from .vtk import how_to_pick


def write(array: xr.DataArray, path: Path, compress: bool, progress: bool | None) -> None:
    import rasterio

    try:
        y, x = regular_axes(array, fewest=2)
    except ValueError as error:
        raise ValueError(f"GeoTIFF holds regular grids only; .nc holds anything. {error}") from None
    others = [dim for dim in array.dims if dim not in (y.dim, x.dim)]
    array = array.squeeze([dim for dim in others if array.sizes[dim] == 1 and dim != "depth"])
    others = [dim for dim in others if dim in array.dims]
    if len(others) > 1 or array.dtype.kind not in "fiub":
        raise ValueError(
            f"GeoTIFF holds bands of real numbers along one dimension, but this is {array.dtype} "
            f"along {array.dims}. {how_to_pick(others)}"
        )
    # Longitudes and latitudes follow from the CRS.
    derived = set().union(*names.GEOGRAPHIC.values())
    maps = [name for name, variable in array.coords.variables.items() if variable.ndim > 1]
    if lost := [name for name in maps if names.split_units(name)[0] not in derived]:
        warn(
            f"GeoTIFF cannot hold heights or other maps beside the values, so {lost} will be "
            "missing when it is read back. Save it as .nc or .zarr to keep them."
        )
    boolean = array.dtype == bool
    dtype = np.dtype("uint8" if boolean else np.result_type(array.dtype, np.float32))
    values = to_standard(array.data, array.dims, y, x)[..., ::-1, :]
    values = values if others else values[None]
    crs = crs_of(array)
    unit = map_unit(crs)[0]
    (south, height), (west, width) = (_extent(axis, unit) for axis in (y, x))
    profile = {
        "driver": "GTiff",
        "count": len(values),
        "height": y.size,
        "width": x.size,
        "dtype": dtype.name,
        "nodata": 255 if boolean else np.nan,
        "crs": None if crs is None else rasterio.CRS.from_wkt(crs.to_wkt()),
        "transform": rasterio.Affine(width, 0, west, 0, -height, south + height * y.size),
        "interleave": "band",
        "tiled": min(y.size, x.size) > 512,
        "bigtiff": "if_safer",
    } | ({"compress": "deflate", "predictor": 1 if boolean else 3} if compress else {})
    small = [variable for variable in array.coords.variables.values() if variable.ndim < 2]
    (values,) = spilled([values], path.parent, progress, small)
    with rasterio.Env(GDAL_CACHEMAX=64 * 2**20), rasterio.open(path, "w", **profile) as file:
        _describe(file, array, others[0] if others else None, x)
        ends = np.full((2, values.shape[0]), np.nan)
        for (band,), row, strip in strips(values):
            window = ((row, row + len(strip)), (0, x.size))
            file.write(strip.astype(dtype, copy=False), band + 1, window=window)
            for end, extreme in zip(ends, (np.fmin, np.fmax), strict=True):
                end[band] = extreme(end[band], extreme.reduce(strip, None))
        # Without these, GMT and QGIS scale their colours by a sample, and cut off the peaks.
        for band, (low, high) in enumerate(ends.T.tolist(), 1):
            if low <= high:
                file.update_tags(band, STATISTICS_MINIMUM=low, STATISTICS_MAXIMUM=high)
    # GDAL only logs a failure while it closes a file, as when the disk is full.
    with rasterio.open(path) as file:
        file.read(window=((y.size - 1, y.size), (0, x.size)))
    if not compress and path.stat().st_size < array.size * dtype.itemsize:
        raise OSError("the disk took only a part of it")


def _extent(axis: Axis, unit: float) -> tuple[float, float]:
    """The low edge and the cell size, in the unit of the CRS."""
    factor = 1.0 if axis.geographic else axis.scale / unit
    return (axis.start - axis.step / 2) * factor, axis.step * factor


def _describe(file: Any, array: xr.DataArray, dim: Hashable | None, x: Axis) -> None:
    """Plain tags for other programs, and one JSON tag from which `open_grid` restores the rest."""
    attrs = {key: value for key, value in array.attrs.items() if key != "grid_mapping"}
    plain = (key for key in attrs if re.fullmatch(r"\w+", key) and key not in ("ns", "bidx"))
    file.update_tags(**{key: attrs[key] for key in plain})
    saved: dict[str, Any] = {
        "name": array.name,
        "attrs": attrs,
        "boolean": bool(array.dtype == bool),
        "degrees": x.geographic,
        "metres": not x.geographic and not x.assumed and crs_of(array) is None,
        "scalars": {
            str(name): (storable(variable.values[()]), variable.attrs)
            for name, variable in array.coords.variables.items()
            if not variable.ndim and name != grid_mapping_of(array)
        },
    }
    labels = [str(attrs.get("long_name", array.name))]
    if dim is not None:
        levels = [storable(level) for level in array[dim].values]
        saved["layers"] = {"name": str(dim), "values": levels, "attrs": array[dim].attrs}
        saved["layers"]["others"] = {
            str(name): ([storable(level) for level in variable.values], variable.attrs)
            for name, variable in array.coords.variables.items()
            if variable.dims == (dim,) and name != dim
        }
        units = array[dim].attrs.get("units", "")
        labels = [f"{dim} {str(level).removesuffix('.0')} {units}".strip() for level in levels]
        for band, level in enumerate(levels, 1):
            file.update_tags(band, **{str(dim): level})
    file.descriptions = labels
    file.units = [str(attrs.get("units", ""))] * len(labels)
    file.update_tags(ns=DOMAIN, array=json.dumps(saved))
