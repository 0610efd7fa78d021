"""Reading netCDF and Zarr, through xarray."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..core import names
from ..core.crs import MAPPING_ATTRIBUTES
from .files import FileError, check_shape, require_zarr, rotated

#: A saved set of stations is one long axis.
MAX_STATIONS = 2**28


def open_dataset(path: Path) -> xr.Dataset:
    """The file's variables, not yet loaded, once its header has passed as sane."""
    options: dict[str, Any] = {"cache": False, "decode_timedelta": False}
    if path.is_dir():
        require_zarr()
        import zarr

        if isinstance(group := zarr.open(path, mode="r"), zarr.Array):
            raise FileError("it is a bare array without coordinates. Name the folder above it.")
        _check_shapes({name: array.shape for name, array in group.arrays()})
        options |= {"engine": "zarr", "consolidated": False}
    else:
        _check_header(path)
        options["engine"] = "netcdf4"
    try:
        return xr.open_dataset(path, **options)
    except ValueError as error:
        if "decode time" not in str(error):
            raise
        return xr.open_dataset(path, decode_times=False, **options)


def read_grid(path: Path, variable: Any) -> xr.DataArray:
    dataset = open_dataset(path)
    try:
        if {"x_range", "y_range", "dimension", "z"} <= dataset.variables.keys():
            grid = _old_gmt(dataset)
        else:
            grid = _on_axes(pick(dataset, variable, "variable", stations=False))
    except BaseException:
        dataset.close()
        raise
    grid.set_close(dataset.close)
    return grid


def pick(dataset: xr.Dataset, name: Any, keyword: str, *, stations: bool) -> xr.DataArray:
    """One variable, with the positions, heights and CRS that the file keeps beside it."""
    words = {"upward"}.union(*names.PROJECTED.values(), *names.GEOGRAPHIC.values())
    words -= {"north", "east", "n", "e"}  # components of the field
    beside = [
        key
        for key, variable in dataset.data_vars.items()
        if key != name
        if (
            variable.ndim < 2
            if variable.attrs.keys() & MAPPING_ATTRIBUTES
            else names.split_units(key)[0] in words
        )
    ]
    dataset = dataset.set_coords(beside)
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    choices: list[Hashable] = [
        key
        for key, variable in dataset.data_vars.items()
        if (variable.ndim == 1 if stations else variable.ndim >= 2)
        if variable.dtype.kind in "fiub" and key not in bounds
    ]
    if not choices:
        other = "grids with open_grid" if stations else "stations with open_stations"
        raise FileError(
            f"it holds no {'stations' if stations else 'grid'}, only {list(dataset.variables)}. "
            f"Read {other}."
        )
    if name not in choices and (name is not None or len(choices) > 1):
        found = "several variables" if name is None else f"no variable {name!r}"
        raise FileError(f"it holds {found}. Pass {keyword}= as one of {choices}.")
    array = dataset[choices[0] if name is None else name].copy(deep=False)
    for key in ("history", "crs"):
        if key in dataset.attrs:
            array.attrs.setdefault(key, dataset.attrs[key])
    return array


def _check_header(path: Path) -> None:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        variables = file.variables.values()
        _check_shapes({variable.name: variable.shape for variable in variables})
        # The library pads a truncated classic file with zeros, and says nothing.
        if file.data_model.startswith("NETCDF3"):
            if not variables:
                raise FileError("it holds no variable, so it is empty or truncated. Copy it again.")
            shape = max((variable.shape for variable in variables), key=math.prod)
            check_shape(shape or (1,), _classic_size(file), path.stat().st_size)


def _classic_size(file: Any) -> int:
    """The fewest bytes in which the classic format can hold this header and its values."""

    def padded(value: Any) -> int:
        size = len(value) if isinstance(value, str) else np.asarray(value).nbytes
        return 4 + size + -size % 4

    def attributes(owner: Any) -> int:
        return 8 + sum(4 + padded(key) + padded(owner.getncattr(key)) for key in owner.ncattrs())

    size = 24 + sum(4 + padded(name) for name in file.dimensions) + attributes(file)
    for name, variable in file.variables.items():
        size += 16 + padded(name) + 4 * variable.ndim + attributes(variable)
        size += math.prod(variable.shape) * variable.dtype.itemsize
    return size


def _check_shapes(shapes: dict[str, tuple[int, ...]]) -> None:
    for shape in shapes.values():
        if shape and 0 not in shape and (len(shape) > 1 or shape[0] > MAX_STATIONS):
            check_shape(shape)


def _on_axes(grid: xr.DataArray) -> xr.DataArray:
    """Refuse every way of storing a rotation, and reduce meshed positions to their two axes."""
    for variable in grid.coords.variables.values():
        terms = re.split(r"[\s,]+", str(variable.attrs.get("GeoTransform", "")).strip())
        skewed = len(terms) == 6 and (float(terms[2]) or float(terms[4]))
        if skewed or variable.attrs.get("grid_mapping_name") == "rotated_latitude_longitude":
            raise rotated()
    angle = grid.attrs.get("rotation", 0)
    if isinstance(angle, float | int | np.number) and float(angle) % 360:
        raise rotated(angle)
    has_axes = all(names.find_coordinate(grid, way) is not None for way in ("x", "y"))
    # Longitudes beside projected axes curve by nature, and say nothing of a rotation.
    for known in (names.PROJECTED,) if has_axes else (names.PROJECTED, names.GEOGRAPHIC):
        meshed = {
            name: variable
            for name, variable in grid.coords.variables.items()
            if variable.ndim == 2
            and names.split_units(name)[0] in {"xc", "yc"}.union(*known.values())
        }
        if len(meshed) == 2:
            axes = {name: _axis_of(variable) for name, variable in meshed.items()}
            dims = {axis.dims[0]: name for name, axis in axes.items()}
            return grid.drop_vars(list(dims), errors="ignore").assign_coords(axes).swap_dims(dims)
    return grid


def _axis_of(mesh: xr.Variable) -> xr.Variable:
    for dim in mesh.dims:
        first, last = (mesh.isel({dim: at}).load() for at in (0, -1))
        if np.abs(first.values - last.values).max() <= 1e-5 * np.ptp(first.values):
            return first
    raise rotated()


def _old_gmt(dataset: xr.Dataset) -> xr.DataArray:
    """The layout of GMT 3: one vector of values, from the north-west corner."""
    columns, rows = map(int, dataset["dimension"].values)
    check_shape((rows, columns), rows * columns, dataset["z"].size)
    pixels = int(dataset["z"].attrs.get("node_offset", 0))
    coords = {}
    for name, size in (("y", rows), ("x", columns)):
        low, high = dataset[f"{name}_range"].values.astype(float)
        coords[name] = low + (np.arange(size) + pixels / 2) * (high - low) / (size - 1 + pixels)
    values = dataset["z"].values.reshape(rows, columns)[::-1]
    return xr.DataArray(values, coords, ("y", "x"), name="z")
