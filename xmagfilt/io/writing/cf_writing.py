"""Writing netCDF and Zarr, through xarray."""

from __future__ import annotations

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core import Array
from ..grids import cf_layout
from . import streaming

#: dask's settings are global, so two threads must not change and restore them in turn.
_SCHEDULER_LOCK = threading.Lock()


def write_zarr(dataset: xr.Dataset, path: Path, progress: bool | None) -> None:
    dataset = cf_layout.arranged(dataset, for_gdal=False)
    lazy = [variable for variable in dataset.variables.values() if variable.chunks is not None]
    for variable in lazy:
        # Zarr needs equal chunks.
        variable.data = variable.data.rechunk(variable.data.chunksize)
    now: Any = not lazy  # xarray's overloads take a literal only
    with streaming.interrupts_held():
        work = dataset.to_zarr(path, mode="w", compute=now, zarr_format=2)
    if lazy:
        streaming.compute([work], progress)


def write_netcdf(dataset: xr.Dataset, path: Path, compress: bool, progress: bool | None) -> None:
    import dask

    dataset = cf_layout.arranged(dataset, for_gdal=True)
    maps = {
        name: at
        for name, at in dataset.variables.items()
        if at.ndim > 1 and at.dtype.kind in "fiub"
    }
    small = [variable for name, variable in dataset.variables.items() if name not in maps]
    computed = streaming.spilled([at.data for at in maps.values()], path.parent, progress, small)
    for variable in small:
        variable.load()
    with streaming.interrupts_held() as release:
        for (name, variable), values in zip(maps.items(), computed, strict=True):
            if name in dataset.data_vars:
                variable.attrs |= _actual_range(values, release)
            if compress:
                variable.encoding |= {"zlib": True, "complevel": 1, "shuffle": True}
            if isinstance(values, streaming.Spill):
                variable.data = _read_back(values, release)
                *layer, rows, columns = variable.data.chunksize
                variable.encoding["chunksizes"] = (*layer, min(rows, 256), min(columns, 1024))
        owners: list[Any] = [dataset, *dataset.variables.values()]
        for owner in owners:
            # Text beyond ASCII would become netCDF-4 strings, at which GMT gives up.
            owner.attrs = {
                key: np.bytes_(value.encode(errors="replace"))
                if isinstance(value, str) and not value.isascii()
                else value
                for key, value in owner.attrs.items()
            }
        lazy = any(isinstance(values, streaming.Spill) for values in computed)
        with _SCHEDULER_LOCK, dask.config.set({"scheduler": "synchronous"} if lazy else {}):
            dataset.to_netcdf(path, engine="netcdf4")


def _actual_range(values: Any, release: Callable[[], None]) -> dict[str, np.ndarray]:
    """The attribute from which GMT scales its colours."""
    extremes = []
    for _, _, strip in streaming.strips(values):
        release()
        extremes += [np.fmin.reduce(strip, None), np.fmax.reduce(strip, None)]
    ends = np.array([np.fmin.reduce(extremes), np.fmax.reduce(extremes)], float)
    dtype = np.int8 if values.dtype == bool else values.dtype  # CF wants that of the values
    return {} if np.isnan(ends).any() else {"actual_range": ends.astype(dtype)}


def _read_back(spill: streaming.Spill, release: Callable[[], None]) -> Array:
    """Spilled values as a dask array of strips, between which it is safe to stop."""
    import dask.array as da

    def strip(block_info: Any) -> np.ndarray:
        release()
        *layer, rows, _ = block_info[None]["array-location"]
        return spill[(*(at for at, _ in layer), slice(*rows))][(None,) * len(layer)]

    sizes = (*(1 for _ in spill.shape[:-2]), streaming.strip_rows(spill.shape[-1]), -1)
    chunks = da.core.normalize_chunks(sizes, spill.shape)
    meta = np.empty((0,) * len(sizes), spill.dtype)
    return da.map_blocks(strip, chunks=chunks, dtype=spill.dtype, meta=meta, name=str(spill.path))
