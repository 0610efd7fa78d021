"""The maps and the correlation image of a prepared grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ... import edges, filters, imaging
from ...core import Grid
from ...io import Lines
from .journal import Journal

#: A volume of more nodes than this streams to its file.
MOST_NODES_IN_MEMORY = 2**27


@dataclass
class Products:
    grid: xr.DataArray
    cell: float  #: in metres, rounded
    maps: dict[str, xr.DataArray]
    edges: Lines
    image: xr.DataArray

    @property
    def digits(self) -> int:
        """The decimals of a metre that are worth showing."""
        return max(0, 1 - math.floor(math.log10(2 * self.cell)))


def make(grid: xr.DataArray, journal: Journal) -> Products:
    journal.working("Filtering")
    read = Grid.of(grid, quiet=True)
    cell, gravity = float(f"{max(read.spacing):.2g}"), read.record.physics == "gravity"
    reduced = grid if gravity else filters.rtp(grid)
    # One cell up quiets the noise and the flight lines, which derivatives would bring out.
    raised = filters.upward(reduced, cell)
    strength = edges.edge_strength(raised)
    maps = ({} if gravity else {"rtp": reduced}) | {
        "upward": raised,
        "tilt": filters.tilt(raised),
        "theta": filters.theta(raised),
        "canny": edges.canny(raised),
        "edge_strength": strength,
    }
    journal.working("Imaging")
    # The gradient is blind to the data's level, which would draw the image down. It is of the
    # field as measured, so that no error of a reduction at low latitudes moves a source.
    gradient = filters.vertical_derivative(raised if gravity else filters.upward(grid, cell))
    depths = _depths(read, cell)
    chunks = 1024 if grid.size * len(depths) > MOST_NODES_IN_MEMORY else None
    image = imaging.correlation_volume(gradient, depths, chunks=chunks)
    return Products(grid, cell, maps, edges.edge_lines(strength), image)


def strongest_source(image: xr.DataArray) -> Any:
    found = imaging.peaks(image, threshold=0.99 * min(float(abs(image).max()), 1))
    if found.empty:
        raise ValueError(
            "The survey holds no anomaly to image. Check its values with xmagfilt info."
        )
    return found.iloc[0]


def _depths(grid: Grid, cell: float) -> list[float]:
    """From one cell down to a quarter of the survey's width, in steps that grow with depth."""
    deepest = max(min(np.multiply(grid.shape, grid.spacing)) / 4 / cell, 4)
    growth = 0.12 if math.prod(grid.shape) < 2**20 else 0.3
    cells = [1]
    while cells[-1] < deepest:
        cells.append(cells[-1] + max(1, round(growth * cells[-1])))
    return [cell * count for count in cells]
