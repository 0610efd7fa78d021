"""Positions as our tables hold them, in metres or degrees, taken to another map or onto a grid."""

from __future__ import annotations

from typing import Any

import numpy as np

from .crs import map_unit
from .grid import Grid
from .projection import convert


def moved(points: np.ndarray, source: Any, target: Any) -> np.ndarray:
    """A row of eastings and one of northings, on another map. None stands for the other's CRS."""
    if source is None or target is None or source == target:
        return points
    old, new = (1 if crs.is_geographic else map_unit(crs)[0] for crs in (source, target))
    return np.multiply(convert(points[0] / old, points[1] / old, source, target), new)


def indices_on(grid: Grid, points: np.ndarray) -> np.ndarray:
    """Such points as fractional indices into the grid's values: a row for north, one for east."""
    east, north = points
    if grid.x.geographic:
        east = (east - grid.x.centre + 180) % 360 - 180 + grid.x.centre
    ends = (axis.position(np.arange(2)) for axis in (grid.y, grid.x))
    return np.array([(at - a) / (b - a) for at, (a, b) in zip((north, east), ends, strict=True)])
