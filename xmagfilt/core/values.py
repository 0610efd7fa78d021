"""A DataArray's values as floats in their physical unit, with NaN in the gaps."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

#: A NumPy or a dask array.
Array: TypeAlias = Any

NODATA_ATTRIBUTES = ("_FillValue", "missing_value", "nodata", "nodatavals", "nodata_value")
#: Geosoft, Surfer and netCDF mark gaps with values beyond this, which no survey holds.
MIN_DUMMY = 1e30


def is_lazy(values: Array) -> bool:
    return hasattr(values, "__dask_graph__")


def recut(values: Array, chunks: Any) -> Array:
    """A dask array in other chunks. Left to itself, dask may join all of it on the way."""
    return values.rechunk(chunks, threshold=2**40, method="tasks")


def no_valid_cell() -> ValueError:
    return ValueError(
        "The data hold no valid cell: every value is NaN or the no-data value. "
        "Check the window that was selected, and the no-data value."
    )


def check_array(array: object) -> None:
    """Refuse whatever is not a DataArray."""
    if isinstance(array, xr.Dataset):
        raise TypeError(
            f"Expected a DataArray but got a Dataset. Pick one of {list(array.data_vars)}."
        )
    if not isinstance(array, xr.DataArray):
        raise TypeError(
            f"Expected an xarray.DataArray but got {type(array).__name__}. Build one with "
            "coordinates, or read a file with xmagfilt.open_grid(path)."
        )


def float_values(array: xr.DataArray) -> Array:
    """The values, in the array's own order. They may be its own memory: never write to them."""
    check_array(array)
    if array.dtype.kind not in "fiu":
        held = "an edge map or mask" if array.dtype.kind == "b" else f"of type {array.dtype}"
        raise TypeError(
            f"The values are {held}, but real numbers are needed. Use the grid they came from, "
            "or convert them with .astype(float)."
        )
    single = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    dtype = np.dtype(np.float32 if single else np.float64)
    scale, offset = array.attrs.get("scale_factor", 1), array.attrs.get("add_offset", 0)
    options = (dtype, _nodata(array), float(scale), float(offset))
    if is_lazy(array.data):
        return array.data.map_blocks(_decode, *options, meta=np.empty((0,) * array.ndim, dtype))
    values = _decode(array.values, *options)
    if values.size == 0 or (np.isnan(values.flat[0]) and np.isnan(values).all()):
        raise no_valid_cell()
    return values


def declared_nodata(attrs: Mapping[Any, Any]) -> list[float]:
    """The no-data values other than NaN that attributes, or an encoding, name."""
    found: list[float] = []
    for key, value in attrs.items():
        if str(key).lower() in map(str.lower, NODATA_ATTRIBUTES):
            with contextlib.suppress(TypeError, ValueError):
                found += np.asarray(value, float).ravel().tolist()
    return [value for value in found if not np.isnan(value)]


def _nodata(array: xr.DataArray) -> tuple[float, ...]:
    found = declared_nodata(array.attrs)
    if array.encoding.get("scale_factor", 1) == 1 and array.encoding.get("add_offset", 0) == 0:
        found += declared_nodata(array.encoding)
    # A value such as -9999.99 may have passed through float32 on one side only.
    return tuple({*found, *(float(np.float32(value)) for value in found if abs(value) < MIN_DUMMY)})


def _decode(
    raw: np.ndarray, dtype: np.dtype, nodata: tuple[float, ...], scale: float, offset: float
) -> np.ndarray:
    values = raw.astype(dtype, copy=False)
    if values.size == 0:
        return values
    low, high = float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))
    for value in nodata:
        if low <= value <= high and (np.isinf(value) or abs(value) < MIN_DUMMY):
            values = np.where(values == value, np.nan, values)
    if max(-low, high) >= MIN_DUMMY:
        if count := np.isinf(values).sum():
            raise ValueError(
                f"The data hold {count} infinite values. Turn them into gaps with "
                "grid.where(np.isfinite(grid))."
            )
        values = np.where(np.abs(values) >= MIN_DUMMY, np.nan, values)
    return values if (scale, offset) == (1, 0) else values * scale + offset
