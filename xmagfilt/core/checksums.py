"""The checksum by which a recipe knows a second input, as docs/recipes.md defines it."""

from __future__ import annotations

import contextlib
import hashlib
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .axes import find_axes
from .crs import crs_of
from .values import Array, is_lazy


def checksum(data: Any) -> str:
    """The SHA-256 of a second input's values, unit and places.

    It does not depend on the chunks. A lazy input is read for it, some rows at a time.
    """
    if isinstance(data, xr.DataArray):
        text, parts = _content(data)
    elif isinstance(data, pd.DataFrame):
        columns = sorted(data.items(), key=lambda pair: str(pair[0]))
        text = ",".join(str(name) for name, _ in columns)
        parts = [_column(values) for _, values in columns]
    else:
        text, parts = "", [data if is_lazy(data) else np.asarray(data)]
    digest = hashlib.sha256(text.encode())
    for part in parts:
        digest.update(",".join(map(str, part.shape)).encode())
        rows = max(1, 2**24 * len(part) // max(part.size, 1))
        for start in range(0, len(part), rows):
            digest.update(_canonical(np.asarray(part[start : start + rows])))
    return digest.hexdigest()


def token(data: Any) -> str | None:
    """A name for a lazy input that takes no reading, or None if it is not lazy.

    dask names an array after its source and the work on it. Equal tokens thus mean equal data,
    but the same data get another token from another path, or in other chunks.
    """
    values = data.data if isinstance(data, xr.DataArray) else data
    if not is_lazy(values):
        return None
    digest = hashlib.sha256(values.name.encode())
    if isinstance(data, xr.DataArray):
        digest.update(_content(data)[0].encode())
    return digest.hexdigest()[:32]


def _column(values: pd.Series) -> np.ndarray:
    """A table's column, alike whichever of pandas' types holds it."""
    if values.dtype.kind in "biuf":
        return values.to_numpy(float, na_value=np.nan)
    return values.values if values.dtype.kind in "mM" else values.to_numpy(object, na_value="")


def _content(data: xr.DataArray) -> tuple[str, list[Array]]:
    """What counts of a DataArray. A grid is the same in whichever way a file turned it."""
    crs = crs_of(data)
    text = f"{data.attrs.get('units', '')}{(crs and crs.to_epsg()) or ''}"
    if data.ndim == 2:
        with contextlib.suppress(ValueError):
            axes = find_axes(data, fewest=2, quiet=True)
            turned = data.variable.transpose(*(axis.dim for axis in axes))
            turned = turned[tuple(slice(None, None, -1 if a.descending else 1) for a in axes)]
            ends = (end for axis in axes for end in axis.position(np.array([0, axis.size - 1])))
            return text + "".join(f",{round(end, 6) + 0:.6f}" for end in ends), [turned.data]
    along = sorted(map(str, (name for name in data.coords if data[name].ndim)))
    return text, [data.data, *(data[name].data for name in along)]


def _canonical(values: np.ndarray) -> bytes:
    if values.dtype.kind in "mM":
        return values.astype(f"{values.dtype.kind}8[ns]").astype("<i8").tobytes()
    if values.dtype.kind in "biuf":
        return np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes()
    return "".join(f"{item}\0" for item in values.flat).encode()
