"""`remove_diurnal`: subtracting what a base station recorded meanwhile."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..core import Stations, step
from ..core.change import amount, told
from ..core.checks import number, positive, warn
from ..core.recipe import steps_of
from ..core.record import units_of
from ..core.units import read_units
from ..core.values import float_values
from .contrasts import across_lines, along_track, at_crossings, tie_crossings
from .lines import SurveyLines
from .outliers import dummies
from .profiles import GROSS, spikes_along
from .times import DAY, as_clock, in_seconds, times_of

#: By default, a pause in the base's record is a gap beyond both of these: its usual intervals,
#: and the seconds over which the field is about linear.
GAP_INTERVALS, GAP_SECONDS = 3, 300.0
#: A step of a base's record below this many nT may be natural.
MIN_BASE_SPIKE = 20.0
#: The errors of a clock that are tried, in hours: every time zone.
CLOCK_ERRORS = np.r_[-14:-0.4:0.25, 0.5:14.1:0.25]
#: The differences that are looked at for this, of each kind.
MAX_DIFFERENCES = 3000


@dataclass(frozen=True)
class BaseRecord:
    """A base station's sound readings, in order of time."""

    seconds: np.ndarray
    values: np.ndarray
    max_gap: float

    def at(self, seconds: np.ndarray) -> np.ndarray:
        """The field at these times, or NaN outside the record and in its gaps."""
        after = np.searchsorted(self.seconds, seconds).clip(1, self.seconds.size - 1)
        start, stop = self.seconds[after - 1], self.seconds[after]
        covered = (stop - start <= self.max_gap) | (seconds == start) | (seconds == stop)
        found = np.interp(seconds, self.seconds, self.values, np.nan, np.nan)
        return np.where(covered, found, np.nan)


@step
def remove_diurnal(
    stations: xr.DataArray,
    base: xr.DataArray,
    *,
    level: float | None = None,
    clock_offset: float | None = None,
    max_gap: float | None = None,
) -> xr.DataArray:
    """Subtract the changes of the field that a base station recorded during the survey.

    The base is interpolated linearly to each reading's ``time``, without its spikes. Readings
    outside its record or in its gaps become NaN, with a warning. Another warning tells if the
    survey would fit the base far better with a clock that is off by half an hour or more.

    Parameters
    ----------
    base
        The field along ``time``, as `open_base` gives it.
    level
        The base's undisturbed value, in its own unit. By default the median of its record. Give
        the same one to all parts of a survey that are corrected apart.
    clock_offset
        Hours to add to the base's times, to get those of the readings' clock. Once it is given,
        even as 0, the clock is not questioned.
    max_gap
        The longest pause of the base to interpolate across, in seconds. By default five minutes,
        or three of its usual intervals if that is more.

    Returns
    -------
    xarray.DataArray
        The readings minus (base − `level`), so that the main field stays in. The attribute
        ``magfilt_change`` tells the size of the correction.

    References
    ----------
    Luyendyk (1997). Processing of airborne magnetic data. AGSO Journal of Australian Geology and
    Geophysics 17(2).

    Examples
    --------
    >>> flown = xmagfilt.synthetic.flight_lines()
    >>> time = flown.time.values[0] + np.arange(600) * np.timedelta64(10, "s")
    >>> base = xr.DataArray(48000 + 20 * np.sin(np.arange(600) / 50), {"time": time})
    >>> measured = flown + base.interp(time=flown.time).values - 48000
    >>> bool(abs(measured.magfilt.remove_diurnal(base, level=48000) - flown).max() < 1e-6)
    True
    """
    read = Stations.of(stations, "remove_diurnal")
    if read.record.physics == "gravity":
        raise ValueError(
            "remove_diurnal is for magnetic readings. For gravity, use remove_drift()."
        )
    if any(each["name"] == "remove_diurnal" for each in steps_of(stations)):
        raise ValueError(
            "The diurnal variation is already removed from these readings. Start from the raw ones."
        )
    time, units = times_of(read, "remove_diurnal"), units_of(stations, read.record)
    seconds, dated = in_seconds(time), time.dtype.kind == "M"
    shift = 0.0 if clock_offset is None else 3600 * number("clock_offset", clock_offset)
    record = _read_base(base, time, shift, max_gap)
    level = float(np.median(record.values)) if level is None else number("level", level)
    scale = read_units(str(base.attrs.get("units", units)))[2] / read_units(units)[2]
    change = scale * (record.at(seconds) - level)

    known = ~np.isnan(read.values)
    hours = None if clock_offset is not None else _clock_error(read, seconds, record, scale)
    hint = (
        f"The survey fits the base far better if the base's clock is {abs(hours):g} "
        f"hour{'s' * (abs(hours) != 1)} "
        f"{'behind' if hours > 0 else 'ahead'}. Check the clocks and their time zones, and pass "
        f"clock_offset={hours:g}, or clock_offset=0 if they are right."
        if hours
        else ""
    )
    if (missed := known & np.isnan(change)).any():
        first, last = (as_clock(end, dated) for end in record.seconds[[0, -1]])
        which = f"The base runs from {first} to {last}, and {_periods(seconds, missed, dated)}."
        fix = hint or "If the clocks differ, pass clock_offset= in hours."
        if not (known & ~missed).any():
            raise ValueError(f"The base's record covers none of the readings. {which} {fix}")
        warn(
            f"{missed.sum():,} of {known.size:,} readings lie outside the base's record or in its "
            f"gaps, and become NaN. {which} To bridge gaps, pass max_gap= in seconds. {fix}"
        )
    elif hint:
        warn(hint)
    result = read.result(read.values - change, chosen={"level": level})
    lost = f"; {missed.sum():,} readings without a base became NaN" if missed.any() else ""
    return told(result, f"Removed a diurnal variation of {amount(change[known], units)}{lost}.")


