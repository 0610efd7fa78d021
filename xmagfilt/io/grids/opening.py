"""`open_grid`: pick a reader by content, then make every format's result alike."""

from __future__ import annotations

import math
import uuid
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...core import documented, is_stations, names
from ...core.axes import regular_axes
from ...core.checks import one_of, warn
from ...core.crs import MAPPING_ATTRIBUTES, crs_of, grid_mapping_of, parse_crs, with_crs
from ...core.recipe import ATTRIBUTE
from ...core.record import PREFIX
from ...core.result import storable
from ...core.units import read_units
from .. import gaps
from ..files import FileError, PathLike, as_file_error, check_memory, existing, format_of, reading
from ..writing.streaming import interrupts_held
from . import cf, cf_layout, geosoft, gxf, lattice, raster, rotation, zmap

#: A lazy grid up to this many cells is searched whole for an undeclared fill, a larger in part:
#: they are read in a fraction of a second.
MAX_SAMPLE_CELLS = 2**22


class Request(NamedTuple):
    """A file, its format, and the options of `open_grid` that a reader may need."""

    path: Path
    kind: str
    variable: str | int | None
    crs: Any
    decimal: str | None


#: The reader of each format that `files.format_of` recognizes.
READERS: dict[str, Callable[[Request], xr.DataArray]] = {
    **dict.fromkeys(("netCDF", "Zarr"), lambda r: cf.read_grid(r.path, r.variable)),
    **dict.fromkeys(
        raster.DRIVERS, lambda r: raster.read(r.path, r.kind, r.variable, need_crs=r.crs is None)
    ),
    "Geosoft": lambda r: geosoft.read(r.path, need_crs=r.crs is None),
    "GXF": lambda r: gxf.read(r.path, need_crs=r.crs is None),
    "ZMap": lambda r: zmap.read(r.path),
    "table": lambda r: lattice.read(r.path, r.variable, r.crs, r.decimal),
}
_ONE_GRID = ("Geosoft", "GXF", "ZMap")


@documented
def open_grid(
    path: PathLike,
    *,
    variable: str | int | None = None,
    nodata: float | Sequence[float] | None = None,
    crs: Any = None,
    units: str | None = None,
    value_units: str | None = None,
    chunks: int | str | Sequence[int] | Mapping[Hashable, int] | None = None,
    decimal: str | None = None,
) -> xr.DataArray:
    """Read a grid, with its gaps as NaN and its coordinate reference system.

    The format is judged by content: GeoTIFF, netCDF, Zarr, Geosoft, Surfer, ER Mapper, GXF, ESRI
    ASCII, ZMap, ENVI, ERDAS Imagine, or a table of x, y and value on a lattice. A rotated grid is
    resampled to north, with a warning. A constant that seems to fill the gaps without being
    declared gives a warning too.

    Parameters
    ----------
    path
        The file, or a Zarr store's folder.
    variable
        Which grid, where the file holds several: a variable's name, a band's description or
        number (from 1), or a column's name or position (from 0).
    nodata
        One or more values that mark gaps, besides what the file declares. NaN says that there is
        none, and silences the warning.
    crs
        Replaces the file's own: anything that `pyproj.CRS` accepts, such as ``"EPSG:28354"``.
        Nothing is reprojected.
    units
        Of the coordinates, in place of what the file or the CRS says: ``"m"``, ``"km"``, ``"ft"``,
        ``"US survey foot"`` or ``"degrees"``. Where nothing says, they are metres.
    value_units
        Of the values, in place of what the file says, such as ``"nT"``, ``"nT/m"`` or ``"mGal"``.
        They tell the methods whether the grid is magnetic or gravity. Nothing is converted.
    chunks
        Return a lazy grid, in chunks as for `xarray.DataArray.chunk`. Geosoft, GXF, ZMap, tables
        and rotated grids are read whole first.
    decimal
        ``"."`` or ``","``, for a table that can be read either way.

    Returns
    -------
    xarray.DataArray
        Two-dimensional, with coordinates at the cells' centres. A volume or an edge map that
        `save` wrote comes back as one.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = grid.magfilt.save(f"{folder}/survey.tif")
    ...     opened = xmagfilt.open_grid(path, crs="EPSG:28354")
    >>> opened.shape, opened.rio.crs.to_epsg()
    ((41, 49), 28354)
    """
    file, marks = existing(path), gaps.nodata_values(nodata)
    one_of("decimal", decimal, (None, ".", ","))
    _check_units(units, value_units, None if crs is None else parse_crs(crs))
    with reading(file):
        stored = _read(file, variable, crs, decimal)
        try:
            grid = _placed(stored, crs, units)
            turn = stored.encoding.get(rotation.KEY)
            lazy = chunks is not None and turn is None
            sample = _sample(grid) if lazy else _cleaned(_loaded(grid, turn is None), marks, file)
        finally:
            stored.close()
    # A declared no-data value that is in use shows that whoever wrote the file marked its gaps.
    trusted = nodata is not None or ATTRIBUTE in grid.attrs or grid.dtype == bool
    if not trusted and not (gaps.declared(grid) and np.isnan(sample.values).any()):
        gaps.warn_of_fill(sample.values, file)
    grid = _cleaned(_chunked(grid, chunks), marks, file) if lazy else sample
    if turn is not None:
        with reading(file):
            grid = rotation.to_north(grid, turn, file)
        grid = grid if chunks is None else _chunked(grid, chunks)
    grid = grid.transpose(*stored.encoding.get(cf_layout.ORDER, ()), ..., missing_dims="ignore")
    grid.attrs = {key: storable(value) for key, value in grid.attrs.items()}
    if value_units is not None:
        grid.attrs["units"] = value_units
        grid.attrs.pop(f"{PREFIX}physics", None)
    grid.encoding = {"source": str(file)}
    if grid.dtype == bool:
        grid.encoding["dtype"], grid.attrs["dtype"] = "uint8", "bool"
    else:
        grid.encoding["_FillValue"] = np.nan
    return grid


