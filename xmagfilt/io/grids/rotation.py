"""Resampling a rotated grid onto axes that point north and east."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from ...core.checks import warn
from ...core.gaps import nearest_known
from ..files import FileError, check_memory

#: The key under which a reader leaves a `Rotation` in a grid's encoding.
KEY = "rotation"
#: Cells added round the grid, so that the spline keeps the slope at the border. A cubic spline
#: forgets an edge by a factor of 3.7 with each cell, so that 8 leave 3e-5 of it.
MARGIN = 8


@dataclass(frozen=True)
class Rotation:
    """Where the nodes of a (y, x) array lie. Each field is a vector: east + 1j * north."""

    origin: complex  #: the first node
    row: complex  #: from one row to the next
    column: complex

    @classmethod
    def about_first_node(cls, grid: xr.DataArray, degrees: float) -> Rotation:
        """The grid's axes, turned anticlockwise."""
        y, x, turn = grid.y.values, grid.x.values, cmath.rect(1, math.radians(degrees))
        return cls(complex(x[0], y[0]), 1j * turn * (y[1] - y[0]), turn * (x[1] - x[0]))

    def noted_on(self, grid: xr.DataArray) -> xr.DataArray:
        """The grid with this in its encoding, and with axes as if it were not rotated."""
        grid = grid.assign_coords(
            y=self.origin.imag + abs(self.row) * np.arange(grid.sizes["y"]),
            x=self.origin.real + abs(self.column) * np.arange(grid.sizes["x"]),
        )
        grid.encoding[KEY] = self
        return grid


def to_north(grid: xr.DataArray, rotation: Rotation, path: Path) -> xr.DataArray:
    """A cubic spline's values on a lattice through the first node, with a warning."""
    rows, columns = grid.shape
    steps = np.array([rotation.row, rotation.column])
    to_map = np.array([steps.imag, steps.real])
    if not abs(np.linalg.det(to_map)) > 0.1 * np.abs(steps).prod():
        raise FileError("its rows and columns run the same way, so it is damaged. Export it again.")
    # A quarter turn only swaps the axes. Otherwise the finer step loses no detail.
    square = np.abs(to_map).min(axis=1).max() < 1e-9 * np.abs(steps).min()
    spacing = np.abs(to_map).max(axis=1) if square else np.full(2, np.abs(steps).min())
    spacing = np.array([float(f"{step:.12g}") for step in spacing])
    corners = to_map @ [[0, 0, rows - 1, rows - 1], [0, columns - 1] * 2] / spacing[:, None]
    north, east = (
        step * np.arange(math.ceil(along.min() - 1e-6), math.floor(along.max() + 1e-6) + 1)
        for step, along in zip(spacing, corners, strict=True)
    )
    check_memory((north.size, east.size), 80, "Export it without rotation.")
    indices = np.tensordot(np.linalg.inv(to_map), np.meshgrid(north, east, indexing="ij"), 1)
    coords = {
        name: (at.dims, _sampled(at.transpose("y", "x").values, indices), at.attrs)
        if at.ndim
        else at
        for name, at in grid.coords.variables.items()
        if at.ndim != 1
    }
    coords["y"] = "y", rotation.origin.imag + north, grid.y.attrs
    coords["x"] = "x", rotation.origin.real + east, grid.x.attrs
    warn(
        f"{path} is rotated by {math.degrees(cmath.phase(rotation.column)):.4g}° anticlockwise. It "
        f"was resampled to north, onto cells of {spacing[1]:g} × {spacing[0]:g}, with gaps in the "
        "corners. Give declinations from the map's north, not along the old rows."
    )
    return xr.DataArray(_sampled(grid.values, indices), coords, ("y", "x"), grid.name, grid.attrs)


def _sampled(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The values at fractional indices; NaN outside, and where the nearest node is a gap."""
    from scipy import ndimage

    dtype, gaps = np.result_type(values.dtype, np.float32), np.isnan(values)
    last = np.array(values.shape)[:, None, None] - 1
    if gaps.any():
        # Reflecting through the nearest value carries the slope into the gaps.
        nearest = nearest_known(gaps)
        mirror = values[tuple((2 * nearest - np.indices(values.shape)).clip(0, last))]
        values = values[tuple(nearest)]
        values = values + np.nan_to_num(values - mirror)
    padded = np.pad(values.astype(float), MARGIN, "reflect", reflect_type="odd")
    sampled = ndimage.map_coordinates(padded, indices + MARGIN, order=3, mode="nearest")
    outside = ((indices < -1e-6) | (indices > last + 1e-6)).any(axis=0)
    lost = outside | gaps[tuple(np.rint(indices).clip(0, last).astype(int))]
    return np.where(lost, np.nan, sampled).astype(dtype)
