"""The elevations that travel with the data: the sensor's, `upward`, and the ground's."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from . import names
from .values import Array, is_lazy

#: Heights that differ by less than this many metres are one level.
LEVEL_TOLERANCE = 1e-9


def height_coordinate(array: xr.DataArray, word: str) -> Hashable | None:
    """The coordinate called `word`, in any case and perhaps with a unit, as in ``upward_ft``."""
    return next((name for name in array.coords if names.split_units(name)[0] == word), None)


def heights(array: xr.DataArray, word: str) -> Array | float | None:
    """The elevations `word` in metres, shaped like `array`. None if it has no such coordinate.

    They are one number if known to be level, and stay lazy only beside lazy values.
    """
    if (name := height_coordinate(array, word)) is None:
        return None
    coordinate = array.coords.variables[name]
    units = coordinate.attrs.get("units") or names.split_units(name)[1] or "m"
    if (scale := names.metres_per(units)) is None:
        raise ValueError(
            f"The coordinate {name!r} has the unknown unit {units!r}. Set its 'units' attribute "
            "to 'm', 'km' or 'ft'."
        )
    lazy = array.chunks and coordinate.ndim
    metres = (coordinate.data if lazy else coordinate.values).astype(float) * scale
    if not is_lazy(metres):
        known = np.asarray(metres)[np.isfinite(metres)]
        if not known.size:
            raise ValueError(f"The coordinate {name!r} holds no finite height. Fill it or drop it.")
        if np.ptp(known) <= LEVEL_TOLERANCE:
            return float(known.min())
    return xr.Variable(coordinate.dims, metres).set_dims(dict(array.sizes)).data