def _read_base(base: Any, time: np.ndarray, shift: float, max_gap: float | None) -> BaseRecord:
    """The base, on the clock of the readings' `time`."""
    if not isinstance(base, xr.DataArray) or base.ndim != 1 or "time" not in base.coords:
        raise TypeError(
            "base must be a DataArray of the field along 'time'. Read one with "
            "xmagfilt.open_base(path)."
        )
    values, own = np.asarray(float_values(base), float), base["time"].values
    if own.dtype.kind not in "mMfiu" or not own.ndim:
        raise TypeError(f"The base's times are of type {own.dtype}. Read it with open_base(path).")
    seconds = in_seconds(own) + shift
    order = np.argsort(seconds, kind="stable")
    order = order[np.isfinite(values + seconds)[order]]
    seconds, values = seconds[order], values[order]
    if not seconds.size or seconds[0] == seconds[-1]:
        raise ValueError("The base holds no readings at two different times. Check its file.")
    intervals = np.diff(seconds)
    usual = max(GAP_SECONDS, GAP_INTERVALS * np.median(intervals[intervals > 0]))
    max_gap = usual if max_gap is None else positive("max_gap", max_gap)

    errors = dummies(values)
    rest = np.flatnonzero(errors == 0)
    breaks = np.r_[0, np.flatnonzero(np.diff(seconds[rest]) > usual) + 1, rest.size]
    least = MIN_BASE_SPIKE / read_units(str(base.attrs.get("units", "")))[2]
    errors[rest] = spikes_along(values[rest], breaks, GROSS, least)
    if errors.any():
        worst = np.abs(errors).argmax()
        warn(
            f"{np.count_nonzero(errors):,} of the base's {errors.size:,} readings are spikes or "
            f"dropouts, and are left out. The worst reads {values[worst]:g}, at "
            f"{as_clock(seconds[worst] - shift, own.dtype.kind == 'M')}."
        )
    seconds, same = np.unique(seconds[errors == 0], return_inverse=True)
    values = np.bincount(same, values[errors == 0]) / np.bincount(same)
    if own.dtype.kind != "M" and time.dtype.kind == "M":
        seconds = seconds + _midnight(in_seconds(time), seconds, "base")
    elif own.dtype.kind == "M" and time.dtype.kind != "M":
        seconds = seconds - _midnight(seconds, in_seconds(time), "survey")
    return BaseRecord(seconds, values, max_gap)


