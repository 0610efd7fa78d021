"""Regional and residual, by a least-squares polynomial surface."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..core import Array, Grid, step
from ..core.checks import integer
from ..core.values import is_lazy, no_valid_cell
from ..parallel.tiles import on_whole

#: A higher polynomial swings at the borders, and `lowpass` then gives the better regional field.
MAX_DEGREE = 12


@step
def trend(grid: xr.DataArray, degree: int = 1) -> xr.DataArray:
    """The polynomial surface that fits the cells with data best: a regional field (Emami 2014).

    Parameters
    ----------
    degree
        The total degree, from 0 (the mean) to 12.

    Returns
    -------
    xarray.DataArray
        The surface, on the cells that have data.

    References
    ----------
    Emami 2014

    Examples
    --------
    >>> bool(np.allclose(grid.magfilt.trend(0), grid.mean()))
    True
    """
    source = Grid.of(grid)
    return source.result(_surface(source, degree), "trend", f"trend of degree {degree}")


@step
def detrend(grid: xr.DataArray, degree: int = 1) -> xr.DataArray:
    """The grid minus its `trend` of that degree: a residual field.

    Parameters
    ----------
    degree
        The total degree, from 0 (the mean) to 12.

    Returns
    -------
    xarray.DataArray
        The residual, in the grid's units.

    References
    ----------
    Emami 2014

    Examples
    --------
    >>> sloping = grid + 0.01 * grid.easting
    >>> bool(np.allclose(sloping.magfilt.detrend(), grid.magfilt.detrend()))
    True
    """
    source = Grid.of(grid)
    residual = source.values - _surface(source, degree)
    return source.result(residual, "residual", f"residual from a trend of degree {degree}")


def _surface(grid: Grid, degree: int) -> Array:
    degree = integer("degree", degree, 0, MAX_DEGREE)
    return grid.each_layer(lambda layer: [_fit(layer, degree)])[0]


def _fit(values: Array, degree: int) -> Array:
    """Legendre polynomials over the extent of the data keep the equations well conditioned."""
    known = ~np.isnan(values)
    rows, columns = (
        on_whole(_basis, known.any(axis=1 - axis), (values.shape[axis], degree + 1), degree)
        for axis in (0, 1)
    )
    if not is_lazy(values):
        return _evaluate(values, rows, columns, _solve(_sums(values, rows, columns), degree))
    import dask.array as da

    rows, columns = rows.rechunk((values.chunks[0], -1)), columns.rechunk((values.chunks[1], -1))
    parts, size = (values, "yx", rows, "yi", columns, "xj"), (degree + 1) ** 2
    sums = da.blockwise(
        _sums,
        "yxab",
        *parts,
        new_axes={"a": size, "b": size + 1},
        adjust_chunks={"y": 1, "x": 1},
        concatenate=True,
        meta=np.empty((0,) * 4),
    ).sum(axis=(0, 1), keepdims=True)
    terms = on_whole(_solve, sums, (degree + 1,) * 2, degree)
    meta = np.empty((0, 0), values.dtype)
    return da.blockwise(_evaluate, "yx", *parts, terms, "ij", concatenate=True, meta=meta)


def _basis(used: np.ndarray, degree: int) -> np.ndarray:
    """Each polynomial along one axis, given which of its lines hold data."""
    if not used.any():
        raise no_valid_cell()
    first, last = np.flatnonzero(used)[[0, -1]]
    scaled = (2 * np.arange(used.size) - first - last) / max(last - first, 1)
    return np.polynomial.legendre.legvander(scaled.clip(-1, 1), degree)


def _sums(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The normal equations of a block, with their right-hand side as a last column."""
    known, size = ~np.isnan(values), rows.shape[1]
    y, x = ((each[:, :, None] * each[:, None]).reshape(len(each), -1) for each in (rows, columns))
    matrix = (y.T @ (known @ x)).reshape((size,) * 4).swapaxes(1, 2).reshape(size**2, -1)
    right = rows.T @ (np.where(known, values, 0) @ columns)
    return np.column_stack([matrix, right.ravel()])[None, None]


def _solve(sums: np.ndarray, degree: int) -> np.ndarray:
    used = np.flatnonzero(np.add(*np.indices((degree + 1,) * 2)) <= degree)
    terms = np.zeros((degree + 1,) * 2)
    equations = sums[0, 0, used]
    terms.flat[used] = np.linalg.lstsq(equations[:, used], equations[:, -1], rcond=1e-14)[0]
    return terms


def _evaluate(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    return np.where(np.isnan(values), np.nan, rows @ terms @ columns.T).astype(values.dtype)
