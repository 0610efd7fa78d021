"""The zero contour of the tilt angle, which runs over a contact (Miller and Singh 1994).

`edge_lines` and `tilt_depth` both trace it, by marching squares. Both also take a tilt from other
software, in radians or without units, and this module tells such a grid from a field.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..core import Grid, names
from ..core.checks import warn
from ..core.record import HARMONIC, PREFIX
from ..core.values import no_valid_cell
from ..filters import phase
from ..parallel.memory import require_memory

#: The largest tilt in radians and in degrees, with room for the rounding in a file.
_MAX_RADIANS, _MAX_DEGREES = 1.571, 90.01


def is_tilt(array: xr.DataArray) -> bool:
    """Whether the record says so or, in a grid from other software, the name or the units."""
    if (kind := array.attrs.get(PREFIX + "kind")) is not None:
        return kind == "tilt"
    units = array.attrs.get("units")
    if units:
        return names.is_degrees(units) or _in_radians(units)
    return re.search("tilt|tdr", f"{array.name} {array.attrs.get('long_name')}".lower()) is not None


def degrees(tilt: np.ndarray, units: Any) -> np.ndarray:
    """A tilt in degrees. Without units, one that stays within ±π/2 is in radians."""
    largest = np.nanmax(np.abs(tilt), initial=0)
    if _in_radians(units) or (not units and largest < _MAX_RADIANS):
        tilt, largest = np.degrees(tilt), np.degrees(largest)
    if largest > _MAX_DEGREES:
        raise ValueError(
            f"A tilt lies between -90° and 90°, but these values reach {largest:.4g}°. Check "
            "their 'units' attribute, or make the tilt with grid.magfilt.tilt()."
        )
    return tilt


def tilt_of(array: xr.DataArray) -> Grid:
    """`array` itself if it is a tilt, or else the tilt of the field that it holds."""
    grid = Grid.of(array)
    if is_tilt(array):
        return grid
    if grid.record.kind not in HARMONIC:
        raise ValueError(
            f"tilt_depth needs a tilt or a field, but these values are the result of "
            f"{grid.record.kind}. Use grid.magfilt.rtp().magfilt.tilt_depth()."
        )
    if grid.record.kind != "field":
        warn(
            f"tilt_depth assumes the anomaly itself, but these values are a {grid.record.kind} of "
            "it, so the depths may be wrong. Use the reduced field."
        )
    if grid.record.physics is None and not array.attrs.get("units"):
        low, high = float(np.nanmin(grid.values)), float(np.nanmax(grid.values))
        # A tilt comes close to its limit on both sides, as a field would only by chance.
        limits = _MAX_RADIANS, _MAX_DEGREES
        if any(0.9 * end < min(-low, high) <= max(-low, high) < end for end in limits):
            raise ValueError(
                f"The values run from {low:.3g} to {high:.3g} like a tilt, but have no units to "
                "say so. Set their 'units' attribute to 'radian' or 'degree', or for a field 'nT'."
            )
    return Grid.of(phase.tilt(array), quiet=True)


def each_layer(grid: Grid, method: str) -> Iterator[tuple[dict[Hashable, Any], np.ndarray]]:
    """Each 2-D layer in memory, with its place along the other dimensions."""
    rows, columns = grid.shape
    require_memory(
        32 * rows * columns,
        f"{method} on {rows:,} × {columns:,} cells",
        "It holds the whole grid: select a window with .sel(...).",
    )
    empty = True
    for index in np.ndindex(grid.values.shape[:-2]):
        places = zip(grid.other_dims, index, strict=True)
        values = np.asarray(grid.values[index], float)
        empty = empty and bool(np.isnan(values).all())
        yield {dim: grid.source[dim].values[at] for dim, at in places}, values
    if empty:
        raise no_valid_cell()


def zero_contours(tilt: np.ndarray) -> list[np.ndarray]:
    """Paths of fractional (row, column) indices. They stop at gaps."""
    from skimage.measure import find_contours

    return find_contours(tilt, 0)


def _in_radians(units: Any) -> bool:
    return names.plain(units) in ("rad", "radian", "radians")