def _midnight(dated: np.ndarray, undated: np.ndarray, which: str) -> float:
    """The midnight from which the `undated` times count, if only one fits the `dated` ones."""
    dated = np.sort(dated[~np.isnan(dated)])
    start, stop = np.nanmin(undated), np.nanmax(undated)
    days = DAY * np.arange((dated[0] - stop) // DAY, (dated[-1] - start) // DAY + 1)
    shared = np.searchsorted(dated, days + stop, "right") - np.searchsorted(dated, days + start)
    if (shared > shared.max() / 2).sum() > 1:
        raise ValueError(
            f"The {which} has no date, and its times fit several days. Give its first day, as in "
            f"open_{'base' if which == 'base' else 'stations'}(path, "
            f"date='{as_clock(days[shared.argmax()], True)[:10]}')."
        )
    return days[shared.argmax()] if shared.any() else dated[0] // DAY * DAY


def _periods(seconds: np.ndarray, missed: np.ndarray, dated: bool) -> str:
    """When the `missed` readings were taken, in words."""
    order = np.argsort(seconds)[: np.count_nonzero(~np.isnan(seconds))]
    runs = np.flatnonzero(np.diff(missed[order], prepend=False, append=False)).reshape(-1, 2)
    named = [
        " to ".join(as_clock(seconds[order[end]], dated) for end in (start, stop - 1))
        for start, stop in runs[:3]
    ]
    more = f" and in {len(runs) - 3} more periods" if len(runs) > 3 else ""
    return f"misses those from {', '.join(named)}{more}" if named else "they have no time"


def _clock_error(
    stations: Stations, seconds: np.ndarray, base: BaseRecord, scale: float
) -> float | None:
    """The hours by which the base fits the survey far better than it does now, if any.

    Differences that cancel the geology are left with the diurnal variation: those at crossings,
    across the lines, and between successive readings.
    """
    usable = ~np.isnan(stations.values + seconds)
    lines = SurveyLines.of(stations, usable)
    index = lines.index if lines else np.flatnonzero(usable)[np.argsort(seconds[usable])]
    # Each kind comes with the most of its differences that are independent.
    kinds = [(along_track(index.size, lag), math.inf) for lag in (1, 8, 64)]
    if lines:
        kinds.append((at_crossings(lines, tie_crossings(lines)), math.inf))
        kinds.append((across_lines(lines, 4)[0], 2 * lines.names.size))
    best, found = 1.0, None
    for contrast, independent in kinds:
        contrast = contrast[:: 1 + contrast.shape[0] // MAX_DIFFERENCES]
        used = np.unique(contrast.indices)
        contrast, when = contrast[:, used], seconds[index[used]]
        measured = contrast @ stations.values[index[used]].astype(float) / scale
        now = measured - np.nan_to_num(contrast @ base.at(when))
        for hours in CLOCK_ERRORS:
            then = measured - contrast @ base.at(when - 3600 * hours)
            if (covered := ~np.isnan(then)).sum() < max(measured.size / 2, 10):
                continue
            left, *rivals = (np.median(np.abs(each[covered])) for each in (then, now, measured))
            # The median of n differences is uncertain by about 1 / √n of itself.
            margin = 0.9 * math.exp(-4 / math.sqrt(min(covered.sum(), independent)))
            if left < best * margin * min(rivals):
                best, found = left / (margin * min(rivals)), float(hours)
    return found
