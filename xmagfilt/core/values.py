"""A DataArray's values as floats in their physical unit, with NaN in the gaps."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from .checks import warn

#: A NumPy or a dask array.
Array: TypeAlias = Any

NODATA_ATTRIBUTES = ("_FillValue", "missing_value", "nodata", "nodatavals", "nodata_value")
RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")
#: By netCDF's type. Bytes have none, and that of floats is beyond `MIN_DUMMY`.
_DEFAULT_FILLS = {
    "i2": 1 - 2**15,
    "i4": 1 - 2**31,
    "i8": 2 - 2**63,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}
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
    decode = functools.partial(
        _decode,
        dtype=dtype,
        nodata=_nodata(array, dtype),
        packing=(float(scale), float(offset)),
        valid=valid_range(array, dtype),
        as_read="dtype" in array.encoding or "source" in array.encoding,
    )
    if is_lazy(array.data):
        return array.data.map_blocks(decode, meta=np.empty((0,) * array.ndim, dtype))
    values = decode(array.values)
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


def unpacked(numbers: Any, packing: Mapping[Any, Any], dtype: Any) -> list[float]:
    """Stored numbers in their physical unit, rounded as the values themselves are."""
    values = np.array(numbers, dtype)
    values *= packing.get("scale_factor", 1)
    values += packing.get("add_offset", 0)
    return values.tolist()


def valid_range(array: xr.DataArray, dtype: Any = float) -> tuple[float, float] | None:
    """The limits beyond which CF takes values as missing, in the physical unit."""
    attrs, packing = array.attrs, array.encoding | array.attrs
    given = [attrs[key] for key in RANGE_ATTRIBUTES if key in attrs]
    ends = attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)
    try:
        limits = np.array([np.ravel(end)[0] for end in attrs.get("valid_range", ends)], float)
    except (TypeError, ValueError):
        return None
    if not given or limits.size != 2:
        return None
    stored = np.dtype(array.encoding.get("dtype", array.dtype))
    if str(packing.get("_Unsigned")).lower() == "true" and stored.kind == "i":
        limits[np.isfinite(limits) & (limits < 0)] += 2.0 ** (8 * stored.itemsize)
    # The limits are stored numbers, unless they are floats beside packed integers.
    in_floats = np.asarray(given[0]).dtype.kind == "f"
    if not (in_floats and stored.kind in "iu"):
        limits = np.array(unpacked(limits.clip(-MIN_DUMMY, MIN_DUMMY), packing, dtype))
    # Limits that were the data's own extremes may have been rounded to float32.
    slack = 2e-7 * np.abs(limits) * in_floats
    low, high = limits.argsort()
    return float(limits[low] - slack[low]), float(limits[high] + slack[high])


def _nodata(array: xr.DataArray, dtype: np.dtype) -> tuple[float, ...]:
    found, encoding = declared_nodata(array.attrs), array.encoding
    if encoding.get("scale_factor", 1) == 1 and encoding.get("add_offset", 0) == 0:
        found += declared_nodata(encoding)
    if (fill := default_fill(array)) is not None:
        found += unpacked([fill], encoding, dtype)
    # A value such as -9999.99 may have passed through float32 on one side only.
    return tuple({*found, *(float(np.float32(value)) for value in found if abs(value) < MIN_DUMMY)})


def default_fill(array: xr.DataArray) -> float | None:
    """What netCDF leaves in the cells that nobody wrote, where the file names no fill value."""
    stored = array.encoding.get("dtype")
    if stored is None or {"_FillValue", "_Unsigned"} & {*array.attrs, *array.encoding}:
        return None
    return _DEFAULT_FILLS.get(np.dtype(stored).str[1:])


def _decode(
    raw: np.ndarray,
    dtype: np.dtype,
    nodata: tuple[float, ...],
    packing: tuple[float, float],
    valid: tuple[float, float] | None,
    as_read: bool,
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
    values = values if packing == (1, 0) else values * packing[0] + packing[1]
    return values if valid is None else _within(values, valid, as_read)


def _within(values: np.ndarray, valid: tuple[float, float], as_read: bool) -> np.ndarray:
    """The values with gaps outside the valid range, unless that range is out of date.

    Arithmetic keeps the attribute, and drops the file's encoding. It moves many different values
    out of range, where flags for missing data are one or two numbers.
    """
    outside = (values < valid[0]) | (values > valid[1])
    if not (count := np.count_nonzero(outside)):
        return values
    beyond = values[outside]
    flags = ((beyond == beyond.min()) | (beyond == beyond.max())).all()
    most = count > np.count_nonzero(~np.isnan(values)) / 2
    if flags or (as_read and not most):
        return np.where(outside, np.nan, values)
    if as_read or not most:
        warn(
            f"{count:,} values lie outside the valid range that the attributes give, {valid[0]:g} "
            f"to {valid[1]:g}. It seems to date from before they were changed, so they are kept. "
            f"To make them gaps, use grid.where((grid >= {valid[0]:g}) & (grid <= {valid[1]:g})); "
            "otherwise delete valid_range, valid_min and valid_max from grid.attrs."
        )
    return values
