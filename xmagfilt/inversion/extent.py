"""How far the mesh reaches: its datum, its layers and its margin."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array, Grid
from ..core.axes import lengths
from ..core.checks import warn
from ..core.values import is_lazy
from ..core.volume import cell_edges
from .mesh import layer_faces
from .state import LEAST_CLEARANCE
from .tiling import TILE

#: The mesh's depth, as a share of the survey's width. The data say little of what lies deeper.
DEPTH_SHARE = 0.375
#: The margin, as a share of that depth, and its limits in cells.
MARGIN_SHARE, MARGINS = 0.5, (8, 32)


@dataclass(frozen=True)
class Extent:
    datum: float
    depths: np.ndarray  #: of the centres of the layers that are shown
    faces: np.ndarray  #: the elevations between those layers and any below them, descending
    margin: int  #: in cells
    sensor: float  #: the elevation of the lowest station

    @classmethod
    def of(cls, grid: Grid, depths: ArrayLike | None, datum: float | None) -> Extent:
        """Of a lazy grid, this reads the heights if they are uneven, and never the values."""
        cell = math.sqrt(math.prod(grid.spacing))
        stations = _range(0.0 if grid.upward is None else grid.upward, "upward")
        sensor = stations[0] + grid.record.height
        if grid.ground is None:
            clearance = LEAST_CLEARANCE * cell - min(grid.record.height, 0)
            lowest, highest = stations[0] - clearance, stations[1] - clearance
            datum = stations[1] if datum is None else datum
        else:
            lowest, highest = _range(grid.ground, "ground")
            _check_ground(grid, stations[1] + grid.record.height, lowest)
            datum = highest if datum is None else datum
        sides = [
            min(size, TILE) * step for size, step in zip(grid.shape, grid.spacing, strict=True)
        ]
        reach = max(DEPTH_SHARE * min(sides), DEPTH_SHARE * max(sides) / 3, 4 * cell)
        if depths is None:
            if datum < highest - cell:
                warn(
                    f"The model begins at the datum, {datum:g} m, but sources may lie as high as "
                    f"{highest:g} m, and those above it will be put too deep. Leave datum out: the "
                    "coordinate 'elevation' gives each layer's height."
                )
            faces = layer_faces([min(highest, datum)], min(lowest, datum), sensor, cell, reach)
            depths = datum - (faces[:-1] + faces[1:]) / 2
        else:
            depths = _checked(depths)
            faces = datum - np.maximum(cell_edges(depths), 0)
            if faces[-1] >= lowest:
                raise ValueError(
                    f"depths count down from the datum at {datum:g} m, and so end at "
                    f"{faces[-1]:g} m, in the air where the ground is lowest ({lowest:g} m). Give "
                    "greater depths, or leave depths out."
                )
            faces = layer_faces(faces, lowest, sensor, cell, reach)
        margin = int(np.clip(round(MARGIN_SHARE * reach / cell), *MARGINS))
        return cls(datum, depths, faces, margin, sensor)


def _range(heights: Array | float, name: str) -> tuple[float, float]:
    ends = np.nanmin(heights), np.nanmax(heights)
    if is_lazy(heights):
        import dask

        ends = dask.compute(*ends)
    if not np.isfinite(ends).all():
        raise ValueError(f"The coordinate {name!r} holds no finite height. Fill it or drop it.")
    return float(ends[0]), float(ends[1])


def _check_ground(grid: Grid, highest_station: float, lowest_ground: float) -> None:
    if grid.upward is None:
        raise ValueError(
            "The grid has a ground but no coordinate 'upward', so the sensor's height is not "
            "known. Give it with grid.magfilt.with_ground(elevation, clearance=...)."
        )
    if highest_station < lowest_ground - max(grid.spacing):
        raise ValueError(
            f"All stations, up to {highest_station:g} m, lie under the ground, which begins at "
            f"{lowest_ground:g} m. If 'upward' is the height above the ground, drop it and use "
            "grid.magfilt.with_ground(elevation, clearance=...)."
        )


def _checked(depths: ArrayLike) -> np.ndarray:
    levels = np.sort(lengths("depths", depths))
    if levels.size < 2 or levels[0] < 0:
        raise ValueError(
            "depths must be the centres of two or more layers, in metres below the datum, such "
            f"as np.arange(25, 1000, 50), but is {depths!r:.60}. Leave it out to have them chosen."
        )
    return levels
