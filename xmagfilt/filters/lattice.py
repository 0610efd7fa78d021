"""The lattice that holds several grids, and their resampling onto it by cubic splines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..core import Grid
from ..core.crs import crs_of, parse_crs
from ..core.gaps import nearest_filled
from ..core.positions import indices_on, moved
from ..core.projection import local_zone
from ..parallel.memory import require_memory

#: Merging holds about this many maps of floats at once, besides one for each grid.
_WORKING_MAPS = 16


@dataclass(frozen=True)
class Lattice:
    """Square cells on a projected map, with ascending positions in metres."""

    north: np.ndarray
    east: np.ndarray
    spacing: float
    crs: Any

    @classmethod
    def around(cls, grids: Sequence[Grid], spacing: float | None) -> Lattice:
        """In the first projected CRS. If it can, it keeps the finest grid's nodes as they are."""
        finest = min(grids, key=lambda grid: min(grid.spacing))
        spacing = spacing or float(f"{min(finest.spacing):.9g}")
        crs = _common_crs(grids)
        outlines = [moved(_outline(grid), _crs(grid), crs) for grid in grids]
        origin = moved(_outline(finest), _crs(finest), crs)[:, 0]
        # Rounded, so that nodes which lie on the lattice add no row.
        steps = ((np.hstack(outlines).T - origin) / spacing).round(4)
        low, high = np.ceil(steps.min(axis=0) - 0.5), np.floor(steps.max(axis=0) + 0.5)
        columns, rows = high - low + 1
        require_memory(
            8 * (len(grids) + _WORKING_MAPS) * rows * columns,
            f"Merging onto {rows:,.0f} × {columns:,.0f} cells",
            "Check that the grids lie together, and pass a wider spacing.",
        )
        east, north = (origin[n] + spacing * np.arange(low[n], high[n] + 1) for n in (0, 1))
        return cls(north, east, spacing, crs)

    def resampled(self, grid: Grid, values: np.ndarray) -> np.ndarray:
        """A map on the cells of `grid`, here. It is NaN beyond the cells that have values."""
        east, north = moved(_outline(grid), _crs(grid), self.crs)
        reach = max(grid.spacing)
        rows, columns = (
            slice(*along.searchsorted([own.min() - reach, own.max() + reach]))
            for along, own in ((self.north, north), (self.east, east))
        )
        x, y = np.meshgrid(self.east[columns], self.north[rows])
        indices = indices_on(grid, moved(np.reshape([x, y], (2, -1)), self.crs, _crs(grid)))

        # Against aliasing, a smaller cell is blurred until it averages as widely as one of these.
        blur = np.sqrt(np.maximum(np.square(self.spacing / np.array(grid.spacing)) - 1, 0) / 12)
        smooth = scipy.ndimage.gaussian_filter(nearest_filled(values.astype(float)), blur)
        # An odd reflection carries the slope beyond the last nodes, as far as a spline looks.
        smooth = np.pad(smooth, 8, "reflect", reflect_type="odd")
        found = scipy.ndimage.map_coordinates(smooth, np.add(indices, 8), order=3)
        known = scipy.ndimage.map_coordinates(
            np.isfinite(values).astype(float), indices, order=1, mode="grid-constant"
        )
        whole = np.full((self.north.size, self.east.size), np.nan)
        whole[rows, columns] = np.where(known >= 0.499, found, np.nan).reshape(x.shape)
        return whole


def _crs(grid: Grid) -> Any:
    return crs_of(grid.source) or (parse_crs(4326) if grid.x.geographic else None)


def _common_crs(grids: Sequence[Grid]) -> Any:
    systems = [_crs(grid) for grid in grids]
    if not any(systems):
        return None
    if projected := next((crs for crs in systems if crs and not crs.is_geographic), None):
        return projected
    if not all(systems):
        raise ValueError(
            "Some grids are in degrees, and the others have no CRS. Name theirs, with "
            "open_grid(path, crs=...)."
        )
    return local_zone(*np.hstack([_outline(grid) for grid in grids]))


def _outline(grid: Grid) -> np.ndarray:
    """Rows of the eastings and northings of some nodes, from corner to corner."""
    along = (axis.position(np.linspace(0, axis.size - 1, 9)) for axis in (grid.x, grid.y))
    return np.reshape(np.meshgrid(*along), (2, -1))
