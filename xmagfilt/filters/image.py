"""Image masks, in the grid's own units and in the same geographic sense for any axis order."""

from __future__ import annotations

import functools
import math
from typing import Literal

import numpy as np
import xarray as xr

from ..core import Grid, Record, step
from ..core.checks import integer, number, one_of
from ..core.record import HARMONIC
from .stencils import (
    Pair,
    apply_stencil,
    average,
    curvature,
    first_known,
    gaussian,
    line_fit,
    slope,
)

#: Each 3 × 3 mask is a difference along one axis, averaged with these weights across it.
_ACROSS = {"sobel": (1, 2, 1), "prewitt": (1, 1, 1), "four": (0, 1, 0), "eight": (1, 4, 1)}


@step
def smooth(
    grid: xr.DataArray, size: int = 3, kind: Literal["mean", "cross", "gaussian"] = "mean"
) -> xr.DataArray:
    """Smooth with a moving window (Emami 2014).

    Where a gap or the border cuts the window, a line fitted to the rest stands in for the mean,
    so a regional slope passes through unbent.

    Parameters
    ----------
    size
        The window's width in cells: an odd number.
    kind
        ``"mean"`` averages the square and ``"cross"`` its middle row and column.
        ``"gaussian"`` has a standard deviation of (size − 1) / 4 cells, and is round on the
        ground even where the cells are not square.

    Returns
    -------
    xarray.DataArray
        In the grid's units.

    References
    ----------
    Emami 2014

    Examples
    --------
    >>> bool(grid.magfilt.smooth(5).max() < grid.max())
    True
    """
    one_of("kind", kind, ("mean", "cross", "gaussian"))
    source = Grid.of(grid)
    size = integer("size", size, 1, 2 * max(source.shape) - 1)
    if size % 2 == 0:
        raise ValueError(
            f"size must be odd, but is {size}: an even window would shift the map by half a "
            f"cell. Use {size - 1} or {size + 1}."
        )
    weights = [np.ones(size)] * 2
    if kind == "gaussian":
        weights = gaussian((size - 1) / 4, source.spacing, reach=2)
    stencil = functools.partial(_cross if kind == "cross" else _window, weights=weights)
    values = apply_stencil(source, stencil, (len(weights[0]) // 2, len(weights[1]) // 2))
    return source.result(values, "smooth", f"smoothed {grid.attrs.get('long_name') or 'grid'}")


@step
def sobel(grid: xr.DataArray, azimuth: float | None = None) -> xr.DataArray:
    """The horizontal gradient by Sobel's masks (Emami 2014).

    A central difference along each axis is averaged across it with weights 1, 2, 1, and divided
    by the cell size. Beside a gap or the border the difference is one-sided.

    Parameters
    ----------
    azimuth
        The direction of the derivative, in degrees clockwise from grid north: 0 is northward,
        90 eastward, 45 and 135 the diagonals. Without one, the gradient's length.

    Returns
    -------
    xarray.DataArray
        In the grid's units per metre.

    References
    ----------
    Emami 2014

    Examples
    --------
    >>> grid.magfilt.sobel(90).units
    'nT/m'
    """
    return _gradient_mask(grid, "sobel", azimuth)


@step
def prewitt(grid: xr.DataArray, azimuth: float | None = None) -> xr.DataArray:
    """The horizontal gradient by Prewitt's masks (Emami 2014).

    The same as `sobel`, with weights 1, 1, 1 across the difference.

    Parameters
    ----------
    azimuth
        The direction of the derivative, in degrees clockwise from grid north. Without one, the
        gradient's length.

    Returns
    -------
    xarray.DataArray
        In the grid's units per metre.

    References
    ----------
    Emami 2014

    Examples
    --------
    >>> bool(grid.magfilt.prewitt().min() >= 0)
    True
    """
    return _gradient_mask(grid, "prewitt", azimuth)


@step
def roberts(grid: xr.DataArray) -> xr.DataArray:
    """The length of the horizontal gradient by Roberts's cross (Emami 2014).

    The two diagonal differences of a 2 × 2 block give the gradient at its middle, which is a
    corner of the cells. Each cell gets the mean over its four corners, so that edges are not
    shifted by half a cell.

    Returns
    -------
    xarray.DataArray
        In the grid's units per metre.

    References
    ----------
    Emami 2014

    Examples
    --------
    >>> grid.magfilt.roberts().units
    'nT/m'
    """
    source = Grid.of(grid)
    values = apply_stencil(source, functools.partial(_roberts, spacing=source.spacing), (1, 1))
    record = source.record.but(kind="roberts")
    return source.result(
        values, "roberts", "Roberts gradient", units=source.units(1), record=record
    )


@step
def laplacian(
    grid: xr.DataArray, kind: Literal["four", "eight", "sharpen"] = "four"
) -> xr.DataArray:
    """The horizontal Laplacian ∇²T = ∂²T/∂x² + ∂²T/∂y², or the grid sharpened with it.

    The Laplacian is negative over a source: of a potential field, it is minus the second
    vertical derivative. A cell beside a gap or the border takes its inner neighbour's second
    difference.

    Parameters
    ----------
    kind
        ``"four"`` or ``"eight"`` neighbours. ``"sharpen"`` is the "second Laplacian" of Emami
        (2014), with 8 in the centre and −1 on four sides. It is divided by 4 to keep the
        anomaly's level, which makes it T − Δx Δy ∇²T / 4.

    Returns
    -------
    xarray.DataArray
        In the grid's units per square metre, or in its own units for ``"sharpen"``.

    References
    ----------
    Emami 2014

    Examples
    --------
    >>> grid.magfilt.laplacian("eight").units
    'nT/m^2'
    """
    one_of("kind", kind, ("four", "eight", "sharpen"))
    source = Grid.of(grid)
    record = _linear(source.record, "laplacian")
    if kind == "sharpen":
        values = apply_stencil(source, functools.partial(_sharpen, spacing=source.spacing), (2, 2))
        long_name = f"sharpened {grid.attrs.get('long_name') or 'grid'}"
        return source.result(values, "laplacian", long_name, record=record)
    stencil = functools.partial(_laplacian, spacing=source.spacing, mask=kind)
    values, long_name = apply_stencil(source, stencil, (2, 2)), f"{kind}-neighbour Laplacian"
    return source.result(values, "laplacian", long_name, units=source.units(2), record=record)


def _gradient_mask(grid: xr.DataArray, mask: str, azimuth: float | None) -> xr.DataArray:
    source = Grid.of(grid)
    long_name, record = f"{mask.capitalize()} gradient", source.record.but(kind=mask)
    if azimuth is not None:
        azimuth = number("azimuth", azimuth)
        long_name, record = f"{long_name} toward {azimuth:g}°", _linear(source.record, mask)
    stencil = functools.partial(_gradient, spacing=source.spacing, mask=mask, azimuth=azimuth)
    values = apply_stencil(source, stencil, (1, 1))
    return source.result(values, mask, long_name, units=source.units(1), record=record)


def _linear(record: Record, mask: str) -> Record:
    return record.but(kind="derivative" if record.kind in HARMONIC else mask)


def _window(values: np.ndarray, weights: list[np.ndarray]) -> np.ndarray:
    return line_fit(line_fit(values, weights[0], 0), weights[1], 1)


def _cross(values: np.ndarray, weights: list[np.ndarray]) -> np.ndarray:
    size = len(weights[0])
    arms = line_fit(values, weights[0], 0) + line_fit(values, weights[1], 1)
    return (size * arms - values) / (2 * size - 1)


def _across(differences: np.ndarray, values: np.ndarray, mask: str, axis: int) -> np.ndarray:
    """Average differences across their `axis`. Data one cell wide count as level that way."""
    weights = np.array(_ACROSS[mask], float)
    mean = average(differences, *((weights, None) if axis else (None, weights)))
    return np.where(np.isnan(values), np.nan, first_known(mean, 0.0))


def _gradient(values: np.ndarray, spacing: Pair, mask: str, azimuth: float | None) -> np.ndarray:
    north, east = (
        _across(slope(values, axis), values, mask, axis) / spacing[axis] for axis in (0, 1)
    )
    if azimuth is None:
        return np.hypot(north, east)
    return north * math.cos(math.radians(azimuth)) + east * math.sin(math.radians(azimuth))


def _roberts(values: np.ndarray, spacing: Pair) -> np.ndarray:
    rising, falling = values[1:, 1:] - values[:-1, :-1], values[1:, :-1] - values[:-1, 1:]
    corners = np.full_like(values, np.nan)  # to the north-east of each cell
    corners[:-1, :-1] = np.hypot((rising + falling) / spacing[0], (rising - falling) / spacing[1])
    behind = np.array([1.0, 1.0, 0.0])
    mean = average(corners / 2, behind, behind)
    if (np.isnan(mean) & ~np.isnan(values)).any():
        return first_known(mean, _gradient(values, spacing, "sobel", None))
    return mean


def _laplacian(values: np.ndarray, spacing: Pair, mask: str) -> np.ndarray:
    north, east = (
        _across(curvature(values, axis), values, mask, axis) / spacing[axis] ** 2 for axis in (0, 1)
    )
    return north + east


def _sharpen(values: np.ndarray, spacing: Pair) -> np.ndarray:
    return values - spacing[0] * spacing[1] / 4 * _laplacian(values, spacing, "four")
