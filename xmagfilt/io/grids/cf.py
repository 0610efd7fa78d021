"""Reading netCDF and Zarr, through xarray."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core import names
from ...core.axes import coordinate_scale
from ...core.crs import MAPPING_ATTRIBUTES, crs_of
from ...core.unit_hints import regridding
from ..files import FileError, check_shape, require_zarr
from . import cf_layout
from .rotation import Rotation

#: A saved set of stations is one long axis. This many take 10 GB with their positions, so a
#: header that claims more is damaged.
MAX_STATIONS = 2**28
_PACKING = ("dtype", "_FillValue", "scale_factor", "add_offset")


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
        # xarray shares an open file among readers that pass the same options, even after it was
        # replaced. netCDF ignores `clobber` when reading, so it can tell the versions apart.
        status = path.stat()
        options["clobber"] = hash((status.st_ino, status.st_mtime_ns))
        # Given a name, an older xarray imports every installed backend, GDAL's too.
        options["engine"] = xr.backends.NetCDF4BackendEntrypoint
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
    dataset = cf_layout.as_given(dataset)
    words = {"upward"}.union(*names.PROJECTED.values(), *names.GEOGRAPHIC.values())
    words -= {"north", "east", "n", "e"}  # components of the field
    beside = [
        key
        for key, variable in dataset.data_vars.items()
        if key != name and cf_layout.ATTRIBUTE not in dataset.attrs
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
    array.encoding[cf_layout.ATTRIBUTE] = cf_layout.ATTRIBUTE in dataset.attrs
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
    """Reduce positions that are given cell by cell to two axes, and note their rotation."""
    axes = [names.find_coordinate(grid, way) for way in ("y", "x")]
    variables = grid.coords.variables
    mapping: Any = next(
        (at.attrs for at in variables.values() if at.attrs.keys() & MAPPING_ATTRIBUTES), {}
    )
    moved_pole = mapping.get("grid_mapping_name") == "rotated_latitude_longitude"
    placed = not moved_pole and all(name and not names.is_counter(variables[name]) for name in axes)
    # Longitudes beside projected axes curve by nature, and say nothing of a rotation.
    for known in (names.PROJECTED,) if placed else (names.PROJECTED, names.GEOGRAPHIC):
        meshes = {
            way: name
            for way in ("y", "x")
            for name, variable in variables.items()
            if variable.ndim == 2 and names.split_units(name)[0] in {f"{way}c", *known[way]}
        }
        if len(meshes) == 2:
            return _from_meshes(grid, meshes["y"], meshes["x"])
    terms = re.split(r"[\s,]+", str(mapping.get("GeoTransform", "")).strip())
    angle = grid.attrs.get("rotation", 0)
    skewed = len(terms) == 6 and (float(terms[2]) or float(terms[4]))
    if moved_pole or skewed or (isinstance(angle, float | int | np.number) and float(angle) % 360):
        raise FileError(
            "the grid is rotated, and does not give the position of each cell. Export it as "
            "GeoTIFF from the program that made it."
        )
    return grid


def _from_meshes(grid: xr.DataArray, y: Hashable, x: Hashable) -> xr.DataArray:
    north, east = (grid.coords.variables[name].load() for name in (y, x))
    axes = {y: _axis_of(north), x: _axis_of(east)}
    dims = {axis.dims[0]: name for name, axis in axes.items() if axis is not None}
    if len(dims) == 2:
        return grid.drop_vars(list(dims), errors="ignore").assign_coords(axes).swap_dims(dims)
    nodes = east.values + 1j * north.transpose(*east.dims).values.astype(float)
    (rows, columns), origin = np.indices(nodes.shape, sparse=True), nodes[0, 0]
    row, column = (nodes[-1, 0] - origin) / rows.max(), (nodes[0, -1] - origin) / columns.max()
    misfit = np.abs(origin + rows * row + columns * column - nodes).max()
    if not misfit < 0.1 * min(abs(row), abs(column)):
        raise FileError(
            "its rows are curved or uneven on the map. Read it with "
            f"grid = xarray.open_dataset(path)[{grid.name!r}], and resample it: {regridding(grid)}"
        )
    scale = coordinate_scale(grid, x, crs_of(grid))
    grid = grid.drop_vars([y, x, *east.dims], errors="ignore").transpose(..., *east.dims)
    grid = grid.rename({old: new for old, new in zip(east.dims, "yx", strict=True) if old != new})
    grid = Rotation(origin, row, column).noted_on(grid)
    grid.attrs.pop("rotation", None)
    if scale != 1:
        names.set_axis_units(grid, "degrees" if scale is None else f"{scale!r} m")
    return grid


def _axis_of(mesh: xr.Variable) -> xr.Variable | None:
    for dim in mesh.dims:
        first = mesh.isel({dim: 0})
        if np.abs(mesh - first).max() <= 1e-5 * np.ptp(first.values):
            return first
    return None


def _old_gmt(dataset: xr.Dataset) -> xr.DataArray:
    """The layout of GMT 3: one vector of values, from the north-west corner."""
    columns, rows = map(int, dataset["dimension"].values)
    check_shape((rows, columns), rows * columns, dataset["z"].size)
    stored = dataset["z"]
    pixels = int(stored.attrs.get("node_offset", dataset.attrs.get("node_offset", 0)))
    coords = {}
    for name, size in (("y", rows), ("x", columns)):
        low, high = dataset[f"{name}_range"].values.astype(float)
        nodes = low + (np.arange(size) + pixels / 2) * (high - low) / (size - 1 + pixels)
        label = str(dataset[f"{name}_range"].attrs.get("units", ""))
        units = _gmt_unit(label)
        known = names.metres_per(units) or names.is_degrees(units)
        coords[name] = name, nodes, {"units": units} if known else {"long_name": label}
    grid = xr.DataArray(stored.values.reshape(rows, columns)[::-1], coords, ("y", "x"), name="z")
    if (units := _gmt_unit(str(stored.attrs.get("units", "")))) not in ("", "z", "user_z_unit"):
        grid.attrs["units"] = units
    if "nan_value" in stored.attrs:
        grid.attrs["nodata"] = stored.attrs["nan_value"]
    grid.encoding = {key: stored.encoding[key] for key in _PACKING if key in stored.encoding}
    return grid


def _gmt_unit(label: str) -> str:
    """The unit in a label such as "Longitude [degrees_east]"."""
    return re.sub(r".*[\[(](.*)[\])].*", r"\1", label).strip()
