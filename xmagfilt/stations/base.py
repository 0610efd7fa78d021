"""A base station's record: cleaned, put on the survey's clock, and interpolated.

Whatever disturbs the base alone is printed on the survey in reverse. So its spikes are left out,
and its sudden steps, as when a car parks beside it or its sensor is moved, are found as change
points: the level jumps within seconds, by far more than it changes just before and after.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..core.checks import positive, warn
from ..core.statistics import robust_std
from ..core.units import read_units
from ..core.values import float_values
from .outliers import GROSS, dummies
from .profiles import spikes_along
from .times import DAY, as_clock, in_seconds

#: By default, a pause in the base's record is a gap beyond both of these: its usual intervals,
#: and the seconds over which the field is about linear.
GAP_INTERVALS, GAP_SECONDS = 3, 300.0
#: A spike of a base's record below this many nT may be natural.
MIN_BASE_SPIKE = 20.0
#: A step passes this many nT, as a car does at 20 m, and this many nT/s, which the natural field
#: reaches only in storms.
MIN_STEP, MIN_STEP_RATE = 3.0, 0.5
#: A step takes at most this many seconds, as parking does, or else one interval of the record.
MAX_STEP_SECONDS = 80.0
#: A step is this many times the changes beside it and the usual ones, which no pulsation is.
STEP_CONTRAST = 8


class Step(NamedTuple):
    """A sudden change of the base's level, between two of its readings."""

    start: int
    stop: int
    size: float


@dataclass(frozen=True)
class BaseRecord:
    """A base station's sound readings, in order of time."""

    seconds: np.ndarray
    values: np.ndarray
    max_gap: float
    nanotesla: float  #: in the unit of `values`

    @classmethod
    def of(cls, base: Any, time: np.ndarray, shift: float, max_gap: float | None) -> BaseRecord:
        """Check `base`, and put it on the clock of the readings' `time`, `shift` seconds on."""
        if not isinstance(base, xr.DataArray) or base.ndim != 1 or "time" not in base.coords:
            raise TypeError(
                "base must be a DataArray of the field along 'time'. Read one with "
                "xmagfilt.open_base(path)."
            )
        values, own = np.asarray(float_values(base), float), base["time"].values
        if own.dtype.kind not in "mMfiu" or not own.ndim:
            raise TypeError(
                f"The base's times are of type {own.dtype}. Read it with open_base(path)."
            )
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
        nanotesla = 1 / read_units(str(base.attrs.get("units", "")))[2]
        least = MIN_BASE_SPIKE * nanotesla
        errors[rest] = spikes_along(values[rest], seconds[rest], breaks, GROSS, least)
        if errors.any():
            worst = np.abs(errors).argmax()
            warn(
                f"{np.count_nonzero(errors):,} of the base's {errors.size:,} readings are spikes "
                f"or dropouts, and are left out. The worst reads {values[worst]:g}, at "
                f"{as_clock(seconds[worst] - shift, own.dtype.kind == 'M')}."
            )
        seconds, same = np.unique(seconds[errors == 0], return_inverse=True)
        values = np.bincount(same, values[errors == 0]) / np.bincount(same)
        if own.dtype.kind != "M" and time.dtype.kind == "M":
            seconds = seconds + _midnight(in_seconds(time), seconds, "base")
        elif own.dtype.kind == "M" and time.dtype.kind != "M":
            seconds = seconds - _midnight(seconds, in_seconds(time), "survey")
        return cls(seconds, values, max_gap, nanotesla)

    def at(self, seconds: np.ndarray) -> np.ndarray:
        """The field at these times, or NaN outside the record and in its gaps."""
        after = np.searchsorted(self.seconds, seconds).clip(1, self.seconds.size - 1)
        start, stop = self.seconds[after - 1], self.seconds[after]
        covered = (stop - start <= self.max_gap) | (seconds == start) | (seconds == stop)
        found = np.interp(seconds, self.seconds, self.values, np.nan, np.nan)
        return np.where(covered, found, np.nan)

    def restarts(self) -> np.ndarray:
        """The first reading after each pause that is long enough to move the base in, a minute."""
        intervals = np.diff(self.seconds)
        return np.flatnonzero(intervals > max(60, GAP_INTERVALS * np.median(intervals))) + 1

    def steps(self) -> list[Step]:
        """The sudden steps while the base was running, in order of time."""
        interval = np.median(np.diff(self.seconds))
        taken, steps, width = np.zeros(self.values.size, bool), [], 1
        # The widest windows go first, since a narrow one would see only a part of a ramp.
        while 2 * width * interval <= MAX_STEP_SECONDS:
            width *= 2
        while width:
            change = self.values[width:] - self.values[:-width]
            lasted = self.seconds[width:] - self.seconds[:-width]
            size = np.abs(change)
            padded = np.pad(size, width, constant_values=np.inf)
            beside = np.maximum(padded[: size.size], padded[2 * width :])
            natural = self.nanotesla * np.maximum(MIN_STEP, MIN_STEP_RATE * lasted)
            sudden = (size > natural) & (size > STEP_CONTRAST * beside.clip(robust_std(change)))
            sudden = np.flatnonzero(sudden & (lasted < GAP_INTERVALS * width * interval))
            for start in sudden[np.argsort(beside[sudden], kind="stable")].tolist():
                if not taken[start : start + width].any():
                    taken[max(start - width, 0) : start + 2 * width] = True
                    steps.append(Step(start, start + width, float(change[start])))
            width //= 2
        return sorted(steps)

    def without(self, steps: list[Step]) -> BaseRecord:
        """The record as if the field had held still during each of the `steps`."""
        changes = np.zeros(self.values.size)
        for start, stop, _ in steps:
            changes[start + 1 : stop + 1] = np.diff(self.values[start : stop + 1])
        offsets = np.cumsum(changes)
        values = self.values - offsets + np.median(offsets)
        return BaseRecord(self.seconds, values, self.max_gap, self.nanotesla)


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