def _check_units(units: Any, value_units: Any, crs: Any) -> None:
    if units is not None:
        if not (names.metres_per(units) or names.is_degrees(units)):
            other = f" For the values, pass value_units={units!r}." * bool(
                read_units(str(units))[0]
            )
            raise ValueError(
                f"units is {units!r}, but must be that of the coordinates: 'm', 'km', 'ft', "
                f"'US survey foot' or 'degrees'.{other}"
            )
        if crs is not None and crs.is_geographic != names.is_degrees(units):
            raise ValueError(f"units={units!r} does not fit the CRS {crs.name!r}. Correct one.")
    if value_units is not None and not (
        isinstance(value_units, str)
        and (read_units(value_units)[0] or names.metres_per(value_units))
    ):
        raise ValueError(
            f"value_units is {value_units!r}, but must be a unit of the magnetic field, of gravity "
            "or of height, such as 'nT', 'nT/m', 'mGal', 'um/s2', 'Eotvos' or 'm'. For any other, "
            "leave it out, and label the grid with .assign_attrs(units=...)."
        )


def _read(path: Path, variable: str | int | None, crs: Any, decimal: str | None) -> xr.DataArray:
    """The grid as stored, its values not yet loaded where the format allows."""
    kind = format_of(path)
    if variable is not None and kind in _ONE_GRID:
        raise FileError(f"a {kind} file holds one grid only. Leave variable out.")
    return READERS[kind](Request(path, kind, variable, crs, decimal))


