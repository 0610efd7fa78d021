"""Signs that coordinates which state no unit are not the metres that they are taken for."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from . import names
from .checks import warn

if TYPE_CHECKING:
    from .axes import Axis


def regridding(array: xr.DataArray) -> str:
    """Code that grids values whose positions are given cell by cell."""
    known = {"xc": "x", "yc": "y"}
    meshes = {name: at for name, at in array.coords.variables.items() if at.ndim == 2}
    dims = next(iter(meshes.values())).dims
    renamed = {name: known[str(name)] for name in meshes if name in known}
    return (
        f"grid.stack(station={dims}, create_index=False).drop_vars({list(dims)}, errors='ignore')"
        f"{f'.rename({renamed})' * bool(renamed)}.magfilt.to_grid(spacing)"
    )


def warn_of_doubtful_metres(array: xr.DataArray, y: Axis, x: Axis) -> None:
    """Warn where coordinates that state no unit look like something else than metres."""
    variables = [array.coords.variables[axis.name] for axis in (y, x)]
    if x.scale != 1 or names.stated_units(x.name, variables[1]):
        return
    if all(map(names.is_counter, variables)) and names.has_2d_positions(array):
        warn(
            f"{x.name!r} and {y.name!r} are taken as metres, but seem to number the cells, whose "
            f"positions are in 2-D coordinates. If so, resample the grid: {regridding(array)}"
        )
    elif likely := _likely_units(y, x):
        warn(
            f"The coordinates have no unit and are taken as metres, but a spacing of {x.step:g} at "
            f"({x.centre:g}, {y.centre:g}) looks like {likely}. {_say_the_unit(y, x, likely)}"
        )


def _likely_units(y: Axis, x: Axis) -> str | None:
    """Degrees, km or feet, if the numbers fit those better than a small site's metres.

    A site is measured from a corner, or from a round false origin. Degrees and km are not.
    """
    step, extent = max(x.step, y.step), max(axis.step * (axis.size - 1) for axis in (y, x))
    distance = math.hypot(*(np.abs(axis.coordinates).min() for axis in (y, x)))
    negative = min(axis.coordinates[-1] for axis in (y, x)) < 0
    if abs(y.centre) < 90 and abs(x.centre) < 360:
        far = distance > extent and step <= (1 if negative or x.start > 90 else 0.25)
        if step < 0.099 or far:
            return "degrees"
    if any(min(axis.start % 500, -axis.start % 500) > axis.step for axis in (y, x)):
        like_utm = 160 < x.centre < 840 and 1000 < y.centre < 10_000 and step <= 5
        if like_utm or (step < 1 and max(extent, 100) < distance < 12_000):
            return "km"
    # No northing in metres passes the pole, and nobody picks cells of 164.04 m.
    metres = step * 0.3048
    whole_metres = abs(metres - round(metres)) < 1e-5 * metres and abs(step - round(step)) > 1e-3
    return "ft" if x.assumed and (1e7 < y.start < 3.3e7 or whole_metres) else None


def warn_of_long_length(name: str, metres: float, y: Axis, x: Axis) -> None:
    """Warn of a length that dwarfs a grid whose unit is only assumed, as one in km would be."""
    extent = max(axis.spacing * axis.size for axis in (y, x))
    if x.assumed and metres > 2 * extent and not _likely_units(y, x):
        warn(
            f"{name} is {metres:g} m, but the grid is only {extent:g} wide, in a unit that is "
            f"not stated and is taken as metres. {_say_the_unit(y, x, 'km')}"
        )


def _say_the_unit(y: Axis, x: Axis, likely: str) -> str:
    return (
        f"Open the file with units={likely!r} or units='m', or set the 'units' attribute of "
        f"{x.name!r} and {y.name!r}."
    )
