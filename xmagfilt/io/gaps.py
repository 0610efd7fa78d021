"""Turning no-data values into NaN, and noticing those that nobody declared."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import xarray as xr

from ..core.checks import warn
from ..core.values import (
    NODATA_ATTRIBUTES,
    RANGE_ATTRIBUTES,
    declared_nodata,
    default_fill,
    float_values,
    unpacked,
    valid_range,
)

_STORAGE = {
    *map(str.lower, (*NODATA_ATTRIBUTES, *RANGE_ATTRIBUTES, "actual_range", "_Unsigned")),
    *("scale_factor", "add_offset", "scales", "offsets"),
}
_SENTINEL = re.compile(r"-?(9{3,}(\.9+|\.25)?|3276[78]|65535|214748364[78]|1e\+\d\d)")
#: The shares of the border and of the area from which one constant is suspect. The corners around
#: an outline that is not a rectangle take more, and a measured field repeats no value so often.
MIN_BORDER_SHARE, MIN_AREA_SHARE = 0.05, 0.01


def nodata_values(nodata: Any) -> list[float]:
    """The argument `nodata`, checked."""
    values = np.ravel([] if nodata is None else nodata)
    if values.dtype.kind not in "fiu":
        raise TypeError(f"nodata must be a number or a list of numbers, but is {nodata!r}.")
    return values.astype(float).tolist()


def declared(array: xr.DataArray) -> list[float]:
    """The numbers other than NaN by which an array marks its gaps, or limits its values."""
    found = declared_nodata(array.attrs) + declared_nodata(array.encoding)
    if (fill := default_fill(array)) is not None:
        found.append(fill)
    return [*found, *(valid_range(array) or ())]


def decoded(array: xr.DataArray, nodata: list[float] | None = None) -> xr.DataArray:
    """The array as floats with NaN in the gaps, and without the attributes of its storage."""
    marked = array.copy(deep=False)
    if nodata:
        # Whether the caller means the stored number or the unpacked one, only one can occur.
        physical = unpacked(
            nodata, array.encoding, array.dtype if array.dtype.kind == "f" else float
        )
        marked.attrs["nodatavals"] = [*nodata, *physical]
    result = array.copy(deep=False, data=float_values(marked))
    if nodata and array.attrs.keys() & {"scale_factor", "add_offset"}:
        result = result.where(~result.isin(nodata))
    result.attrs = {k: v for k, v in array.attrs.items() if str(k).lower() not in _STORAGE}
    result.encoding = {}
    return result


def warn_of_fill(values: np.ndarray, where: object) -> None:
    """Warn if one constant seems to stand for the gaps of a 2-D array."""
    constant = _border_constant(values)
    if constant is None:
        warn_of_sentinel(values, where)
        return
    warn(
        f"The constant {constant!s} fills {np.mean(values == constant):.0%} of {where} along its "
        "border, and is not declared as a no-data value. Filters will take it for data. If it "
        f"marks the gaps, open the file with nodata={constant!s}; if not, with nodata=float('nan')."
    )


def warn_of_sentinel(values: np.ndarray, where: object) -> None:
    """Warn of a value such as −9999 that stands far from all the others."""
    for extreme in (np.fmin.reduce(values, None), np.fmax.reduce(values, None)):
        if not any(_SENTINEL.fullmatch(f"{extreme:.{digits}g}") for digits in (7, 10)):
            continue
        others = values[(values != extreme) & ~np.isnan(values)]
        if others.size and np.abs(others - extreme).min() > np.ptp(others) / 2:
            warn(
                f"{where} holds {np.sum(values == extreme):,} values of {extreme!s}, far from all "
                f"others. If they mark missing data, open the file with nodata={extreme!s}."
            )


def _border_constant(values: np.ndarray) -> np.floating | None:
    border = np.concatenate([values[0], values[-1], values[:, 0], values[:, -1]])
    levels, counts = np.unique(border[~np.isnan(border)], return_counts=True)
    if not counts.size or counts.max() < max(MIN_BORDER_SHARE * border.size, 6):
        return None
    constant = levels[counts.argmax()]
    filled = values == constant
    if not MIN_AREA_SHARE <= filled.mean() < 1:
        return None
    jumps, finest, paired = [], np.inf, 0
    for cells, inside in ((values, filled), (values.T, filled.T)):
        steps = np.abs(np.diff(cells, axis=0))
        jumps.append(steps[(inside[1:] != inside[:-1]) & ~np.isnan(steps)])
        finest = min(finest, steps.min(where=steps > 0, initial=np.inf))
        paired += np.sum(inside[1:] & inside[:-1])
    jump = np.concatenate(jumps)
    # A quiet field that was rounded is constant too, but leaves that level one step at a time.
    abrupt = jump.size and np.median(jump) > 1.5 * finest
    return constant if abrupt and paired > filled.sum() * 0.75 else None