def _placed(grid: xr.DataArray, crs: Any, units: str | None) -> xr.DataArray:
    """The grid with checked axes, and its CRS in the one form that survives every round trip."""
    own = ATTRIBUTE in grid.attrs or grid.encoding.get(cf_layout.ATTRIBUTE)
    through_xarray = cf_layout.ATTRIBUTE in grid.encoding
    if crs is None and (crs := crs_of(grid)) is None:
        mapping = grid_mapping_of(grid)
        if mapping is not None and any(
            map(grid[mapping].attrs.get, MAPPING_ATTRIBUTES - {"GeoTransform"})
        ):
            warn(f"The CRS in {mapping!r} cannot be read, so the grid has none. Give it with crs=.")
    if crs is not None:
        grid = with_crs(grid, crs)
        grid.attrs.pop("crs", None)
    else:
        # An empty mapping may still hold a GeoTransform, which goes stale in the first slice.
        mapping = grid_mapping_of(grid)
        grid = grid.drop_vars([] if mapping is None else [mapping])
        grid.attrs.pop("grid_mapping", None)
    if units is not None:
        names.set_axis_units(grid, units)
    if not own or is_stations(grid):
        try:
            regular_axes(grid, fewest=2)
        except ValueError as error:
            read = f"xarray.open_dataset(path)[{grid.name!r}]"
            how = f" To change the grid, read it with {read}." * through_xarray
            raise FileError(f"{error}{how}") from None
    axes = [grid[name].dims[0] for way in ("y", "x") if (name := names.find_coordinate(grid, way))]
    others = [dim for dim in grid.dims if dim not in axes and not (own and dim == "depth")]
    grid = grid.squeeze([dim for dim in others if grid.sizes[dim] == 1])
    if grid.ndim > 2 and not own and (grid.ndim > 3 or "depth" not in grid.dims):
        raise FileError(
            f"{grid.name!r} has the dimensions {dict(grid.sizes)}, and a grid has two. Open it "
            "with xarray.open_dataset, and select a layer or filter all of them."
        )
    return grid


def _loaded(grid: xr.DataArray, north_up: bool) -> xr.DataArray:
    first = "" if north_up else "turn it to north with gdalwarp, and "
    fix = f"If the header is right, {first}open it lazily with chunks=2048."
    # The stored values, the floats, and the steps between cells that show an undeclared fill.
    floats = 4 if grid.dtype == np.float32 else 8
    check_memory(grid.shape, grid.dtype.itemsize + 2 * floats + 2, fix)
    with interrupts_held():
        return grid.load()


def _sample(grid: xr.DataArray) -> xr.DataArray:
    """The first, middle and last rows of the last layer, read without dask."""
    layer = grid.variable[(-1,) * (grid.ndim - 2)][..., : MAX_SAMPLE_CELLS // 16]
    rows, count = len(layer), math.ceil(MAX_SAMPLE_CELLS / 3 / layer.shape[-1])
    starts = (0, (rows - count) // 2, rows - count) if rows > 3 * count else (0, count, 2 * count)
    values = np.concatenate([layer[at : at + count].values for at in starts if at < rows])
    sample = xr.DataArray(values, attrs=grid.attrs)
    sample.encoding = grid.encoding
    try:
        return gaps.decoded(_finite(sample)) if sample.dtype != bool else sample
    except ValueError:  # these rows are all gaps
        return xr.DataArray(np.zeros((2, 2)))


def _chunked(grid: xr.DataArray, chunks: Any) -> xr.DataArray:
    if isinstance(chunks, list | tuple) and len(chunks) == grid.ndim:
        chunks = dict(zip(grid.encoding.get(cf_layout.ORDER) or grid.dims, chunks, strict=False))
    try:
        if isinstance(chunks, int) and (chunks == 0 or chunks < -1 or isinstance(chunks, bool)):
            raise ValueError("not a positive size")
        if isinstance(chunks, Mapping) and not chunks:
            chunks = {
                dim: grid.encoding.get("preferred_chunks", {}).get(dim, -1) for dim in grid.dims
            }
        # A fresh name: hashing would read the data, and the file may change between two calls.
        return grid.chunk(chunks, name_prefix="open-grid-", token=uuid.uuid4().hex)
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"chunks={chunks!r} does not fit the dimensions {grid.dims} ({error}). "
            "Give a number of cells, such as 2048."
        ) from None


def _finite(grid: xr.DataArray) -> xr.DataArray:
    if grid.dtype.kind != "f":
        return grid
    return grid.copy(deep=False, data=np.where(np.isinf(grid.data), np.nan, grid.data))


def _cleaned(grid: xr.DataArray, nodata: list[float], path: Path) -> xr.DataArray:
    """Floats with NaN in the gaps."""
    if grid.dtype == bool:
        return grid
    if grid.chunks:
        grid = _finite(grid)
    elif grid.dtype.kind == "f" and (count := np.isinf(grid.values).sum()):
        if not np.isinf([*nodata, *gaps.declared(grid)]).any():
            warn(f"{path} holds {count:,} infinite values, which are read as gaps.")
        grid = _finite(grid)
    with as_file_error():
        return gaps.decoded(grid, nodata)
