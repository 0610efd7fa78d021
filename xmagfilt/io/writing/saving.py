"""`save`: pick a writer by the file's ending, and put its work in place only once it is whole."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ...core import Stations, documented, is_stations, names
from ...core.axes import coordinate_scale
from ...core.borehole_columns import LENGTHS
from ...core.crs import crs_of, grid_mapping_of, with_crs
from ...core.result import storable
from ...core.values import check_array
from .. import gaps
from ..files import PathLike, as_path
from . import blocks, cf_writing, geotiff, ubc, vtk
from .drafts import TABLE_ENDINGS, check_target, staged
from .features import in_mine_unit
from .holes import part_of
from .lines import Lines
from .shells import Shells
from .vectors import save_vectors


@documented
def save(
    result: xr.DataArray | xr.Dataset | pd.DataFrame | Lines | Shells,
    path: PathLike,
    *,
    compress: bool = False,
    progress: bool | None = None,
    layer: str | None = None,
    part: str | None = None,
) -> Path:
    """Write a grid, a volume, stations, a table or lines to a file, with the CRS and the recipe.

    The file appears only once it is whole: a failed or interrupted save leaves what was there
    before. A lazy result is computed and written chunk by chunk.

    Parameters
    ----------
    result
        What to save. netCDF and Zarr also take a Dataset, as ``xmagfilt.save(maps, path)``.
    path
        Its ending picks the format: ``.nc`` for CF netCDF, ``.zarr``, or ``.tif`` for a north-up
        GeoTIFF with a band for each depth. A volume also saves as ``.vtr``, ``.vti`` or ``.vtk``
        for ParaView, as ``.msh`` for a UBC mesh, with its model beside it as ``.mod``, and as
        ``.csv`` for a block model.
        Stations, tables and lines save as ``.gpkg``, ``.shp`` or ``.geojson``, and all but lines
        as ``.csv``.
    compress
        Compress netCDF and GeoTIFF without loss, which is slower. Zarr is always compressed.
    layer
        The layer of a GeoPackage to add or replace, keeping the others.
    part
        Of a borehole table: ``"collars"``, ``"surveys"`` (with dips negative down) or
        ``"intervals"``, as a drilling database takes them, or ``"traces"`` as lines for a GIS.

    Returns
    -------
    pathlib.Path
        The file's path.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = grid.magfilt.smooth().magfilt.save(f"{folder}/smooth.nc")
    ...     xmagfilt.open_grid(path).equals(grid.magfilt.smooth())
    True
    """
    target = as_path(path)
    if isinstance(result, pd.DataFrame):
        crs, result = result.attrs.get("crs"), result if part is None else part_of(result, part)
        if (
            target.suffix.lower() == ".csv"
            and isinstance(result, pd.DataFrame)
            and "hole" in result
        ):
            result = in_mine_unit(result, LENGTHS, crs)
    elif part is not None:
        raise ValueError("Only a table of boreholes has parts. Leave part out.")
    if isinstance(result, Shells):
        return result.save(target, layer=layer)
    if isinstance(result, pd.DataFrame | Lines):
        return save_vectors(result, target, layer=layer)
    if not isinstance(result, xr.Dataset):
        check_array(result)
        if target.suffix.lower() in TABLE_ENDINGS and result.ndim == 1 and is_stations(result):
            table = _station_table(result, as_text=target.suffix.lower() == ".csv")
            return save_vectors(table, target, layer=layer)
    kind = check_target(target)
    if target.suffix.lower() == ".csv" and "depth" in result.dims:
        kind = "block model"
    if kind == "table":
        raise ValueError(
            f"Only stations, tables and lines save as {target.suffix}. Use .nc, .zarr or .tif."
        )
    if layer is not None:
        raise ValueError("Only a GeoPackage has layers. Leave layer out.")
    if isinstance(result, xr.Dataset):
        if kind not in ("netCDF", "Zarr"):
            raise ValueError(
                f"A {kind} file holds one variable. Pick one of {list(result.data_vars)}, or save "
                "them all as .nc or .zarr."
            )
        arrays = [_prepared(array) for array in result.data_vars.values()]
        attrs = _storable(result.attrs)
    else:
        arrays, attrs = [_prepared(result)], {}
    if kind == "UBC":
        paths = ubc.files_of(target, arrays[0])
        with contextlib.ExitStack() as stack:
            for each in paths:
                check_target(each)
            ubc.write(arrays[0], [stack.enter_context(staged(each)) for each in paths], progress)
        return target
    with staged(target) as draft:
        if kind == "GeoTIFF":
            geotiff.write(arrays[0], draft, compress, progress)
        elif kind == "block model":
            blocks.write(arrays[0], draft, progress)
        elif kind == "VTK":
            vtk.write(arrays[0], draft, progress)
        else:
            dataset = xr.Dataset({array.name: array.variable for array in arrays})
            for array in arrays:
                dataset = dataset.assign_coords(array.coords)
            # Times and labels are integers of 64 bits, which CF allows from this version on.
            dataset.attrs = attrs | {"Conventions": "CF-1.9"}
            if kind == "Zarr":
                cf_writing.write_zarr(dataset, draft, progress)
            else:
                cf_writing.write_netcdf(dataset, draft, compress, progress)
    return target


def _prepared(array: xr.DataArray) -> xr.DataArray:
    """A shallow copy with NaN in its gaps, CF's attributes, and nothing of an earlier file's."""
    if not array.size:
        raise ValueError(f"There is nothing to save: the sizes are {dict(array.sizes)}.")
    array = array.reset_index(
        [dim for dim in array.dims if isinstance(array.indexes.get(dim), pd.MultiIndex)]
    )
    crs = crs_of(array)
    if crs is not None:
        array = with_crs(array, crs)
    packed = (array.attrs.get("scale_factor", 1), array.attrs.get("add_offset", 0)) != (1, 0)
    if array.dtype.kind in "fiu" and (packed or gaps.declared(array)):
        array = gaps.decoded(array)
    name = re.sub(r"^\W+|[/\0-\x1f]", "_", "" if array.name is None else str(array.name)).strip()
    name = name or "data"
    array = array.copy(deep=False).rename(f"{name}_values" if name in array.coords else name)
    for variable in (array.variable, *array.coords.variables.values()):
        stale: tuple[str, ...] = (
            "_FillValue",
            "coordinates",
            "dtype",
            "GeoTransform",
            "grid_mapping",
            "actual_range",
        )
        stale += ("units", "calendar") if variable.dtype.kind in "mM" else ()
        variable.attrs = _storable({k: v for k, v in variable.attrs.items() if k not in stale})
        # CF allows no gaps in an axis, but xarray would declare a fill value for each.
        is_axis = variable.ndim == 1 and variable is not array.variable
        variable.encoding = {"_FillValue": None} if is_axis and variable.dtype.kind == "f" else {}
    if (mapping := grid_mapping_of(array)) is not None:
        array.attrs["grid_mapping"] = mapping
    for direction in ("x", "y"):
        if (axis := names.find_coordinate(array, direction)) is not None:
            variable = array.coords.variables[axis]
            variable.attrs = _axis_attributes(array, axis, direction, crs) | variable.attrs
    return array


def _axis_attributes(
    array: xr.DataArray, name: Hashable, direction: str, crs: Any
) -> dict[str, str]:
    """What GDAL, GMT and QGIS need to place a grid."""
    scale = coordinate_scale(array, name, crs)
    attrs = {"axis": direction.upper()} if name in array.dims else {}
    if scale is None:
        word, way = ("longitude", "east") if direction == "x" else ("latitude", "north")
        return attrs | {"standard_name": word, "units": f"degrees_{way}"}
    attrs["standard_name"] = f"projection_{direction}_coordinate"
    # Without a CRS, metres are only an assumption, and not one to write down.
    return attrs | {"units": "m"} if crs is not None and scale == 1 else attrs


def _storable(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {str(key).replace("/", "_"): storable(value) for key, value in attrs.items()}


def _station_table(stations: xr.DataArray, as_text: bool) -> pd.DataFrame:
    """A row for each reading. A GIS takes metres, and text the stations' own coordinates."""
    stations, placed = _prepared(stations), Stations.of(stations, "A table")
    columns = {name: at.values for name, at in stations.coords.variables.items() if at.ndim}
    if not as_text:
        columns |= {"easting": placed.east, "northing": placed.north}
    for name, values in columns.items():
        if values.dtype.kind == "m":
            columns[name] = (pd.Timestamp(0) + pd.to_timedelta(values)).strftime("%H:%M:%S.%f")
    units = stations.attrs.get("units") if as_text else None
    label = f"{stations.name} ({units})" if units else stations.name
    table = pd.DataFrame(columns | {label: placed.values})
    table.attrs = {"crs": placed.crs and placed.crs.to_wkt(), "geographic": False}
    return table
