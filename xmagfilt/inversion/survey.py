"""The caller's grid or stations, as maps that tiles can be cut from."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..core import Array, Grid, Stations
from ..core.checks import positive, warn
from ..core.grid import to_standard
from ..core.positions import indices_on
from ..core.stations import is_stations
from ..core.values import is_lazy
from ..sources import Points
from ..stations import to_grid, usual_spacing
from ..stations.gridding import usable_readings
from ..stations.lines import SurveyLines
from ..stations.outliers import screened_heights
from .data import in_slots


@dataclass(frozen=True)
class Survey:
    #: The data, or for stations a grid of them, which gives the mesh its cells and its ground.
    grid: Grid
    #: `values`, `upward` and `ground`, and either the cells' `deviation` or the stations' `slots`.
    maps: dict[str, Array]
    deviations: str  #: as in `Problem`
    #: For stations: where the readings lie on the grid, and their values.
    readings: tuple[Points, np.ndarray] | None = None

    @classmethod
    def of(cls, data: xr.DataArray, spacing: float | None, noise: Any) -> Survey:
        if "height_doubt" in data.attrs and "upward" not in data.coords:
            warn(f"invert takes the survey to be level. {data.attrs['height_doubt']}")
        if data.ndim == 1 and is_stations(data):
            return cls._of_stations(data, spacing, noise)
        if spacing is not None:
            raise ValueError(
                "spacing is for stations: a grid's model has the grid's own cells. Leave it out, "
                "and make coarser cells with .coarsen(...).mean()."
            )
        grid = Grid.of(data)
        deviation = _deviation(1.0 if noise is None else noise, data)
        if not isinstance(deviation, float):
            deviation = to_standard(deviation, data.dims, grid.y, grid.x)
        maps = _maps(grid) | {"deviation": as_map(deviation, grid, 1.0)}
        return cls(grid, maps, "relative" if noise is None else "given")

    @classmethod
    def _of_stations(cls, stations: xr.DataArray, spacing: float | None, noise: Any) -> Survey:
        lazy, stations = stations.chunks is not None, stations.compute()
        deviation, deviations = _station_deviations(stations, noise)
        with warnings.catch_warnings(action="ignore"):  # It is `to_grid` that warns.
            spacing = usual_spacing(stations) if spacing is None else spacing
            read, usable = Stations.of(stations, "invert"), usable_readings(stations)
            heights = screened_heights(read, SurveyLines.of(read, ~np.isnan(read.values)), "upward")
        gridded = to_grid(stations, spacing, follow_strike=False, tie_lines=True)
        # The grid is no step of its own in the recipe.
        for name in ("history", "magfilt_recipe"):
            del gridded.attrs[name]
            gridded.attrs |= {name: stations.attrs[name]} if name in stations.attrs else {}
        grid = Grid.of(gridded, quiet=True)
        row, column = indices_on(grid, np.array([read.east, read.north])[:, usable])
        upward = as_map(grid.upward, grid, 0.0)[
            np.rint(row).astype(int), np.rint(column).astype(int)
        ]
        if heights is not None:
            upward = np.where(np.isnan(heights[usable]), upward, heights[usable])
        placed = np.isfinite(upward)
        points, values = Points(row, column, upward)[placed], read.values[usable][placed]
        slots = in_slots(grid.shape, points, values.astype(float), deviation[usable][placed])
        if lazy:
            grid = Grid.of(gridded.chunk(), quiet=True)
        return cls(grid, _maps(grid) | {"slots": slots}, deviations, (points, values))


def as_map(heights: Array | float | None, grid: Grid, unknown: float) -> Array:
    """Heights in the shape of the grid's values, and lazy if those are."""
    if heights is None or isinstance(heights, float):
        return np.full_like(grid.values, unknown if heights is None else heights, dtype=float)
    return heights


def _maps(grid: Grid) -> dict[str, Array]:
    upward, ground = as_map(grid.upward, grid, 0.0), as_map(grid.ground, grid, np.nan)
    return {"values": grid.values, "upward": upward, "ground": ground}


def _station_deviations(stations: xr.DataArray, noise: Any) -> tuple[np.ndarray, str]:
    if noise is not None:
        return np.broadcast_to(_deviation(noise, stations), stations.shape), "given"
    stated = np.broadcast_to(stations.coords.get("uncertainty", np.nan), stations.shape).astype(
        float
    )
    if not (known := np.isfinite(stated) & (stated > 0)).any():
        return np.ones(stations.shape), "relative"
    # An instrument's own scatter is now and then very small by chance.
    least, usual = np.quantile(stated[known], [0.25, 0.5])
    return np.where(known, stated, usual).clip(least), "least"


def _deviation(noise: Any, data: xr.DataArray) -> Array | float:
    """`noise` as one number, or in the shape of the data."""
    if np.ndim(noise) == 0:
        return positive("noise", noise)
    try:
        if isinstance(noise, xr.DataArray):
            if shared := {name: data[name] for name in noise.indexes if name in data.indexes}:
                noise = noise.sel(shared)
            noise = noise.variable.set_dims(dict(data.sizes)).transpose(*data.dims).data
        values = (noise if is_lazy(noise) else np.asarray(noise)).astype(float)
    except (KeyError, ValueError, TypeError):
        values = np.empty(0)
    if values.shape != data.shape:
        raise ValueError(
            f"noise must be one number, or one for each value of the data, whose sizes are "
            f"{dict(data.sizes)}. This has the shape {np.shape(noise)}, or other coordinates."
        )
    if not is_lazy(values):
        wrong = ~(np.isfinite(values) & (values > 0))
        if (wrong := wrong & (~np.isnan(values) if data.chunks else data.notnull().values)).any():
            raise ValueError(
                f"noise must be positive wherever there are data, but {wrong.sum():,} of its "
                f"values are not, such as {values[wrong][0]:g}. Fill them, or drop those readings."
            )
    return np.where(values > 0, values, np.nan)
